"""All that is done to the signal before a network sees it. Training and streaming both use this.

The C engine takes the same steps (ee_signal.c).
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from itertools import repeat
from typing import Any

import numpy as np

from eegedge.signal.alignment import Aligner, Alignment
from eegedge.signal.bands import in_band
from eegedge.signal.filling import Filler, Filling
from eegedge.signal.filters import CausalFilter, Sections
from eegedge.signal.running_scaling import RunningScaling

STUCK_REPEATS = 12  # equal raw values in a row, after which an electrode is neither used nor learnt from


@dataclass(frozen=True)
class Preprocessing:
    """The steps, in their order. A card has the same fields, and explains them."""

    sections: Sections = ()
    out_of_band_limit: float | None = None
    filling: Filling | None = None
    average_reference: bool = False
    running_scaling: tuple[float, float] | None = None
    alignment: Alignment | None = None

    @classmethod
    def of(cls, steps: "Preprocessing | Sections") -> "Preprocessing":
        return steps if isinstance(steps, Preprocessing) else cls(tuple(map(tuple, steps)))

    @classmethod
    def of_card(cls, card: Any) -> "Preprocessing":
        return cls(card.filter_sos, *(getattr(card, entry.name) for entry in fields(cls)[1:]))

    def as_card_fields(self) -> dict[str, Any]:
        return {"filter_sos": self.sections} | {e.name: getattr(self, e.name) for e in fields(self)[1:]}


class Preprocessor(CausalFilter):
    """Takes `(channels, n)` chunks through the steps. All but the alignment start afresh after a gap."""

    def __init__(self, steps: Preprocessing | Sections) -> None:
        self.steps = Preprocessing.of(steps)
        self.skips_filter = False
        self._aligner = self.steps.alignment and Aligner(self.steps.alignment)
        self.filled: list[np.ndarray] = []
        """For each unbroken part of the latest chunk: which of its values were filled in."""
        super().__init__(self.steps.sections)

    def __call__(self, chunk: np.ndarray) -> np.ndarray:
        self.filled = []
        return super().__call__(chunk)

    def reset(self) -> None:
        super().reset()
        self._scaling: RunningScaling | None = None
        self._filler = self.steps.filling and Filler(self.steps.filling)
        self._latest_raw: np.ndarray | None = None
        if self._aligner:
            self._aligner.interrupt()

    def forget(self) -> None:
        """For another file, person or day."""
        if self._aligner:
            self._aligner.forget()

    def trial(self, samples: np.ndarray) -> np.ndarray:
        """A trial stands alone. One that is in the filter's band already is not filtered a second time."""
        self.reset()
        unfiltered = in_band(samples, self.steps.sections, self.steps.out_of_band_limit)
        self.skips_filter = unfiltered is not None
        return self(samples if unfiltered is None else unfiltered)

    def _stuck(self, raw: np.ndarray) -> np.ndarray:
        """For each value, whether it ends a run of `STUCK_REPEATS` equal ones."""
        before = np.full((len(raw), STUCK_REPEATS), np.nan) if self._latest_raw is None else self._latest_raw
        joined = np.hstack([before, raw])
        self._latest_raw = joined[:, -STUCK_REPEATS:]
        changes = np.cumsum(joined[:, 1:] != joined[:, :-1], axis=1)
        return np.asarray(changes[:, STUCK_REPEATS - 1 :] == changes[:, : raw.shape[1]])

    def _filter_in_place(self, samples: np.ndarray) -> None:
        is_stuck = self._stuck(samples) if self._filler or self._aligner else np.empty(0, bool)
        if not self.skips_filter:
            super()._filter_in_place(samples)
        if self._filler:
            self.filled.append(self._filler.apply(samples, is_stuck))
            is_stuck &= ~self.filled[-1]
        if self.steps.average_reference:
            samples -= samples.mean(axis=0)
        if self.steps.running_scaling:
            self._scaling = self._scaling or RunningScaling(*self.steps.running_scaling, len(samples))
            self._scaling.apply(samples)
        if self._aligner:
            self._aligner.apply(samples, np.asarray(is_stuck.any(axis=0)))


def preprocess_trials(
    data: np.ndarray, steps: Preprocessing | Sections, new_day: Iterable[bool] = repeat(False)
) -> np.ndarray:
    """Each of `(trials, channels, samples)` from its own start, as a replay of the trials does."""
    preprocessor = Preprocessor(steps)
    done = np.empty(data.shape, np.float32)
    for number, is_new_day in zip(range(len(data)), new_day, strict=False):
        if is_new_day:
            preprocessor.forget()
        done[number] = preprocessor.trial(data[number])
    return done
