"""What `train` says at its end: the figures, and then in plain words whether it will work."""

from pathlib import Path
from typing import Any

from eegedge.cli.printing import FEWEST_TELLING_TRIALS, print_scores, print_table, say, warn_if_at_chance
from eegedge.evaluation.wording import (
    EASIER,
    PARTS,
    artefact_sentences,
    found_sentences,
    sliding_sentence,
    switch_lines,
    verdict_sentence,
)
from eegedge.evaluation.wording import SOURCES as SOURCES
from eegedge.text import command_line, listing

RECORD_MORE = "record more cues, after `eegedge check` finds no fault"


def report(path: Path, metrics: dict[str, Any]) -> None:
    _say_search(metrics) if "candidates" in metrics else _say_training(metrics)
    if found := found_sentences(metrics.get("found")):
        say(" ".join(found))
    if metrics.get("uses_the_cue"):
        say(sliding_sentence(True, metrics["shifted"]))
    elif metrics.get("knows_rest") is False:
        say("It knows no rest, so it also answers between cues. For a switch, train with --auto --rest rest.")
    if metrics["notes"]:
        say(metrics["notes"])
    for sentence in artefact_sentences(metrics):
        say(sentence)
    if table := metrics.get("by_channel_count"):
        say("Accuracy of band power with the best electrodes, chosen anew in each fold:")
        print_table([(row["count"], f"+ {row['adds']}", f"{row['accuracy']:.1%}") for row in table], "  ")
        say(f"The model uses {listing(metrics['channels'])}.")
    say(f"Saved in {path}. For the details and the plots: {command_line('report', path)}")
    say(next_step(path, metrics))


def next_step(path: Path, metrics: dict[str, Any]) -> str:
    export = command_line("export", path)
    scores = next((metrics[part] for part in reversed(PARTS) if part in metrics), None)
    if (
        "candidates" not in metrics
        and scores
        and not scores["above_chance"]
        and scores["trials"] >= FEWEST_TELLING_TRIALS
    ):
        return "Next: train again with --auto, which searches for the band, window and model."
    if not metrics.get("has_estimate", True):
        return f"Next: record more; or try it as it is with: {export}"
    if metrics.get("verdict") == "poor":
        return f"Next: {RECORD_MORE}." + ("" if metrics["doubt"] else f" {EASIER}")
    if metrics.get("verdict") == "marginal":
        return f"Next: {RECORD_MORE}; or try it as it is with: {export}"
    if metrics.get("uses_the_cue"):
        return (
            f"Next: {export}; stream it on trials, or with --trigger. To slide, train with --recipe sliding."
        )
    return f"Next: {export}"


def _say_training(metrics: dict[str, Any]) -> None:
    """The firmest score, and a cross-validation that was made beside it. The report has the rest."""
    parts = [part for part in PARTS if part in metrics]
    if len(parts) > 1 and "validation" in parts:
        parts.remove("validation")
    for part in parts:
        is_by_group = metrics[part].get("scheme") in ("day", "subject")
        print_scores(PARTS[part], metrics[part], metrics["warning"] if part == "test" else None, is_by_group)
    if parts:
        warn_if_at_chance(max((metrics[part] for part in parts), key=lambda scores: scores["trials"]))


def _say_search(metrics: dict[str, Any]) -> None:
    chosen = next(row for row in metrics["candidates"] if row["chosen"])
    band = "{:g} to {:g} Hz".format(*chosen["band"]) if chosen["band"] else "the signal as it is"
    say(f"Tried {len(metrics['candidates'])} candidates in {metrics['seconds']:.0f} s.")
    if left_out := metrics.get("left_out"):
        say(f"Not tried: {'; '.join(f'{name} ({reason})' for name, reason in left_out.items())}.")
    say(f"Chose {chosen['signal']}: {chosen['model']} on {band}, over {chosen['window_seconds']:.1f} s.")
    say()
    if "verdict" in metrics:  # a run of an earlier release has none
        say(verdict_sentence(metrics))
        if metrics["doubt"]:
            say(metrics["doubt"])
    if metrics["switch"]:
        print_table(switch_lines(metrics["switch"])[1:], "  ")
    elif "adapted_accuracy" in metrics["cross_validation"]:
        say("On a new day, run it with --adapt.")
    if metrics.get("test_switch"):
        say("On the test data:")
        print_table(switch_lines(metrics["test_switch"]), "  ")
    elif "test" in metrics and not metrics["switch"]:
        print_scores("Test", metrics["test"], in_full=False)


def say_switch(metrics: dict[str, Any]) -> None:
    print_table(switch_lines(metrics["switch"]), "  ")
