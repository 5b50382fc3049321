"""The covariance that the filling and the alignment start from."""

from collections.abc import Sequence

import numpy as np


def usual_covariance(pieces: Sequence[np.ndarray], sfreq: float) -> np.ndarray:
    """Of filtered pieces. Each second counts alike, so that artefacts and loud people do not rule it."""
    second = max(2, round(sfreq))
    parts = (
        piece[:, at : at + second].astype(float)
        for piece in pieces
        for at in range(0, piece.shape[1], second)
    )
    shape = np.zeros((len(pieces[0]),) * 2)
    sizes = []
    for part in parts:
        sizes.append((part**2).sum() / part.shape[1])
        shape += part @ part.T / part.shape[1] / max(sizes[-1], 1e-12)
    return np.asarray(shape * np.median(sizes) / len(sizes))
