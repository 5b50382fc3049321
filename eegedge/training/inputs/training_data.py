"""The one form in which trials and recordings reach training."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from eegedge.data.datasets import Source, cut_source, joined_at_window, usable
from eegedge.data.input_spec import InputSpec
from eegedge.data.marks import MOST_MARKS
from eegedge.data.readers.folders import quietly
from eegedge.data.trials import Trials
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.model.card import USUAL_RULES
from eegedge.signal.chain.preprocessing import Preprocessing
from eegedge.signal.faults.profile import Profile
from eegedge.signal.filters import valid_frames
from eegedge.training.search.dataset.loading import timeline_of
from eegedge.training.search.dataset.timeline import Timeline


def _with_whole_gaps(source: Source) -> Source:
    """Where one electrode has no numbers, none counts. Or a chain that fills it in would give more trials."""
    signal = source.signal
    if isinstance(signal, Trials) or (is_valid := valid_frames(signal.data)).all():
        return source
    return source._replace(signal=replace(signal, data=np.where(is_valid, signal.data, np.nan)))


@dataclass(frozen=True, eq=False)
class TrainingData:
    """The signals stay unfiltered, so that each fold can cut them anew through a chain of its own."""

    spec: InputSpec
    sources: tuple[Source, ...]
    test_sources: tuple[Source, ...] = ()
    profile: Profile | None = None
    margin: int = 0
    """Samples on either side of a training window, by which a recipe may move it."""
    names_events: bool = False
    """The user has named the events, so trials of any other class are left out."""
    names_rest: bool = False
    """The user has asked for a class from the pauses."""
    has_fixed_chain: bool = False
    """As when fine-tuning. Otherwise the chain lacks the steps that each fold fits."""
    subject: str | None = None
    """Only this one's trials count."""
    rules: CommandRules | None = USUAL_RULES

    def _cut(self, sources: tuple[Source, ...], spec: InputSpec, is_training: bool) -> tuple[Trials, int]:
        def cut(source: Source, name: str) -> tuple[Trials, int]:
            margin = self.margin if is_training else 0
            return cut_source(
                _with_whole_gaps(source), spec, len(sources), margin, self.names_events, all_rest=is_training
            )

        trials, start = joined_at_window(list(usable(sources, cut)))
        if self.subject is not None:
            trials = trials.take(trials.subjects == self.subject)
        return trials, start

    @cached_property
    def _training_cut(self) -> tuple[Trials, int]:
        return self._cut(self.sources, self.spec, is_training=True)

    @property
    def training(self) -> Trials:
        """Through the chain, with their margins. Any chain gives the same rows."""
        return self._training_cut[0]

    @property
    def start(self) -> int:
        """Of the window in `training`."""
        return self._training_cut[1]

    @cached_property
    def test(self) -> Trials | None:
        if not self.test_sources:
            return None
        spec = replace(self.spec, classes=self.training.classes)
        return self._cut(self.test_sources, spec, is_training=False)[0] or None

    @cached_property
    def timeline(self) -> Timeline:
        """For the search, which cuts windows anywhere."""
        timeline = timeline_of(self.sources, self.spec, self.names_events, self.names_rest)
        return replace(timeline, profile=self.profile)

    def windows(self, trials: Trials) -> Trials:
        return trials.cropped(self.start, self.spec.window)

    def with_preprocessing(self, steps: Preprocessing) -> "TrainingData":
        if steps == self.spec.preprocessing:
            return self
        return replace(self, spec=self.spec.with_preprocessing(steps))._cut_quietly()

    def with_channels(self, rows: list[int]) -> "TrainingData":
        names = tuple(self.spec.channels[row] for row in rows)

        def narrowed(source: Source) -> Source:
            signal = replace(source.signal, data=source.signal.data[..., rows, :], channels=names)
            return source._replace(signal=signal)

        return replace(
            self,
            spec=replace(self.spec, channels=names),
            sources=tuple(map(narrowed, self.sources)),
            test_sources=tuple(map(narrowed, self.test_sources)),
            profile=self.profile and self.profile.of_channels(rows),
        )._cut_quietly()

    def of_subject(self, subject: str) -> "TrainingData":
        return replace(self, subject=subject)._cut_quietly()

    def _cut_quietly(self) -> "TrainingData":
        """What there is to say about the trials was said when they were loaded."""
        with quietly():
            _ = self.training, self.test
        return self

    @property
    def test_origins(self) -> list[Any]:
        return [source.origin for source in self.test_sources]

    @property
    def marks(self) -> tuple[str, ...]:
        return self.training.marks[:MOST_MARKS]

    @property
    def fingerprint(self) -> str:
        digest = hashlib.blake2b(digest_size=12)
        for source in self.sources:
            signal = source.signal
            digest.update(np.ascontiguousarray(signal.data).data)
            digest.update(
                signal.labels.tobytes() if isinstance(signal, Trials) else repr(signal.events).encode()
            )
        return digest.hexdigest()
