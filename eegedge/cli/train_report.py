"""What `train` says at its end: the figures, and then in plain words whether it will work."""

from pathlib import Path
from typing import Any

from eegedge.cli.printing import print_scores, print_table, say, warn_if_at_chance

PARTS = {"validation": "Validation", "cross_validation": "Cross-validated", "test": "Test"}
SOURCES = {"eyes": "eyes or movement", "muscle": "muscle"}
USABLE_HITS = 0.65
WHAT_TO_TRY = (
    "That is too little for everyday use. Record more cues, with the electrodes seated well.",
    "A real movement, a blink or a clenched jaw is far easier to catch than an imagined one.",
)


def report(path: Path, metrics: dict[str, Any]) -> None:
    automatic = "candidates" in metrics
    if automatic:
        _print_candidates(metrics["candidates"])
        say("Chose {signal}: {network}, {parameters:,} parameters, in {seconds:.0f} s.".format(**metrics))
    else:
        say(
            "{network}: {parameters:,} parameters, {training_trials} trials, epoch {best_epoch} of {epochs}, "
            "{seconds:.1f} s on {device}".format(**metrics)
        )
    parts = [part for part in PARTS if part in metrics]
    for part in parts if not metrics.get("switch") else ():
        print_scores(PARTS[part], metrics[part], metrics["warning"] if part == "test" else None)
    if metrics["notes"]:
        say(metrics["notes"])
    if parts and not metrics.get("switch"):
        warn_if_at_chance(metrics[parts[-1]])
    if automatic:
        say()
        say_switch(metrics) if metrics["switch"] else _say_cued(metrics["cross_validation"])
    for name, kind in metrics.get("listening", {}).get("looks_like", {}).items():
        say(
            f"What it hears for {name} looks like {SOURCES[kind]}, not the brain: fine if that is "
            "your signal."
        )
    if not automatic:
        say("To search for the band, window and model, and to tune a switch, add --auto.")
    say(f"Saved in {path}, with its plots. Next: eegedge export {path}")


def _print_candidates(rows: list[dict[str, Any]]) -> None:
    def figures(row: dict[str, Any]) -> dict[str, str]:
        if "hit_rate" not in row:
            adapted = {"with --adapt": f"{row['adapted_accuracy']:.0%}"} if "adapted_accuracy" in row else {}
            return {
                "from s": f"{row['offset']:.2g}",
                "balanced": f"{row['balanced_accuracy']:.0%}",
                **adapted,
            }
        false, delay = (
            "" if row[key] is None else f"{row[key]:.1f}" for key in ("false_per_minute", "median_delay")
        )
        return {"hits": f"{row['hit_rate']:.0%}", "false/min": false, "delay s": delay}

    def line(row: dict[str, Any]) -> tuple[str, ...]:
        band = "{:g}–{:g}".format(*row["band"]) if row["band"] else "as is"
        name = row["signal"] + " *" * row["chosen"]
        return (
            name,
            row["model"],
            band,
            f"{row['window_seconds']:.1f}",
            *figures(row).values(),
        )

    print_table([("signal", "model", "Hz", "window s", *figures(rows[0])), *map(line, rows)])
    say("* is the choice. Its row is partly luck; the figures below allow for that.")


def _in_ten(share: float, interval: list[float]) -> str:
    return f"{round(10 * share)} in ten ({share:.0%}; 95% interval {interval[0]:.0%} to {interval[1]:.0%})"


def say_switch(metrics: dict[str, Any]) -> None:
    for title, switch in (
        ("It catches", metrics["switch"]),
        ("On the test data:", metrics.get("test_switch")),
    ):
        if not switch:
            continue
        say(f"{title} {_in_ten(switch['hit_rate'], switch['hit_interval'])} of {switch['cues']} cues.")
        if switch["median_delay"] is not None:
            wrong = f"; wrong commands: {switch['wrong']}" if switch["wrong"] else ""
            say(f"  A command comes {switch['median_delay']:.1f} s after the cue{wrong}.")
        if switch["false_per_minute"] is not None:
            steady = switch.get("steady_false_per_minute")
            longer = "" if steady is None else f"; expect {steady:.1f} in a long rest"
            rest = f"{switch['rest_minutes']:.1f} minutes of rest"
            say(f"  False commands: {switch['false_per_minute']:.1f} a minute, in {rest}{longer}.")
    if metrics["switch"]["hit_rate"] < USABLE_HITS:
        for line in (*WHAT_TO_TRY, "A larger --false-per-minute catches more, at that price."):
            say(line)


def _say_cued(scores: dict[str, Any]) -> None:
    say(f"Given a cue, it is right {_in_ten(scores['balanced_accuracy'], scores['balanced_interval'])}.")
    if "adapted_accuracy" in scores:
        say(f"With --adapt, as you should run it on a new day, that was {scores['adapted_accuracy']:.0%}.")
    if scores["balanced_accuracy"] < (1 + 2 * scores["balanced_chance"]) / 3:
        for line in WHAT_TO_TRY:
            say(line)
