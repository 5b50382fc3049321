"""Decides what the model will take, from the settings and the first source, and loads the data."""

import hashlib
import logging
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from eegedge.data.datasets import evaluation_sources, load_trials
from eegedge.data.input_spec import InputSpec
from eegedge.data.marks import MOST_MARKS
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError
from eegedge.runtime.model.card import Card
from eegedge.signal.faults.profile import Profile
from eegedge.text import counted, listing
from eegedge.training.fitted_steps import can_fill, with_filling, with_fitted_steps
from eegedge.training.input_choice import input_spec_for, training_sources
from eegedge.training.screening import Screening, screened
from eegedge.training.settings import Settings
from eegedge.training.splits import overlaps

log = logging.getLogger("eegedge")

FEWEST_DAYS_TO_ALIGN = 2


@dataclass(frozen=True, eq=False)
class Prepared:
    spec: InputSpec
    band: tuple[float, ...] | None
    notch: float | None
    training: Trials
    """With margins for moving the window, which begins at `start`."""
    start: int
    test: Trials | None
    profile: Profile | None = None

    def windows(self, trials: Trials) -> Trials:
        return trials.cropped(self.start, self.spec.window)

    def with_channels(self, rows: list[int]) -> "Prepared":
        """Of data that only the filter has touched."""
        training = self.training.with_channels(rows)
        steps = self.spec.preprocessing
        if can_fill(steps, len(rows), self.spec.sfreq):
            steps = with_filling(steps, list(training.data[:: len(training) // 400 + 1]), self.spec.sfreq)
        return replace(
            self,
            spec=replace(self.spec, channels=training.channels, steps=steps),
            training=training,
            test=self.test and self.test.with_channels(rows),
            profile=self.profile and self.profile.of_channels(rows),
        )

    @property
    def marks(self) -> tuple[str, ...]:
        return self.training.marks[:MOST_MARKS]

    @property
    def fingerprint(self) -> str:
        content = self.training.data.tobytes() + self.training.labels.tobytes()
        return hashlib.blake2b(content, digest_size=12).hexdigest()


def prepare(data: Any, test: Any, settings: Settings, base: Card | None = None) -> Prepared:
    """`base` is the card of a model to fine-tune, whose input is then kept."""
    sources, test_sources = training_sources(data, settings)
    test_sources = evaluation_sources(test, settings.test_read_options) if test else test_sources
    return screened(partial(_load, sources, test_sources, base), settings)


def _load(
    sources: list[Any], test_sources: list[Any], base: Card | None, settings: Settings, screening: Screening
) -> Prepared:
    band, notch = (base.band, base.notch) if base else (None, settings.notch)
    if base:
        spec = replace(
            base.input_spec(), events=settings.events or base.events, trained_on=(), legacy=settings.legacy
        )
    else:
        spec, band = input_spec_for(sources, settings)
        spec = with_fitted_steps(spec, sources, settings)
    reading = (settings.read_options, settings.channels)
    screening.average_reference = spec.steps.average_reference
    margin = round(settings.resolved_recipe().shift * spec.sfreq)
    training, start = load_trials(
        sources,
        spec,
        *reading,
        margin,
        pick=bool(settings.events),
        all_rest=not spec.legacy,
        screen=screening,
    )
    profile = screening.finish()
    _check_classes(training, spec)
    spec = replace(spec, classes=training.classes)
    reading = (settings.test_read_options, settings.channels)
    held_out = (
        load_trials(test_sources, spec, *reading, pick=bool(settings.events))[0] if test_sources else None
    )
    prepared = Prepared(spec, band, notch, training, start, held_out, profile)
    _tell(prepared)
    if not (base or settings.align) and spec.rest is None and training.new_day.sum() >= FEWEST_DAYS_TO_ALIGN:
        log.info("The trials are of several people or days. For a new one, --align often does better.")
    if held_out and (shared := overlaps(held_out, prepared.windows(training)).sum()):
        log.warning(
            "%d of the %d test trials are also training trials, so the test score is too high.",
            shared,
            len(held_out),
        )
    return prepared


def _tell(data: Prepared) -> None:
    for role, trials in (("Training", data.training), ("Test", data.test)):
        if trials:
            counts = np.bincount(trials.labels, minlength=len(trials.classes)).tolist()
            classes = counted(dict(zip(trials.classes, counts, strict=True)))
            log.info("%s trials: %s, from %s.", role, classes, listing(trials.sources, 6))
    spec = data.spec
    log.info("Channels: %s; %d samples at %g Hz.", listing(spec.channels, 16), spec.window, spec.sfreq)


def _check_classes(trials: Trials, spec: InputSpec) -> None:
    counts = np.bincount(trials.labels, minlength=len(trials.classes))
    if len(counts) < 2:
        raise EegEdgeError(
            f"training needs at least two classes, and there is only {listing(trials.classes)}; "
            "name more with --events, or add a class from the pauses with --rest"
        )
    if scarce := [
        f"{name} ({count})" for name, count in zip(trials.classes, counts, strict=True) if count < 2
    ]:
        advice = (
            "pauses must be longer than the window"
            if spec.rest and counts[-1] < 2
            else "check the labels or --events"
        )
        raise EegEdgeError(
            f"each class needs at least 2 training trials, but these have fewer: {listing(scarce)}; {advice}"
        )
