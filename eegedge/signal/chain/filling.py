"""Fills in one failed electrode from the others, by the training data's regression.

ee_filling.h takes the same steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from eegedge.signal.chain.covariance import usual_covariance
from eegedge.signal.chain.filtering import removes_offset
from eegedge.signal.chain.reference import AverageReference
from eegedge.signal.chain.running_scaling import RunningScaling
from eegedge.signal.chain.step import OnnxWriter, Runner, Step, Stretch
from eegedge.signal.filters import run_sections

FEWEST_CHANNELS = 6  # with fewer, the others say too little about one
MOST_CHANNELS = 64  # the weights grow with the square, and go into a device's flash
POWER_SECONDS = 0.25  # the time constant of a channel's running power
HOLD = 4  # of those time constants, for which a channel stays failed after it was last loud
LOUD_QUANTILE = 0.98  # of its running power in training
ROOM = 4.0  # times that, above which a channel may be loose; with less, sound ones of another run are filled
STANDING_OUT = 4.0  # times the others' mean, each against its own limit; an artefact is on many at once
SHARED = 100.0  # times the mean power
RIDGE = 1e-4  # of the mean power
INSTRUCTIONS = 30  # for watching one sample of one channel


@dataclass(frozen=True)
class Filling(Step):
    title: ClassVar = "filling in of a failed electrode"
    absent: ClassVar = {"filling": None}
    watches_stuck: ClassVar = True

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
    def fit(cls, pieces: Sequence[np.ndarray], sfreq: float, others: Sequence[Step]) -> "Filling | None":
        if not cls.can_fit(len(pieces[0]), sfreq, others):
            return None
        signal = np.hstack(pieces)
        powers = _running_power(signal, _span(sfreq), np.zeros((len(signal), 1, 2)))
        loud = ROOM * np.quantile(powers, LOUD_QUANTILE, axis=1)
        return cls.of(usual_covariance(pieces, sfreq), loud, sfreq, AverageReference() in others)

    def mirrored(self, mirror_order: Sequence[int]) -> "Filling":
        """For a model that compares the sides of the head, and would take a quiet electrode for a command.

        What the others cannot tell of a failed electrode is borrowed from its mirror image.
        """
        identity = np.eye(len(self.loud))
        unexplained = identity - np.array(self.weights)
        for row, across in enumerate(mirror_order):
            if across != row:
                unexplained[row] -= identity[across] - self.weights[across]
        weights = identity - unexplained / unexplained.diagonal()[:, None]
        return replace(self, weights=tuple(map(_short, weights)))

    @staticmethod
    def can_fit(channels: int, sfreq: float, others: Sequence[Step]) -> bool:
        is_scaled = any(isinstance(step, RunningScaling) for step in others)
        return (
            FEWEST_CHANNELS <= channels <= MOST_CHANNELS and removes_offset(others, sfreq) and not is_scaled
        )

    @classmethod
    def of_card(cls, card: Any) -> "Filling | None":
        return card.filling  # type: ignore[no-any-return]

    def card_fields(self) -> dict[str, Any]:
        return {"filling": self}

    def is_sound(self, channels: int, others: Sequence[Step]) -> bool:
        weights = np.array(self.weights, float)
        loud = np.array(self.loud, float)
        if weights.shape != (channels, channels) or loud.shape != (channels,) or channels < 2:
            return False
        has_sound_values = np.abs(weights).max() < 1e9 and 1e-9 < loud.min() <= loud.max() < 1e30
        return bool(has_sound_values and type(self.span) is int and 2 <= self.span <= 10**6)

    def runner(self) -> Runner:
        return Filler(self)

    def engine_fields(self) -> dict[str, Any]:
        return {"span": self.span, "filling": [1 / np.array(self.loud), *self.weights]}

    def engine_state(self, channels: int) -> int:
        return 2 * channels

    def instructions(self, channels: int) -> int:
        return INSTRUCTIONS * channels

    def write_onnx(self, writer: OnnxWriter, channels: int) -> None:
        signal = writer.signal
        is_loose = self._is_loose_in_onnx(writer, channels)
        has_failed = writer.is_stuck.sum(0).choose(writer.is_stuck, is_loose)
        is_filled = has_failed * has_failed.sum(0).equals(1)
        writer.signal = is_filled.choose(np.array(self.weights) @ signal, signal)
        writer.is_stuck = writer.is_stuck * (1 - is_filled)

    def _is_loose_in_onnx(self, writer: OnnxWriter, channels: int) -> Any:
        shares = writer.signal * writer.signal * (1 / (self.span * np.array(self.loud)[:, None]))
        loudness = writer.leaky_sums("loudness", shares, channels, 1 - 1 / self.span)
        of_the_others = (loudness.sum(0) - loudness) / (channels - 1)
        stands_out = (loudness > 1) * (loudness > STANDING_OUT * of_the_others)
        instants = np.arange(1, writer.length + 1)[None]
        held = writer.recall("held", channels)  # the samples for which each channel stays failed
        is_still_held = (held > instants) * writer.since_the_start
        from_now_on = (stands_out @ writer.unbroken.T).equals(1)
        is_the_last = stands_out * from_now_on * writer.to_the_end
        renewed = (is_the_last * (HOLD * self.span - writer.length + instants)).sum(1)
        left = (held - writer.length) * writer.to_the_end.columns(0, 1)
        writer.remember("held", renewed.at_least(left))
        return is_still_held + stands_out @ writer.unbroken > 0

    @property
    def longest_piece(self) -> int:
        return HOLD * self.span


def _span(sfreq: float) -> int:
    return max(2, round(POWER_SECONDS * sfreq))


def _short(values: np.ndarray) -> tuple[float, ...]:
    return tuple(float(f"{value:.5g}") for value in values)


def _running_power(samples: np.ndarray, span: int, state: np.ndarray) -> np.ndarray:
    power = np.ascontiguousarray(samples, float) ** 2
    run_sections(np.array([[1 / span, 0, 0, 1, 1 / span - 1, 0]]), state, power)
    return power


class Filler(Runner):
    def __init__(self, filling: Filling) -> None:
        self._span = filling.span
        self._loud = np.array(filling.loud)
        self._weights = np.array(filling.weights)
        self.restart()

    def restart(self) -> None:
        self._power_state = np.zeros((len(self._loud), 1, 2))
        self._since_loud = np.full(len(self._loud), np.inf)

    def _is_loose(self, samples: np.ndarray) -> np.ndarray:
        loudness = _running_power(samples, self._span, self._power_state) / self._loud[:, None]
        of_the_others = (loudness.sum(axis=0) - loudness) / (len(loudness) - 1)
        stands_out = (loudness > 1) & (loudness > STANDING_OUT * of_the_others)
        instants = np.arange(1, samples.shape[1] + 1)
        loud_at = np.where(stands_out, instants, -self._since_loud[:, None])
        since_loud = instants - np.maximum.accumulate(loud_at, axis=1)
        self._since_loud = since_loud[:, -1]
        return np.asarray(since_loud < HOLD * self._span)

    def apply(self, stretch: Stretch) -> None:
        """Nothing is filled in while several electrodes have failed."""
        samples = stretch.samples
        # Beside a stuck electrode, a loud one is left to the gate.
        has_failed = np.where(stretch.is_stuck.any(axis=0), stretch.is_stuck, self._is_loose(samples))
        stretch.is_filled = has_failed & (has_failed.sum(axis=0) == 1)
        if stretch.is_filled.any():
            samples[stretch.is_filled] = (self._weights @ samples)[stretch.is_filled]
            stretch.is_stuck &= ~stretch.is_filled
