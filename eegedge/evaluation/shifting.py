"""What a model loses when its window does not start where the cue says, as when it slides."""

from collections.abc import Callable
from functools import partial

import numpy as np

SHIFTS = (-0.25, -0.125, 0.125, 0.25)  # of the window's length


def shifted(windows: np.ndarray, samples: int) -> np.ndarray:
    """Later by that many samples. What lies beyond a window is its mirror image."""
    padded = np.pad(windows, [(0, 0), (0, 0), (abs(samples), abs(samples))], "reflect")
    start = abs(samples) + samples
    return np.ascontiguousarray(padded[:, :, start : start + windows.shape[2]])


def accuracy_when_shifted(
    logits_after: Callable[[Callable[[np.ndarray], np.ndarray]], np.ndarray],
    labels: np.ndarray,
    window: int,
    sfreq: float,
) -> dict[str, float]:
    """The card's `shifted`. `logits_after` gives the logits of held-out windows, after a change to them."""

    def balanced_accuracy(share: float) -> float:
        answers = logits_after(partial(shifted, samples=round(share * window))).argmax(axis=1)
        return float(np.mean([np.mean(answers[labels == label] == label) for label in np.unique(labels)]))

    return {
        "seconds": max(SHIFTS) * window / sfreq,
        "at_the_cue": balanced_accuracy(0),
        "shifted": float(np.mean([balanced_accuracy(share) for share in SHIFTS])),
    }
