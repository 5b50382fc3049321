"""Fits `waveform` in closed form: LDA on the clipped, coarsely sampled signal after the cue."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eegedge.models import build_network
from eegedge.models.base import Network
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, ModelInput
from eegedge.training.search.learners.base import ABSENT, fill
from eegedge.training.views.waveform import MOST_FEATURES, discriminant

POINTS_A_SECOND = 32  # twice the upper edge of the waveform's band
CLIP = 2.5  # robust standard deviations


def _averages(dataset: Timeline, model_input: ModelInput, ends: np.ndarray, step: int) -> np.ndarray:
    windows = dataset.windows(model_input.preprocessing, ends, model_input.window)[
        :, :, : model_input.window // step * step
    ]
    return np.asarray(windows.reshape(*windows.shape[:2], -1, step).mean(axis=3, dtype=np.float64))


@dataclass(eq=False)
class FittedWaveform:
    dataset: Timeline
    model_input: ModelInput
    step: int
    centre: np.ndarray
    scale: np.ndarray
    weight: np.ndarray = field(init=False)
    bias: np.ndarray = field(init=False)

    def features(self, ends: np.ndarray) -> np.ndarray:
        scaled = (_averages(self.dataset, self.model_input, ends, self.step) - self.centre) / self.scale
        return np.asarray(scaled.clip(-CLIP, CLIP).reshape(len(ends), -1))

    def logits(self, ends: np.ndarray) -> np.ndarray:
        return np.asarray(self.features(ends) @ self.weight.T + self.bias)

    def network(self) -> tuple[str, Network, dict[str, Any]]:
        spec = self.dataset.spec
        options = {"sizes": [self.step]}
        count = len(spec.channels)
        network = build_network(
            "waveform", count, self.model_input.window, len(spec.classes), spec.sfreq, **options
        )
        network.scaling.mean.numpy()[:] = self.centre
        network.scaling.std.numpy()[:] = self.scale
        # After both rectifiers, a feature x has become CLIP - x.
        fill(network.features[0], np.full((count, self.step), 1 / self.step), CLIP)
        fill(network.features[2], -np.ones(count), 2 * CLIP)
        fill(network.head[-1], -self.weight, self.bias + CLIP * self.weight.sum(axis=1))
        return "waveform", network.eval(), options


class Waveform:
    slides = False

    def fit(self, dataset: Timeline, model_input: ModelInput, examples: Examples) -> FittedWaveform:
        coarsest = -(-len(dataset.data) * model_input.window // MOST_FEATURES)
        step = min(model_input.window, max(round(dataset.spec.sfreq / POINTS_A_SECOND), coarsest))
        low, centre, high = np.percentile(
            _averages(dataset, model_input, examples.ends, step), [25, 50, 75], axis=(0, 2)
        )
        fitted = FittedWaveform(
            dataset, model_input, step, centre[:, None], ((high - low) / 1.35).clip(1e-6)[:, None]
        )
        waves = fitted.features(examples.ends).reshape(len(examples.ends), len(dataset.data), -1)
        classes = len(dataset.spec.classes)
        fitted.weight, centre, offset = discriminant(waves, examples.labels, classes)
        is_present = np.isin(np.arange(classes), examples.labels)
        fitted.bias = np.where(is_present, offset - fitted.weight @ centre, ABSENT)
        return fitted
