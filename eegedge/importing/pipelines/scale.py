"""What a fitted pipeline tells of the signal that it knows: its size, and how its channels go together."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from eegedge.importing.pipelines.filters import filter_matrix
from eegedge.importing.pipelines.steps import TRANSFORMS, branches_of, channel_scaling, name_of
from eegedge.moved import names_that_left

USUAL_MICROVOLTS = 10.0


class FittedSignal(NamedTuple):
    root: np.ndarray
    """`(channels, sources)`: white noise through this looks like the training data, in its unit."""
    is_known: bool = True

    @property
    def size(self) -> float:
        return float(np.sqrt((self.root**2).sum(axis=1).mean()))

    @property
    def is_averaged(self) -> bool:
        """Whether the channels' sum has no more power than shrinkage would put there."""
        powers = np.linalg.eigvalsh(self.root @ self.root.T)
        of_the_sum = (self.root.sum(axis=0) ** 2).sum() / len(self.root)
        return len(powers) >= 3 and bool(
            of_the_sum <= min(1.05 * abs(powers[0]) + 1e-6 * powers[-1], powers[1] / 2)
        )

    def windows(self, count: int, samples: int, microvolts: float) -> np.ndarray:
        """Simulated ones to check on, in µV."""
        rng = np.random.default_rng(0)
        sources = self.root.shape[1]
        noise = rng.standard_normal((count, sources, samples)) * rng.uniform(0.7, 1.4, (count, sources, 1))
        return np.asarray(self.root @ noise * (microvolts if self.is_known else USUAL_MICROVOLTS), np.float32)


def _root_of(covariance: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(values.clip(0)))


def _root(steps: list[Any], channels: int, window: int) -> np.ndarray | None:
    steps = [step for step in steps if name_of(step) != "pyriemann.Shrinkage"]
    first = steps[0]
    if name_of(first) == "sklearn.FeatureUnion":
        return _root(next(iter(branches_of(first).values())) + steps[1:], channels, window)
    if name_of(first) not in TRANSFORMS and (in_time := filter_matrix(first, channels, window)) is not None:
        in_band = _root(steps[1:], channels, in_time.shape[1])
        return None if in_band is None else in_band / np.sqrt((in_time**2).sum(axis=0).mean())
    following = steps[min(1, len(steps) - 1)]
    match name_of(first), name_of(following):
        case "mne.CSP", _:
            return np.asarray(np.linalg.pinv(first.filters_))
        case "mne.Scaler", _:
            return np.diag(1 / channel_scaling(first, channels)[0])
        case "pyriemann.Covariances", "pyriemann.TangentSpace":
            return _root_of(following.reference_)
        case "pyriemann.Covariances", "pyriemann.MDM":
            return _root_of(np.mean(following.covmeans_, axis=0))
        case "pyriemann.XdawnCovariances", _:  # an average is a few times smaller than its trials
            # A filter that is the channels' sum is what an average reference leaves behind.
            is_averaged = np.abs(first.Xd_.filters_.sum(axis=1)).max() > 0.999 * np.sqrt(channels)
            return (np.eye(channels) - is_averaged / channels) * 4 * np.std(first.P_)
        case "mne.Vectorizer", "sklearn.StandardScaler":
            return np.diag(np.sqrt(following.var_.reshape(channels, window).mean(axis=1)))
        case "mne.Vectorizer", "sklearn.LinearDiscriminantAnalysis":
            return np.eye(channels) * 4 * np.std(following.means_)
        case "mne.Vectorizer", "sklearn.PCA":
            return np.eye(channels) * np.sqrt(following.explained_variance_.sum() / (channels * window))
    return None


def fitted_signal_of(steps: list[Any], channels: int, window: int) -> FittedSignal:
    with suppress(AttributeError, IndexError, ValueError, TypeError):  # writing the graph says what is wrong
        if (root := _root(steps, channels, window)) is not None and len(root) == channels:
            return FittedSignal(root)
    return FittedSignal(np.eye(channels), is_known=False)


__getattr__ = names_that_left(__name__)
