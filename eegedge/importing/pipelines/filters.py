"""Finds out what a pipeline's own filter does to a window, by trying it. Its code is not kept."""

import warnings
from typing import Any

import numpy as np

LARGEST_ERROR = 1e-5  # of the output's size


class WhatItLeaves:
    """A step's effect on the array that it is given. MNE's TemporalFilter writes its output there."""

    def __init__(self, step: Any) -> None:
        self._step = step

    def transform(self, windows: np.ndarray) -> np.ndarray:
        self._step.transform(windows)
        return windows


def filter_matrix(step: Any, channels: int, samples: int) -> np.ndarray | None:
    """`windows @ matrix` is the step's output. None unless it is linear, and the same for every channel."""
    count = -(-samples // channels)
    impulses = np.eye(count * channels, samples).reshape(count, channels, samples)
    noise = np.random.default_rng(0).standard_normal((3, channels, samples))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            responses, filtered = (
                np.asarray(step.transform(given.copy()), float) for given in (impulses, noise)
            )
    except Exception:  # the user's own code, which may not take windows at all
        return None
    if (
        responses.ndim != 3
        or responses.shape[:2] != impulses.shape[:2]
        or filtered.shape[1:] != responses.shape[1:]
    ):
        return None
    matrix = responses.reshape(count * channels, -1)[:samples]
    return (
        matrix if np.abs(noise @ matrix - filtered).max() <= LARGEST_ERROR * np.abs(filtered).max() else None
    )
