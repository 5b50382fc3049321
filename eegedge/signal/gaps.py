"""Finding lost samples, from arrival timestamps."""

from collections import deque

import numpy as np

from eegedge.moved import names_that_left

HISTORY_SECONDS = 4.0
LOOKAHEAD_SECONDS = 2.0

Gap = tuple[int, int]
"""The index in a chunk before which samples were lost, and an estimate of how many."""


class ClockGaps:
    """Tells lost samples from late ones.

    A sample's lateness is its timestamp minus the time at which the sample count says it was due.
    Bursts and jitter swing the lateness and bring it back. A loss raises it for good: both the
    value at the step and the lowest value after it stand clear of their recent range.
    """

    def __init__(self, sfreq: float, jitter_seconds: float, live: bool = False) -> None:
        self._sfreq = sfreq
        self._jitter = jitter_seconds
        # Each live chunk is back-dated from one clock reading, so a few of them look regular by accident.
        self._chunks_to_trust = 4 if live else 0
        self._stamps = np.empty(0)
        self._chunk_sizes: deque[int] = deque(maxlen=4)

    def __call__(self, stamps: np.ndarray, ahead: np.ndarray | None = None) -> list[Gap]:
        """`ahead` holds later timestamps, where a file lets us look at them."""
        period = 1 / self._sfreq
        history = round(HISTORY_SECONDS * self._sfreq)
        first = len(self._stamps)
        stop = first + len(stamps)
        joined = np.concatenate([self._stamps, stamps] if ahead is None else [self._stamps, stamps, ahead])
        steps = joined[1:] - joined[:-1]
        gaps = []
        since = 0
        for index in (
            np.flatnonzero(steps[max(first - 1, 0) : stop - 1] > 1.5 * period) + max(first, 1)
        ).tolist():
            start = max(since, index - history)
            nearby = joined[start : index + round(LOOKAHEAD_SECONDS * self._sfreq)]
            lateness = nearby - nearby[0] - np.arange(len(nearby)) * period
            past = lateness[: index - start]
            future = lateness[index - start :]
            past_steps = steps[start : index - 1]
            regular = (
                len(past_steps) >= self._sfreq / 2
                and len(self._chunk_sizes) >= self._chunks_to_trust
                and np.ptp(past_steps) < 2e-5 < past_steps[-1]
            )
            if regular:
                if (lost := steps[index - 1] - past_steps[-1]) < past_steps[-1] / 2:
                    continue
            else:
                margin = max(self._jitter, 0.6 * np.ptp(past), 2 * period)
                if self._chunks_to_trust and len(past) < self._sfreq:
                    margin = max(margin, 1.0)  # the size of the bursts is not known yet
                # Each of the two can overstate the loss: by a burst's unseen rest, or by a late delivery.
                if (lost := min(future.min() - past.min(), future[0] - past.max())) <= margin:
                    continue
            gaps.append((index - first, max(1, round(lost * self._sfreq))))
            since = index
        self._stamps = joined[max(since, stop - history) : stop]
        self._chunk_sizes.append(len(stamps))
        return gaps


__getattr__ = names_that_left(__name__)
