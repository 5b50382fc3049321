"""Standardises each channel by its own recent mean and spread."""

import numpy as np

from eegedge.signal.filters import run_sections


class RunningScaling:
    """braindecode's `exponential_moving_standardize`, without its first block, which looks ahead."""

    def __init__(self, factor: float, floor: float, channels: int) -> None:
        self._leak = np.array([[1.0, 0, 0, 1, factor - 1, 0]])
        self._floor = floor
        self._states = [np.zeros((rows, 1, 2)) for rows in (1, channels, channels)]

    def _leaky_sums(self, values: np.ndarray, which: int) -> np.ndarray:
        sums = values.copy()
        run_sections(self._leak, self._states[which], sums)
        return sums

    def apply(self, samples: np.ndarray) -> None:
        """In place, on `(channels, n)`."""
        weights = self._leaky_sums(np.ones_like(samples[:1]), 0)
        samples -= self._leaky_sums(samples, 1) / weights
        samples /= np.sqrt(self._leaky_sums(samples**2, 2) / weights).clip(self._floor)
