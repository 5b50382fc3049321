"""Standardises each channel by its own recent mean and spread. ee_signal.c does the same.

This is braindecode's `exponential_moving_standardize`, without its first block, which looks ahead.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from eegedge.signal.chain.baseline import Baseline
from eegedge.signal.chain.filtering import SECTION_INSTRUCTIONS, Filter
from eegedge.signal.chain.reference import AverageReference
from eegedge.signal.chain.step import OnnxWriter, Runner, Step, Stretch
from eegedge.signal.filters import run_sections


@dataclass(frozen=True)
class RunningScaling(Step):
    title: ClassVar = "running standardisation"
    absent: ClassVar = {"running_scaling": None}

    factor: float
    """The weight of the newest sample."""
    floor: float
    """The least spread, in µV."""

    @classmethod
    def of_card(cls, card: Any) -> "RunningScaling | None":
        return cls(*card.running_scaling) if card.running_scaling else None

    def card_fields(self) -> dict[str, Any]:
        return {"running_scaling": (self.factor, self.floor)}

    def is_sound(self, channels: int, others: Sequence[Step]) -> bool:
        # The other steps learn sizes in µV, which this one takes away.
        goes_with_others = all(isinstance(step, Filter | AverageReference | Baseline) for step in others)
        return goes_with_others and 0 < self.factor <= 1 and 0 < self.floor < 1e9

    def runner(self) -> Runner:
        return _Scaling(self)

    def engine_fields(self) -> dict[str, Any]:
        return {"scaling_factor": self.factor, "scaling_floor": self.floor}

    def engine_state(self, channels: int) -> int:
        return 2 * channels + 1

    def instructions(self, channels: int) -> int:
        return SECTION_INSTRUCTIONS * channels

    def write_onnx(self, writer: OnnxWriter, channels: int) -> None:
        """The mean is kept as a lag behind the signal, which holds no offset."""
        decay = 1 - self.factor
        before = writer.after_earlier("unscaled", writer.signal, channels, 1).columns(0, writer.length)
        weights = writer.leaky_sums("weights", np.ones((1, writer.length)), 1, decay).at_least(1)
        lags = writer.leaky_sums("lags", (writer.signal - before) * (weights - 1), channels, decay) / weights
        variances = writer.leaky_sums("squares", lags * lags, channels, decay) / weights
        writer.signal = lags / variances.sqrt().at_least(self.floor)


class _Scaling(Runner):
    def __init__(self, step: RunningScaling) -> None:
        self._leak = np.array([[1.0, 0, 0, 1, step.factor - 1, 0]])
        self._floor = step.floor
        self.restart()

    def restart(self) -> None:
        self._states: dict[str, np.ndarray] = {}

    def _leaky_sums(self, name: str, values: np.ndarray) -> np.ndarray:
        sums = values.copy()
        state = self._states.setdefault(name, np.zeros((len(values), 1, 2)))
        run_sections(self._leak, state, sums)
        return sums

    def apply(self, stretch: Stretch) -> None:
        samples = stretch.samples
        weights = self._leaky_sums("weights", np.ones_like(samples[:1]))
        samples -= self._leaky_sums("levels", samples) / weights
        variances = self._leaky_sums("squares", samples**2) / weights
        samples /= np.sqrt(variances).clip(self._floor)
