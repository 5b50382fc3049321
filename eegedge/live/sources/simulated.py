"""A simulated headset, on a simulated person who obeys the cues of `record`."""

import math
import time
from collections.abc import Sequence

import numpy as np

from eegedge.data import simulate
from eegedge.live.sources.base import Packet


class SimulatedHeadset:
    name = "simulated EEG"
    sfreq = simulate.SFREQ
    channels: tuple[str, ...] = simulate.CHANNELS

    def __init__(
        self,
        classes: Sequence[str],
        speed: float = math.inf,
        seed: int | None = None,
        channels: Sequence[str] = simulate.CHANNELS,
    ) -> None:
        """channels: in pairs of a left and a right one."""
        # Never the seed of `stream --source demo`, or that would replay the training data.
        rng = np.random.default_rng(seed)
        self.channels = tuple(channels)
        self._pairs = [simulate.SimulatedPerson(int(rng.integers(1, 2**32))) for _ in channels[::2]]
        self.actions = simulate.actions_for(classes)
        self._speed = speed
        self._began = time.perf_counter()
        self._seconds = 0.0

    def clock(self) -> float:
        return self._seconds

    def obey(self, cue: str | None) -> None:
        for pair in self._pairs:
            pair.action = self.actions.get(cue or "")

    def read(self, wanted: int, timeout: float) -> Packet:
        self._seconds += wanted / self.sfreq
        time.sleep(max(0.0, self._began + self._seconds / self._speed - time.perf_counter()))
        return Packet(np.vstack([pair.take(wanted) for pair in self._pairs]))

    def close(self) -> None:
        """Nothing was opened."""
