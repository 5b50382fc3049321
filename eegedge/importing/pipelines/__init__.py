"""A fitted scikit-learn pipeline becomes a run. Nothing is unpickled, and none of its code is kept."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from sklearn.pipeline import make_pipeline

from eegedge.data.channels import microvolts_in
from eegedge.data.trials import tell_mapping
from eegedge.errors import EegEdgeError, UsageError, first_line
from eegedge.evaluation.metrics import log_softmax
from eegedge.export.checks.parity import engine_difference
from eegedge.importing.fitting import Calibration, fit_to_data
from eegedge.importing.options import ImportOptions
from eegedge.importing.pipelines.heads import head_for, is_calibrated
from eegedge.importing.pipelines.scale import FittedSignal, fitted_signal_of
from eegedge.importing.pipelines.steps import name_of, steps_of, through
from eegedge.importing.pipelines.values import Signal
from eegedge.importing.runs import FailedCheck, telling_probes, write_import
from eegedge.runtime.backends.onnx import onnx_forward
from eegedge.runtime.graph.writing import Writer
from eegedge.runtime.model import runs
from eegedge.runtime.model.card import Card
from eegedge.signal.chain import alignment
from eegedge.signal.filters import gain_at
from eegedge.text import label_text, listing

log = logging.getLogger("eegedge")

TOLERANCE = 1e-3  # of a probability; float32 against the pipeline's float64
SCORE_TOLERANCE = 0.01  # of the largest score
PROBES = 12  # windows to check on
EEG_MICROVOLTS = (0.05, 5e4)
UNITS = ("uV", "mV", "V")


def _unit(unit_given: str | None, expected: FittedSignal) -> str:
    """MNE gives volts, and eegedge µV."""
    fitting = [
        unit for unit in UNITS if EEG_MICROVOLTS[0] < expected.size * microvolts_in(unit) < EEG_MICROVOLTS[1]
    ]
    if not expected.is_known or not fitting:
        if unit_given is None:
            log.warning('It will get µV. If it was fitted on volts, as MNE gives them, say so with unit="V".')
        return unit_given or "uV"
    if unit_given is None and fitting[0] != "uV":
        unit_given = "V" if expected.size < 3e-4 else "mV"
        words = "volts" if unit_given == "V" else "millivolts"
        log.warning(
            "It was fitted on values of about %.1g, which are taken as %s. Name another with unit=.",
            expected.size,
            words,
        )
    elif unit_given and microvolts_in(unit_given) not in map(microvolts_in, fitting):
        log.warning(
            'It was fitted on values of about %.1g, which is no EEG in %s. MNE gives volts; try unit="%s".',
            *(expected.size, unit_given, fitting[-1]),
        )
    return unit_given or "uV"


def _graph(
    steps: list[Any], channels: int, window: int, microvolts: float, temperature: float = 1.0
) -> bytes:
    graph = Writer()
    value = through(graph, Signal(np.eye(channels) / microvolts, np.zeros((channels, window))), steps[:-1])
    logits = head_for(graph, steps[-1], value)
    return graph.classifier(
        logits.tensor, logits.weight / temperature, logits.bias / temperature, channels, window
    )


def _score_difference(
    pipeline: Any, given: np.ndarray, probabilities: np.ndarray, logits: np.ndarray
) -> float:
    """Relative, before the softmax: where both are sure, a wrong graph gives the same probabilities too.

    0 if the pipeline's probabilities are not the softmax of scores that it shows.
    """
    if not hasattr(pipeline, "decision_function"):
        return 0.0
    scores = pipeline.decision_function(given)
    scores = np.column_stack([0 * scores, scores]) if scores.ndim == 1 else scores
    if scores.shape != logits.shape or np.abs(np.exp(log_softmax(scores)) - probabilities).max() > 1e-12:
        return 0.0
    theirs, ours = log_softmax(scores), log_softmax(logits)
    return float(np.abs(ours - theirs).max() / (1 + np.abs(theirs).max()))


def _check(pipeline: Any, content: bytes, card: Card, windows: np.ndarray, microvolts: float) -> float:
    """The largest difference of a probability, in ONNX Runtime and in the engine."""
    forward = onnx_forward(content, card)
    given = windows.astype(np.float64) / microvolts
    logits = forward(windows).astype(np.float64)
    ours = np.exp(log_softmax(logits))
    try:
        theirs = pipeline.predict_proba(given) if is_calibrated(pipeline) else pipeline.predict(given)
    except Exception as error:  # the user's own library
        raise EegEdgeError(
            f"the pipeline fails on {given.shape[1:]} windows ({first_line(error)}); check channels and "
            "window"
        ) from error
    if is_calibrated(pipeline):
        worst = float(np.abs(ours - theirs).max())
        afresh = windows.astype(np.float64) / microvolts  # a step may have changed `given` in place
        scores_apart = _score_difference(pipeline, afresh, theirs, logits)
        worst = max(worst, scores_apart) if scores_apart > SCORE_TOLERANCE else worst
    else:
        worst = float((ours.max(axis=1) - ours[theirs[:, None] == pipeline.classes_]).max())
    worst = float(np.max([worst, engine_difference(content, forward, card, windows)[0] or 0.0]))
    if not worst <= TOLERANCE:
        raise FailedCheck(
            f"its probabilities differ from the pipeline's by {worst:.2g}, above {TOLERANCE:g}, so nothing "
            "was written. Data that lacks a rank, as after an average reference, needs shrinkage: "
            'fit with "oas" as reg, estimator or xdawn_estimator'
        )
    return worst


def _class_names(given: Sequence[str] | None, labels: Sequence[Any]) -> list[str]:
    """In the pipeline's order. A name that is one of its labels goes with that label, and the others in
    turn.
    """
    own = list(map(label_text, labels))
    if not given or len(set(given)) != len(own):
        return list(given or own)
    matched = {name.casefold(): name for name in given if name.casefold() in map(str.casefold, own)}
    if len(matched) < len(own) and all(map(str.isdecimal, own)):  # such as 0 and 1, renamed to 1 and 2
        matched = {}
    others = iter([name for name in given if name not in matched.values()])
    names = [matched.get(label.casefold()) or next(others) for label in own]
    if names != list(given):
        log.info("The classes are matched by name, and keep the pipeline's order: %s.", listing(names))
    tell_mapping(dict(zip(own, names, strict=True)))
    return names


def _covariance_of(step: Any, channels: int, unit: str | None) -> np.ndarray:
    """In µV squared: what a fitted Euclidean alignment whitens."""
    if np.shape(getattr(step, "inv_sqrt_ref_", ())) != (channels, channels):
        raise UsageError(f"its EuclideanAlignment is not fitted to {channels} channels; check channels")
    root = np.linalg.inv(step.inv_sqrt_ref_)
    log.info(
        "Its Euclidean alignment becomes ours, which starts from the fitted one and follows each new person."
    )
    return np.asarray(root @ root * microvolts_in(_unit(unit, FittedSignal(root))) ** 2)


def pipeline_run(pipeline: Any, statement: ImportOptions, unit: str | None) -> runs.Run:
    runs.check_free(None if statement.out is None else Path(statement.out))
    steps = steps_of(pipeline)
    if statement.window is None or not statement.channels:
        raise UsageError("a pipeline does not say what it takes; give channels and window")
    if statement.mean is not None or statement.std is not None or statement.scaling != "none":
        raise UsageError(
            "a pipeline does its own scaling; put a Scaler in it, and drop mean, std and scaling"
        )
    channels = len(statement.channels)
    window = statement.window
    statement.wrapping(channels, window, "bct")
    aligned_from = None
    if name_of(steps[0]) == "moabb.EuclideanAlignment":  # ours takes its place, before the graph
        aligned_from = _covariance_of(steps[0], channels, unit)
        steps = steps[1:]
        pipeline = make_pipeline(*steps)
    expected = fitted_signal_of(steps, channels, window)
    microvolts = microvolts_in(_unit(unit, expected)) if aligned_from is None else alignment.SIZE
    content = _graph(steps, channels, window, microvolts)
    statement = replace(statement, classes=_class_names(statement.classes, pipeline.classes_))
    if statement.reference is None and expected.is_averaged:
        log.info("It was fitted on average-referenced data, so a live signal gets that reference too.")
        statement = replace(statement, reference="average")
    name = "-".join(type(step).__name__ for step in steps)
    card = statement.card(
        name, "a scikit-learn pipeline", statement.rate(), channels, window, len(pipeline.classes_)
    )
    if aligned_from is not None:
        if gain_at(card.filter_sos, 0, card.sfreq) > 0.01:
            raise UsageError(
                "an alignment needs a signal without offsets; give the band that it was fitted on"
            )
        fitted_alignment = alignment.Alignment.of(aligned_from, card.sfreq)
        card = card.with_preprocessing(card.preprocessing.plus(fitted_alignment))
    windows = expected.windows(PROBES, window, microvolts)
    spreads = windows.std(axis=(0, 2)).tolist()
    weights = sum(int(np.prod(tensor.dims)) for tensor in onnx.load_from_string(content).graph.initializer)
    card = replace(
        runs.for_graph(card, content), parameters=weights, scaling={"mean": [0.0] * channels, "std": spreads}
    )
    worst = _check(pipeline, content, card, telling_probes(windows, onnx_forward(content, card)), microvolts)
    if not is_calibrated(pipeline):
        how = "It has no probabilities. These are a softmax of its scores or votes; its labels are kept."
        log.warning(how)
        card = replace(card, notes=f"{card.notes} {how}")
    fit = (
        Calibration(card, {"calibration": windows}, {})
        if statement.data is None
        else fit_to_data(card, onnx_forward(content, card), statement)
    )
    if fit.card.temperature != 1:
        content = _graph(steps, channels, window, microvolts, fit.card.temperature)
    return write_import(fit, "a scikit-learn pipeline", statement, {"difference": worst}, graph=content)
