"""The classical baseline: band power through common spatial patterns, and shrinkage LDA."""

import warnings

import numpy as np
from scipy import linalg
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from eegedge.data.channels import canonical
from eegedge.data.trials import Trials
from eegedge.evaluation.listening import NEAR_THE_EYES

Bands = tuple[tuple[float, float], ...]
BANDS = ((8.0, 13.0), (13.0, 20.0), (20.0, 30.0))
PATTERNS_A_SIDE = 2


def _band_covariances(trials: Trials, edges: Bands) -> list[np.ndarray]:
    length = trials.data.shape[2]
    spectrum = np.fft.rfft(trials.data - trials.data.mean(axis=2, keepdims=True))
    hertz = np.fft.rfftfreq(length, 1 / trials.sfreq)
    bands = [band for low, high in edges if (band := (low <= hertz) & (hertz < high)).any()] or [hertz >= 0]
    parts = (spectrum[:, :, band].astype(np.complex128) for band in bands)
    return [(part @ part.conj().swapaxes(1, 2)).real / length**2 for part in parts]


def _spatial_filters(covariances: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each class against all (Ramoser et al. 2000); with two classes, one comparison says it all."""
    channels = covariances.shape[1]
    classes = np.unique(labels)
    whole = covariances.mean(axis=0)
    whole = whole + np.eye(channels) * (1e-3 * whole.trace() / channels + 1e-12)
    extremes = sorted({index % channels for index in range(-PATTERNS_A_SIDE, PATTERNS_A_SIDE)})
    targets = classes[:1] if len(classes) == 2 else classes
    return np.hstack(
        [linalg.eigh(covariances[labels == c].mean(axis=0), whole)[1][:, extremes] for c in targets]
    )


def classical_predictions(training: Trials, held_out: Trials, *, bands: Bands = BANDS) -> np.ndarray:
    known = _band_covariances(training, bands)
    filters = [_spatial_filters(band, training.labels) for band in known]

    def features(covariances: list[np.ndarray]) -> np.ndarray:
        powers = [
            ((band @ spatial) * spatial).sum(axis=1)
            for band, spatial in zip(covariances, filters, strict=True)
        ]
        return np.asarray(np.log(np.hstack(powers).clip(1e-12)))

    if len(training) <= len(training.classes):
        return np.zeros(len(held_out), np.int64)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scikit-learn warns of a class with a single trial
        model = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(
            features(known), training.labels
        )
    return np.asarray(model.predict(features(_band_covariances(held_out, bands))))


def accuracy_on_rhythms(training: Trials, held_out: Trials) -> float | None:
    """With neither eyes nor muscle: from 8 to 20 Hz, away from the forehead. None if nothing is left."""
    rows = [row for row, name in enumerate(training.channels) if not NEAR_THE_EYES.fullmatch(canonical(name))]
    if not rows:
        return None
    known, new = (part.with_channels(rows) for part in (training, held_out))
    return float((classical_predictions(known, new, bands=BANDS[:2]) == held_out.labels).mean())
