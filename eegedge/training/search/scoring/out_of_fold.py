"""A candidate's logits on the folds that it has not seen, and their loss."""

from collections.abc import Callable

import numpy as np

from eegedge.evaluation.metrics import log_softmax
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, cued_windows, every_hop, slid_windows
from eegedge.training.search.learners.base import Fitted
from eegedge.training.search.learners.candidates import Candidate
from eegedge.training.search.scoring.preparing import prepared


def training_windows(dataset: Timeline, candidate: Candidate) -> Examples:
    model_input = candidate.input
    if dataset.is_switch:
        examples = every_hop(dataset, model_input)
        return examples.take(examples.labels >= 0)
    cued = cued_windows(dataset, model_input)
    if dataset.are_trials or not candidate.learner.slides:
        return cued
    return slid_windows(dataset, model_input, cued)


def _apart(dataset: Timeline, examples: Examples, held: Examples, window: int) -> np.ndarray:
    """Which examples share no sample with a held-out window."""
    shift = dataset.cues.places - dataset.cues.starts
    places = examples.ends + shift[examples.cues]
    others = np.sort(held.ends + shift[held.cues])
    return np.asarray(
        np.searchsorted(others, places - window, "right") == np.searchsorted(others, places + window)
    )


def out_of_fold(
    dataset: Timeline,
    candidate: Candidate,
    examples: Examples,
    folds: np.ndarray,
    after_fit: Callable[[Fitted, np.ndarray], None],
) -> np.ndarray:
    """The logits of each example, from a fit without its fold. `after_fit` sees each fit."""
    training = training_windows(dataset, candidate)
    logits = np.zeros((len(examples.ends), len(dataset.spec.classes)))
    for fold in np.unique(folds[examples.cues]):
        held = folds[examples.cues] == fold
        apart = (folds[training.cues] != fold) & _apart(
            dataset, training, examples.take(held), candidate.input.window
        )
        if len(np.unique(training.labels[apart])) > 1:
            known = training.take(apart)
            fitted = candidate.learner.fit(*prepared(dataset, candidate, known), known)
            logits[held] = fitted.logits(examples.ends[held])
            after_fit(fitted, held)
    return logits


def balanced_losses(logits: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each window's share of a loss in which all classes count alike."""
    counts = np.bincount(labels)
    return np.asarray(
        -log_softmax(logits)[np.arange(len(labels)), labels] / counts[labels] / (counts > 0).sum()
    )


def temperature_of(logits: np.ndarray, labels: np.ndarray) -> float:
    """With the least balanced loss. Even a flawless model is taken to err once in a hundred windows."""
    counts = np.bincount(labels)
    candidates = np.geomspace(0.5, 200, 60)
    targets = (0.99 * np.eye(logits.shape[1])[labels] + 0.01 / logits.shape[1]) / counts[labels, None]
    return float(candidates[np.argmin([-(targets * log_softmax(logits / t)).sum() for t in candidates])])
