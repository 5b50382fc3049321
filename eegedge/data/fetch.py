"""Public motor-imagery data sets, downloaded by MNE and MOABB and saved as a split that `train` takes."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegedge.data.brainvision_writer import BrainVisionWriter
from eegedge.data.readers import read_recording
from eegedge.data.recording import Block, Event, Recording
from eegedge.errors import EegEdgeError, UsageError, check_choice, first_line, require
from eegedge.storage import staged_entries

log = logging.getLogger("eegedge")

PHYSIONET = "PhysioNet EEG Motor Movement/Imagery (Schalk et al. 2004; Goldberger et al. 2000), ODC-By 1.0"
GRAZ = "Graz University of Technology, listed as CC BY-ND 4.0"


@dataclass(frozen=True)
class DataSet:
    subjects: int
    credit: str
    runs: tuple[int, ...] = ()
    classes: tuple[str, ...] = ()
    moabb_name: str = ""
    prefix: str = ""


DATA_SETS = {
    "physionet": DataSet(109, PHYSIONET, runs=(4, 8, 12), classes=("left", "right")),
    "physionet-feet": DataSet(109, PHYSIONET, runs=(6, 10, 14), classes=("fists", "feet")),
    "bci-iv-2a": DataSet(
        9, f"BCI Competition IV 2a (Tangermann et al. 2012), {GRAZ}", moabb_name="BNCI2014_001", prefix="A"
    ),
    "bci-iv-2b": DataSet(
        9, f"BCI Competition IV 2b (Leeb et al. 2007), {GRAZ}", moabb_name="BNCI2014_004", prefix="B"
    ),
}

Session = tuple[str, list[tuple[Recording, list[Event]]]]
"""A file name, and the runs that go into that file, each with its cues."""


def _physionet(data_set: DataSet, subject: int, mirror: str | None) -> Iterator[Session]:
    eegbci = require("mne.datasets.eegbci")
    server = {"base_url": f"{mirror.rstrip('/')}/files/eegmmidb/1.0.0/"} if mirror else {}
    paths = eegbci.load_data(subject, list(data_set.runs), update_path=False, verbose="error", **server)
    names = dict(zip(("T1", "T2"), data_set.classes, strict=True))
    for run, path in zip(data_set.runs, paths, strict=True):
        recording = read_recording(path)
        cues = [
            event._replace(label=names[event.label]) for event in recording.events if event.label in names
        ]
        yield (
            f"S{subject:03d}R{run:02d}_{'test' if run == data_set.runs[-1] else 'train'}",
            [(recording, cues)],
        )


def _graz(data_set: DataSet, subject: int) -> Iterator[Session]:
    source = getattr(require("moabb.datasets"), data_set.moabb_name)()
    names = {str(code): name.removesuffix("_hand") for name, code in source.event_id.items()}
    cue, end = source.interval  # seconds after the trigger, which marks the fixation cross
    for number, (session, runs) in enumerate(source.get_data([subject])[subject].items(), 1):
        parts = []
        for recording in map(read_recording, runs.values()):
            delay = round(cue * recording.sfreq)
            length = round((end - cue) * recording.sfreq)
            parts.append(
                (
                    recording,
                    [
                        Event(e.sample + delay, names[e.label], length)
                        for e in recording.events
                        if e.label in names
                    ],
                )
            )
        yield f"{data_set.prefix}{subject:02d}R{number:02d}_{'test' if 'test' in session else 'train'}", parts


@contextmanager
def _verifying_certificates() -> Iterator[None]:
    """MOABB asks requests not to check them, and has no setting for that."""
    session = require("requests").Session
    request = session.request

    def verified(self: Any, *arguments: Any, **options: Any) -> Any:
        return request(self, *arguments, **options | {"verify": options.get("verify") or True})

    session.request = verified
    try:
        yield
    finally:
        session.request = request


def _download(name: str, subject: int, mirror: str | None) -> list[Session]:
    data_set = DATA_SETS[name]
    require("pooch" if data_set.runs else "moabb")
    try:
        with warnings.catch_warnings(), _verifying_certificates():
            warnings.simplefilter("ignore")
            return list(_physionet(data_set, subject, mirror) if data_set.runs else _graz(data_set, subject))
    except EegEdgeError:
        raise
    except Exception as error:  # requests, pooch and MOABB each have their own
        cause = "the server cannot be reached" if "Connect" in type(error).__name__ else first_line(error)
        if "SSL" in type(error).__name__:
            cause = "the server's TLS certificate could not be verified"
        raise EegEdgeError(
            f"cannot download subject {subject} of {name}: {cause}; check the internet connection and run "
            "this again, which keeps what has arrived"
        ) from error


def fetch(
    name: str, subjects: Sequence[int] = (1,), out: Path | None = None, mirror: str | None = None
) -> Path:
    """Returns the folder: `out`, or ./data. Files that are already there are kept."""
    check_choice("data set", name, DATA_SETS)
    data_set = DATA_SETS[name]
    folder = out or Path("data")
    if not subjects or not all(1 <= subject <= data_set.subjects for subject in subjects):
        raise UsageError(f"{name} has the subjects 1 to {data_set.subjects}")
    if mirror and not data_set.runs:
        raise UsageError("--mirror applies to the PhysioNet sets only")
    for subject in subjects:
        log.info("Fetching subject %d of %s.", subject, name)
        for stem, runs in _download(name, subject, mirror):
            if (folder / f"{stem}.vhdr").exists():
                continue
            channels = [channel.rstrip(".") for channel in runs[0][0].channels]
            sfreq = runs[0][0].sfreq
            with (
                staged_entries(folder) as stage,
                BrainVisionWriter(stage / stem, channels, sfreq, data_set.credit) as writer,
            ):
                for recording, cues in runs:
                    moved = tuple(cue._replace(sample=cue.sample + writer.samples) for cue in cues)
                    writer.write(Block(recording.data, moved, after_gap=True))
    return folder
