"""One electrode that goes on giving no numbers is as dead as one that gives zeros; also in ee_signal.c."""

import numpy as np

from eegedge.signal.filters import LARGEST_SAMPLE

STUCK_REPEATS = 12  # equal raw values in a row, after which an electrode is neither used nor learnt from


class DeadAsZeros:
    """Takes `(channels, n)` chunks. A short gap stays a gap, and so does one of several channels."""

    def __init__(self) -> None:
        self._frames_alone = 0
        """The latest frames in a row that lacked just one channel."""

    def __call__(self, chunk: np.ndarray) -> np.ndarray:
        if not chunk.size:
            return chunk
        is_missing = ~(np.abs(chunk) <= LARGEST_SAMPLE)
        is_alone = is_missing.sum(axis=0) == 1
        frames = np.arange(1, chunk.shape[1] + 1)
        last_other = np.maximum.accumulate(np.where(is_alone, -self._frames_alone, frames))
        frames_alone = frames - last_other
        self._frames_alone = int(frames_alone[-1])
        is_dead = is_missing & (frames_alone > STUCK_REPEATS)
        return np.where(is_dead, 0.0, chunk) if is_dead.any() else chunk
