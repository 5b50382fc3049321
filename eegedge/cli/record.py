from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegedge.cli import options as shared
from eegedge.cli.printing import note, say
from eegedge.errors import EegEdgeError, UsageError
from eegedge.text import listing


def command(
    out: Annotated[Path | None, Argument(help="NAME.vhdr [default: a new file under ./data]")] = None,
    source: Annotated[str, Option(metavar="lsl[:NAME]|brainflow:BOARD|serial:PORT|-")] = "lsl",
    classes: Annotated[str, Option(help="The cues to show.")] = "left,right",
    trials: Annotated[int, Option(metavar="N", help="For each class.")] = 20,
    cue_seconds: Annotated[float, Option(metavar="S")] = 4.0,
    pause_seconds: Annotated[float, Option(metavar="S")] = 4.0,
    seed: Annotated[int | None, Option(metavar="N", min=0, help="Fixes the order of the cues.")] = None,
    check: Annotated[bool, Option(help="Refuse to start on a flat, railed or very noisy channel.")] = True,
    sfreq: shared.Sfreq = None,
    channels: shared.Channels = None,
    unit: shared.Unit = None,
    counter: shared.Counter = True,
    wait: shared.Wait = 30.0,
    baud: shared.Baud = 115200,
    serial_port: shared.SerialPort = None,
    mac_address: shared.MacAddress = None,
    serial_number: shared.SerialNumber = None,
    ip_address: shared.IpAddress = None,
    ip_port: shared.IpPort = None,
    board_file: shared.BoardFile = None,
    master_board: shared.MasterBoard = None,
) -> None:
    """Record a cued training session from a headset."""
    from eegedge.data.brainvision_writer import recording_files
    from eegedge.data.channels import match_channels
    from eegedge.data.readers.options import ReadOptions
    from eegedge.live import recorder
    from eegedge.live.acquisition import Acquisition
    from eegedge.live.cue_screen import cue_screen
    from eegedge.live.sources import LiveOptions, is_live, open_live

    if not is_live(source):
        raise UsageError(
            "record needs a live source; to try it without a headset, use --source brainflow:synthetic"
        )
    protocol = recorder.Protocol(shared.names(classes) or (), trials, cue_seconds, pause_seconds, seed)
    path, picks = recording_files(out or recorder.next_session_path())[0], shared.names(channels)
    board = shared.board_parameters(
        serial_port, mac_address, serial_number, ip_address, ip_port, board_file, master_board
    )
    with closing(
        open_live(
            source,
            LiveOptions(ReadOptions(sfreq, unit, keep=tuple(picks or ())), wait, board=board, baud=baud),
        )
    ) as live:
        acquisition, montage = (
            Acquisition(live, counter=counter),
            match_channels(picks or live.channels, live.channels, by_position=True),
        )
        note(f"Checking the signal of {live.name}, at {live.sfreq:g} Hz.")
        verdicts = recorder.check_signal(acquisition, montage)
        note(listing(f"{name} {verdict}" for name, verdict in verdicts.items()))
        if check:
            recorder.require_good_signal(verdicts)
        with cue_screen() as show:
            done = recorder.record(acquisition, montage, protocol, path, show)
    if not path.exists():
        raise EegEdgeError("no signal came after the check, so nothing was saved")
    say(f"Saved {done} trials in {path}. Next: eegedge train {path}")
