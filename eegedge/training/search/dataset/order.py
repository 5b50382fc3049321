"""Keeps a model from profiting by the order of the cues, their rhythm, or drift between blocks of them.

A window that reaches back to the previous cue learns and is judged with settled rest spliced in there.
Where classes come in blocks, folds are whole blocks, and a trend within the classes is taken out.
Where each cue's class follows from the last, only what the cue adds to the moment before it counts.
With a single block a class, nothing tells the class from the time, and the verdict says so.
"""

from typing import NamedTuple

import numpy as np

from eegedge.evaluation.switch import GRACE
from eegedge.training.search.dataset.cues import runs_of_labels
from eegedge.training.search.dataset.timeline import Timeline

ONSET_SECONDS = 0.3  # from a cue until a person can have begun
SETTLED_SECONDS = 2.0  # after a cue's end; until then rhythms rebound
FORESEEABLE = 0.8  # the share of a class's cues that the same other class follows
ONE_BLOCK = 0.9  # the share of a class that lies in one stretch of time


def settled_columns(dataset: Timeline) -> np.ndarray:
    """Where the columns end that come before a task cue's onset, and well after the last one."""
    sfreq = dataset.spec.sfreq
    tasks = dataset.tasks
    ends = np.arange(0, dataset.data.shape[1], dataset.stride)
    ends = ends[dataset.contains(ends, round(0.5 * sfreq))]
    cues_begun = np.searchsorted(tasks.starts + ONSET_SECONDS * sfreq, ends)
    cues_over = np.searchsorted(np.sort(tasks.stops) + SETTLED_SECONDS * sfreq, ends)
    return np.asarray(ends[cues_begun == cues_over])


class Splice(NamedTuple):
    columns: np.ndarray
    """Where each ends, in the order in which they are replayed."""
    last: np.ndarray
    """For each window that was asked for, the index of its last column; -1 if it is not among them."""


def after_rest(dataset: Timeline, ends: np.ndarray, window: int) -> Splice:
    """Each task cue behind a window's length of the nearest settled rest. `ends` are of windows, in order."""
    stride = dataset.stride
    sfreq = dataset.spec.sfreq
    settled = settled_columns(dataset)
    count = window // stride
    parts = []
    length = 0
    last = np.full(len(ends), -1)
    for start, stop in zip(dataset.tasks.starts, dataset.tasks.stops, strict=True):
        onset = int(start + ONSET_SECONDS * sfreq) // stride * stride
        in_cue = np.arange(
            onset + stride, min(stop + GRACE * sfreq, dataset.data.shape[1]) + 1, stride, dtype=int
        )
        rest_stop = max(count, int(np.searchsorted(settled, onset, "right")))
        parts += [settled[rest_stop - count : rest_stop], in_cue]
        length += len(parts[-2])
        inside = (onset < ends) & (ends <= onset + len(in_cue) * stride)
        last[inside] = length + (ends[inside] - onset) // stride - 1
        length += len(in_cue)
    return Splice(np.concatenate(parts), last)


def is_foreseeable(labels: np.ndarray) -> bool:
    """Whether the classes take turns: each one is nearly always followed by the same other one."""
    classes = labels.max() + 1
    follows = np.bincount(labels[:-1] * classes + labels[1:], minlength=classes**2).reshape(classes, classes)
    to_another = follows - np.diag(follows.diagonal())
    return bool((to_another.max(axis=1) >= FORESEEABLE * follows.sum(axis=1)).all())


def without_trend(logits: np.ndarray, labels: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Less the straight line in time that they follow within the classes of each day."""
    corrected = logits.copy()
    for day in np.unique(days):
        of_day = np.flatnonzero(days == day)
        time = np.arange(len(of_day)) - (len(of_day) - 1) / 2
        within = time - np.array([time[labels[of_day] == label].mean() for label in labels[of_day]])
        if within.any():
            corrected[of_day] -= np.outer(time, within @ logits[of_day] / (within @ within))
    return corrected


def classes_in_one_block(dataset: Timeline, labels: np.ndarray) -> list[str]:
    """Those that were recorded in one go. `labels` are in order of time, and -1 where unknown."""
    if dataset.are_trials:  # a file of trials may have been sorted by class
        return []
    known = labels[labels >= 0]
    blocks = runs_of_labels(known)
    sizes = [np.bincount(blocks[known == label]) for label in range(len(dataset.spec.classes))]
    return [
        name
        for name, block_sizes in zip(dataset.spec.classes, sizes, strict=True)
        if block_sizes.max(initial=0) >= ONE_BLOCK * block_sizes.sum()
    ]
