"""A streaming resampler with milliseconds of delay.

soxr's higher qualities work in FFT blocks, which hold back seconds of signal at EEG rates.
So this uses its cubic mode, behind a causal low-pass of our own that prevents aliasing.
"""

import math

import numpy as np

from eegedge.signal.dead import DeadAsZeros
from eegedge.signal.filters import SectionFilter, butterworth_lowpass, valid_frames

ANTI_ALIAS_ORDER = 8
ANTI_ALIAS_CUTOFF = 0.36  # of the new rate
LOOKAHEAD = 3  # input samples that the cubic waits for


def same_rate(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-5)


class Resampler:
    """Turns `(channels, n)` chunks at `source` Hz into chunks at `target` Hz, however they are cut."""

    def __init__(self, source: float, target: float, channels: int) -> None:
        import soxr

        # The extra channel carries a flag for missing samples through the same interpolation.
        self._stream = soxr.ResampleStream(source, target, channels + 1, dtype="float64", quality="QQ")
        self._level: np.ndarray | None = None
        self._channels = channels
        self.delay = LOOKAHEAD / source
        """Seconds by which the output trails the input: waiting plus the low-pass's group delay."""
        sections: tuple[tuple[float, ...], ...] = ()
        # Closer rates fold only frequencies far above any EEG rhythm.
        if source > 1.1 * target:
            sections = butterworth_lowpass(source, ANTI_ALIAS_CUTOFF * target, ANTI_ALIAS_ORDER)
            self.delay += sum(1 - (a1 + 2 * a2) / (1 + a1 + a2) for *_, a1, a2 in sections) / source
        self._anti_alias = SectionFilter(sections)
        self._dead_as_zeros = DeadAsZeros()  # or its gap would spread to the sound electrodes

    def __call__(self, chunk: np.ndarray, last: bool = False) -> np.ndarray:
        smooth = self._anti_alias(self._dead_as_zeros(chunk))
        valid = valid_frames(smooth)
        if self._level is None and valid.any():
            # soxr starts from zeros; without the offset there is no step for it to overshoot.
            self._level = smooth[:, [int(valid.argmax())]]
        level = 0.0 if self._level is None else self._level
        frames = np.empty((chunk.shape[1], self._channels + 1))
        frames[:, :-1] = np.where(valid, smooth - level, 0).T
        frames[:, -1] = ~valid
        output = self._stream.resample_chunk(frames, last=last).T
        return np.where(np.abs(output[-1]) > 1e-9, np.nan, output[:-1] + level)


def resample_trials(data: np.ndarray, source: float, target: float) -> np.ndarray:
    """Resample each of `(trials, channels, samples)` by itself."""
    length = round(data.shape[2] * target / source)
    padded = np.pad(data, ((0, 0), (0, 0), (0, LOOKAHEAD + math.ceil(source / target))), mode="edge")
    return np.stack([Resampler(source, target, data.shape[1])(t, last=True)[:, :length] for t in padded])
