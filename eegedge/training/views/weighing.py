"""Which views to keep, and their weights, from their logits on folds that they have not seen."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize

from eegedge.evaluation.metrics import log_softmax

SMOOTHING = 0.01  # even a flawless view is taken to err once in a hundred trials
LEAST_GAIN = 2.0  # nats over all trials, for a view to join; noise gains that about once in 40
LEAST_SHARE = 0.03  # of what the views tell about the class; less is not worth a view's cost live
CUE_GAIN = 4.0  # nats over all trials, and
CUE_SHARE = 0.25  # this share, for a model to depend on the cue
MOST_VIEWS = 4


@dataclass(frozen=True, eq=False)
class Weighing:
    """All classes count alike."""

    logits: dict[str, np.ndarray]
    """By view: `(trials, classes)`."""
    labels: np.ndarray
    weights: np.ndarray
    """Of the trials; they add up to 1."""
    _solved: dict[tuple[str, ...], tuple[dict[str, float], float]] = field(default_factory=dict)

    def take(self, rows: np.ndarray) -> "Weighing":
        weights = self.weights[rows] / self.weights[rows].sum()
        return Weighing(
            {name: logits[rows] for name, logits in self.logits.items()}, self.labels[rows], weights
        )

    @property
    def effective_trials(self) -> float:
        return float(1 / (self.weights**2).sum())

    def gains_of(self, names: Collection[str]) -> tuple[dict[str, float], float]:
        """The best gain of each of these views, none negative; and what they then tell, in nats a trial."""
        if (key := tuple(names)) not in self._solved:
            self._solved[key] = self._solve(key) if key else ({}, 0.0)
        return self._solved[key]

    def _solve(self, names: tuple[str, ...]) -> tuple[dict[str, float], float]:
        logits = np.array(
            [self.logits[name] - self.logits[name].mean(axis=1, keepdims=True) for name in names]
        )
        sizes = logits.std(axis=(1, 2)) + 1e-12
        logits /= sizes[:, None, None]
        classes = logits.shape[2]
        targets = (1 - SMOOTHING) * np.eye(classes)[self.labels] + SMOOTHING / classes

        def loss_and_slope(gains: np.ndarray) -> tuple[float, np.ndarray]:
            log_shares = log_softmax(np.tensordot(gains, logits, 1))
            errors = (np.exp(log_shares) - targets) * self.weights[:, None]
            return -float(self.weights @ (targets * log_shares).sum(axis=1)), np.tensordot(logits, errors, 2)

        best = minimize(loss_and_slope, np.zeros(len(names)), jac=True, bounds=[(0, None)] * len(names))
        return dict(zip(names, (best.x / sizes).tolist(), strict=True)), float(np.log(classes) - best.fun)

    def _helpful(self, among: Collection[str]) -> list[str]:
        """They are added one by one, the most telling first."""
        kept: list[str] = []
        told = 0.0
        while len(kept) < min(MOST_VIEWS, len(among)):
            with_each = {name: self.gains_of([*kept, name])[1] for name in among if name not in kept}
            best = max(with_each, key=with_each.__getitem__)
            gain = with_each[best] - told
            if gain * self.effective_trials < LEAST_GAIN or gain < LEAST_SHARE * told:
                break
            kept.append(best)
            told += gain
        return kept

    def choose(self, free: Collection[str], with_the_cue: Sequence[Collection[str]]) -> dict[str, float]:
        """The views that help, with their gains.

        free: those that need no cue. with_the_cue: other sets to choose from, if one clearly pays.
        """
        gains, told_freely = self.gains_of(self._helpful(free))
        rivals = [self.gains_of(self._helpful(among)) for among in with_the_cue]
        rival_gains, told = max(rivals, key=lambda rival: rival[1], default=({}, 0.0))
        lead = told - told_freely
        if lead * self.effective_trials >= CUE_GAIN and lead >= CUE_SHARE * told:
            gains = rival_gains
        return {name: gain for name, gain in gains.items() if gain > 0}

    def balanced_accuracy(self, name: str) -> float:
        return float(self.weights @ (self.logits[name].argmax(axis=1) == self.labels))

    def summed(self, gains: dict[str, float]) -> np.ndarray:
        return sum(
            (gain * self.logits[name] for name, gain in gains.items()), 0 * next(iter(self.logits.values()))
        )
