from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegedge import presets
from eegedge.cli import options as shared
from eegedge.cli.printing import print_json, say
from eegedge.errors import UsageError
from eegedge.flags import Options
from eegedge.live.sources.base import CUE_OPTIONS, LiveOptions
from eegedge.runtime.decisions.options import DecisionOptions
from eegedge.text import command_line, listing

COMMON = ("--source", "--sfreq", "--channels", "--hz", "--sensitivity", "--out")


def command(
    name: Annotated[str, Argument(help=f"One of {listing(presets.PRESETS)}.")],
    hz: Annotated[str | None, Option(metavar="13,17,21", help="For flicker: each light's frequency.")] = None,
    source: Annotated[
        str | None,
        Option(metavar="SOURCE", help="A headset or file to take the rate and electrodes from."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="RUN", help="The run folder. [default: a new one under ./runs]")
    ] = None,
    as_json: shared.Json = False,
    *,
    rules: Annotated[DecisionOptions, Options(DecisionOptions, only=["sensitivity"])],
    live: Annotated[LiveOptions, Options(LiveOptions, without=CUE_OPTIONS)],
) -> None:
    """Make a model that needs no training.

    eegedge preset long-blink --source lsl
    eegedge preset flicker --hz 13,17,21 --sfreq 250 --channels O1,Oz,O2
    """
    from eegedge.presets.streaming import layout_for

    chosen = presets.preset_named(name, hz)
    sfreq = live.reading.sfreq
    picks = list(live.reading.channels or ())
    if source:
        picks, sfreq = layout_for(chosen, source, live, picks)
    elif picks and sfreq:
        picks = presets.electrodes_for(chosen, picks, are_picked=True)
    else:
        raise UsageError("give the headset with --source, or its --sfreq and --channels")
    run = presets.write_preset(chosen, picks, sfreq, out, rules.sensitivity)
    if as_json:
        print_json(run.metrics | {"run": str(run.path)})
        return
    say(f"Saved {chosen.name} in {run.path}, for {listing(run.metrics['channels'], 16)} at {sfreq:g} Hz.")
    call = ["stream", "--source", source or "lsl", "--model", str(run.path)]
    if not chosen.is_switch:
        say(run.metrics["notes"])
    use = ["--key", run.metrics["classes"][1] + "=space"] if chosen.is_switch else ["--json"]
    say(f"Next: {command_line(*call, *use)}")
