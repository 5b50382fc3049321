"""Spatial filters for band power.

The channels are whitened, and the classes' mean covariances are compared in the tangent space (Barachant et
al. 2012). The directions in which they differ most become filters, beside the whitened channels themselves.
"""

from typing import Any

import numpy as np

MOST_FILTERS = 64  # over all bands; bounds the work on a small board
MOST_COVARIANCES = 600  # windows; more hardly change the class means
MOST_CHANNELS_COMPARED = 16  # the logarithms of larger matrices are slow
POWER_FLOOR = 0.01  # of a whitened channel's mean power

SLOW = ((1.0, 4.0), (4.0, 7.0))
RHYTHMS = ((7.0, 13.0), (13.0, 20.0), (20.0, 30.0))
FINE_RHYTHMS = ((7.0, 11.0), (9.0, 13.0), (11.0, 15.0), (14.0, 20.0), (18.0, 26.0), (24.0, 30.0))
MUSCLE = ((30.0, 45.0), (65.0, 95.0))


def _spectral(matrices: np.ndarray, function: Any) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors * function(values)[..., None, :]) @ vectors.swapaxes(-1, -2))


def whitening(mean: np.ndarray) -> np.ndarray:
    ridge = 1e-3 * mean.trace() / len(mean) + 1e-12
    return _spectral(mean, lambda values: (values.clip(0) + ridge) ** -0.5)


def _contrasts(covariances: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    """Each class against the mean of all; with two, one comparison says it all."""
    means = [covariances[labels == label].mean(axis=0) for label in np.unique(labels)]
    return [mean - np.mean(means, axis=0) for mean in means[: 1 if len(means) == 2 else None]]


def _strongest_directions(contrasts: list[np.ndarray], count: int) -> np.ndarray:
    values, vectors = zip(*map(np.linalg.eigh, contrasts), strict=True)
    return np.hstack(vectors)[:, np.argsort(-np.abs(np.concatenate(values)))[:count]]


def spatial_filters(covariances: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """From `(windows, channels, channels)` to `(channels, count)`, each with a mean power of about 1."""
    space = whitening(covariances.mean(axis=0))
    if len(space) > MOST_CHANNELS_COMPARED:
        # Common spatial patterns first, as logarithms of large matrices are slow.
        white = space @ covariances @ space
        scaled = white / np.trace(white, axis1=1, axis2=2)[:, None, None].clip(1e-12)
        space = (
            space @ np.linalg.qr(_strongest_directions(_contrasts(scaled, labels), MOST_CHANNELS_COMPARED))[0]
        )
    logarithms = _spectral(space.T @ covariances @ space, lambda values: np.log(values.clip(0) + POWER_FLOOR))
    contrasts = _contrasts(logarithms, labels)
    learned = _strongest_directions(contrasts, min(space.shape[1], max(count // 2, count - space.shape[1])))
    by_itself = np.argsort(-np.max([np.abs(contrast.diagonal()) for contrast in contrasts], axis=0))
    return np.asarray(
        space @ np.hstack([learned, np.eye(space.shape[1])[:, by_itself[: count - learned.shape[1]]]])
    )


def filters_a_band(channels: int, bands: int) -> int:
    return min(2 * channels, max(2, MOST_FILTERS // bands))
