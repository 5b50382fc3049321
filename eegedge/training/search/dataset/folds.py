"""Shares the cues out among cross-validation folds, so that neighbours in time stay together."""

import numpy as np

from eegedge.training.search.dataset.cues import Cues, runs_of_labels

FOLDS = 6  # each fit sees five sixths of the data, and networks can merge the folds into three
BLOCK_CUES = 3.5  # mean cues of one class in a row; a shuffled order of two classes gives 2


def are_in_blocks(labels: np.ndarray) -> bool:
    """Whether every class usually comes several times in a row."""
    blocks = runs_of_labels(labels)
    return all(
        (labels == label).sum() >= BLOCK_CUES * len(set(blocks[labels == label])) for label in set(labels)
    )


def switch_folds(cues: Cues, rest: int | None, count: int = FOLDS) -> np.ndarray:
    """A switch is replayed, so each fold is one unbroken stretch of time."""
    return _shared_out(cues, cues.labels == rest, False, count)


def decoder_folds(cues: Cues, count: int = FOLDS, whole_sessions: bool = True) -> np.ndarray:
    """Whole recordings or days where there are enough. Otherwise each class is shared out by itself."""
    by_session = np.unique(cues.sessions, return_inverse=True)[1] % count
    if whole_sessions and all(len(set(by_session[cues.labels == label])) > 2 for label in set(cues.labels)):
        return by_session
    groups = np.char.add(cues.subjects, cues.labels.astype(str))
    return _shared_out(cues, groups, are_in_blocks(cues.labels), count)


def _shared_out(cues: Cues, groups: np.ndarray, keep_blocks: bool, count: int) -> np.ndarray:
    """Each group's cues are cut into consecutive folds."""
    folds = np.zeros(len(cues.starts), int)
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        units = np.unique(runs_of_labels(cues.labels)[members], return_inverse=True)[1]
        if not (keep_blocks and units.any()):
            units = np.arange(len(members))
        unit_count = units.max() + 1
        folds[members] = units * min(count, unit_count) // unit_count
    return folds
