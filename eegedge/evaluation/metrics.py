"""Scores, and how far they can be trusted."""

import math
from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

import numpy as np

from eegedge.data.readers.names import day_of
from eegedge.data.shared_samples import groups_of
from eegedge.data.trials import Trials
from eegedge.evaluation.significance import LEVEL, ChanceTest, chance_test, independent_share
from eegedge.runtime.decisions.adaptation import REST_QUANTILE, Levels

Z_95 = 1.959964
UNEVEN = 1.5  # times as many trials in one class as in another
TEMPERATURE_SPREAD = 0.5  # of its logarithm, before any trial is seen


class ClassScores(TypedDict):
    """What `score` gives; docs/evaluation.md defines them."""

    accuracy: float
    trials: int
    interval: list[float]
    kappa: float
    chance: float
    confusion: list[list[int]]
    balanced_accuracy: float
    balanced_interval: list[float]
    balanced_chance: float
    uneven: bool
    above_chance: bool
    chance_test: NotRequired[ChanceTest]
    subjects: dict[str, Any]
    auc: NotRequired[float]
    adapted_accuracy: NotRequired[float]


def wilson_interval(correct: float, total: float) -> list[float]:
    """The 95% interval of a proportion (Wilson 1927)."""
    share = correct / total
    spread = Z_95**2 / total
    half = Z_95 * math.sqrt(share * (1 - share) / total + spread / (4 * total))
    return [float(min(1, max(0, (share + spread / 2 + sign * half) / (1 + spread)))) for sign in (-1, 1)]


def poisson_limit(count: float) -> float:
    """The largest mean that so few events support, with 95% confidence (Wilson and Hilferty 1931)."""
    shape = count + 1
    return float(shape * (1 - 1 / (9 * shape) + 1.645 / (3 * math.sqrt(shape))) ** 3)


def cohen_kappa(confusion: np.ndarray) -> float:
    total = confusion.sum()
    expected = float(confusion.sum(0) @ confusion.sum(1)) / total**2
    return 0.0 if expected == 1 else float((confusion.trace() / total - expected) / (1 - expected))


def _summary(labels: np.ndarray, predictions: np.ndarray, classes: int, worth: float) -> dict[str, Any]:
    """worth: of a trial, against an independent one."""
    confusion = np.bincount(labels * classes + predictions, minlength=classes**2).reshape(classes, classes)
    correct = int(confusion.trace())
    total = len(labels)
    return {
        "accuracy": correct / total,
        "trials": total,
        "interval": wilson_interval(worth * correct, worth * total),
        "kappa": cohen_kappa(confusion),
        "chance": float(confusion.sum(1).max() / total),  # what always naming the commonest class scores
        "confusion": confusion.tolist(),
    }


def area_under_curve(scores: np.ndarray, positive: np.ndarray) -> float:
    """The chance that a positive scores above a negative, with ties for half."""
    others = np.sort(scores[~positive])
    below = sum(np.searchsorted(others, scores[positive], side).sum() for side in ("left", "right"))  # type: ignore[call-overload]
    return float(below / 2 / len(others) / positive.sum())


def _balanced(confusion: np.ndarray, worth: float) -> dict[str, Any]:
    """The mean of the classes' accuracies. Its interval is Wilson's, for as many trials as are as telling."""
    totals = confusion.sum(1)
    present = totals > 0
    mean = float((confusion.diagonal()[present] / totals[present]).mean())
    effective = worth * present.sum() ** 2 / (1 / totals[present]).sum()
    return {
        "balanced_accuracy": mean,
        "balanced_interval": wilson_interval(mean * effective, effective),
        "balanced_chance": 1 / int(present.sum()),
        "uneven": bool(totals.max() > UNEVEN * totals[present].min() + 1),
    }


def score(trials: Trials, predictions: np.ndarray, probabilities: np.ndarray | None = None) -> dict[str, Any]:
    """The confusion matrix has a row for each true class. `auc` is a mean over the classes."""
    classes = len(trials.classes)
    groups = groups_of(trials)
    worth = independent_share(predictions == trials.labels, groups)
    result = _summary(trials.labels, predictions, classes, worth)
    result |= _balanced(np.array(result["confusion"]), worth)
    test = chance_test(trials.labels, predictions, groups, trials.subjects, classes, result["uneven"])
    result |= {"chance_test": test, "above_chance": bool(test["p"] < LEVEL)}
    if probabilities is not None and len(present := np.unique(trials.labels)) > 1:
        result["auc"] = float(
            np.mean([area_under_curve(probabilities[:, c], trials.labels == c) for c in present])
        )
    result["subjects"] = {
        subject: _summary(trials.labels[own], predictions[own], classes, worth)
        for subject in np.unique(trials.subjects).tolist()
        for own in [trials.subjects == subject]
    }
    days = np.array(list(map(day_of, trials.sessions)))
    right = predictions == trials.labels
    for subject, scores in result["subjects"].items():
        scores["days"] = {
            day: {"accuracy": float(right[own].mean()), "trials": int(own.sum())}
            for day in dict.fromkeys(days[trials.subjects == subject].tolist())
            for own in [(trials.subjects == subject) & (days == day)]
        }
    return result


def log_softmax(logits: np.ndarray) -> np.ndarray:
    shifted = logits - logits.max(axis=1, keepdims=True)
    return np.asarray(shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True)))


def calibration_error(probabilities: np.ndarray, labels: np.ndarray) -> float:
    """The mean gap between confidence and accuracy, over ten bins of confidence."""
    confidence = probabilities.max(axis=1)
    correct = probabilities.argmax(axis=1) == labels
    bins = np.minimum((confidence * 10).astype(int), 9)
    return float(np.abs(np.bincount(bins, confidence - correct)).sum() / len(labels))


def fit_temperature(logits: np.ndarray, labels: np.ndarray) -> float:
    """The divisor of the logits with the least loss (Guo et al. 2017).

    A handful of trials can be all right, or half wrong, by luck. So the targets are softened by one
    pseudo-trial (Platt 1999), and a log-normal prior holds the result near 1 until there are more.
    """
    count, classes = logits.shape
    targets = (np.eye(classes)[labels] * count + 1) / (count + classes)
    candidates = np.geomspace(0.25, 20, 150)
    losses = [-(targets * log_softmax(logits.astype(np.float64) / t)).sum() for t in candidates]
    return float(candidates[np.argmin(losses + (np.log(candidates) / TEMPERATURE_SPREAD) ** 2 / 2)])


def bits_per_decision(accuracy: float, classes: int) -> float:
    """Wolpaw et al. 2002; zero at or below chance."""
    if accuracy <= 1 / classes:
        return 0.0
    wrong = (1 - accuracy) * math.log2((1 - accuracy) / (classes - 1)) if accuracy < 1 else 0.0
    return math.log2(classes) + accuracy * math.log2(accuracy) + wrong


def for_card(scores: Mapping[str, Any]) -> dict[str, Any]:
    kept = ("accuracy", "interval", "trials", "chance", "above_chance")
    return {key: scores[key] for key in (*kept, *(["balanced_accuracy"] if scores["uneven"] else []))}


def common_class(labels: np.ndarray, classes: tuple[str, ...]) -> str | None:
    """The one with more than two thirds of the trials."""
    counts = np.bincount(labels)
    return classes[int(counts.argmax())] if 3 * counts.max() > 2 * counts.sum() else None


def levels_of(logits: np.ndarray, labels: np.ndarray, rest: int | None) -> Levels:
    """What adaptation holds a model to, from its logits on windows that it was not fitted to."""
    if rest is None or not (labels == rest).any():
        values = logits - logits.mean(axis=1, keepdims=True)
        level = values.mean(axis=0)
    else:
        values = (logits - logits[:, [rest]])[labels == rest]
        level = np.quantile(values, REST_QUANTILE, axis=0)
    low, high = np.quantile(values, [0.25, 0.75], axis=0)
    return Levels(tuple(level.tolist()), tuple(((high - low) / 1.35).tolist()))
