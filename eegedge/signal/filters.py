"""Causal IIR filters, as second-order sections in SciPy's layout."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from eegedge.errors import UsageError, require
from eegedge.moved import names_that_left

try:
    from eegedge._native import sos_filter
except ImportError:
    sos_filter = None  # type: ignore[assignment]

Sections = tuple[tuple[float, ...], ...]

# No electrode gives a kilovolt. Larger values count as missing, which keeps float32 squares finite.
LARGEST_SAMPLE = 1e9
MAINS = (50.0, 60.0)
MAINS_WIDTH = 4.0  # Hz; the grid's frequency wanders, and a narrow notch rings for long


def valid_frames(data: np.ndarray) -> np.ndarray:
    """For `(channels, n)`, whether each instant holds a usable value on every channel."""
    return np.asarray((np.abs(data) <= LARGEST_SAMPLE).all(axis=0))


def runs_of(mask: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def design_filter(sfreq: float, band: Sequence[float] | None, notch: float | None) -> Sections:
    """A fourth-order Butterworth band-pass and a notch of quality 30; either may be absent."""
    sections = []
    if band is not None:
        if not 0 < band[0] < band[1] < sfreq / 2:
            raise UsageError(
                f"the band {band[0]:g}-{band[1]:g} Hz must rise, and lie between 0 and {sfreq / 2:g} Hz"
            )
        sections += list(require("scipy.signal").butter(4, band, "bandpass", fs=sfreq, output="sos"))
    if notch is not None:
        if not 0 < notch < sfreq / 2:
            raise UsageError(f"the notch at {notch:g} Hz must lie between 0 and {sfreq / 2:g} Hz")
        sections.append(np.concatenate(require("scipy.signal").iirnotch(notch, 30, fs=sfreq)))
    return tuple(tuple(map(float, section)) for section in sections)


def gain_at(sections: Sections, hertz: float, sfreq: float) -> float:
    z = cmath.exp(-2j * math.pi * hertz / sfreq)
    return math.prod(
        abs((b0 + b1 * z + b2 * z * z) / (1 + a1 * z + a2 * z * z)) for b0, b1, b2, _, a1, a2 in sections
    )


def with_notch(sections: Sections, hertz: float, sfreq: float) -> Sections:
    """With as much of a notch as it takes to bring hum down a thousandfold: two sections, one or none."""
    if not 0 < hertz < sfreq / 2:
        raise UsageError(f"the notch at {hertz:g} Hz must lie between 0 and {sfreq / 2:g} Hz")
    gain = 1 / (1 + math.tan(math.pi * MAINS_WIDTH / sfreq))
    cosine = math.cos(2 * math.pi * hertz / sfreq)
    notch = (gain, -2 * gain * cosine, gain, 1.0, -2 * gain * cosine, 2 * gain - 1)
    passed = gain_at(sections, hertz, sfreq)
    return (*sections, *[notch] * ((passed > 1e-3) + (passed > 0.05)))


def without_mains(sections: Sections, sfreq: float) -> Sections:
    """A model may be used in any country, so both frequencies go."""
    for hertz in (hertz for hertz in MAINS if hertz < sfreq / 2):
        sections = with_notch(sections, hertz, sfreq)
    return sections


def butterworth_lowpass(sfreq: float, cutoff: float, order: int) -> Sections:
    """An even-order low-pass by the bilinear transform. Streaming cannot afford to import SciPy."""
    warped = math.tan(math.pi * cutoff / sfreq)
    sections = []
    for pair in range(order // 2):
        damping = 2 * math.sin(math.pi * (2 * pair + 1) / (2 * order)) * warped
        norm = 1 + damping + warped**2
        gain = warped**2 / norm
        sections.append(
            (gain, 2 * gain, gain, 1.0, 2 * (warped**2 - 1) / norm, (1 - damping + warped**2) / norm)
        )
    return tuple(sections)


def butterworth_highpass(sfreq: float, cutoff: float, order: int) -> Sections:
    """Of the first order, or an even one."""
    warped = math.tan(math.pi * cutoff / sfreq)
    if order == 1:
        return ((1 / (1 + warped), -1 / (1 + warped), 0.0, 1.0, (warped - 1) / (warped + 1), 0.0),)
    lowpass = butterworth_lowpass(sfreq, cutoff, order)
    return tuple(
        (gain / warped**2, -2 * gain / warped**2, gain / warped**2, *poles) for gain, _, _, *poles in lowpass
    )


def is_stable(section: Sequence[float]) -> bool:
    a0, a1, a2 = section[3:]
    return a0 == 1 and abs(a2) < 1 and abs(a1) < 1 + a2


class AcrossGaps:
    """Processes `(channels, n)` chunks in float64. Missing instants come out as NaN, and it then restarts."""

    def reset(self) -> None:
        raise NotImplementedError

    def after_gap(self) -> None:
        self.reset()

    def process(self, samples: np.ndarray) -> None:
        """In place, on samples of which none is missing."""
        raise NotImplementedError

    def __call__(self, chunk: np.ndarray) -> np.ndarray:
        output = np.array(chunk, np.float64, order="C")
        if not output.size:
            return output
        if np.abs(output).max() <= LARGEST_SAMPLE:
            self.process(output)
            return output
        valid = valid_frames(output)
        output[:, ~valid] = np.nan
        for start, stop in runs_of(valid):
            if start > 0:
                self.after_gap()
            part = output[:, start:stop].copy()
            self.process(part)
            output[:, start:stop] = part
        if not valid[-1]:
            self.after_gap()
        return output


class SectionFilter(AcrossGaps):
    """Keeps its state between chunks.

    It starts as if the first sample had always been there, so an electrode offset causes no ringing.
    """

    def __init__(self, sections: Sections) -> None:
        self._sections = np.array(sections, np.float64).reshape(-1, 6)
        self.reset()

    def reset(self) -> None:
        self._state: np.ndarray | None = None

    def process(self, samples: np.ndarray) -> None:
        if len(self._sections):
            if self._state is None:
                self._state = self._settled_state(samples[:, 0])
            run_sections(self._sections, self._state, samples)

    def _settled_state(self, level: np.ndarray) -> np.ndarray:
        state = np.empty((len(level), len(self._sections), 2))
        for index, (b0, b1, b2, _, a1, a2) in enumerate(self._sections):
            settled = level * ((b0 + b1 + b2) / (1 + a1 + a2))
            state[:, index, 0] = settled - b0 * level
            state[:, index, 1] = b2 * level - a2 * settled
            level = settled
        return state


def _sos_filter_without_c(sections: np.ndarray, state: np.ndarray, samples: np.ndarray) -> None:
    for channel, row in enumerate(samples):
        values = row.tolist()
        for index, (b0, b1, b2, _, a1, a2) in enumerate(sections.tolist()):
            near, far = state[channel, index].tolist()
            for position, value in enumerate(values):
                values[position] = output = b0 * value + near
                near = b1 * value - a1 * output + far
                far = b2 * value - a2 * output
            state[channel, index] = near, far
        row[:] = values


def run_sections(sections: np.ndarray, state: np.ndarray, samples: np.ndarray) -> None:
    """Filters float64 `(channels, n)` in place, and advances the state, `(channels, sections, 2)`."""
    (_sos_filter_without_c if sos_filter is None else sos_filter)(sections, state, samples)


__getattr__ = names_that_left(__name__)
