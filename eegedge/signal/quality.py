"""Whether a window of signal deserves a label. The C engine makes the same checks (ee_signal.c)."""

from dataclasses import dataclass, replace

import numpy as np

from eegedge.signal.filters import runs_of

# From good to worst. The order is that of `ee_quality` in ee_engine.h.
QUALITIES = ("ok", "too-small", "artefact", "too-large", "flat", "railed", "missing")
OK, TOO_SMALL, ARTEFACT, TOO_LARGE, FLAT, RAILED, MISSING = range(len(QUALITIES))

RAIL_LEVEL = 990.0  # µV; the lowest rail among supported headsets is the Muse's 1,000
FLAT_SPREAD = 1e-3  # µV
LARGEST_EEG = 500.0  # µV, as a standard deviation
UNLIMITED = 1e30
ROOM = 3  # beyond the training range; with less, clean trials of another day begin to be withheld


@dataclass(frozen=True)
class QualityLimits:
    """For each channel, in µV after the filter: bounds on a window's standard deviation and peak."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    peak: tuple[float, ...]
    stuck_samples: int
    """This many equal raw values in a row mean a flat or railed channel."""

    @classmethod
    def unfitted(cls, channels: int, sfreq: float) -> "QualityLimits":
        """Limits for a model whose training data is unknown: only stuck channels are caught."""
        unlimited = (UNLIMITED,) * channels
        return cls((0.0,) * channels, unlimited, unlimited, stuck_samples_at(sfreq))

    @classmethod
    def fit(cls, windows: np.ndarray, sfreq: float) -> "QualityLimits":
        """Limits with room for another day, from filtered training `(trials, channels, samples)`."""
        centred = windows - windows.mean(axis=2, keepdims=True)
        low, high = np.percentile(centred.std(axis=2), [2, 98], axis=0)
        peak = np.percentile(np.abs(centred).max(axis=2), 98, axis=0)
        lowest, highest, peaks = (tuple(limit.tolist()) for limit in (low / ROOM, high * ROOM, peak * ROOM))
        return cls(lowest, highest, peaks, stuck_samples_at(sfreq))

    @classmethod
    def fit_by_class(cls, windows: np.ndarray, labels: np.ndarray, sfreq: float) -> "QualityLimits":
        """Wide enough for every class: a blink that is the command is no artefact, however rare."""
        by_class = [cls.fit(windows[labels == label], sfreq) for label in np.unique(labels)]
        low, high, peak = (
            np.array([getattr(limits, name) for limits in by_class]) for name in ("low", "high", "peak")
        )
        lowest, highest, peaks = (tuple(row.tolist()) for row in (low.min(0), high.max(0), peak.max(0)))
        return cls(lowest, highest, peaks, stuck_samples_at(sfreq))


def stuck_samples_at(sfreq: float) -> int:
    return max(12, round(0.1 * sfreq))


def channel_qualities(raw: np.ndarray, filtered: np.ndarray, limits: QualityLimits) -> list[int]:
    """An index into QUALITIES for each channel of a `(channels, samples)` window."""
    centred = filtered - (filtered.sum(axis=1, dtype=np.float64) / filtered.shape[1])[:, None]
    spreads = np.sqrt(np.einsum("ct,ct->c", centred, centred) / filtered.shape[1])
    peaks = np.abs(centred).max(axis=1)
    repeats = raw[:, 1:] == raw[:, :-1]
    may_be_stuck = np.count_nonzero(repeats) >= limits.stuck_samples - 1
    qualities = []
    for channel, (spread, peak) in enumerate(zip(spreads.tolist(), peaks.tolist(), strict=True)):
        stuck = _stuck_quality(raw[channel], repeats[channel], limits.stuck_samples) if may_be_stuck else OK
        qualities.append(max(stuck, _amplitude_quality(spread, peak, channel, limits)))
    return qualities


def _amplitude_quality(spread: float, peak: float, channel: int, limits: QualityLimits) -> int:
    if spread != spread:
        return MISSING
    if spread < FLAT_SPREAD:
        return FLAT
    # A brief excursion raises the peak far more than the spread.
    if peak > limits.peak[channel] and peak > 5 * spread:
        return ARTEFACT
    if spread > limits.high[channel]:
        return TOO_LARGE
    if peak > limits.peak[channel]:
        return ARTEFACT
    return TOO_SMALL if spread < limits.low[channel] else OK


def _stuck_quality(raw: np.ndarray, repeats: np.ndarray, stuck_samples: int) -> int:
    if np.count_nonzero(repeats) < stuck_samples - 1:
        return OK
    levels = [abs(raw[start]) for start, stop in runs_of(repeats) if stop - start >= stuck_samples - 1]
    if not levels:
        return OK
    return RAILED if max(levels) >= RAIL_LEVEL else FLAT


def survey_channels(raw: np.ndarray, sfreq: float) -> list[str]:
    """Judge raw `(channels, samples)` with no model at hand, by the quality of most of its seconds."""
    limits = replace(QualityLimits.unfitted(1, sfreq), high=(LARGEST_EEG,))
    second = min(max(round(sfreq), 2 * limits.stuck_samples), raw.shape[1])
    starts = np.unique(np.linspace(0, raw.shape[1] - second, 60).astype(int))
    verdicts = []
    for row in raw:
        pieces = (row[None, start : start + second] for start in starts)
        with np.errstate(invalid="ignore", over="ignore"):
            votes = np.bincount([channel_qualities(piece, piece, limits)[0] for piece in pieces])
        verdicts.append("ok" if votes[OK] > len(starts) / 2 else QUALITIES[1 + int(votes[1:].argmax())])
    return verdicts
