"""All training data on one time line, from which any window can be cut."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from eegedge.data.input_spec import InputSpec
from eegedge.signal.chain.preprocessing import Preprocessing, Preprocessor
from eegedge.signal.faults.profile import Profile
from eegedge.signal.filters import Sections, runs_of, valid_frames
from eegedge.training.search.dataset.cues import Cues
from eegedge.training.search.dataset.folds import are_in_blocks, decoder_folds, switch_folds

BATCH = 256  # windows that go through a network at a time


@dataclass(frozen=True, eq=False)
class Timeline:
    spec: InputSpec
    data: np.ndarray
    """`(channels, samples)`, unfiltered. NaN stands between stretches that are not joined in time."""
    cues: Cues
    are_trials: bool
    lengths_known: bool
    pauses_are_rest: bool
    marks: tuple[str, ...]
    _filtered: dict[Preprocessing | Sections, np.ndarray] = field(default_factory=dict)
    profile: Profile | None = None
    is_in_pieces: bool = False
    """Whether the cues are pieces of too few blocks to replay as a switch."""
    day_starts: tuple[int, ...] = ()
    """Where another file, person or day begins."""
    chosen_folds: np.ndarray | None = None
    """The fold of each cue, where `--cv` says how to make them."""

    @property
    def rest(self) -> int | None:
        return None if self.spec.rest is None else self.spec.classes.index(self.spec.rest)

    @property
    def is_switch(self) -> bool:
        return self.rest is not None and not self.are_trials and not self.is_in_pieces

    @cached_property
    def tasks(self) -> Cues:
        """The cues that are not of rest."""
        return self.cues.take(self.cues.labels != self.rest)

    @cached_property
    def is_in_blocks(self) -> bool:
        return are_in_blocks(self.cues.labels)

    @property
    def stride(self) -> int:
        return column_stride(self.spec.sfreq)

    @property
    def hop(self) -> int:
        return 2 * self.stride

    @cached_property
    def stretches(self) -> np.ndarray:
        """`(stretches, 2)`: the start and stop of each unbroken piece of signal."""
        return np.array(runs_of(valid_frames(self.data)))

    def filtered(self, sections: Preprocessing | Sections) -> np.ndarray:
        """Each stretch from its own start, as live; zero between them. The latest two are kept."""
        if sections not in self._filtered:
            for older in list(self._filtered)[:-1]:
                del self._filtered[older]
            preprocessor = Preprocessor(sections)
            self._filtered[sections] = np.zeros(self.data.shape, np.float32)
            days = np.searchsorted(self.day_starts, self.stretches[:, 0], "right")
            for (start, stop), is_new_day in zip(self.stretches, np.diff(days, prepend=0) > 0, strict=True):
                preprocessor.reset()
                if is_new_day:
                    preprocessor.forget()
                take = preprocessor.trial if self.are_trials else preprocessor
                self._filtered[sections][:, start:stop] = take(self.data[:, start:stop])
        return self._filtered[sections]

    def with_channels(self, names: list[str]) -> "Timeline":
        rows = list(map(self.spec.channels.index, names))
        spec = replace(self.spec, channels=tuple(names))
        return replace(
            self,
            spec=spec,
            data=self.data[rows],
            _filtered={},
            profile=self.profile and self.profile.of_channels(rows),
        )

    def contains(self, ends: np.ndarray, window: int) -> np.ndarray:
        """Whether each window lies inside one stretch."""
        stretch = self.stretches[(np.searchsorted(self.stretches[:, 0], ends - 1, "right") - 1).clip(0)]
        return np.asarray((ends - window >= stretch[:, 0]) & (ends <= stretch[:, 1]))

    def windows(
        self, sections: Preprocessing | Sections, ends: np.ndarray, window: int, margin: int = 0
    ) -> np.ndarray:
        """`(windows, channels, samples)`. A margin that leaves the stretch repeats its last sample."""
        stretch = self.stretches[np.searchsorted(self.stretches[:, 0], ends - 1, "right") - 1]
        index = (ends[:, None] + np.arange(-window - margin, margin)).clip(stretch[:, :1], stretch[:, 1:] - 1)
        return np.ascontiguousarray(self.filtered(sections)[:, index].swapaxes(0, 1))

    def logits_of(
        self,
        forward: Callable[[np.ndarray], np.ndarray],
        sections: Preprocessing | Sections,
        ends: np.ndarray,
        window: int,
    ) -> np.ndarray:
        """A network's `(windows, classes)` logits, in batches that fit the memory."""
        batches = np.array_split(ends, len(ends) // BATCH + 1)
        return np.concatenate(
            [forward(self.windows(sections, batch, window)) for batch in batches], dtype=float
        )

    @cached_property
    def folds(self) -> np.ndarray:
        """The fold of each cue."""
        if self.chosen_folds is not None:
            return self.chosen_folds
        return switch_folds(self.cues, self.rest) if self.is_switch else decoder_folds(self.cues)


def column_stride(sfreq: float) -> int:
    """About a sixteenth of a second; at the usual rates, half of streamnet's step."""
    step = max(1, round(0.016 * sfreq))
    whole = step * max(1, round(0.128 * sfreq / step))
    return whole // 2 if whole % 2 == 0 else max(1, round(sfreq / 16))
