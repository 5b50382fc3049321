"""Saves EEG as BrainVision: float32 samples and text markers, both only ever appended to.

No length is stored anywhere, so a recording that is killed midway is still a valid file.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np

from eegedge import __version__
from eegedge.data.recording import Block
from eegedge.errors import EegEdgeError, UsageError
from eegedge.text import printable

SUFFIXES = (".vhdr", ".vmrk", ".eeg")


def recording_files(path: Path) -> list[Path]:
    """The header, marker and data files for a name, none of which may exist yet."""
    if path.suffix not in ("", ".vhdr"):
        raise UsageError(f"recordings are saved as BrainVision, so name it {path.with_suffix('.vhdr')}")
    files = [path.with_suffix(suffix) for suffix in SUFFIXES]
    if taken := next((file for file in files if file.exists()), None):
        raise EegEdgeError(f"{taken} exists, and a recording is never overwritten; choose another name")
    return files


def _field(text: str) -> str:
    return printable(text).replace(",", r"\1")


class BrainVisionWriter:
    def __init__(self, path: Path, channels: Sequence[str], sfreq: float, comment: str = "") -> None:
        self.path, markers, data = recording_files(path)
        self.samples = self._marker_count = 0
        self.path.parent.mkdir(parents=True, exist_ok=True)
        # Unbuffered: what is written survives a kill.
        self._data, self._markers = data.open("xb", buffering=0), markers.open("xb", buffering=0)
        common = f"\n[Common Infos]\nCodepage=UTF-8\nDataFile={data.name}\n"
        self._markers.write(
            f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}\n[Marker Infos]\n".encode()
        )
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

    def _mark(self, kind: str, text: str, sample: int, length: int) -> None:
        self._marker_count += 1
        self._markers.write(
            f"Mk{self._marker_count}={kind},{_field(text)},{sample + 1},{length},0\n".encode()
        )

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
