"""Samples that are missing, or that stand still, for part of the time. Each such stretch costs a window."""

from collections import deque

import numpy as np

from eegedge.signal.filters import LARGEST_SAMPLE, runs_of

REMEMBERED = 6  # seconds
BEYOND_A_RAIL = 0.02  # the share of samples that may lie there, such as the zeros of a lost packet
LATELY = 3  # seconds, about a window; stretches that come more often leave no window whole


def _is_at_an_end(value: float, signal: np.ndarray) -> bool:
    """As a blink that reaches the amplifier's rail. Senders also write 0 where they have nothing."""
    return bool(value != 0 and min(np.mean(signal < value), np.mean(signal > value)) < BEYOND_A_RAIL)


def _standing_still(second: np.ndarray, earlier: np.ndarray, shortest: int) -> np.ndarray:
    """`(channels, samples)`: which samples lie in a run of at least so many repeats, away from the rails."""
    both = np.hstack([earlier, second])
    repeats = second == both[:, earlier.shape[1] - 1 : -1]
    is_still = np.zeros_like(repeats)
    for row in np.flatnonzero(repeats.sum(axis=1) >= shortest):
        for start, stop in runs_of(repeats[row]):
            if stop - start >= shortest and not _is_at_an_end(second[row, start], both[row]):
                is_still[row, start:stop] = True
    return is_still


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
        self._earlier = np.full((channels, 1), np.nan)

    def take(self, second: np.ndarray) -> None:
        """`(channels, samples)` in raw µV."""
        self.missing.take(~(np.abs(second) <= LARGEST_SAMPLE))
        self.still.take(_standing_still(second, self._earlier, self._stuck_samples - 1))
        self._earlier = second
