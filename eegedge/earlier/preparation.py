"""Prepares the data as an earlier release did, so that a run or a sweep that it began can go on.

The releases are known by the `preparation` in settings.json and sweep.json:

| number | what it did not do yet |
|---|---|
| 4 | fit the filling and the alignment inside each fold |
| 3 | look at the band and the reference of the data, or fill in an electrode |
| 2 | screen the data, or take out the mains |
| none | cut long cues into several windows, tell people apart by their files, or balance the classes |
"""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.data import datasets
from eegedge.data.cutting import cut_trials, filter_recording
from eegedge.data.input_spec import InputSpec
from eegedge.data.marks import MOST_MARKS
from eegedge.data.readers import open_source
from eegedge.data.readers.folders import quietly
from eegedge.data.readers.formats.arrays import subject_of
from eegedge.data.recording import Recording
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.model.card import USUAL_RULES, Card
from eegedge.runtime.model.model_files import WEIGHTS, read_card
from eegedge.runtime.model.runs import SETTINGS, read_versioned
from eegedge.signal.chain.alignment import Alignment
from eegedge.signal.chain.filling import Filling
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.chain.preprocessing import preprocess_trials
from eegedge.signal.faults.profile import Profile
from eegedge.signal.filters import design_filter, valid_frames
from eegedge.training.inputs import input_choice
from eegedge.training.inputs.loading import load_data
from eegedge.training.inputs.screening import Screening, screened
from eegedge.training.options.settings import Settings

FIRST = 1
MOST_SOURCES, MOST_SECONDS = 12, 1200  # that the fourth fitted its steps to


@dataclass(frozen=True, eq=False)
class Prepared:
    """Trials that have been through their whole chain. Training takes this in place of `TrainingData`."""

    spec: InputSpec
    band: tuple[float, ...] | None
    notch: float | None
    training: Trials
    start: int
    test: Trials | None
    profile: Profile | None = None
    rules: CommandRules | None = USUAL_RULES
    has_fixed_chain = True
    sources = test_sources = ()  # so nothing is rehearsed, and it ends as it would have

    def __post_init__(self) -> None:
        object.__setattr__(self, "spec", replace(self.spec, band=self.band, notch=self.notch))

    def windows(self, trials: Trials) -> Trials:
        return trials.cropped(self.start, self.spec.window)

    def of_subject(self, subject: str) -> "Prepared":
        test = self.test and self.test.take(self.test.subjects == subject)
        return replace(
            self, training=self.training.take(self.training.subjects == subject), test=test or None
        )

    @property
    def marks(self) -> tuple[str, ...]:
        return self.training.marks[:MOST_MARKS]

    @property
    def fingerprint(self) -> str:
        content = self.training.data.tobytes() + self.training.labels.tobytes()
        return hashlib.blake2b(content, digest_size=12).hexdigest()


def _whole(source: Any, settings: Settings) -> Recording | Trials:
    opened = open_source(source, settings.read_options)
    return opened if isinstance(opened, Trials) else opened.load()


def _spec_before_4(release: int, sources: list[Any], settings: Settings) -> InputSpec:
    """What today's code would guess is stated for it."""
    signals = list(
        datasets.usable(sources[:1] if release == FIRST else sources, lambda one, _: _whole(one, settings))
    )
    first = signals[0]
    always_off = set.intersection(*(set(input_choice.switched_off(signal)) for signal in signals))
    channels = tuple(name for name in first.channels if release == FIRST or name not in always_off)
    stated = replace(settings, channels=settings.channels or channels, reference="none", band="none")
    if release == FIRST and isinstance(first, Trials):
        signals = [replace(first, cue_offset=None)]
    elif release == FIRST:
        stated = replace(stated, window=settings.window or f"{input_choice.WINDOW_SECONDS}s", rest=None)
    spec = input_choice.input_spec_for(signals, replace(stated, unit="uV", events_file=None))[0]
    band = None if isinstance(settings.band, str) else settings.band
    if settings.band == "auto" and (
        isinstance(first, Recording) or input_choice.offsets_dominate(first.data)
    ):
        band = input_choice.raw_band(spec.sfreq)
    sections = (
        settings.filter_for(spec.sfreq, band)
        if release == 3
        else design_filter(spec.sfreq, band, settings.notch)
    )
    return replace(spec, sections=sections, band=band, rest=settings.rest or spec.rest)


def _with_steps_of_4(spec: InputSpec, sources: Sequence[Any], settings: Settings) -> InputSpec:
    some = sources[:: -(-len(sources) // MOST_SOURCES)]
    samples = round(MOST_SECONDS * spec.sfreq / len(some))
    only_filter = spec.preprocessing.only(Filter)
    pieces: list[np.ndarray] = []
    for source in some:
        with suppress(EegEdgeError):
            opened = datasets.open_for(source, spec, settings.read_options, settings.channels)
            if isinstance(opened, Trials):
                pieces += list(
                    preprocess_trials(opened.data[:: opened.data[:, 0].size // samples + 1], only_filter)
                )
            else:
                filtered = filter_recording(opened.load(), only_filter).data
                pieces.append(filtered[:, valid_frames(filtered)][:, :samples])
    steps = spec.preprocessing
    kinds = [Filling, Alignment] if settings.align else [Filling]
    # Each was fitted without the other.
    fitted = (spec.preprocessing.fitted([kind], pieces, spec.sfreq).get(kind) for kind in kinds)
    return spec.with_preprocessing(steps.plus(*fitted))


def _trials_of_the_first(
    sources: Sequence[Any], spec: InputSpec, settings: Settings, margin: int
) -> tuple[Trials, int]:
    def read(origin: Any, name: str) -> tuple[Trials, int]:
        signal = datasets.read_source(origin, name, spec, settings.read_options, settings.channels).signal
        if isinstance(signal, Trials):
            return datasets.trials_of(
                replace(signal, cue_offset=None), spec, name, margin, bool(settings.events)
            )
        trials = cut_trials(
            filter_recording(signal, spec.preprocessing),
            spec.events,
            spec.offset,
            spec.window,
            margin=margin,
            rest=spec.rest,
            classes=spec.classes,
            subject=subject_of(name),
            session=name,
            whole_blocks=False,
        )
        return trials, margin

    return datasets.joined_at_window(list(datasets.usable(sources, read)))


def _load(
    release: int,
    sources: list[Any],
    test_sources: list[Any],
    card: Card | None,
    settings: Settings,
    screening: Screening,
) -> Prepared:
    with quietly():
        if card:
            spec = replace(card.input_spec(), events=settings.events or card.events, trained_on=())
        elif release < 4:
            spec = _spec_before_4(release, sources, settings)
        else:
            spec = _with_steps_of_4(input_choice.input_spec_for(sources, settings)[0], sources, settings)
    screening.average_reference = spec.preprocessing.as_card_fields()["average_reference"]
    margin = round(settings.resolved_recipe().shift * spec.sfreq)
    picks_classes = bool(settings.events)
    test = None
    if release == FIRST:
        training, start = _trials_of_the_first(sources, spec, settings, margin)
        spec = replace(spec, classes=training.classes)
        test = _trials_of_the_first(test_sources, spec, settings, 0)[0] if test_sources else None
        return Prepared(spec, spec.band, spec.notch, training, start, test, rules=None)
    training, start = datasets.load_trials(
        sources, spec, settings.read_options, settings.channels, margin, picks_classes, True, screening
    )
    spec = replace(spec, classes=training.classes)
    if test_sources:
        test = datasets.load_trials(
            test_sources, spec, settings.test_read_options, settings.channels, pick=picks_classes
        )[0]
    return Prepared(spec, spec.band, spec.notch, training, start, test, screening.finish())


def prepared_as(
    release: int | None, data: Any, test: Any, settings: Settings, card: Card | None = None
) -> Any:
    """card: one whose input is to be kept."""
    release = release or FIRST
    if settings.best_channels:  # its electrodes and filling were fitted late, as they are today
        return load_data(data, test, settings)
    if release > 2:
        sources, test_sources = input_choice.training_sources(data, settings)
    else:
        sources, test_sources = datasets.split_sources(data, settings.read_options)
    if test:
        test_sources = datasets.evaluation_sources(test, settings.test_read_options)
    load = partial(_load, release, sources, test_sources, card)
    return screened(load, settings) if release > 2 else load(settings, Screening(is_on=False))


def settings_as(release: int | None, settings: Settings) -> Settings:
    """None of them had views, or looked at the data before it augmented."""
    as_then = {"balance": release is not None, "fits_views": False, "checks_augmentation": False}
    return replace(settings, recipe_changes=settings.recipe_changes | as_then)


def fingerprint_as_then(loaded: Any) -> str:
    return Prepared.fingerprint.fget(loaded)  # type: ignore[attr-defined,no-any-return]


def resumed(
    folder: Path, data: Any, test: Any, settings: Settings, base: Card | None
) -> tuple[Any, Settings, bool]:
    """An unfinished run's data and settings, and whether the data is still the same."""
    stored = read_versioned(folder / SETTINGS)
    release = stored.get("preparation")
    if settings.auto or not (folder / "resume.pt").exists():  # nothing has been learnt, so it starts afresh
        return load_data(data, test, settings, base), settings_as(release, settings), True
    # The card of its best epoch so far says exactly what the fourth had chosen and fitted.
    card = read_card(folder / WEIGHTS) if release == 4 and (folder / WEIGHTS).exists() else base
    loaded = prepared_as(release, data, test, settings, card)
    return loaded, settings_as(release, settings), fingerprint_as_then(loaded) == stored["fingerprint"]


def prepare(data: Any, test: Any, settings: Settings, base: Card | None = None) -> Prepared:
    release = FIRST if settings.legacy else 2 if settings.unscreened else 4
    return prepared_as(release, data, test, settings, base)  # type: ignore[no-any-return]
