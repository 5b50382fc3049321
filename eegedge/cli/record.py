import sys
import time
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegedge.cli import options as shared
from eegedge.cli.printing import note, say
from eegedge.errors import EegEdgeError, UsageError
from eegedge.flags import Options
from eegedge.live.sources.base import CUE_OPTIONS, ONLY_FOR_FILES, LiveOptions
from eegedge.live.streaming import parse_speed
from eegedge.text import command_line, listing, names_in

COMMON = ("--source", "--classes", "--trials", "--cue-seconds", "--channels")


def command(
    out: Annotated[Path | None, Argument(help="NAME.vhdr [default: a new file under ./data]")] = None,
    source: Annotated[str, Option(metavar="SOURCE", help=shared.SOURCES)] = "lsl",
    classes: Annotated[str, Option(help="The cues to show; one is enough for a switch.")] = "left,right",
    trials: Annotated[int, Option(metavar="N", help="For each class.")] = 20,
    cue_seconds: Annotated[float, Option(metavar="S", help="How long each cue is shown.")] = 4.0,
    pause_seconds: Annotated[float, Option(metavar="S", help="The pause between cues.")] = 4.0,
    rest_seconds: Annotated[
        float | None, Option(metavar="S", help="A plain rest, halfway. [default: 15 pauses, so 60]")
    ] = None,
    speed: Annotated[
        str | None, Option(metavar="X|max", help="For the demo. [default: 1 on a terminal, max when piped]")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", min=0, help="Fixes the order of the cues.")] = None,
    check: Annotated[bool, Option(help="Do not start, or pause, while an electrode has failed.")] = True,
    *,
    options: Annotated[LiveOptions, Options(LiveOptions, without=(*CUE_OPTIONS, *ONLY_FOR_FILES))],
) -> None:
    """Record a cued training session from a headset.

    eegedge record --source lsl --classes go
    eegedge record --source demo
    """
    from eegedge.data.brainvision_writer import SIMULATED, recording_files
    from eegedge.data.channels import match_channels
    from eegedge.live import recorder
    from eegedge.live.acquisition import Acquisition
    from eegedge.live.cue_screen import cue_screen
    from eegedge.live.sources import is_live, open_live
    from eegedge.live.sources.simulated import SimulatedHeadset
    from eegedge.live.welcome_screen import instructions, wait_for_enter

    if source != "demo" and not is_live(source):
        raise UsageError("record needs a live source; to try it without a headset, use --source demo")
    rest = 15 * pause_seconds if rest_seconds is None else rest_seconds
    cues = recorder.Protocol(names_in(classes), trials, cue_seconds, pause_seconds, seed, rest)
    path = recording_files(out or recorder.next_session_path())[0]
    picks = options.reading.channels
    pace = parse_speed(speed or ("1" if sys.stdout.isatty() else "max"))
    demo = SimulatedHeadset(cues.classes, pace, seed) if source == "demo" else None
    with closing(demo or open_live(source, options)) as live:
        acquisition = Acquisition(live, demo.clock if demo else time.perf_counter, options.reading.counter)
        montage = match_channels(picks or live.channels, live.channels, by_position=True)
        for line in (*instructions(cues), f"Checking the signal of {live.name}, at {live.sfreq:g} Hz."):
            note(line)
        glances = recorder.watch_signal(acquisition, montage)
        is_attended = source != "-" and sys.stdin.isatty() and sys.stdout.isatty()
        if is_attended:
            wait_for_enter(glances)
        glance = next(glances)
        note(listing(f"{name} {verdict}" for name, verdict in glance.verdicts.items()))
        for fault in glance.faults:
            note(
                f"{fault.cause}. Training takes it out, but it may mean a poor contact."
                if fault.kind == "hum"
                else fault
            )
        if check:
            recorder.require_good_signal(glance.verdicts)
        with cue_screen() as draw:

            def show(prompt: recorder.Prompt) -> None:
                if demo:
                    demo.obey(prompt.cue)
                draw(prompt)

            done = recorder.record(acquisition, montage, cues, path, show, SIMULATED if demo else "", check)
    if not path.exists():
        raise EegEdgeError("no signal came after the check, so nothing was saved")
    say(f"Saved {done} {'simulated ' * bool(demo)}trials in {path}.")
    data = [] if out is None else [path]
    say(f"Next: {command_line('train', *data, '--auto', '--rest', 'rest')}")
