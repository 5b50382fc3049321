"""Baseline correction, as MNE does it: each channel of a window loses its mean over some of its samples.

It acts on a window and not on the stream, so it lies inside the network's graph. Every export has it there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from eegedge.signal.chain.step import OnnxWriter, Runner, Step, Stretch

EXACT = 1e-3  # of a channel's spread: what rounding leaves of the sum over a corrected interval
FEWEST_SERIES = 8  # of trials times channels; in fewer, a sum may be that small by chance
LONGEST_TRIAL = 3000  # samples; all pairs of them are compared


@dataclass(frozen=True)
class Baseline(Step, Runner):
    title: ClassVar = "baseline correction"
    absent: ClassVar = {"baseline_correction": None}

    start: int
    stop: int
    """In samples from the window's start."""

    @classmethod
    def shown_by(cls, trials: np.ndarray) -> "Baseline | None":
        """The interval over which every channel of every trial adds up to zero, if there is one."""
        series = trials[:: len(trials) // 20 + 1, :, :LONGEST_TRIAL].astype(float)
        series = series.reshape(-1, series.shape[2])
        spreads = series.std(axis=1)
        series = series[spreads > 0] / spreads[spreads > 0, None]
        if len(series) < FEWEST_SERIES:
            return None
        sums = np.pad(series.cumsum(axis=1), [(0, 0), (1, 0)])
        products = sums.T @ sums / len(series)
        squared_sums = products.diagonal()[:, None] + products.diagonal() - 2 * products
        starts, stops = np.nonzero(np.triu(squared_sums < EXACT**2, 1))
        if not len(starts):
            return None
        longest = int((stops - starts).argmax())
        start, stop = int(starts[longest]), int(stops[longest])
        # Zeros that only pad a trial add up to zero too.
        return cls(start, stop) if stop - start == 1 or series[:, start:stop].any() else None

    def weights(self, window: int) -> np.ndarray:
        """Their product with a window is its baseline."""
        weights = np.zeros(window)
        weights[self.start : self.stop] = 1 / (self.stop - self.start)
        return weights

    @classmethod
    def of_card(cls, card: Any) -> "Baseline | None":
        return cls(*card.baseline_correction) if card.baseline_correction else None

    def card_fields(self) -> dict[str, Any]:
        return {"baseline_correction": (self.start, self.stop)}

    def is_sound(self, channels: int, others: Sequence[Step]) -> bool:
        return type(self.start) is int and type(self.stop) is int and 0 <= self.start < self.stop

    def runner(self) -> Runner:
        return self

    def apply(self, stretch: Stretch) -> None:
        """The graph does it."""

    def engine_fields(self) -> dict[str, Any]:
        return {}

    def write_onnx(self, writer: OnnxWriter, channels: int) -> None:
        """The network's graph follows, and has it."""
