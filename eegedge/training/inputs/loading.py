"""Decides what the model will take, reads the data, and says what there is."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eegedge.data.datasets import Source, cut_source, evaluation_sources, read_source, usable
from eegedge.data.input_spec import InputSpec
from eegedge.data.readers.folders import quietly
from eegedge.data.recording import SignalStream
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError
from eegedge.runtime.model.card import Card
from eegedge.signal.chain.reference import AverageReference
from eegedge.text import counted, listing
from eegedge.training.inputs.input_choice import input_spec_for, training_sources
from eegedge.training.inputs.leaks import warn_if_padding_tells, with_overlaps_known
from eegedge.training.inputs.screening import Screening, screened
from eegedge.training.inputs.splits import overlaps
from eegedge.training.inputs.training_data import TrainingData
from eegedge.training.options.settings import Settings

log = logging.getLogger("eegedge")

FEWEST_DAYS_TO_ALIGN = 2


def load_data(data: Any, test: Any, settings: Settings, base: Card | None = None) -> TrainingData:
    """`base` is the card of a model to fine-tune, whose input is then kept."""
    origins, test_origins = training_sources(data, settings)
    if test:
        test_origins = evaluation_sources(test, settings.test_read_options)
    test_origins = [one.load() if isinstance(one, SignalStream) else one for one in test_origins]
    return screened(partial(_load, origins, test_origins, base), settings)


def read_for_training(
    origins: list[Any], spec: InputSpec, settings: Settings, screening: Screening
) -> TrainingData:
    screening.average_reference = spec.steps.has(AverageReference)
    read = partial(
        read_source, spec=spec, options=settings.read_options, picks=settings.channels, screen=screening
    )
    sources = tuple(usable(origins, read))
    return TrainingData(
        spec,
        sources,
        profile=screening.finish(),
        margin=round(settings.resolved_recipe().shift * spec.sfreq),
        names_events=bool(settings.events),
        names_rest=settings.rest is not None,
    )


def _read_test(origins: list[Any], spec: InputSpec, settings: Settings) -> tuple[Source, ...]:
    read = partial(read_source, spec=spec, options=settings.test_read_options, picks=settings.channels)
    return tuple(usable(origins, read))


def _load(
    origins: list[Any], test_origins: list[Any], base: Card | None, settings: Settings, screening: Screening
) -> TrainingData:
    if base:
        spec = replace(base.input_spec(), events=settings.events or base.events, trained_on=())
    else:
        spec = input_spec_for(origins, settings)[0]
    data = read_for_training(origins, spec, settings, screening)
    sources, test_sources = with_overlaps_known(data.sources, _read_test(test_origins, spec, settings))
    data = replace(data, sources=sources, test_sources=test_sources, has_fixed_chain=base is not None)
    warn_if_padding_tells(sources)
    if settings.auto:
        _check_for_search(data)
        return data
    _check_classes(data.training, spec)
    _tell(data)
    if (
        not (base or settings.align)
        and spec.rest is None
        and data.training.new_day.sum() >= FEWEST_DAYS_TO_ALIGN
    ):
        log.info("The trials are of several people or days. For a new one, --align often does better.")
    if data.test and (shared := overlaps(data.test, data.windows(data.training)).sum()):
        log.warning(
            "%d of the %d test trials are also training trials, or share samples with one, so the "
            "test score is too high.",
            shared,
            len(data.test),
        )
    return data


def _check_for_search(data: TrainingData) -> None:
    """The test data is cut now, so that a wrong file does not cost the search."""
    spec = data.timeline.spec
    if not data.timeline.are_trials:
        spec = replace(spec, window=1, offset=0)

    def cut(source: Source, name: str) -> Any:
        return cut_source(source, spec, len(data.test_sources), pick=data.names_events)

    with quietly():
        list(usable(data.test_sources, cut))


def _tell(data: TrainingData) -> None:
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
