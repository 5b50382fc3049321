"""Samples that are missing, or that stand still, for part of the time. Each such stretch costs a window."""

from collections import deque

import numpy as np

from eegedge.signal.filters import LARGEST_SAMPLE, runs_of

REMEMBERED = 6  # seconds
LATELY = 3  # seconds, about a window; stretches that come more often leave no window whole


def _in_long_runs(repeats: np.ndarray, shortest: int) -> np.ndarray:
    """`(channels, samples)`: which of the repeats lie in a run of at least so many."""
    long = np.zeros_like(repeats)
    for row in np.flatnonzero(repeats.sum(axis=1) >= shortest):
        for start, stop in runs_of(repeats[row]):
            long[row, start:stop] = stop - start >= shortest
    return long


class Stretches:
    """Follows one kind of stretch, second by second."""

    def __init__(self, channels: int) -> None:
        self._is_inside = np.zeros((channels, 1), bool)
        self._beginnings: deque[np.ndarray] = deque(maxlen=REMEMBERED)
        self.share = np.zeros(channels)
        """By channel: how much of the latest second lay in one."""

    def take(self, is_inside: np.ndarray) -> None:
        before = np.hstack([self._is_inside, is_inside[:, :-1]])
        self._beginnings.append((is_inside & ~before).any(axis=1))
        self._is_inside = is_inside[:, -1:]
        self.share = is_inside.mean(axis=1)

    @property
    def recur(self) -> np.ndarray:
        """By channel. A single stretch, however it lies across the seconds, does not count."""
        beginnings = np.array(self._beginnings)
        return np.asarray((beginnings.sum(axis=0) >= 2) & beginnings[-LATELY:].any(axis=0))


class Dropouts:
    def __init__(self, channels: int, stuck_samples: int) -> None:
        self.missing = Stretches(channels)
        self.still = Stretches(channels)
        self._stuck_samples = stuck_samples
        self._latest = np.full((channels, 1), np.nan)

    def take(self, second: np.ndarray) -> None:
        """`(channels, samples)` in raw µV."""
        self.missing.take(~(np.abs(second) <= LARGEST_SAMPLE))
        repeats = second == np.hstack([self._latest, second[:, :-1]])
        self.still.take(_in_long_runs(repeats, self._stuck_samples - 1))
        self._latest = second[:, -1:]
