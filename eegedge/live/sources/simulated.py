"""A simulated headset, on a simulated person who obeys the cues of `record`."""

import math
import time
from collections.abc import Sequence

import numpy as np

from eegedge.data import simulate
from eegedge.live.sources.base import Packet


class SimulatedHeadset:
    name, sfreq = "simulated EEG", simulate.SFREQ
    channels: tuple[str, ...] = simulate.CHANNELS

    def __init__(self, classes: Sequence[str], speed: float = math.inf, seed: int | None = None) -> None:
        # Never the seed of `stream --source demo`, or that would replay the training data.
        self._person = simulate.SimulatedPerson(int(np.random.default_rng(seed).integers(1, 2**32)))
        self._actions, self._speed = simulate.actions_for(classes), speed
        self._began, self._seconds = time.perf_counter(), 0.0

    def clock(self) -> float:
        return self._seconds

    def obey(self, cue: str | None) -> None:
        self._person.action = self._actions.get(cue or "")

    def read(self, wanted: int, timeout: float) -> Packet:
        self._seconds += wanted / self.sfreq
        time.sleep(max(0.0, self._began + self._seconds / self._speed - time.perf_counter()))
        return Packet(self._person.take(wanted))

    def close(self) -> None:
        """Nothing was opened."""
