"""The `hands` preset as a candidate: as it is, or with its head tuned to the user's cues."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit

from eegedge.runtime.detectors.hands import Timing, Weights
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, ModelInput
from eegedge.training.search.learners.detectors import FittedDetector

# How firmly each part stays at the preset's value, as the precision of a normal prior.
FIRMNESS_OF_GAIN = 4.0
FIRMNESS_OF_BIAS = 20.0
FIRMNESS_OF_WEIGHTS = 30.0
NEWTON_STEPS = 20


def _tuned(
    features: np.ndarray, is_right: np.ndarray, head: np.ndarray, steps: int
) -> tuple[np.ndarray, float]:
    """Logistic regression on the preset's log-odds, and on each filter's log power over the whole window."""
    basis = np.column_stack([head, np.repeat(np.eye(len(head) // steps), steps, axis=0) / steps])
    centre = (features @ basis).mean(axis=0) * (np.arange(basis.shape[1]) > 0)
    design = np.column_stack([features @ basis - centre, np.ones(len(features))])
    firmness = np.array([FIRMNESS_OF_GAIN, *[FIRMNESS_OF_WEIGHTS] * (basis.shape[1] - 1), FIRMNESS_OF_BIAS])
    balance = np.where(is_right, 0.5 / is_right.mean(), 0.5 / (1 - is_right.mean()))
    values = prior = np.eye(len(firmness))[0]
    for _ in range(NEWTON_STEPS):
        share = expit(design @ values)
        slope = design.T @ (balance * (share - is_right)) + firmness * (values - prior)
        curvature = (design.T * balance / 4) @ design + np.diag(firmness)  # its upper bound never overshoots
        values = values - np.linalg.solve(curvature, slope)
    return basis @ values[:-1], float(values[-1] - centre @ values[:-1])


@dataclass(frozen=True, eq=False)
class Hands:
    weights: Weights
    timing: Timing
    sides: list[int]
    tunes: bool
    slides = False

    def fit(self, dataset: Timeline, model_input: ModelInput, examples: Examples) -> FittedDetector:
        head = self.timing.head(self.weights, model_input.offset)
        bias = 0.0
        write = partial(self.timing.write_powers, weights=self.weights)
        fitted = FittedDetector("hands", dataset, model_input, write, len(head))
        if self.tunes:
            head, bias = _tuned(
                fitted.features(examples.ends), examples.labels == self.sides[1], head, self.timing.steps
            )
        halves = np.array([-0.5, 0.5])
        return fitted.with_head(np.outer(halves, head), halves * bias, self.sides)
