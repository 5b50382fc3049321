"""A recording that plays like a headset: at its own pace, and again from the start when it ends."""

import time
from pathlib import Path
from typing import Unpack

import numpy as np

from eegedge.data.readers import read_recording
from eegedge.keywords import FileKeywords
from eegedge.live.sources.base import Packet


class ReplayedFile:
    has_joints = True
    """No window may span one, and none is worth a warning."""

    def __init__(
        self, path: Path, sfreq: float | None = None, speed: float = 1.0, **reading: Unpack[FileKeywords]
    ) -> None:
        self.recording = read_recording(path, sfreq, **reading)
        self.name = path.name
        self.sfreq = self.recording.sfreq
        self.channels = self.recording.channels
        self._speed = speed
        self._began = time.perf_counter()
        self._played = 0

    def clock(self) -> float:
        return self._played / self.sfreq

    def read(self, wanted: int, timeout: float) -> Packet:
        start = self._played % self.recording.data.shape[1]
        stop = min(start + wanted, next(end for _, end in self.recording.segments if end > start))
        is_joint = self._played > 0 and start in (0, *self.recording.gaps)
        self._played += stop - start
        time.sleep(max(0.0, self._began + self.clock() / self._speed - time.perf_counter()))
        return Packet(np.array(self.recording.data[:, start:stop]), reconnected=is_joint)

    def close(self) -> None:
        """The file was read whole."""
