"""The chain: all that is done to the signal before a network sees it, in training and live."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any, TypeVar

import numpy as np

from eegedge.signal.bands import in_band
from eegedge.signal.chain.alignment import Alignment
from eegedge.signal.chain.baseline import Baseline
from eegedge.signal.chain.filling import Filling
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.chain.reference import AverageReference
from eegedge.signal.chain.running_scaling import RunningScaling
from eegedge.signal.chain.step import Step, Stretch
from eegedge.signal.dead import STUCK_REPEATS, DeadAsZeros
from eegedge.signal.filters import AcrossGaps, Sections

ORDER: tuple[type[Step], ...] = (Filter, Filling, AverageReference, RunningScaling, Alignment, Baseline)
"""The C engine has the same order."""

Kind = TypeVar("Kind", bound=Step)


class Preprocessing:
    """An ordered tuple of steps. Of two steps of one kind, the later stays; None stands for no step."""

    def __init__(self, *steps: Step | None) -> None:
        by_kind = {type(step): step for step in steps if step is not None}
        self.steps = tuple(by_kind[kind] for kind in ORDER if kind in by_kind)

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Preprocessing) and self.steps == other.steps

    def __hash__(self) -> int:
        return hash(self.steps)

    def __repr__(self) -> str:
        return f"<Preprocessing: {', '.join(step.title for step in self) or 'none'}>"

    @classmethod
    def of(cls, steps: "Preprocessing | Sections") -> "Preprocessing":
        return steps if isinstance(steps, Preprocessing) else cls().with_sections(steps)

    @classmethod
    def of_card(cls, card: Any) -> "Preprocessing":
        return cls(*(kind.of_card(card) for kind in ORDER))

    def as_card_fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for kind in ORDER:
            step = self.get(kind)
            fields |= step.card_fields() if step else kind.absent
        return fields

    def get(self, kind: type[Kind]) -> Kind | None:
        return next((step for step in self if isinstance(step, kind)), None)

    def has(self, kind: type[Step]) -> bool:
        return self.get(kind) is not None

    def plus(self, *steps: Step | None) -> "Preprocessing":
        return Preprocessing(*self, *steps)

    def without(self, *kinds: type[Step]) -> "Preprocessing":
        return Preprocessing(*(step for step in self if not isinstance(step, kinds)))

    def only(self, kind: type[Step]) -> "Preprocessing":
        return Preprocessing(self.get(kind))

    @property
    def filter(self) -> Filter:
        return self.get(Filter) or Filter(())

    def with_sections(self, sections: Sections) -> "Preprocessing":
        if not len(sections):
            return self.without(Filter)
        return self.plus(Filter(tuple(map(tuple, sections)), self.filter.out_of_band_limit))

    def unsound_step(self, channels: int) -> Step | None:
        """The first that a card cannot be run with."""
        unsound = (step for step in self if not step.is_sound(channels, self.without(type(step)).steps))
        return next(unsound, None)

    def fitted(
        self, kinds: Collection[type[Step]], pieces: Sequence[np.ndarray], sfreq: float
    ) -> "Preprocessing":
        """With a step of each of these kinds that can be fitted. Every step that learns is fitted here.

        pieces: `(channels, samples)` of the training signal, through the filter alone.
        """
        chain = self
        last = max(map(ORDER.index, kinds), default=0) if len(pieces) else 0
        for kind in ORDER[1 : last + 1]:
            if kind in kinds:
                others = chain.without(kind)
                chain = others.plus(kind.fit(pieces, sfreq, others.steps))
            if chain.has(kind) and kind is not ORDER[last]:
                pieces = [Preprocessor(chain.only(kind))(piece) for piece in pieces]
        return chain


class Preprocessor(AcrossGaps):
    """Takes `(channels, n)` chunks through the steps. All but the alignment start afresh after a gap."""

    def __init__(self, steps: Preprocessing | Sections) -> None:
        self.steps = Preprocessing.of(steps)
        self.skips_filter = False
        self.filled: list[np.ndarray] = []
        """For each unbroken part of the latest chunk: which of its values were filled in."""
        self._runners = [step.runner() for step in self.steps]
        self._watches_stuck = any(step.watches_stuck for step in self.steps)
        self.reset()

    def __call__(self, chunk: np.ndarray) -> np.ndarray:
        self.filled = []
        return super().__call__(self._dead_as_zeros(chunk) if self.steps.has(Filling) else chunk)

    def reset(self) -> None:
        self._dead_as_zeros = DeadAsZeros()
        self.after_gap()

    def after_gap(self) -> None:
        self._latest_raw: np.ndarray | None = None
        for runner in self._runners:
            runner.restart()

    def forget(self) -> None:
        """For another file, person or day."""
        for runner in self._runners:
            runner.forget()

    def trial(self, samples: np.ndarray) -> np.ndarray:
        """A trial stands alone. One that is in the filter's band already is not filtered a second time."""
        self.reset()
        unfiltered = in_band(samples, self.steps.filter.sections, self.steps.filter.out_of_band_limit)
        self.skips_filter = unfiltered is not None
        return self(samples if unfiltered is None else unfiltered)

    def _stuck(self, raw: np.ndarray) -> np.ndarray:
        """For each value, whether it ends a run of `STUCK_REPEATS` equal ones."""
        before = np.full((len(raw), STUCK_REPEATS), np.nan) if self._latest_raw is None else self._latest_raw
        joined = np.hstack([before, raw])
        self._latest_raw = joined[:, -STUCK_REPEATS:]
        changes = np.cumsum(joined[:, 1:] != joined[:, :-1], axis=1)
        return np.asarray(changes[:, STUCK_REPEATS - 1 :] == changes[:, : raw.shape[1]])

    def process(self, samples: np.ndarray) -> None:
        nowhere = np.zeros(samples.shape, bool)
        is_stuck = self._stuck(samples) if self._watches_stuck else nowhere
        stretch = Stretch(samples, is_stuck, is_filled=nowhere, skips_filter=self.skips_filter)
        for runner in self._runners:
            runner.apply(stretch)
        self.filled.append(stretch.is_filled)


def preprocess_trials(
    data: np.ndarray, steps: Preprocessing | Sections, new_day: Iterable[bool] = repeat(False)
) -> np.ndarray:
    """Each of `(trials, channels, samples)` from its own start, as a replay of the trials does."""
    preprocessor = Preprocessor(steps)
    prepared = np.empty(data.shape, np.float32)
    for number, is_new_day in zip(range(len(data)), new_day, strict=False):
        if is_new_day:
            preprocessor.forget()
        prepared[number] = preprocessor.trial(data[number])
    return prepared
