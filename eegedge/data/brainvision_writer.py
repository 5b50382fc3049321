"""Saves EEG as BrainVision: float32 samples and text markers, both appended to as they come.

No length is stored anywhere, so a recording that is killed midway is still a valid file.
"""

import logging
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import numpy as np

from eegedge import __version__
from eegedge.data.recording import Block, Event
from eegedge.errors import EegEdgeError, UsageError
from eegedge.storage import write_atomic
from eegedge.text import printable

log = logging.getLogger("eegedge")

SUFFIXES = (".vhdr", ".vmrk", ".eeg")
SIMULATED = "Simulated EEG"
SPOILED = ("Bad Interval", "spoiled")


def recording_files(path: Path) -> list[Path]:
    """The header, marker and data files for a name, none of which may exist yet."""
    if path.suffix not in ("", ".vhdr"):
        raise UsageError(f"recordings are saved as BrainVision, so name it {path.with_suffix('.vhdr')}")
    files = [path.with_suffix(suffix) for suffix in SUFFIXES]
    if taken := next((file for file in files if file.exists()), None):
        raise EegEdgeError(f"{taken} exists, and a recording is never overwritten; choose another name")
    return files


def is_simulated(source: object) -> bool:
    """Whether it is a recording that we made of the simulator."""
    if not isinstance(source, str | Path) or Path(source).suffix != ".vhdr" or not Path(source).is_file():
        return False
    return Path(source).read_bytes().rstrip().endswith(f"[Comment]\n{SIMULATED}".encode())


def _field(text: str) -> str:
    return printable(text).replace(",", r"\1")


class BrainVisionWriter:
    def __init__(self, path: Path, channels: Sequence[str], sfreq: float, comment: str = "") -> None:
        self.path, markers, data = recording_files(path)
        self.samples = 0
        self._frame_bytes = 4 * len(channels)
        self._marks: list[tuple[str, Event]] = []
        self.path.parent.mkdir(parents=True, exist_ok=True)
        # Unbuffered: what is written survives a kill.
        self._data = data.open("xb", buffering=0)
        self._markers = markers.open("xb", buffering=0)
        common = f"\n[Common Infos]\nCodepage=UTF-8\nDataFile={data.name}\n"
        self._marker_head = f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}\n[Marker Infos]\n"
        self._markers.write(self._marker_head.encode())
        self._mark("New Segment", "", 0, 1)
        header = [
            f"Brain Vision Data Exchange Header File Version 1.0\n; Written by eegedge {__version__}",
            f"{common}MarkerFile={markers.name}\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED",
            f"NumberOfChannels={len(channels)}\nSamplingInterval={1e6 / sfreq!r}",
            "\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]",
            *(f"Ch{number}={_field(name)},,1,µV" for number, name in enumerate(channels, 1)),
            f"\n[Comment]\n{comment}\n",
        ]
        with self.path.open("xb") as file:
            file.write("\n".join(header).encode())

    def _line(self, index: int) -> str:
        kind, (sample, text, length) = self._marks[index]
        return f"Mk{index + 1}={kind},{_field(text)},{sample + 1},{length},0\n"

    def _mark(self, kind: str, text: str, sample: int, length: int) -> None:
        self._marks.append((kind, Event(sample, text, length)))
        self._markers.write(self._line(len(self._marks) - 1).encode())

    def withdraw_cues(self, since: int) -> list[str]:
        """Takes back those that ended after this sample, and returns their labels."""
        spoiled = [
            mark for mark in self._marks if mark[0] == "Comment" and mark[1].sample + mark[1].duration > since
        ]
        self._marks = [mark for mark in self._marks if mark not in spoiled]
        self._markers.close()
        path = self.path.with_suffix(".vmrk")
        write_atomic(path, self._marker_head + "".join(map(self._line, range(len(self._marks)))))
        self._markers = path.open("ab", buffering=0)
        return [event.label for _, event in spoiled]

    def mark_spoiled(self, since: int) -> None:
        """From that sample until now. The samples stay in the file, and eegedge reads them as missing."""
        self._mark(*SPOILED, since, self.samples - since)

    def write(self, block: Block) -> None:
        if block.after_gap and self.samples:
            self._mark("New Segment", "", self.samples, 1)
        for event in block.events:
            self._mark("Comment", event.label, max(0, event.sample), event.duration)
        pending = memoryview(np.asarray(block.data.T, "<f4").tobytes())
        while pending:  # a nearly full disk takes part of a write, and raises on the next
            pending = pending[self._data.write(pending) :]
        self.samples += block.data.shape[1]

    def close(self) -> None:
        for file in (self._data, self._markers):
            os.fsync(file.fileno())
            file.close()
        if not self.samples:
            for suffix in SUFFIXES:
                self.path.with_suffix(suffix).unlink()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class SparingWriter(BrainVisionWriter):
    """For a recording that is kept beside a stream. When the disk is full it stops, and the stream goes
    on.
    """

    has_failed = False

    def write(self, block: Block) -> None:
        if not self.has_failed:
            with self._or_stop():
                super().write(block)

    def close(self) -> None:
        with self._or_stop():
            if self.has_failed:  # a reader takes only whole samples
                os.ftruncate(self._data.fileno(), self.samples * self._frame_bytes)
            super().close()

    @contextmanager
    def _or_stop(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if not self.has_failed:
                log.warning(
                    "Warning: saving to %s has stopped: %s. It keeps its first %d samples, and the "
                    "decisions go on.",
                    *(self.path, error.strerror or error, self.samples),
                )
            self.has_failed = True


def describe_recording(path: Path) -> tuple[tuple[str, ...], Counter[str]]:
    """The channels and the cues of one that we wrote, without reading its samples."""

    def fields(file: Path, pattern: str) -> list[str]:
        found = (
            re.findall(pattern, file.read_text("utf-8", "replace"), re.MULTILINE) if file.is_file() else []
        )
        return [text.replace(r"\1", ",") for text in found]

    return tuple(fields(path, r"^Ch\d+=([^,]*)")), Counter(
        fields(path.with_suffix(".vmrk"), r"^Mk\d+=Comment,([^,]*)")
    )
