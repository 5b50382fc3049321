"""Fits `waveform` in closed form: shrinkage LDA on the clipped, coarsely sampled signal after the cue."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eegedge.models import build_network
from eegedge.models.base import Network
from eegedge.training.auto.learner import Examples, Input, fill, linear_head
from eegedge.training.auto.material import Material

POINTS_A_SECOND, MOST_FEATURES = 32, 1500
CLIP = 2.5  # robust standard deviations


def _averages(material: Material, taken: Input, ends: np.ndarray, step: int) -> np.ndarray:
    windows = material.windows(taken.sections, ends, taken.window)[:, :, : taken.window // step * step]
    return np.asarray(windows.reshape(*windows.shape[:2], -1, step).mean(axis=3, dtype=np.float64))


@dataclass(eq=False)
class FittedWaveform:
    material: Material
    taken: Input
    step: int
    centre: np.ndarray
    scale: np.ndarray
    weight: np.ndarray = field(init=False)
    bias: np.ndarray = field(init=False)

    def features(self, ends: np.ndarray) -> np.ndarray:
        scaled = (_averages(self.material, self.taken, ends, self.step) - self.centre) / self.scale
        return np.asarray(scaled.clip(-CLIP, CLIP).reshape(len(ends), -1))

    def logits(self, ends: np.ndarray) -> np.ndarray:
        return np.asarray(self.features(ends) @ self.weight.T + self.bias)

    def network(self) -> tuple[str, Network, dict[str, Any]]:
        spec, options = self.material.spec, {"sizes": [self.step]}
        count = len(spec.channels)
        network = build_network(
            "waveform", count, self.taken.window, len(spec.classes), spec.sfreq, **options
        )
        network.scaling.mean.numpy()[:], network.scaling.std.numpy()[:] = self.centre, self.scale
        # After both rectifiers, a feature x has become CLIP - x.
        fill(network.features[0], np.full((count, self.step), 1 / self.step), CLIP)
        fill(network.features[2], -np.ones(count), 2 * CLIP)
        fill(network.head[-1], -self.weight, self.bias + CLIP * self.weight.sum(axis=1))
        return "waveform", network.eval(), options


class Waveform:
    slides = False

    def fit(self, material: Material, taken: Input, examples: Examples) -> FittedWaveform:
        coarsest = -(-len(material.data) * taken.window // MOST_FEATURES)
        step = min(taken.window, max(round(material.spec.sfreq / POINTS_A_SECOND), coarsest))
        low, centre, high = np.percentile(
            _averages(material, taken, examples.ends, step), [25, 50, 75], axis=(0, 2)
        )
        fitted = FittedWaveform(
            material, taken, step, centre[:, None], ((high - low) / 1.35).clip(1e-6)[:, None]
        )
        features, rarest = (
            fitted.features(examples.ends),
            np.unique(examples.labels, return_counts=True)[1].min(),
        )
        shrinkage = features.shape[1] / (features.shape[1] + 2 * rarest)
        fitted.weight, fitted.bias = linear_head(
            features, examples.labels, len(material.spec.classes), shrinkage
        )
        return fitted
