from pathlib import Path
from typing import Annotated, Any

from typer import Option

from eegedge.cli import options as shared
from eegedge.cli.printing import note, print_json, print_table, say
from eegedge.errors import EegEdgeError
from eegedge.flags import Options
from eegedge.live.sources.base import CUE_OPTIONS, LiveOptions
from eegedge.runtime.decisions.options import DecisionOptions
from eegedge.signal.faults.kinds import WITHHELD_FOR
from eegedge.signal.faults.states import FEWEST_TO_JUDGE, WAITING
from eegedge.text import listing

TOO_SHORT = f"it takes {FEWEST_TO_JUDGE} s of signal to judge an electrode"


def command(
    source: Annotated[str, Option(metavar="SOURCE", help=f"A file, or {shared.SOURCES}")] = "lsl",
    model: Annotated[
        Path | None, Option("--model", metavar="MODEL", help="Also compare with what this was trained on.")
    ] = None,
    duration: Annotated[float, Option(metavar="S", min=1, help="How long to listen.")] = 10.0,
    strict: Annotated[bool, Option("--strict", help="Fail if there is a fault.")] = False,
    as_json: shared.Json = False,
    *,
    deciding: Annotated[DecisionOptions, Options(DecisionOptions, only=["notch"])],
    live: Annotated[LiveOptions, Options(LiveOptions, without=CUE_OPTIONS)],
) -> None:
    """Listen to a headset or a file, and say what is wrong with its signal.

    eegedge check --source lsl
    eegedge check --source day2.edf --model runs/auto
    """
    from eegedge.live.checkup import card_to_check, check_source
    from eegedge.live.streaming import is_live_source
    from eegedge.presets.by_name import model_for

    with model_for(model, source, live) as path:
        card = card_to_check(path, deciding.notch)
    if is_live_source(source):
        note(f"Listening for {duration:g} s. Sit still, and relax your face.")
    report = check_source(source, card, live, live.reading.channels, duration)
    if card and not report["compared"] and not card.kind.is_preset:
        why = (
            "it takes 4 s of signal"
            if card.profile
            else "this model's card does not describe its training signal"
        )
        note(f"The comparison of gain, filtering and order is skipped: {why}.")
    print_json(report) if as_json else _print_report(report)
    if strict and report["faults"]:
        raise EegEdgeError(f"--strict is not met: {listing(fault['cause'] for fault in report['faults'])}")
    if strict and _is_unjudged(report):
        raise EegEdgeError(f"--strict is not met: {TOO_SHORT}")


def _is_unjudged(report: dict[str, Any]) -> bool:
    return any(channel["state"] == WAITING for channel in report["channels"])


def _cell(value: float | None, form: str) -> str:
    return "-" if value is None else form.format(value)


def _print_report(report: dict[str, Any]) -> None:
    rows = [["channel", "state", "µV", "hum µV", "against training"]]
    for channel in report["channels"]:
        sizes = _cell(channel["microvolts"], "{:.1f}"), _cell(channel["hum_microvolts"], "{:.0f}")
        rows.append(
            [channel["name"], channel["state"], *sizes, _cell(channel["against_training"], "{:.2f}×")]
        )
    say("{source}: {seconds} s at {sfreq:g} Hz.".format(**report))
    print_table(rows if report["compared"] else [row[:-1] for row in rows])
    if report["left_out"]:
        say(f"Left out, as they are no EEG: {listing(report['left_out'], 12)}.")
    for fault in report["faults"]:
        say("{cause}. {remedy}.".format(**fault))
    if not report["faults"]:
        say(f"No judgement: {TOO_SHORT}." if _is_unjudged(report) else "No fault found.")
        for quality, count in (windows := report["windows"] or {}).items():
            if quality in WITHHELD_FOR:
                say(f"{count} of {sum(windows.values())} windows would be withheld. {WITHHELD_FOR[quality]}.")
