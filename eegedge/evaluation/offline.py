"""A model's accuracy on labelled trials, through the same classifier that runs live."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, ClassVar, Unpack

import numpy as np

from eegedge.checking import check_value
from eegedge.data.datasets import evaluation_sources, load_trials
from eegedge.data.event_names import events_flag, offset_flag
from eegedge.data.input_spec import InputSpec
from eegedge.data.readers.options import ReadOptions
from eegedge.errors import EegEdgeError
from eegedge.evaluation import metrics
from eegedge.evaluation.sidedness import warn_if_one_sided
from eegedge.flags import Options, build, checks_keywords
from eegedge.keywords import EvaluateKeywords
from eegedge.runtime.classifier import PreparedClassifier
from eegedge.runtime.decisions.options import DecisionOptions
from eegedge.runtime.model.card import OPTIMISTIC, Card
from eegedge.runtime.model.predictions import ROWS, rows_of


@dataclass(frozen=True)
class CueOptions:
    GROUP: ClassVar = "Cues"

    events: dict[str, str] | None = events_flag()
    offset: float | None = offset_flag()


TRIAL_OPTIONS = ("backend", "adapt", "notch")
"""Those of `DecisionOptions` that apply to single trials."""


def spec_for_evaluation(card: Card, events: Mapping[str, str] | None, offset: float | None) -> InputSpec:
    check_value("offset", offset, float | None)
    spec = replace(card.input_spec(), events=card.own_events(events))
    return spec if offset is None else replace(spec, offset=round(offset * card.sfreq))


@checks_keywords(
    Options(
        DecisionOptions,
        CueOptions,
        ReadOptions,
        only=(*TRIAL_OPTIONS, *Options(CueOptions, ReadOptions).by_name),
    )
)
def evaluate(model: str | PathLike[str], data: Any, **options: Unpack[EvaluateKeywords]) -> dict[str, Any]:
    """Score a model on trials, or on the cued windows of recordings: the object of `eegedge evaluate --json`.

    Every trial counts towards `accuracy`; `withheld` says how many the live gate would leave unlabelled.

    Parameters
    ----------
    model : path
        A run, a bundle or a file from one.
    data : object
        As for `train`. A folder with a split stands for its test files.
    **options
        The flags of the matching command, with underscores.

    Returns
    -------
    dict
        The object of `eegedge evaluate --json`.

    Examples
    --------
    >>> scores = eegedge.evaluate("bundle", "trials.npz")
    >>> scores["trials"], 0 <= scores["accuracy"] <= 1
    (40, True)
    """
    scores = scores_with_rows(model, data, options)
    del scores[ROWS]
    return scores


def scores_with_rows(model: str | PathLike[str], data: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    deciding = build(DecisionOptions, options)
    cues = build(CueOptions, options)
    reading = build(ReadOptions, options)
    classifier = PreparedClassifier(
        model,
        backend=deciding.backend,
        adapt=deciding.adapt,
        notch=deciding.notch,
        unit="uV",
    )
    card = classifier.card
    sources = evaluation_sources(data, reading)
    if not sources:
        raise EegEdgeError("there is no data to evaluate on; name a file or a folder")
    spec = spec_for_evaluation(card, cues.events, cues.offset)
    trials, _ = load_trials(sources, spec, reading, reading.channels, pick=bool(cues.events))
    decisions = []
    for trial, new_day in zip(trials.data, trials.new_day, strict=True):
        if new_day:
            classifier.forget_drift()
        decisions.append(classifier.classify_trial(trial))
    probabilities = np.array([decision.probabilities for decision in decisions])
    predictions = probabilities.argmax(axis=1)
    right = predictions == trials.labels
    labelled = np.array([d.label is not None for d in decisions])
    answers, truths = (
        Counter(card.classes[label] for label in labels) for labels in (predictions, trials.labels)
    )
    warn_if_one_sided(card, answers, truths=truths)
    return metrics.score(trials, predictions, probabilities) | {
        ROWS: rows_of(trials, probabilities),
        "classes": list(card.classes),
        "withheld": sum(decision.label is None for decision in decisions),
        "accuracy_not_withheld": float(np.mean(right[labelled])) if labelled.any() else None,
        "trained_on_this": any(mark in card.trained_on for mark in trials.marks),
        "calibration_error": metrics.calibration_error(probabilities, trials.labels),
        "filled_values": trials.filled,
        "backend": classifier.backend,
        "selection": card.selection,
        "warning": OPTIMISTIC if card.optimistic else None,
        "predictions": [card.classes[index] for index in predictions],
    }
