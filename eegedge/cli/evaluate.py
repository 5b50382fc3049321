from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from eegedge.cli import options as shared
from eegedge.cli.printing import (
    accuracy_with_interval,
    note,
    print_json,
    print_scores,
    print_table,
    say,
    say_faults,
    warn_if_at_chance,
)
from eegedge.cli.train_report import switch_lines
from eegedge.data.readers.options import ReadOptions
from eegedge.errors import EegEdgeError
from eegedge.evaluation.offline import TRIAL_OPTIONS, CueOptions
from eegedge.evaluation.wording import false_commands
from eegedge.flags import Options, build, options_of
from eegedge.presets.by_name import evaluate, evaluate_online
from eegedge.runtime.decisions.options import DecisionOptions
from eegedge.text import counted, listing

LOOK = "`eegedge check --source FILE --model MODEL` says what is wrong with the signal."
COMMON = ("--online", "--json", "--adapt", "--events", "--channels", "--sfreq")


def command(
    model: Annotated[Path, Argument(help="A run, a bundle, a file from one, or a preset's name.")],
    data: Annotated[list[Path], Argument(help="Files or folders; a split folder means its test files.")],
    online: Annotated[
        bool, Option("--online", help="Replay with a sliding window, as it will be live.")
    ] = False,
    as_json: shared.Json = False,
    plot: shared.Plot = None,
    min_accuracy: Annotated[
        float | None, Option(metavar="P", min=0, max=100, help="Fail below this, like 0.8 or 80.")
    ] = None,
    *,
    options: Annotated[dict[str, Any], Options(DecisionOptions, CueOptions, ReadOptions)],
) -> None:
    """Measure a model's accuracy on labelled data.

    eegedge evaluate runs/streamnet FOLDER
    eegedge evaluate runs/auto day2.edf --online
    """
    if not online:
        build(DecisionOptions, options)  # a wrong value is refused, used or not
        unused = [
            name for name in options_of(DecisionOptions) if name in options and name not in TRIAL_OPTIONS
        ]
        if unused_flags := [f"--{name}" for name in unused] + ["--plot"] * bool(plot):
            note(f"Warning: without --online, this does not use {listing(unused_flags)}.")
        report = evaluate(model, data, **{name: options[name] for name in options if name not in unused})
        print_json(report) if as_json else _print_trials(report)
        if report["withheld"] < report["trials"]:
            warn_if_at_chance(report)
        _require_accuracy(report["accuracy"] if report["withheld"] < report["trials"] else None, min_accuracy)
        return
    from eegedge.evaluation.plots import plot_online

    image = shared.plot_path(plot, as_json, "online.png")
    report = evaluate_online(model, data, **options)
    print_json(report) if as_json else _print_online(report)
    if image:
        plot_online(image, report)
        note(f"Plot: {image}")
    reached = report["switch"]["hit_rate"] if report["is_switch"] and report["switch"] else report["accuracy"]
    _require_accuracy(reached if report["withheld"] < report["windows"] else None, min_accuracy)


def _require_accuracy(reached: float | None, least: float | None) -> None:
    if least is not None and (reached is None or reached < (least := least / 100 if least > 1 else least)):
        found = "no accuracy could be measured" if reached is None else f"{reached:.1%} is below {least:.1%}"
        raise EegEdgeError(f"--min-accuracy is not met: {found}")


def _print_trials(report: dict[str, Any]) -> None:
    if report["withheld"] == report["trials"]:
        say(f"All {report['trials']} trials were withheld for their quality, so there is no accuracy. {LOOK}")
        return
    print_scores("Trial", report, report["warning"])
    rows = [
        (f"true {name}", *counts) for name, counts in zip(report["classes"], report["confusion"], strict=True)
    ]
    print_table([("predicted", *report["classes"]), *rows], "  ")
    say(f"The live quality gate would withhold {report['withheld']} of these trials.")
    if 0 < report["withheld"] < report["trials"]:
        say(f"Without those, the accuracy is {report['accuracy_not_withheld']:.1%}.")


def _print_online(report: dict[str, Any]) -> None:
    if report["withheld"] == report["windows"]:
        say(f"All {report['windows']} windows were withheld for their quality, so there is no score.")
        if not report["faults"]:
            say(LOOK)
    elif report["is_switch"] and report["switch"]:
        windows = "{windows} at a hop of {hop}, {withheld} of them withheld".format(**report)
        note_row = [("Note", report["warning"])] if report["warning"] else []
        print_table(
            [
                *switch_lines(report["switch"]),
                ("Commands", counted(report["commands"])),
                ("Windows", windows),
                *note_row,
            ]
        )
    else:
        _print_accuracy(report)
    say_faults(report["faults"])


def _print_accuracy(report: dict[str, Any]) -> None:
    def first(kind: str) -> str:
        found = report[f"first_correct_{kind}"]
        return (
            f"median {found['median_seconds']:.2f} s after the cue, in {found['share_of_trials']:.0%} of "
            "trials"
            if found["seconds"]
            else "never"
        )

    def share_right(key: str) -> str:
        every = report[key]
        passed = report[f"{key}_not_withheld"]
        return "" if passed in (None, every) else f"; {passed:.1%} without the withheld ones"

    chance = f"; chance {report['chance']:.1%}" * (report["chance"] < 1)  # one task class has no such level
    switch = report["switch"]
    windows = report["window_accuracy"]
    lines = [
        (
            f"Accuracy at {report['trained_at_seconds']:.3g} s",
            f"{accuracy_with_interval(report)}{chance}{share_right('accuracy')}",
        ),
        (
            "Windows",
            f"{report['windows']} at a hop of {report['hop']}, {report['withheld']} of them withheld",
        ),
        (
            "Windows right",
            "no labels" if windows is None else f"{windows:.1%}{share_right('window_accuracy')}",
        ),
        ("Commands", counted(report["commands"])),
        ("First correct decision", first("decision")),
        ("First correct command", first("command")),
        (
            "Information transfer",
            f"{report['bits_per_minute']:.1f} bits a minute, at {report['seconds_per_trial']:.1f} s a trial",
        ),
    ]
    if switch:
        hits = "{hits} of {cues} cues; {wrong} wrong, {repeats} repeated".format(**switch)
        lines.append(("Intentions caught", hits))
    lines.append(("False commands", false_commands(switch) if switch else "no rest in the data"))
    print_table(lines + ([("Note", report["warning"])] if report["warning"] else []))
    curve = report["accuracy_by_time"]
    points = curve[:: -(-len(curve) // 10) or 1]
    print_table(
        [
            ("Seconds after the cue", *(f"{p['seconds']:.1f}" for p in points)),
            ("Accuracy", *(f"{p['accuracy']:.0%}" for p in points)),
        ]
    )
