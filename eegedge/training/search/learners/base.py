"""What the search asks of every kind of model, and the linear head that the closed-form ones share."""

import warnings
from typing import Any, Protocol

import numpy as np
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from eegedge.models.base import Network
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, ModelInput

ABSENT = -30.0  # the logit of a class that a fold never saw


class Fitted(Protocol):
    def logits(self, ends: np.ndarray) -> np.ndarray: ...

    def network(self) -> tuple[str, Network, dict[str, Any]]:
        """Its name, the network that gives these logits, and the options that rebuild it."""


class Learner(Protocol):
    @property
    def slides(self) -> bool:
        """Whether it may learn from windows anywhere in a cue, or only from those locked to it."""

    def fit(self, dataset: Timeline, model_input: ModelInput, examples: Examples) -> Fitted: ...


def independent_windows(examples: Examples, window: int) -> float:
    """Overlapping windows count for the time that they cover."""
    return 1 + float(np.diff(np.sort(examples.ends)).clip(max=window).sum()) / window


def linear_head(
    features: np.ndarray, labels: np.ndarray, classes: int, shrinkage: float
) -> tuple[np.ndarray, np.ndarray]:
    """The weights and biases of shrinkage LDA, with every class as likely as another."""
    present = np.unique(labels)
    weight = np.zeros((classes, features.shape[1]))
    bias = np.full(classes, ABSENT)
    bias[present] = 0
    if 1 < len(present) < len(labels):
        model = LinearDiscriminantAnalysis("lsqr", shrinkage, np.full(len(present), 1 / len(present)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a class with a single window
            model.fit(features, labels)
        halves = np.array([-0.5, 0.5]) if len(present) == 2 else np.ones(len(present))
        weight[present] = halves[:, None] * model.coef_
        bias[present] = halves * model.intercept_
        # What all classes share changes no probability, but would cost float32 its precision.
        weight[present] -= weight[present].mean(axis=0)
        bias[present] -= bias[present].mean()
    return weight, bias


@torch.no_grad()
def fill(layer: Any, weight: np.ndarray, bias: np.ndarray | float | None = None) -> None:
    layer.weight.copy_(torch.tensor(weight).reshape(layer.weight.shape))
    if bias is not None:
        layer.bias.copy_(torch.tensor(bias))
