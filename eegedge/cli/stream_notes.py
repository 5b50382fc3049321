"""What `stream` says on stderr, before and after the decisions."""

from typing import Any

from eegedge.cli.printing import describe_rules, note, say_faults
from eegedge.runtime.classifier import StreamClassifier
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.model.card import OPTIMISTIC, Card
from eegedge.runtime.model.model_files import PACKAGED_MODEL
from eegedge.text import counted, listing


def introduce(
    classifier: StreamClassifier, source: str, rules: CommandRules | None = None, trigger: bool = True
) -> None:
    card = classifier.card
    origin = "the packaged model" if classifier.path.parent == PACKAGED_MODEL else classifier.path
    if not classifier.path.exists():  # made for this stream
        origin = f"the preset on {listing(card.channels)}"
    note(
        f"Model: {origin} ({card.network}, {len(card.channels)} × {card.window} at {card.sfreq:g} Hz), "
        f"{classifier.backend} back end, hop {classifier.hop}."
    )
    if card.notes:
        note(card.notes)
    if card.optimistic:
        note(f"This model's test accuracy is {OPTIMISTIC}.")
    if classifier.backend == "native" and classifier.hop % card.stride:
        note(f"A hop that is a multiple of {card.stride} would be faster.")
    note(f"Commands: {describe_rules(rules or card.command_rules)}.")
    if classifier.adapter and card.rest_class:
        note("Adapting to the level at rest, so begin with some seconds of rest.")
    elif classifier.adapter:
        note("Adapting, on the assumption that the classes come as often as they did in training.")
    if (
        card.profile is None
        and not (card.kind.is_preset or card.alignment)
        and classifier.path.parent != PACKAGED_MODEL
    ):
        note("This model's card does not describe its training signal, so nothing is compared with that.")
    note(f"Source: {source}.")


def _why_no_decision(summary: dict[str, Any], card: Card, trigger: bool) -> str:
    if not summary["samples"]:
        return "no samples came"
    if trigger and not summary["cues"]:
        wanted = f" like {listing(card.events)}" if card.events else ""
        return f"--trigger waits for a cue{wanted}, and none came; name the cues with --events"
    if trigger:
        return "the source ended, or had a gap, before any cue's window was full"
    if summary["samples"] < card.window:
        return f"the source ended before the first window of {card.window} samples was full"
    return f"no stretch between gaps was as long as the window of {card.window} samples"


def summarise(summary: dict[str, Any], card: Card, simulated: bool, trigger: bool = False) -> None:
    note(
        f"{summary['decisions']} decisions from {summary['samples']} samples. Withheld: "
        f"{counted(summary['withheld'])}. Commands: {counted(summary['commands'])}."
    )
    say_faults(summary["faults"], note)
    if summary["decisions"] and sum(summary["withheld"].values()) == summary["decisions"]:
        note(
            "Every window was withheld, so there is no accuracy. `eegedge check --model` looks at the signal."
        )
    # A gesture takes a moment of its cue, so most windows rightly hold none.
    elif (accuracy := summary["accuracy"]) is not None and card.kind.signal != "gesture":
        passed = summary.get("accuracy_not_withheld")
        note(
            f"Accuracy{' on simulated data' * simulated}: {accuracy:.1%} of {summary['judged']} decisions "
            "with a known truth"
            + ("." if passed in (None, accuracy) else f"; {passed:.1%} without the withheld ones.")
        )
    if summary["decisions"]:
        note("Latency: median {p50:.3f} ms, p99 {p99:.3f} ms.".format(**summary["latency_ms"]))
    else:
        note(f"There was no decision: {_why_no_decision(summary, card, trigger)}.")
    if summary["missed_cues"]:
        note(
            f"{summary['missed_cues']} cues were missed, because their windows met a gap or they came too "
            "late."
        )
    if source := summary["source"]:
        note(
            "Samples: {received} received, {filled} lost. Gaps: {gaps}. Stalls: {stalls}. ".format(**source)
            + f"Windows skipped: {summary['skipped_windows']}. Lines dropped by slow outputs: "
            f"{summary['dropped_lines']}."
        )
