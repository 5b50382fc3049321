"""A linear head on the features of a detector (runtime/detectors), as the search fits and keeps it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import onnxruntime

from eegedge.models.base import Network, Shape
from eegedge.models.graph import Forward, GraphNetwork
from eegedge.runtime.graph.writing import Writer
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, ModelInput
from eegedge.training.search.learners.base import fill

MOST_EXAMPLES = 1200  # windows; two and a half minutes at the usual hop


def thinned(examples: Examples) -> Examples:
    """Neighbouring windows add time to a fit, and little else."""
    return examples.take(np.arange(0, len(examples.ends), len(examples.ends) // MOST_EXAMPLES + 1))


@dataclass(eq=False)
class FittedDetector:
    name: str
    dataset: Timeline
    model_input: ModelInput
    write: Callable[[Writer], str]
    count: int
    """Of the features that `write` gives."""
    weight: np.ndarray = field(init=False)
    bias: np.ndarray = field(init=False)

    def _model(self, weight: np.ndarray, bias: np.ndarray) -> bytes:
        graph = Writer()
        return graph.classifier(
            self.write(graph), weight, bias, len(self.dataset.data), self.model_input.window
        )

    @cached_property
    def _forward(self) -> Forward:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        session = onnxruntime.InferenceSession(self._model(np.eye(self.count), np.zeros(self.count)), options)
        return lambda windows: np.asarray(session.run(None, {"eeg": windows})[0])

    def features(self, ends: np.ndarray) -> np.ndarray:
        return self.dataset.logits_of(
            self._forward, self.model_input.preprocessing, ends, self.model_input.window
        )

    def logits(self, ends: np.ndarray) -> np.ndarray:
        return np.asarray(self.features(ends) @ self.weight.T + self.bias)

    def with_head(self, weight: np.ndarray, bias: np.ndarray, labels: list[int]) -> "FittedDetector":
        """The rows belong to the classes `labels`. Any other has the logit 0."""
        classes = len(self.dataset.spec.classes)
        self.weight = np.zeros((classes, self.count))
        self.bias = np.zeros(classes)
        self.weight[labels] = weight
        self.bias[labels] = bias
        return self

    def network(self) -> tuple[str, Network, dict[str, Any]]:
        spec = self.dataset.spec
        shape = Shape(len(spec.channels), self.model_input.window, len(spec.classes), spec.sfreq)
        network = GraphNetwork(shape, self._forward, self._model)
        fill(network.head[-1], self.weight, self.bias)
        return self.name, network.eval(), {}


def picking(dataset: Timeline, names: list[str]) -> np.ndarray:
    """`(names, channels)`: the spatial filters that are just these electrodes."""
    channels = dataset.spec.channels
    return np.eye(len(channels))[[channels.index(name) for name in names]]
