"""What every view is given and gives, and the linear head that most of them end in."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch

from eegedge.models.base import Shape
from eegedge.models.streamnet import MOST_CHANNELS_FILTERED_APART, column_samples
from eegedge.models.views import LayerPlan, View

BATCH = 128  # windows that go through a view at a time
RIDGES = tuple(
    np.geomspace(0.1, 300, 8).tolist()
)  # times the summed variance of the features, over the number of trials
Band = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Windows:
    """The training windows. A view is fitted to some of their rows."""

    data: np.ndarray
    labels: np.ndarray
    classes: int
    sfreq: float
    band: Band
    """The frequencies that they hold."""
    importance: np.ndarray
    """Of each, before the classes are balanced."""

    @property
    def shape(self) -> Shape:
        return Shape(self.data.shape[1], self.data.shape[2], self.classes, self.sfreq)

    @cached_property
    def level(self) -> np.ndarray:
        """Of each channel. It is taken out first, as float32 would lose a signal under a large offset."""
        return np.asarray(np.median(self.data.mean(axis=2), axis=0))

    def weights(self, rows: np.ndarray) -> np.ndarray:
        """They add up to 1, and every class has the same share."""
        importance = self.importance[rows] + 1e-9
        labels = self.labels[rows]
        weights = importance / np.bincount(labels, importance)[labels]
        return np.asarray(weights / weights.sum())

    def stride_near(self, seconds: float) -> int:
        """The divisor of streamnet's own stride that is nearest to that time."""
        whole = column_samples(self.sfreq)
        divisors = [size for size in range(1, whole + 1) if whole % size == 0]
        return min(divisors, key=lambda size: abs(np.log(size / self.sfreq / seconds)))

    def holds(self, band: Band) -> bool:
        low, high = band
        shared = min(high, self.band[1]) - max(low, self.band[0])
        return high <= 0.48 * self.sfreq and shared >= min(high - low, self.band[1] - self.band[0]) / 5


class Layer(NamedTuple):
    plan: LayerPlan
    weight: np.ndarray | None = None
    bias: np.ndarray | float = 0.0


def convolution(
    weight: np.ndarray, stride: int = 1, groups: int = 1, bias: np.ndarray | float = 0.0
) -> Layer:
    """weight: `(outputs, inputs of a group, kernel)`"""
    outputs, inputs, kernel = weight.shape
    return Layer(["conv", inputs * groups, outputs, kernel, stride, groups], weight, bias)


def mix(filters: np.ndarray) -> Layer:
    """filters: `(outputs, channels)`"""
    return convolution(filters[:, :, None])


def pooled(kind: str, columns: int, stride: int, sfreq: float) -> list[Layer]:
    """Over the window. It takes two steps, so that a device keeps only one column a hop."""
    a_hop = min(columns, column_samples(sfreq) // stride)
    return [Layer([kind, size]) for size in (a_hop, columns // a_hop) if size > 1]


def filtered_mixes(filters: np.ndarray, waves: np.ndarray, stride: int = 1) -> list[Layer]:
    """Each group's `(groups, mixes, channels)` filters, through its `(groups, 2, taps)` cosine and sine.

    Few channels are filtered before they are mixed, which is less work and memory. Many are mixed first.
    """
    groups, mixes, channels = filters.shape
    taps = waves.shape[2]
    if channels > MOST_CHANNELS_FILTERED_APART:
        for_each_mix = waves.repeat(mixes, axis=0).reshape(-1, 1, taps)
        return [mix(filters.reshape(-1, channels)), convolution(for_each_mix, stride, groups * mixes)]
    for_each_channel = np.tile(waves.reshape(-1, 1, taps), (channels, 1, 1))
    mixing = np.einsum("gmc,gh,pq->gmpchq", filters, np.eye(groups), np.eye(2))
    return [convolution(for_each_channel, stride, channels), mix(mixing.reshape(2 * groups * mixes, -1))]


def _copy(target: Any, values: Any) -> None:
    with torch.no_grad():
        target.copy_(torch.tensor(np.array(values, float)).expand(target.shape))


def view_of(name: str, windows: Windows, layers: Sequence[Layer]) -> View:
    """Its head is still all zeros."""
    with torch.random.fork_rng([]):  # the layers' first weights are thrown away
        view = View(windows.shape, name, [layer.plan for layer in layers])
    _copy(view.scaling.mean, windows.level[:, None])
    for module, layer in zip(view.features, layers, strict=True):
        if layer.weight is not None:
            _copy(module.weight, layer.weight)
            _copy(module.bias, layer.bias)
    return view.eval()


@torch.no_grad()
def _in_batches(function: Any, data: np.ndarray, rows: np.ndarray) -> np.ndarray:
    batches = np.array_split(rows, len(rows) // BATCH + 1)
    return np.concatenate([function(torch.from_numpy(data[batch])).numpy() for batch in batches], dtype=float)


def features_of(view: View, windows: Windows, rows: np.ndarray) -> np.ndarray:
    """`(rows, maps, time)`: what its head is given."""
    return _in_batches(lambda eeg: view.features(view.scaling(eeg)), windows.data, rows)


def logits_of(view: View, data: np.ndarray) -> np.ndarray:
    return _in_batches(view, data, np.arange(len(data)))


def with_head(view: View, weight: np.ndarray, centre: np.ndarray, offset: np.ndarray | float = 0.0) -> View:
    """weight: `(classes, features)`. The logits are `weight @ (features - centre) + offset`."""
    _copy(view.linear.anchor, weight.reshape(len(weight), -1))
    _copy(view.linear.centre, centre.ravel())
    _copy(view.linear.offset, offset)
    return view


def ridge(
    features: np.ndarray, windows: Windows, rows: np.ndarray, ridges: Sequence[float] = RIDGES
) -> tuple[np.ndarray, np.ndarray]:
    """The `(classes, features)` weights of a ridge regression on the classes, and the features' centre.

    Of the `ridges`, it takes the one with the least leave-one-out error.
    """
    weights = windows.weights(rows)
    centre = weights @ features
    roots = np.sqrt(weights)[:, None]
    design = (features - centre) * roots
    targets = np.eye(windows.classes)[windows.labels[rows]]
    targets = (targets - weights @ targets) * roots
    left, values, right = np.linalg.svd(design, full_matrices=False)
    projected = left.T @ targets
    squares = left**2

    def leave_one_out_error(penalty: float) -> float:
        kept = values**2 / (values**2 + penalty)
        leverage = squares @ kept + weights
        errors = (targets - left @ (kept[:, None] * projected)) / (1 - leverage).clip(1e-3)[:, None]
        return float((errors**2).sum())

    penalty = min(np.multiply(ridges, (values**2).sum() / len(rows)) + 1e-12, key=leave_one_out_error)
    return (right.T @ ((values / (values**2 + penalty))[:, None] * projected)).T, centre


def class_shares(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """For each of `(trials, ...)`, the share of its variance that lies between the classes."""
    groups = [values[labels == label] for label in np.unique(labels)]
    between = np.var([group.mean(axis=0) for group in groups], axis=0)
    within = np.mean([group.var(axis=0) for group in groups], axis=0)
    return np.asarray(between / (between + within + 1e-30))


def contributions(view: View, windows: Windows) -> np.ndarray:
    """`(maps, time)`: how much each feature adds to the lead of the right class."""
    rows = np.arange(0, len(windows.data), len(windows.data) // 2000 + 1)
    features = features_of(view, windows, rows)
    labels = windows.labels[rows]
    present = np.unique(labels)
    means = np.array([features[labels == label].mean(axis=0) for label in present])
    weight = view.linear.weight.detach().numpy().reshape(-1, *means.shape[1:])[present]
    return np.asarray((weight * (means - means.mean(axis=0))).sum(axis=0))


class Evidence(NamedTuple):
    """Where a view finds the class. Each part is empty where the view cannot tell."""

    bands: dict[Band, float]
    times: dict[float, float]
    """By the seconds from the window's start."""


class ViewLearner(Protocol):
    name: str
    uses_the_cue: bool
    """Its answer depends on where in the window something happens."""

    def fit(self, rows: np.ndarray) -> View | None:
        """None if it finds nothing to look at."""

    def evidence(self, view: View) -> Evidence:
        """Of the view that was fitted last."""
