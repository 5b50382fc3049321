"""Validation splits and cross-validation folds that no sample crosses."""

from collections.abc import Iterator

import numpy as np

from eegedge.data.readers.names import day_of
from eegedge.data.trials import Trials, natural_order
from eegedge.errors import EegEdgeError

FEWEST_WHOLE_BLOCKS = 3
CONSECUTIVE = "consecutive"


def overlaps(trials: Trials, others: Trials) -> np.ndarray:
    """Which of `trials` share samples with any of `others`."""
    starts = np.sort(others.positions)
    first = np.searchsorted(starts, trials.positions - others.data.shape[2], side="right")
    return np.asarray(first < np.searchsorted(starts, trials.positions + trials.data.shape[2]))


def rows_apart(trials: Trials, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the rest, and the held-out ones. Those that overlap a held-out one are dropped."""
    return np.flatnonzero(~held & ~overlaps(trials, trials.take(held))), np.flatnonzero(held)


def hold_out(trials: Trials, held: np.ndarray) -> tuple[Trials, Trials]:
    rest, held_out = rows_apart(trials, held)
    return trials.take(rest), trials.take(held_out)


def _ranks(trials: Trials, seed: int) -> np.ndarray:
    """Spreads each subject's trials of each class evenly over 0 to 1, so that any range is stratified.

    Overlapping trials are ranked by time: a range is then one stretch, and few trials have to be dropped.
    """
    rng = np.random.default_rng(seed)
    gaps = np.diff(np.unique(trials.positions))
    crowded = len(gaps) > 0 and np.mean(gaps < trials.data.shape[2]) > 0.5
    _, copy_of = np.unique(trials.positions, return_inverse=True)
    keys = trials.positions if crowded else rng.permutation(len(trials))[copy_of]
    ranks = np.empty(len(trials))
    for subject, label in sorted(set(zip(trials.subjects.tolist(), trials.labels.tolist(), strict=True))):
        members = np.flatnonzero((trials.subjects == subject) & (trials.labels == label))
        units = keys[members]
        if trials.blocks is not None:  # windows of one block are alike, so it stays whole if it can
            enough = len(np.unique(trials.blocks[members])) >= FEWEST_WHOLE_BLOCKS
            units = (trials.blocks if enough else trials.positions)[members]
        distinct, order = np.unique(units, return_inverse=True)
        ranks[members] = (order + rng.uniform(0.25, 0.75)) / len(distinct)
    return ranks


def validation_rows(trials: Trials, share: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Those to train on, and those to validate on."""
    if not share:
        return np.arange(len(trials)), np.arange(0)
    ranks = _ranks(trials, seed)
    held = ranks < share
    for label in np.unique(trials.labels):  # even a small class is represented
        held |= (trials.labels == label) & (ranks == ranks[trials.labels == label].min())
    training, validation = rows_apart(trials, held)
    if len(np.unique(trials.labels[training])) < len(np.unique(trials.labels)):
        raise EegEdgeError(
            "too few separate trials to keep some for validation; record more, or use a shorter --window"
        )
    return training, validation


def validation_split(trials: Trials, share: float, seed: int) -> tuple[Trials, Trials | None]:
    training, validation = validation_rows(trials, share, seed)
    return trials.take(training), trials.take(validation) or None


def consecutive_folds(trials: Trials, count: int) -> np.ndarray:
    """The fold of each trial. Each class is cut into stretches, so that neighbours in time stay together.

    A few subjects are each shared out. Of many, each stays whole.
    """
    names, subjects = np.unique(trials.subjects, return_inverse=True)
    if len(names) >= 2 * count:
        subjects = np.zeros_like(subjects)
    folds = np.zeros(len(trials), int)
    groups = subjects * len(trials.classes) + trials.labels
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        units = np.arange(len(members))
        if trials.blocks is not None and len(np.unique(trials.blocks[members])) >= FEWEST_WHOLE_BLOCKS:
            units = np.cumsum(np.diff(trials.blocks[members], prepend=trials.blocks[members[0]]) != 0)
        folds[members] = units * min(count, units[-1] + 1) // (units[-1] + 1)
    return folds


def groups_to_leave_out(subjects: np.ndarray, sessions: np.ndarray, scheme: str) -> np.ndarray:
    """The name of each trial's day or subject."""
    groups = np.array(list(map(day_of, sessions))) if scheme == "day" else subjects
    if len(set(groups.tolist())) < 2:
        raise EegEdgeError(
            f"leaving one {scheme} out needs at least two, and the data has one; name them as "
            f"docs/training.md says, or use --cv kfold"
        )
    return groups


def fold_rows(
    trials: Trials, scheme: str, count: int, seed: int
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each fold's name, training rows and held-out rows."""
    if scheme == CONSECUTIVE:
        groups = (consecutive_folds(trials, count) + 1).astype(str)
    elif scheme == "kfold":
        groups = ((_ranks(trials, seed) * count).astype(int) + 1).astype(str)
    else:
        groups = groups_to_leave_out(trials.subjects, trials.sessions, scheme)
    for name in sorted(set(groups.tolist()), key=natural_order):
        yield name, *rows_apart(trials, groups == name)


def folds(trials: Trials, scheme: str, count: int, seed: int) -> Iterator[tuple[str, Trials, Trials]]:
    """As `fold_rows`, with the trials themselves."""
    for name, training, held_out in fold_rows(trials, scheme, count, seed):
        yield name, trials.take(training), trials.take(held_out)
