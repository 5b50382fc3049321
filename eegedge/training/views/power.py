"""Two views of band power: its mean over the window, and its course in time."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch

from eegedge.models.streamnet import column_samples
from eegedge.models.views import View
from eegedge.runtime.detectors.hands import wavelet
from eegedge.training.views import base
from eegedge.training.views.base import Band, Evidence, Layer, Windows, convolution
from eegedge.training.views.spatial import MOST_COVARIANCES, POWER_FLOOR, filters_a_band, spatial_filters

WAVELET_SECONDS = 0.3  # at most; it makes a band about 5 Hz wide
COLUMN_SECONDS = 0.064  # samples the power of the widest band often enough
MEAN_RIDGES = (1, 3, 10, 30)  # spatial filters flatter a smaller one
STEP_FLOOR = 0.1  # of a band's usual power; deeper troughs of a short step are mostly noise
SMOOTH_SECONDS = 0.4  # the course of the weights changes no faster than this
SEARCH_RIDGE = 3  # while the courses are being found
WEAKEST_COURSE = 0.05  # of the strongest


class Bank:
    """Wavelets, and spatial filters for each of their bands."""

    def __init__(self, windows: Windows, bands: Sequence[Band]) -> None:
        self.windows = windows
        self.bands = [band for band in bands if windows.holds(band)]
        self.taps = min(round(WAVELET_SECONDS * windows.sfreq), windows.shape.window // 2)
        self.stride = windows.stride_near(COLUMN_SECONDS)
        self.columns = (windows.shape.window - self.taps) // self.stride + 1
        self.filters_a_band = filters_a_band(windows.shape.channels, max(1, len(self.bands)))

    @property
    def is_usable(self) -> bool:
        return bool(self.bands) and self.taps >= 4

    @cached_property
    def _wavelets(self) -> np.ndarray:
        """`(bands, 2, taps)`: the cosine and the sine."""
        waves = np.zeros((len(self.bands), self.taps), complex)
        for wave, (low, high) in zip(waves, self.bands, strict=True):
            length = max(4, min(self.taps, round(1.6 / (high - low) * self.windows.sfreq)))
            start = (self.taps - length) // 2
            wave[start : start + length] = wavelet((low, high), length, self.windows.sfreq)
        return np.stack([waves.real, waves.imag], axis=1)

    @cached_property
    def _covariances(self) -> dict[int, np.ndarray]:
        """By row, for some of each class's rows: `(bands, channels, channels)`."""
        windows = self.windows
        most = max(2, MOST_COVARIANCES * 5 // 4 // windows.classes)
        members = (np.flatnonzero(windows.labels == label) for label in range(windows.classes))
        rows = np.concatenate([of_class[:: len(of_class) // most + 1] for of_class in members])
        kernels = torch.tensor(self._wavelets.reshape(-1, self.taps).T, dtype=torch.float32)
        covariances = {}
        for row in rows.tolist():
            signal = torch.from_numpy(windows.data[row] - windows.level[:, None])
            waves = signal.unfold(1, self.taps, self.stride) @ kernels
            by_band = waves.reshape(len(signal), self.columns, -1, 2).permute(2, 0, 1, 3).flatten(2)
            covariances[row] = (by_band @ by_band.mT).numpy() / self.columns
        return covariances

    def power_layers(self, rows: np.ndarray, floor: float) -> list[Layer]:
        """They give `(bands × filters, columns)`: each filter's power, and the floor."""
        known = [row for row in rows.tolist() if row in self._covariances]
        covariances = np.array([self._covariances[row] for row in known], float).swapaxes(0, 1)
        labels = self.windows.labels[known]
        filters = np.array([spatial_filters(band, labels, self.filters_a_band).T for band in covariances])
        count = len(self.bands) * filters.shape[1]
        add_pairs = convolution(np.ones((count, 2, 1)), groups=count, bias=floor)
        return [*base.filtered_mixes(filters, self._wavelets, self.stride), Layer(["square"]), add_pairs]

    def by_band(self, contributions: np.ndarray) -> dict[Band, float]:
        return dict(
            zip(self.bands, contributions.reshape(len(self.bands), -1).sum(axis=1).tolist(), strict=True)
        )


class MeanPower:
    uses_the_cue = False

    def __init__(self, name: str, windows: Windows, bands: Sequence[Band]) -> None:
        self.name = name
        self._bank = Bank(windows, bands)

    def fit(self, rows: np.ndarray) -> View | None:
        bank = self._bank
        if not bank.is_usable:
            return None
        means = base.pooled("mean", bank.columns, bank.stride, bank.windows.sfreq)
        layers = [*bank.power_layers(rows, POWER_FLOOR), *means, Layer(["log", POWER_FLOOR / 2])]
        view = base.view_of(self.name, bank.windows, layers)
        features = base.features_of(view, bank.windows, rows)[:, :, 0]
        return base.with_head(view, *base.ridge(features, bank.windows, rows, MEAN_RIDGES))

    def evidence(self, view: View) -> Evidence:
        return Evidence(self._bank.by_band(base.contributions(view, self._bank.windows)), {})


class PowerInTime:
    """Most filters follow the same few courses in time. Finding those first leaves few weights to fit."""

    name = "power in time"
    uses_the_cue = True

    def __init__(self, windows: Windows, bands: Sequence[Band]) -> None:
        self._bank = Bank(windows, bands)
        self._columns_a_step = column_samples(windows.sfreq) // self._bank.stride
        if self._bank.columns >= 32:  # a long window gets longer steps
            self._columns_a_step *= 2
        self._step_seconds = self._columns_a_step * self._bank.stride / windows.sfreq

    def _smooth_courses(self, steps: int) -> np.ndarray:
        """`(steps, courses)`: a basis for a Gaussian prior under which near steps have like weights."""
        seconds = np.arange(steps) * self._step_seconds
        width = max(SMOOTH_SECONDS, seconds[-1] / 24)
        values, vectors = np.linalg.eigh(np.exp(-0.5 * ((seconds[:, None] - seconds) / width) ** 2))
        kept = values > 0.1 * values.max()
        return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))

    def fit(self, rows: np.ndarray) -> View | None:
        bank = self._bank
        windows = bank.windows
        if not bank.is_usable or bank.columns < 2 * self._columns_a_step:
            return None
        in_steps = [Layer(["mean", self._columns_a_step]), Layer(["log", STEP_FLOOR / 2])]
        view = base.view_of(self.name, windows, [*bank.power_layers(rows, STEP_FLOOR), *in_steps])
        features = base.features_of(view, windows, rows)
        centre = np.tensordot(windows.weights(rows), features, 1)
        features -= centre

        def weights_along(courses: np.ndarray, ridges: Sequence[float]) -> np.ndarray:
            fitted = base.ridge((features @ courses).reshape(len(rows), -1), windows, rows, ridges)[0]
            return np.asarray(fitted.reshape(windows.classes, -1, courses.shape[1]) @ courses.T)

        covariance = np.tensordot(features, features, ((0, 2), (0, 2)))
        weight = weights_along(self._smooth_courses(features.shape[2]), [SEARCH_RIDGE])
        for ridges in ([SEARCH_RIDGE], base.RIDGES):
            # The courses that do most to the logits, each as free as it is strong.
            squares, courses = np.linalg.eigh((weight.swapaxes(1, 2) @ covariance @ weight).sum(axis=0))
            strengths = np.sqrt((squares.clip(0) + 1e-30) / (squares.max().clip(0) + 1e-30))
            kept = strengths >= WEAKEST_COURSE
            weight = weights_along(courses[:, kept] * strengths[kept], ridges)
        return base.with_head(view, weight, centre)

    def evidence(self, view: View) -> Evidence:
        bank = self._bank
        contributions = base.contributions(view, bank.windows)
        first = (bank.taps - bank.stride) / 2 / bank.windows.sfreq + self._step_seconds / 2
        times = {
            first + step * self._step_seconds: value
            for step, value in enumerate(contributions.sum(axis=0).tolist())
        }
        return Evidence(bank.by_band(contributions), times)
