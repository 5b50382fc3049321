"""The waveform itself, for evoked potentials: LDA on the clipped, coarsely sampled signal."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from eegedge.models.views import View
from eegedge.training.views import base
from eegedge.training.views.base import Evidence, Layer, Windows, convolution
from eegedge.training.views.spatial import whitening

POINT_SECONDS = 1 / 32  # samples a wave of 16 Hz
MOST_FEATURES = 1000  # bounds the covariance that LDA must invert
MOST_CHANNELS = 16  # of more, the mixes are taken in which the classes' means differ most
SHRINKAGE = 2.0  # times channels / (channels + trials): the ridge, as a share of the mean variance
CLIP = 3.0  # robust standard deviations; one blink then cannot outweigh the rest
NEAR_POINTS = 3  # over which the strength of the classes' difference is averaged in time
NEAR_FREQUENCIES = 1 / 32  # of the rate of the points; likewise over frequency
LEAST_KEPT = 0.1  # of a difference that looks like noise


def stationary_covariance(noise: np.ndarray) -> np.ndarray:
    """Of `(trials, channels, points)`. Background EEG depends on the lag alone, and fades with it.

    That leaves far fewer numbers to estimate (Sosulski and Tangermann 2022).
    """
    trials, channels, points = noise.shape
    spectra = np.fft.rfft(noise, 2 * points).transpose(2, 1, 0)
    by_lag = np.fft.irfft(spectra.conj() @ spectra.swapaxes(1, 2), axis=0) / (trials * points)
    lags = np.arange(points) - np.arange(points)[:, None]
    blocks = by_lag[lags] * (1 - np.abs(lags) / points)[:, :, None, None]
    covariance = blocks.transpose(2, 0, 3, 1).reshape(channels * points, -1)
    ridge = SHRINKAGE * channels / (channels + trials) * covariance.diagonal().mean() + 1e-9
    return np.asarray(covariance + ridge * np.eye(len(covariance)))


def _wiener_gains(energy: np.ndarray, noise: np.ndarray, width: float) -> np.ndarray:
    over_noise = gaussian_filter1d(energy / (noise + 1e-30), width)
    return np.asarray((1 - 1 / (over_noise + 1e-30)).clip(LEAST_KEPT))


def _denoised(differences: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Damps the frequencies, and then the times, at which the classes differ no more than noise does.

    Both are whitened `(count, channels, points)`. `errors` are as large as the differences' own noise.
    """
    points = differences.shape[2]
    spectra = np.fft.rfft(differences), np.fft.rfft(errors)
    energy, noise = ((np.abs(spectrum) ** 2).mean(axis=(0, 1)) for spectrum in spectra)
    gains = _wiener_gains(energy, noise, NEAR_FREQUENCIES * points)
    differences, errors = (np.fft.irfft(spectrum * gains, points) for spectrum in spectra)
    return np.asarray(
        differences * _wiener_gains((differences**2).mean(axis=(0, 1)), (errors**2).mean(), NEAR_POINTS)
    )


def discriminant(
    waves: np.ndarray, labels: np.ndarray, classes: int, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights, centre and offsets of LDA on `(trials, channels, points)`. An absent class gets zeros."""
    present, index = np.unique(labels, return_inverse=True)
    weights = np.ones(len(labels)) if weights is None else weights
    means = np.array([np.average(waves[labels == label], 0, weights[labels == label]) for label in present])
    noise = waves - means[index]
    values, vectors = np.linalg.eigh(stationary_covariance(noise))
    inverse_root = (vectors / np.sqrt(values)) @ vectors.T

    def whitened(some: np.ndarray) -> np.ndarray:
        return np.asarray((some.reshape(len(some), -1) @ inverse_root).reshape(some.shape))

    centre = means.mean(axis=0)
    error_size = np.sqrt(np.mean(1 / np.bincount(index)) * (1 - 1 / len(present)))
    kept = _denoised(whitened(means - centre), error_size * whitened(noise[:: len(noise) // 300 + 1]))
    differences = (means - centre).reshape(len(present), -1)
    weight = np.zeros((classes, centre.size))
    offset = np.zeros(classes)
    weight[present] = whitened(kept).reshape(len(present), -1)
    offset[present] = -(weight[present] * differences).sum(axis=1) / 2
    return weight, centre.ravel(), offset


class Waveform:
    name = "waveform"
    uses_the_cue = True

    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        shape = windows.shape
        coarsest = -(-min(shape.channels, MOST_CHANNELS) * shape.window // MOST_FEATURES)
        self._step = max(windows.stride_near(POINT_SECONDS), coarsest)

    def _smoothing(self, channels: int) -> Layer:
        taper = np.hanning(2 * self._step + 2)[1:-1]
        return convolution(np.tile(taper / taper.sum(), (channels, 1, 1)), self._step, channels)

    def _best_mixes(self, waves: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """As xDAWN (Rivet et al. 2009)."""
        space = whitening(np.tensordot(waves, waves, ((0, 2), (0, 2))))
        means = np.array([waves[labels == label].mean(axis=0) for label in np.unique(labels)])
        evoked = space @ np.hstack(list(means - means.mean(axis=0)))
        return np.asarray(np.linalg.eigh(evoked @ evoked.T)[1][:, -MOST_CHANNELS:].T @ space)

    def fit(self, rows: np.ndarray) -> View | None:
        windows = self._windows
        labels = windows.labels[rows]
        if windows.shape.window < 2 * self._step:
            return None
        layers = [self._smoothing(windows.shape.channels)]
        waves = base.features_of(base.view_of(self.name, windows, layers), windows, rows)
        mixes = self._best_mixes(waves, labels) if waves.shape[1] > MOST_CHANNELS else np.eye(waves.shape[1])
        waves = mixes @ waves
        low, middle, high = np.percentile(waves[:: len(waves) // 500 + 1], [25, 50, 75], axis=(0, 2))
        spread = ((high - low) / 1.35).clip(1e-6 * waves.std() + 1e-12)
        # Two rectifiers clip at both ends. They leave CLIP less the scaled wave.
        count = len(mixes)
        layers += [
            convolution((mixes / spread[:, None])[:, :, None], bias=CLIP - middle / spread),
            Layer(["relu"]),
            convolution(-np.ones((count, 1, 1)), groups=count, bias=2 * CLIP),
            Layer(["relu"]),
        ]
        features = CLIP - ((waves - middle[:, None]) / spread[:, None]).clip(-CLIP, CLIP)
        head = discriminant(features, labels, windows.classes, windows.weights(rows))
        return base.with_head(base.view_of(self.name, windows, layers), *head)

    def evidence(self, view: View) -> Evidence:
        by_point = base.contributions(view, self._windows).sum(axis=0).tolist()
        seconds = self._step / self._windows.sfreq
        return Evidence({}, {(point + 1) * seconds: value for point, value in enumerate(by_point)})
