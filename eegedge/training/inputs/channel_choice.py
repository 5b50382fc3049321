"""Which few electrodes tell the classes apart best, and how well each number of them does.

Electrodes are added one by one to the best pair. A set is judged as an aligned model would see it: each
day's covariance is whitened, which lets one electrode cancel what another shares with it, and the log powers
are compared by class.
"""

from itertools import combinations
from typing import Any

import numpy as np

from eegedge.data.trials import Trials
from eegedge.errors import UsageError
from eegedge.evaluation.metrics import wilson_interval
from eegedge.training.inputs.splits import folds
from eegedge.training.network.classical import classical_predictions

FEWEST_SHOWN = 8  # electrodes, in the table of accuracy against their number
FOLDS = 5
RIDGE = 1e-3  # of the mean power


def _covariances(trials: Trials) -> np.ndarray:
    centred = trials.data - trials.data.mean(axis=2, keepdims=True)
    return np.asarray(centred @ centred.swapaxes(1, 2), float) / centred.shape[2]


def _separation(features: np.ndarray, labels: np.ndarray) -> float:
    """The share of the features' variance that lies between the classes (Pillai's trace)."""
    centred = features - features.mean(axis=0)
    means = np.array(
        [
            centred[labels == label].mean(axis=0) * np.mean(labels == label) ** 0.5
            for label in np.unique(labels)
        ]
    )
    total = centred.T @ centred / len(labels) + 1e-9 * np.eye(features.shape[1])
    return float(np.trace(np.linalg.solve(total, means.T @ means)))


def ranked_channels(trials: Trials, count: int) -> list[int]:
    """The rows of the best `count`, in the order in which they were taken."""
    if count > len(trials.channels):
        raise UsageError(
            f"--channels best:{count} needs that many channels, and the data has {len(trials.channels)}"
        )
    covariances = _covariances(trials)
    days = np.cumsum(trials.new_day) - 1
    if np.median(np.bincount(days)) < 2 * len(trials.classes):  # shuffled, or a file for each trial
        days = np.unique(trials.subjects, return_inverse=True)[1]
    usual = np.array([covariances[days == day].mean(axis=0) for day in range(days.max() + 1)])

    def merit(rows: list[int]) -> float:
        values, vectors = np.linalg.eigh(usual[:, rows][:, :, rows])
        values = values.clip(0) + RIDGE * values.mean(axis=1, keepdims=True) + 1e-12
        whitening = ((vectors / np.sqrt(values)[:, None]) @ vectors.swapaxes(1, 2))[days]
        of_these = covariances[:, np.array(rows)[:, None], rows]
        return _separation(np.log(((whitening @ of_these) * whitening).sum(axis=2) + 1e-6), trials.labels)

    # One side of the head may say little until the other is known, so the first two are taken together.
    pairs = map(list, combinations(range(len(trials.channels)), min(count, 2)))
    chosen = sorted(max(pairs, key=merit), key=lambda row: -merit([row]))
    while len(chosen) < count:
        others = [row for row in range(len(trials.channels)) if row not in chosen]
        chosen.append(max(others, key=lambda row: merit([*chosen, row])))
    return chosen


def accuracy_by_count(trials: Trials, wanted: int, seed: int) -> list[dict[str, Any]]:
    """Of the classical baseline. Each fold chooses its own electrodes; `adds` is the choice on all trials."""
    most = max(wanted, min(FEWEST_SHOWN, len(trials.channels)))
    order = ranked_channels(trials, most)
    right = np.zeros(most)
    total = 0
    for _, training, held_out in folds(trials, "kfold", FOLDS, seed):
        rows = ranked_channels(training, most)
        total = total + len(held_out)
        for count in range(1, most + 1):
            known, new = (part.with_channels(rows[:count]) for part in (training, held_out))
            right[count - 1] += (classical_predictions(known, new) == new.labels).sum()
    return [
        {
            "count": count,
            "adds": trials.channels[row],
            "accuracy": hits / total,
            "interval": wilson_interval(hits, total),
        }
        for count, (row, hits) in enumerate(zip(order, right.tolist(), strict=True), 1)
    ]
