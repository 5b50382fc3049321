"""Fits `filterbank` in closed form: LDA on the log powers of spatial filters in each band."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import oaconvolve

from eegedge.models import build_network
from eegedge.models.base import Network
from eegedge.runtime.detectors.hands import wavelet
from eegedge.training.search.dataset.order import after_rest
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, ModelInput
from eegedge.training.search.learners.base import fill, independent_windows, linear_head
from eegedge.training.views.spatial import MOST_COVARIANCES, POWER_FLOOR, filters_a_band, spatial_filters

COLUMNS_A_STEP = 2  # a hop's columns weigh the same, so that a device need only keep their mean
OLDEST_WEIGHT = 0.6  # against the newest column of a contrast, so that a switch answers sooner
BASELINE_WEIGHT = 0.4
"""The share of the earlier log power that is subtracted. More would mostly learn the rhythm of the cues."""

Band = tuple[float, float]


@dataclass(frozen=True, eq=False)
class FilterBank:
    """The complex band signals of all the training data, one column a stride."""

    kernels: np.ndarray
    """`(bands, taps)`, with the newest sample last."""
    stride: int
    columns: int
    """In the part of the window that is judged; a baseline has as many."""
    signals: np.ndarray
    """`(bands, channels, columns)`"""


def _bank(
    dataset: Timeline, model_input: ModelInput, bands: tuple[Band, ...], longest_seconds: float
) -> FilterBank:
    sfreq = dataset.spec.sfreq
    stride = dataset.stride
    longest = max(2, min(round(longest_seconds * sfreq), (model_input.window - model_input.baseline) // 2))
    lengths = [min(longest, max(2, round(1.6 / (high - low) * sfreq), stride)) for low, high in bands]
    parts = 2 if model_input.baseline else 1
    columns = max(1, ((model_input.window - max(lengths)) // stride + 1) // parts)
    if model_input.baseline and columns > COLUMNS_A_STEP:
        columns -= columns % COLUMNS_A_STEP
    taps = model_input.window - (parts * columns - 1) * stride  # so that the columns fill the window exactly
    kernels = np.zeros((len(bands), taps), complex)
    for kernel, band, length in zip(kernels, bands, lengths, strict=True):
        kernel[-length:] = wavelet(band, length, sfreq)

    filtered = np.pad(dataset.filtered(model_input.preprocessing), [(0, 0), (taps - 1, 0)])
    parts_of_waves = np.vstack([kernels.real, kernels.imag]).astype(np.float32)
    signals = np.empty((len(bands), len(filtered), dataset.data.shape[1] // stride), np.complex64)
    for channel, row in enumerate(filtered):
        spans = np.ascontiguousarray(sliding_window_view(row, taps)[stride - 1 :: stride])
        real, imaginary = np.split(parts_of_waves @ spans.T, 2)
        signals[:, channel] = real + 1j * imaginary
    return FilterBank(kernels, stride, columns, signals)


@dataclass(eq=False)
class FittedBandPower:
    dataset: Timeline
    model_input: ModelInput
    bank: FilterBank
    filters: list[np.ndarray]
    weight: np.ndarray = field(init=False)
    bias: np.ndarray = field(init=False)

    def features(self, last_columns: np.ndarray, spliced: np.ndarray | slice = slice(None)) -> np.ndarray:
        """`(windows, filters)`: the log powers of the windows that end with these columns."""
        mixed = [
            spatial.T.astype(np.float32) @ band[:, spliced]
            for spatial, band in zip(self.filters, self.bank.signals, strict=True)
        ]
        power = np.abs(np.vstack(mixed)).astype(np.float64) ** 2
        weights = self.weights_in_time
        averaged = oaconvolve(power, weights[None, ::-1], axes=1).T.clip(0)
        now = np.log(averaged[last_columns] + POWER_FLOOR)
        if self.model_input.baseline:
            now -= BASELINE_WEIGHT * np.log(averaged[last_columns - len(weights)] + POWER_FLOOR)
        return np.asarray(now)

    @property
    def weights_in_time(self) -> np.ndarray:
        """The long window of a contrast weighs its newest samples most, and so answers sooner."""
        steps = np.arange(self.bank.columns) // COLUMNS_A_STEP
        weights = np.linspace(OLDEST_WEIGHT if self.model_input.baseline else 1, 1, steps[-1] + 1)[steps]
        return weights / weights.sum()

    def logits(self, ends: np.ndarray) -> np.ndarray:
        return np.asarray(self.features(ends // self.bank.stride - 1) @ self.weight.T + self.bias)

    def spliced_logits(self, ends: np.ndarray, last: np.ndarray) -> np.ndarray:
        """As if the columns that end at `ends` followed each other, for windows up to each of the `last`."""
        return np.asarray(self.features(last, ends // self.bank.stride - 1) @ self.weight.T + self.bias)

    def network(self) -> tuple[str, Network, dict[str, Any]]:
        spec = self.dataset.spec
        bands, taps = self.bank.kernels.shape
        channels = len(spec.channels)
        count = self.weight.shape[1]
        options = {"sizes": [bands, count, taps, self.bank.stride, self.bank.columns]}
        network = build_network(
            "filterbank", channels, self.model_input.window, len(spec.classes), spec.sfreq, **options
        )
        waves, mix, _, add, average, _ = network.features
        mixing = np.zeros((count, 2, channels, bands, 2))
        row = 0
        for band, spatial in enumerate(self.filters):
            for part in range(2):
                mixing[row : row + spatial.shape[1], part, :, band, part] = spatial.T
            row += spatial.shape[1]
        fill(waves, np.tile(np.stack([self.bank.kernels.real, self.bank.kernels.imag], 1), (channels, 1, 1)))
        fill(mix, mixing)
        fill(add, np.ones((count, 2)), POWER_FLOOR)
        fill(average, np.tile(self.weights_in_time, (count, 1)))
        in_time = [-BASELINE_WEIGHT, 1] if self.model_input.baseline else [1]
        fill(network.head[-1], self.weight[:, :, None] * np.array(in_time), self.bias)
        if not self.model_input.sections or self.model_input.steps.filter.out_of_band_limit:
            network.scaling.mean.numpy()[:, 0] = np.nanmedian(self.dataset.data, axis=1)
        return "filterbank", network.eval(), options


@dataclass(eq=False)
class BandPower:
    bands: tuple[Band, ...]
    longest_seconds: float = 0.4
    """Of a band's filter."""
    by_day: bool = False
    """Learn from each day's differences to its own mean, which is what is left after `--adapt`."""
    slides = True
    _bank: FilterBank | None = None
    _bank_is_of: object = None

    def fit(self, dataset: Timeline, model_input: ModelInput, examples: Examples) -> FittedBandPower:
        if self._bank is None or self._bank_is_of != (dataset, model_input):  # folds often share their input
            self._bank = _bank(dataset, model_input, self.bands, self.longest_seconds)
            self._bank_is_of = (dataset, model_input)
        bank = self._bank
        some = examples.take(np.arange(0, len(examples.ends), len(examples.ends) // MOST_COVARIANCES + 1))
        index = (some.ends // bank.stride - 1)[:, None] - np.arange(bank.columns)
        count = filters_a_band(len(dataset.data), len(self.bands))
        filters = []
        for band in bank.signals:
            windows = band[:, index].swapaxes(0, 1).astype(np.complex128)
            covariances = (windows @ windows.conj().swapaxes(1, 2)).real / bank.columns
            filters.append(spatial_filters(covariances, some.labels, count))
        fitted = FittedBandPower(dataset, model_input, bank, filters)
        features = fitted.features(examples.ends // bank.stride - 1)
        if model_input.baseline:
            splice = after_rest(dataset, examples.ends, model_input.window)
            is_cued = (splice.last >= 0) & (examples.labels != dataset.rest)
            features[is_cued] = fitted.features(splice.last[is_cued], splice.columns // bank.stride - 1)
        if self.by_day:
            days = dataset.cues.days[examples.cues]
            overall = features.mean(axis=0)
            for day in np.unique(days):
                features[days == day] += overall - features[days == day].mean(axis=0)
        size = features.shape[1]
        shrinkage = size / (size + independent_windows(examples, model_input.window - model_input.baseline))
        fitted.weight, fitted.bias = linear_head(
            features, examples.labels, len(dataset.spec.classes), shrinkage
        )
        return fitted
