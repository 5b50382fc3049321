"""Scores every view in folds, and keeps those that help. What it learns also tells how to augment."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegedge.data.input_spec import InputSpec
from eegedge.data.trials import Trials
from eegedge.evaluation.shifting import accuracy_when_shifted
from eegedge.models.views import View
from eegedge.training.inputs.splits import consecutive_folds, rows_apart
from eegedge.training.views.base import ViewLearner, Windows, logits_of
from eegedge.training.views.lines import Lines
from eegedge.training.views.power import MeanPower, PowerInTime
from eegedge.training.views.shapes import Shapes
from eegedge.training.views.spatial import FINE_RHYTHMS, MUSCLE, SLOW
from eegedge.training.views.waveform import Waveform
from eegedge.training.views.weighing import Weighing

FOLDS = 5
RHYTHMS = "rhythms"
SIGN_SHARE = 0.1  # of what the views tell; if a flipped signal loses more, its sign carries the class


def learners_for(windows: Windows, seed: int) -> list[ViewLearner]:
    """The first that can be fitted is the one to fall back on."""
    return [
        MeanPower(RHYTHMS, windows, FINE_RHYTHMS),
        MeanPower("slow power", windows, SLOW),
        MeanPower("fast power", windows, MUSCLE),
        Shapes(windows, seed),
        Lines(windows),
        PowerInTime(windows, (*SLOW, *FINE_RHYTHMS, MUSCLE[0])),
        Waveform(windows),
    ]


@dataclass(frozen=True, eq=False)
class ScoredViews:
    windows: Windows
    learners: dict[str, ViewLearner]
    folds: np.ndarray
    """Of each trial."""
    fitted: dict[str, dict[int, View]]
    """By name and fold: the view that has not seen that fold."""

    def out_of_fold(self, name: str, change: Callable[[np.ndarray], np.ndarray] = np.asarray) -> np.ndarray:
        """change: is done to the windows first."""
        logits = np.zeros((len(self.folds), self.windows.classes))
        for fold, view in self.fitted[name].items():
            logits[self.folds == fold] = logits_of(view, change(self.windows.data[self.folds == fold]))
        return logits

    def _weighing(self, logits: dict[str, np.ndarray]) -> Weighing:
        return Weighing(logits, self.windows.labels, self.windows.weights(np.arange(len(self.folds))))

    @cached_property
    def weighing(self) -> Weighing:
        return self._weighing({name: self.out_of_fold(name) for name in self.fitted})

    def _choose(self, weighing: Weighing) -> dict[str, float]:
        def without(*kinds: type) -> list[str]:
            return [name for name in self.fitted if not isinstance(self.learners[name], kinds)]

        free = [name for name in self.fitted if not self.learners[name].uses_the_cue]
        # The power in time holds the mean power too, so a model needs only one of them.
        return weighing.choose(free, [without(PowerInTime), without(MeanPower)])

    @cached_property
    def helpful(self) -> dict[str, float]:
        """The gain of each view that helps, the most telling first. Empty if none does."""
        return self._choose(self.weighing)

    def _or_fallback(self, gains: dict[str, float], weighing: Weighing) -> dict[str, float]:
        if gains:
            return gains
        name = next(iter(self.fitted))
        return {name: max(weighing.gains_of([name])[0][name], 0.1 / (weighing.logits[name].std() + 1e-3))}

    @cached_property
    def gains(self) -> dict[str, float]:
        return self._or_fallback(self.helpful, self.weighing)

    @property
    def uses_the_cue(self) -> bool:
        return any(self.learners[name].uses_the_cue for name in self.gains)

    def _summed(self, change: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return np.asarray(sum(gain * self.out_of_fold(name, change) for name, gain in self.gains.items()))

    @property
    def sign_matters(self) -> bool:
        level = self.windows.level[:, None]
        flipped = self._weighing({"all": self._summed(lambda data: 2 * level - data)})
        told = self.weighing.gains_of(self.helpful)[1]
        return flipped.gains_of(["all"])[1] < (1 - SIGN_SHARE) * told

    def when_shifted(self) -> dict[str, float]:
        return accuracy_when_shifted(
            self._summed, self.windows.labels, self.windows.shape.window, self.windows.sfreq
        )

    def nested_logits(self) -> np.ndarray:
        """Each fold's, from the views and gains that the other folds prefer. So choosing flatters nothing."""
        logits = np.zeros((len(self.folds), self.windows.classes))
        for fold in np.unique(self.folds):
            others = self.weighing.take(np.flatnonzero(self.folds != fold))
            gains = self._or_fallback(self._choose(others), others)
            logits[self.folds == fold] = self.weighing.summed(gains)[self.folds == fold]
        return logits

    @cached_property
    def final_views(self) -> dict[str, View]:
        """Those that are kept, fitted to all the windows. They lack their gains."""
        fitted = {name: self.learners[name].fit(np.arange(len(self.folds))) for name in self.gains}
        return {name: view for name, view in fitted.items() if view}


def score_views(
    trials: Trials, spec: InputSpec, importance: np.ndarray, seed: int, may_use_the_cue: bool
) -> ScoredViews | None:
    """None if there are too few trials for folds, or no view fits the window."""
    low, high = spec.band or spec.data_band or (0.0, spec.sfreq / 2)
    windows = Windows(trials.data, trials.labels, len(trials.classes), spec.sfreq, (low, high), importance)
    folds = consecutive_folds(trials, FOLDS)
    known = {fold: rows_apart(trials, folds == fold)[0] for fold in np.unique(folds).tolist()}
    # A fold can be judged only by a fit that has seen every class.
    classes = len(np.unique(trials.labels))
    if len(known) < 2 or any(len(np.unique(trials.labels[rows])) < classes for rows in known.values()):
        return None
    learners = {
        one.name: one for one in learners_for(windows, seed) if may_use_the_cue or not one.uses_the_cue
    }
    fitted = {}
    for name, learner in learners.items():
        views = {fold: learner.fit(rows) for fold, rows in known.items()}
        if found := {fold: view for fold, view in views.items() if view}:
            fitted[name] = found
    return ScoredViews(windows, learners, folds, fitted) if fitted else None
