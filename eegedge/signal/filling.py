"""Fills in one failed electrode from the others, by the training data's regression.

ee_filling.h takes the same steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegedge.signal.filters import run_sections

FEWEST_CHANNELS = 6  # with fewer, the others say too little about one
MOST_CHANNELS = 64  # the weights grow with the square, and go into a device's flash
POWER_SECONDS = 0.25  # the time constant of a channel's running power
HOLD = 4  # of those time constants, for which a channel stays failed after it was last loud
LOUD_QUANTILE = 0.98  # of its running power in training, above which a channel may be loose
STANDING_OUT = 4.0  # times the others' mean, each against its own limit; an artefact is on many at once
SHARED = 100.0  # times the mean power
RIDGE = 1e-4  # of the mean power


@dataclass(frozen=True)
class Filling:
    span: int
    """`POWER_SECONDS`, in samples."""
    loud: tuple[float, ...]
    """By channel, a running power of the filtered signal."""
    weights: tuple[tuple[float, ...], ...]
    """Each row gives its channel from the others."""

    @classmethod
    def of(
        cls, covariance: np.ndarray, loud: np.ndarray, sfreq: float, any_reference: bool
    ) -> "Filling | None":
        """None if there are too few channels, or too many."""
        count = len(covariance)
        power = covariance.diagonal().mean() + 1e-9
        if not FEWEST_CHANNELS <= count <= MOST_CHANNELS:
            return None
        if any_reference:  # as if all channels shared a large signal, which each row then carries over whole
            covariance = covariance + SHARED * power
            loud = np.full(count, loud.max())
        precision = np.linalg.inv(covariance + RIDGE * power * np.eye(count))
        weights = np.eye(count) - precision / precision.diagonal()[:, None]
        return cls(_span(sfreq), _short(loud + 1e-6), tuple(map(_short, weights)))

    @classmethod
    def fit(cls, pieces: Sequence[np.ndarray], sfreq: float, any_reference: bool) -> "Filling | None":
        """To filtered `(channels, samples)` pieces."""
        powers = [_running_power(piece, _span(sfreq), np.zeros((len(piece), 1, 2))) for piece in pieces]
        loud = np.quantile(np.hstack(powers), LOUD_QUANTILE, axis=1)
        return cls.of(usual_covariance(pieces, sfreq), loud, sfreq, any_reference)

    def fits(self, channels: int) -> bool:
        weights = np.array(self.weights, float)
        loud = np.array(self.loud, float)
        has_shapes = (weights.shape, loud.shape) == ((channels, channels), (channels,)) and channels > 1
        is_sound = has_shapes and np.abs(weights).max() < 1e9 and 1e-9 < loud.min() <= loud.max() < 1e30
        return bool(is_sound and type(self.span) is int and 2 <= self.span <= 10**6)


def usual_covariance(pieces: Sequence[np.ndarray], sfreq: float) -> np.ndarray:
    """Of filtered pieces. Each second counts alike, so that artefacts and loud people do not rule it."""
    second = max(2, round(sfreq))
    parts = (
        piece[:, at : at + second].astype(float)
        for piece in pieces
        for at in range(0, piece.shape[1], second)
    )
    shape = np.zeros((len(pieces[0]),) * 2)
    sizes = []
    for part in parts:
        sizes.append((part**2).sum() / part.shape[1])
        shape += part @ part.T / part.shape[1] / max(sizes[-1], 1e-12)
    return np.asarray(shape * np.median(sizes) / len(sizes))


def _span(sfreq: float) -> int:
    return max(2, round(POWER_SECONDS * sfreq))


def _short(values: np.ndarray) -> tuple[float, ...]:
    return tuple(float(f"{value:.5g}") for value in values)


def _running_power(samples: np.ndarray, span: int, state: np.ndarray) -> np.ndarray:
    power = np.ascontiguousarray(samples, float) ** 2
    run_sections(np.array([[1 / span, 0, 0, 1, 1 / span - 1, 0]]), state, power)
    return power


class Filler:
    def __init__(self, filling: Filling) -> None:
        self._span = filling.span
        self._loud = np.array(filling.loud)
        self._weights = np.array(filling.weights)
        self._state = np.zeros((len(self._loud), 1, 2))
        self._since_loud = np.full(len(self._loud), np.inf)

    def apply(self, samples: np.ndarray, is_stuck: np.ndarray) -> np.ndarray:
        """In place, on `(channels, n)`. Returns where it has filled: nowhere while several have failed."""
        shares = _running_power(samples, self._span, self._state) / self._loud[:, None]
        others = (shares.sum(axis=0) - shares) / (len(shares) - 1)
        instants = np.arange(1, samples.shape[1] + 1)
        loud_at = np.where(
            (shares > 1) & (shares > STANDING_OUT * others), instants, -self._since_loud[:, None]
        )
        since_loud = instants - np.maximum.accumulate(loud_at, axis=1)
        self._since_loud = since_loud[:, -1]
        # Beside a stuck electrode, a loud one is left to the gate.
        has_failed = np.where(is_stuck.any(axis=0), is_stuck, since_loud < HOLD * self._span)
        is_filled = has_failed & (has_failed.sum(axis=0) == 1)
        if is_filled.any():
            samples[is_filled] = (self._weights @ samples)[is_filled]
        return np.asarray(is_filled)
