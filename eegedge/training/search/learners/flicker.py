"""Fits the flicker detector: spatial filters for each line, and how far it must stand above its noise."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from eegedge.runtime.detectors.flicker import Lines
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, ModelInput
from eegedge.training.search.learners.detectors import FittedDetector, thinned

FILTERS_A_LINE = 2  # a response's sine and cosine may lie on different electrodes
RIDGE = 1e-3  # of the mean power; keeps the noise covariance invertible
EVEN_ODDS = 1.5  # spreads above the noise, at which a line is as likely as rest
TIMINGS = ((0.25, 0.12), (0.4, 0.12), (0.4, 0.25))


@dataclass(frozen=True, eq=False)
class FlickerRule:
    """The preset's, which learns nothing."""

    lines: Lines
    labels: list[int]
    """The class of each frequency."""
    electrodes: np.ndarray
    slides = False

    def fit(self, dataset: Timeline, model_input: ModelInput, examples: Examples) -> FittedDetector:
        mixing = np.tile(self.electrodes, (len(self.lines.hertz), 1, 1))
        found = FittedDetector(
            "flicker", dataset, model_input, lambda g: self.lines.write(g, mixing), len(mixing)
        )
        return found.with_head(*self.lines.head(len(self.electrodes)), self.labels)


@dataclass(frozen=True, eq=False)
class FittedFlicker:
    lines: Lines
    labels: list[int]
    slides = True

    def _spatial_filters(self, windows: np.ndarray, line: int, is_own: np.ndarray) -> np.ndarray:
        """Those in which the line, summed in phase, has the most power against its whole band."""
        lines = self.lines
        kernel = self.lines.kernels()[line].astype(np.complex64)
        pieces = np.lib.stride_tricks.sliding_window_view(windows, len(kernel), axis=2)[:, :, :: lines.stride]
        band = (pieces @ kernel.real + 1j * (pieces @ kernel.imag)).astype(complex)
        band /= np.sqrt(np.mean(np.abs(band) ** 2, axis=(1, 2), keepdims=True)) + 1e-12  # against artefacts
        noise = np.mean(band @ band.conj().swapaxes(1, 2), axis=0).real
        noise += (RIDGE * noise.trace() / len(noise) + 1e-12) * np.eye(len(noise))
        in_phase = band[is_own] @ lines.phases()[line]
        vectors = eigh((in_phase.T @ in_phase.conj()).real, noise)[1][:, ::-1][:, :FILTERS_A_LINE]
        return np.asarray((vectors / np.linalg.norm(vectors, axis=0)).T)

    def fit(self, dataset: Timeline, model_input: ModelInput, examples: Examples) -> FittedDetector:
        examples = thinned(examples)
        owners = np.array(self.labels)[self.lines.owners]
        few = examples.take(np.arange(0, len(examples.ends), len(examples.ends) // 400 + 1))
        windows = dataset.windows(model_input.preprocessing, few.ends, model_input.window)
        mixing = np.array(
            [self._spatial_filters(windows, line, few.labels == owner) for line, owner in enumerate(owners)]
        )
        found = FittedDetector(
            "flicker", dataset, model_input, lambda g: self.lines.write(g, mixing), len(mixing)
        )
        strengths = found.features(examples.ends)
        rows = [_against_noise(strengths, owners == label, examples.labels == label) for label in self.labels]
        weights, biases = map(np.array, zip(*rows, strict=True))
        return found.with_head(weights, biases, self.labels)


def _against_noise(
    strengths: np.ndarray, own_lines: np.ndarray, is_own: np.ndarray
) -> tuple[np.ndarray, float]:
    """One class's weights and bias. Its noise is what its lines hold while it is not looked at."""
    noise = strengths[~is_own]
    gain = strengths[is_own].mean(axis=0) - noise.mean(axis=0) if is_own.any() else np.ones(len(own_lines))
    weight = own_lines * np.sqrt(gain.clip(1e-3)) / (noise.std(axis=0) + 1e-6)
    weight /= (noise @ weight).std() + 1e-6
    return weight, -float((noise @ weight).mean()) - EVEN_ODDS
