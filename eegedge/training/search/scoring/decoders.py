"""Judges candidates that give one decision a cue.

A candidate's merit is its loss on folds that it has not seen, with all classes counting alike.
Trials of several days are judged as they would be with `--adapt`.
"""

from dataclasses import dataclass
from typing import NotRequired, TypedDict, cast

import numpy as np

from eegedge.data.trials import Trials
from eegedge.evaluation import metrics
from eegedge.runtime.decisions.adaptation import Adapter, Levels
from eegedge.runtime.decisions.decision import Decision
from eegedge.runtime.model.predictions import ROWS, rows_of
from eegedge.training.search.dataset import order
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, cued_windows
from eegedge.training.search.learners.base import Fitted
from eegedge.training.search.learners.candidates import Candidate
from eegedge.training.search.scoring.out_of_fold import balanced_losses, out_of_fold, temperature_of

CLEAR_LEAD = 1.5  # standard errors


class CuedFigures(TypedDict):
    balanced_accuracy: float
    adapted_accuracy: NotRequired[float]


@dataclass(frozen=True, eq=False)
class ScoredDecoder:
    """One candidate's out-of-fold answers."""

    candidate: Candidate
    examples: Examples
    logits: np.ndarray
    """`(cues, classes)`, uncalibrated."""
    adapted: np.ndarray | None
    """The same with `--adapt`, for trials of several days."""
    folds: np.ndarray

    def _losses(self, among: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The cues of the given folds, by default all, and each one's share of the loss."""
        used = np.ones(len(self.folds), bool) if among is None else np.isin(self.folds, among)
        if not used.any():
            return np.arange(0), np.empty(0)
        logits = (self.logits if self.adapted is None else self.adapted)[used]
        labels = self.examples.labels[used]
        return self.examples.cues[used], balanced_losses(logits / temperature_of(logits, labels), labels)

    def merit(self, among: np.ndarray | None = None) -> float:
        """On the given folds, by default all. Trials of several days count as they would with `--adapt`."""
        cues, losses = self._losses(among)
        return self.candidate.head_start / len(cues) - float(losses.sum()) if len(cues) else -np.inf

    def clearly_beats(self, other: "ScoredDecoder", among: np.ndarray | None) -> bool:
        """By more than the noise of their difference, cue by cue."""
        cues, losses = self._losses(among)
        other_cues, other_losses = other._losses(among)
        _, here, there = np.intersect1d(cues, other_cues, return_indices=True)
        if len(here) < 2:
            return self.merit(among) > other.merit(among)
        leads = other_losses[there] * len(other_cues) - losses[here] * len(cues)
        noise = leads.std(ddof=1) / np.sqrt(len(leads))
        return bool(leads.mean() > CLEAR_LEAD * noise and self.merit(among) > other.merit(among))

    def row(self) -> CuedFigures:
        def balanced(logits: np.ndarray) -> float:
            right = logits.argmax(axis=1) == self.examples.labels
            return float(
                np.mean([right[self.examples.labels == label].mean() for label in set(self.examples.labels)])
            )

        figures = CuedFigures(balanced_accuracy=balanced(self.logits))
        if self.adapted is not None:
            figures["adapted_accuracy"] = balanced(self.adapted)
        return figures


def best_decoder(tried: list[ScoredDecoder], among: np.ndarray | None = None) -> ScoredDecoder:
    """The best of the most trusted, unless the best of those that are trusted less clearly beats it."""
    chosen = None
    for trust in sorted({scored.candidate.trust for scored in tried}, reverse=True):
        alike = [scored for scored in tried if scored.candidate.trust == trust]
        best = max(alike, key=lambda scored: scored.merit(among))
        if chosen is None or best.clearly_beats(chosen, among):
            chosen = best
    assert chosen
    return chosen


def _with_adaptation(dataset: Timeline, examples: Examples, logits: np.ndarray) -> np.ndarray:
    classes = dataset.spec.classes
    days = dataset.cues.days[examples.cues]
    adapter = Adapter(classes, None, levels_for(dataset, examples, logits), 1, 1)
    adapted = logits.copy()
    for day in np.unique(days):
        adapter.reset()
        for index in np.flatnonzero(days == day):
            adapted[index] -= adapter.bias
            adapter(Decision(0, None, tuple(np.exp(metrics.log_softmax(logits[[index]]))[0]), "ok"))
    return adapted


def levels_for(dataset: Timeline, examples: Examples, logits: np.ndarray) -> Levels:
    """Even classes average to zero by design; their measured mean would only add its noise."""
    counts = np.bincount(examples.labels[examples.labels >= 0])
    if dataset.rest is None and counts.max() <= metrics.UNEVEN * counts.min():
        return Levels((0.0,) * len(counts), (1.0,) * len(counts))
    return metrics.levels_of(logits, examples.labels, dataset.rest)


def _without_order(
    dataset: Timeline, candidate: Candidate, examples: Examples, folds: np.ndarray
) -> np.ndarray:
    """Out-of-fold logits, less what the order of the cues alone would give."""
    cue_starts = dataset.cues.starts[examples.cues]
    has_before = dataset.contains(cue_starts, candidate.input.window)
    has_before &= not dataset.are_trials and order.is_foreseeable(dataset.cues.labels)
    before = np.zeros((len(examples.ends), len(dataset.spec.classes)))

    def score_before_the_cue(fitted: Fitted, held: np.ndarray) -> None:
        if (asked := held & has_before).any():
            before[asked] = fitted.logits(cue_starts[asked])

    logits = out_of_fold(dataset, candidate, examples, folds, score_before_the_cue)
    if has_before.any():
        right_before = before[has_before].argmax(axis=1) == examples.labels[has_before]
        if metrics.wilson_interval(right_before.sum(), len(right_before))[0] > 1 / before.shape[1]:
            logits -= before
    if dataset.is_in_blocks:
        return order.without_trend(logits, examples.labels, dataset.cues.days[examples.cues])
    return logits


def score_decoder(dataset: Timeline, candidate: Candidate, folds: np.ndarray) -> ScoredDecoder | None:
    """None if its window leaves a class without enough cues."""
    examples = cued_windows(dataset, candidate.input)
    classes = len(dataset.spec.classes)
    kept = np.bincount(examples.labels, minlength=classes)
    cued = np.bincount(dataset.cues.labels, minlength=classes)
    if (2 * kept < cued).any():
        return None
    logits = _without_order(dataset, candidate, examples, folds)
    adapts = dataset.are_trials and dataset.rest is None and len(set(dataset.cues.sessions)) > 1
    adapted = _with_adaptation(dataset, examples, logits) if adapts else None
    return ScoredDecoder(candidate, examples, logits, adapted, dataset.folds[examples.cues])


def nested_cv_scores(dataset: Timeline, tried: list[ScoredDecoder]) -> metrics.ClassScores:
    """Each fold is scored by the candidate that the other folds prefer, so choosing flatters nothing."""
    folds = np.unique(dataset.folds)
    cues = []
    shares = []
    adapted: list[int] = []
    for fold in folds:
        others = folds[folds != fold]
        best = best_decoder(tried, others)
        held = best.folds == fold
        temperature = temperature_of(best.logits[~held], best.examples.labels[~held])
        cues.append(best.examples.cues[held])
        shares.append(np.exp(metrics.log_softmax(best.logits[held] / temperature)))
        adapted += [] if best.adapted is None else best.adapted[held].argmax(axis=1).tolist()
    scores = scores_of(dataset, np.concatenate(cues), None, np.concatenate(shares))
    if adapted:
        scores["adapted_accuracy"] = float(np.mean(adapted == dataset.cues.labels[np.concatenate(cues)]))
    return scores


def scores_of(
    dataset: Timeline, cues: np.ndarray, labels: np.ndarray | None, shares: np.ndarray
) -> metrics.ClassScores:
    scored = dataset.cues.take(cues)
    spec = dataset.spec
    layout = (spec.sfreq, (), spec.classes, scored.subjects, scored.sessions, scored.places)
    length = spec.window if dataset.are_trials else 0  # a recording's windows are chosen not to overlap
    trials = Trials.of(np.empty((len(cues), 0, length)), scored.labels if labels is None else labels, *layout)
    is_right = shares.argmax(axis=1) == trials.labels
    folds = dataset.folds[cues]
    by_fold = {
        fold: {"accuracy": float(is_right[folds == fold].mean()), "trials": int((folds == fold).sum())}
        for fold in np.unique(folds).tolist()
    }
    details = {"by_fold": by_fold, ROWS: rows_of(trials, shares, (folds + 1).tolist(), cues.tolist())}
    return cast(metrics.ClassScores, metrics.score(trials, shares.argmax(axis=1), shares) | details)
