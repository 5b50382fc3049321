"""Fits what goes around an imported network to the user's data: quality limits, and a switch's rules."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegedge.data.datasets import Source, evaluation_sources, open_for, split_sources, usable
from eegedge.data.readers.folders import quietly
from eegedge.data.recording import SignalStream
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError, Unusable
from eegedge.evaluation import metrics
from eegedge.importing.options import ImportOptions
from eegedge.moved import names_that_left
from eegedge.runtime.backends.windowed import Forward
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.predictions import ROWS, rows_of
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.chain.preprocessing import Preprocessing, Preprocessor, preprocess_trials
from eegedge.signal.chain.reference import AverageReference
from eegedge.signal.quality import QualityLimits
from eegedge.training.inputs import history
from eegedge.training.inputs.fitting import ChainPlan
from eegedge.training.inputs.loading import read_for_training
from eegedge.training.inputs.screening import Screening, screened
from eegedge.training.options.settings import Settings
from eegedge.training.runs.going_live import agreeing_card
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, ModelInput, cued_windows
from eegedge.training.search.learners.candidates import Candidate
from eegedge.training.search.scoring import calibration
from eegedge.training.search.scoring.out_of_fold import training_windows
from eegedge.training.search.scoring.preparing import prepared
from eegedge.training.search.scoring.switches import nested_cv_switch, score_switch

log = logging.getLogger("eegedge")


@dataclass(frozen=True, eq=False)
class Calibration:
    card: Card
    windows: dict[str, np.ndarray]
    """As a run keeps them."""
    metrics: dict[str, Any]


@dataclass(frozen=True, eq=False)
class _Given:
    """A learner that learns nothing."""

    forward: Forward
    dataset: Timeline
    model_input: ModelInput
    slides = False

    def fit(self, dataset: Timeline, model_input: ModelInput, examples: Examples) -> Any:
        return _Given(self.forward, dataset, model_input)

    def logits(self, ends: np.ndarray) -> np.ndarray:
        return self.dataset.logits_of(
            self.forward, self.model_input.preprocessing, ends, self.model_input.window
        )


def _without_labels(card: Card, sources: list[Any], statement: ImportOptions) -> Calibration:
    def windows_through(steps: Preprocessing) -> np.ndarray:
        def windows_of(source: Any, name: str) -> np.ndarray:
            opened = open_for(source, card.input_spec(), statement.settings().read_options, None)
            if isinstance(opened, Trials):
                return preprocess_trials(opened.data, steps)[:, :, -card.window :]
            signal = Preprocessor(steps)(opened.load().data)
            whole = signal[:, : signal.shape[1] // card.window * card.window]
            return whole.reshape(len(signal), -1, card.window).swapaxes(0, 1)

        windows = np.concatenate(list(usable(sources, windows_of))).astype(np.float32)
        windows = windows[np.isfinite(windows).all(axis=(1, 2))]
        if len(windows) < 4:
            raise EegEdgeError(f"the data holds only {len(windows)} whole windows; give a longer recording")
        return windows

    if ChainPlan().changes(card.input_spec()):
        with quietly():
            filtered = windows_through(card.preprocessing.only(Filter))
        unlabelled = Trials.of(filtered, np.full(len(filtered), -1), card.sfreq, card.channels, ())
        card = card.with_preprocessing(ChainPlan().fit(card.preprocessing, unlabelled)[1])
    windows = windows_through(card.preprocessing)
    some = windows[:: len(windows) // calibration.KEPT_WINDOWS + 1]
    return Calibration(
        replace(card, quality=QualityLimits.fit(windows, card.sfreq)), {"calibration": some}, {}
    )


def _is_averaged(card: Card, sources: list[Any], statement: ImportOptions) -> bool:
    with suppress(EegEdgeError, IndexError), quietly():  # the fitting will say what is wrong with it
        first = open_for(sources[0], card.input_spec(), statement.settings().read_options, None)
        return history.is_averaged(first if isinstance(first, Trials) else first.load())
    return False


def fit_to_data(card: Card, forward: Forward, statement: ImportOptions) -> Calibration:
    """The card's `temperature` is still to be put into the network."""
    settings = statement.settings()
    sources = split_sources(statement.data, settings.read_options)[0] or evaluation_sources(
        statement.data, settings.read_options
    )
    sources = [source.load() if isinstance(source, SignalStream) else source for source in sources]
    if statement.reference is None and not card.average_reference and _is_averaged(card, sources, statement):
        log.info("The data is average-referenced, so a live signal gets that reference too.")
        card = card.with_preprocessing(card.preprocessing.plus(AverageReference()))
    spec = replace(card.input_spec(), events=card.events or {name: name for name in card.classes})

    def load(settings: Settings, screening: Screening) -> tuple[Timeline, Source]:
        data = read_for_training(sources, spec, settings, screening)
        return data.timeline, data.sources[0]

    try:
        # As for fine-tuning, the network's channels are fixed.
        dataset, first_source = screened(load, replace(settings, start_from=card.network, auto=False))
    except EegEdgeError as error:
        if card.events and isinstance(error, Unusable):
            raise
        fit = _without_labels(card, sources, statement)
        log.warning("Only the quality limits were fitted, as the labels cannot be used: %s.", error)
        return fit
    model_input = ModelInput(
        card.band, card.notch, card.filter_sos, card.window, card.offset_samples, steps=card.preprocessing
    )
    candidate = Candidate(
        "", card.network, model_input, _Given(forward, dataset, model_input), chain_plan=ChainPlan()
    )
    cued = cued_windows(dataset, model_input)
    if not len(cued.ends):
        raise EegEdgeError("no cue has a whole window after it; check --offset")
    model_input = prepared(dataset, candidate, cued)[1]
    card = card.with_preprocessing(model_input.preprocessing)
    shares = np.exp(metrics.log_softmax(_Given(forward, dataset, model_input).logits(cued.ends)))
    right = shares.argmax(axis=1) == cued.labels
    found: dict[str, Any] = {"data": {"accuracy": float(right.mean()), "trials": len(right)}}
    found["data"]["interval"] = metrics.wilson_interval(int(right.sum()), len(right))
    cues = dataset.cues.take(cued.cues)
    layout = (card.sfreq, (), dataset.spec.classes, cues.subjects, cues.sessions, cues.places)
    found["data"][ROWS] = rows_of(Trials.of(np.empty((len(right), 0, 0)), cued.labels, *layout), shares)
    scored = score_switch(dataset, candidate, dataset.folds) if dataset.is_switch else None
    if scored:
        card = calibration.with_rules(card, dataset, scored, settings.false_per_minute)
        found["switch"] = nested_cv_switch(dataset, [scored], settings.false_per_minute)[0]
    else:
        log.info(
            "The command rules stay the usual ones: fitting them takes a rest class and a continuous "
            "recording."
        )
    examples = training_windows(dataset, candidate) if scored else cued
    some = calibration.some_of_each_class(examples, len(card.classes))
    windows = dataset.windows(model_input.preprocessing, some.ends, model_input.window)
    limits = calibration.quality_limits(dataset, windows, some.ends, some.labels)
    card = replace(card, quality=limits, profile=dataset.profile)
    card, found["rehearsal"] = agreeing_card(card, forward, first_source, is_held_out=False)
    return Calibration(
        card, {"calibration": windows[::2], "validation": windows[1::2], "labels": some.labels[1::2]}, found
    )


__getattr__ = names_that_left(__name__)
