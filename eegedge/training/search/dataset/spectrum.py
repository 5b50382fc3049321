"""Narrow peaks in the training data's spectrum, as a flicker makes them. No label is used."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import find_peaks, periodogram

from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.learners.band_power import Band

PIECE_SECONDS = 2  # resolves half a hertz
MOST_PIECES = 400  # enough for a smooth spectrum
LINE_RANGE = (5.0, 45.0)  # Hz; above the eyes' movements, and below the mains
MOST_LINES = 6  # three lights and their second harmonics
LINE_HALF_WIDTH = 0.75  # Hz; a little more than the spectrum's resolution
LINE_DECIBELS = 1.5  # above its surroundings; the mean spectrum's own ripple is smaller


@dataclass(frozen=True, eq=False)
class Peaks:
    hertz: np.ndarray
    prominence: np.ndarray
    """By frequency: the decibels by which the best channel stands above its surroundings."""

    @classmethod
    def of(cls, dataset: Timeline) -> "Peaks":
        length = min(round(PIECE_SECONDS * dataset.spec.sfreq), int(np.diff(dataset.stretches).max()))
        ends = np.concatenate(
            [np.arange(start + length, stop + 1, length) for start, stop in dataset.stretches]
        )
        pieces = dataset.windows((), ends[:: len(ends) // MOST_PIECES + 1], length)
        hertz, power = periodogram(pieces, dataset.spec.sfreq, "hann", detrend="linear")
        without_artefacts = np.minimum(power, np.quantile(power, 0.9, axis=0))
        decibels = 10 * np.log10(without_artefacts.mean(axis=0) + 1e-12)  # (channels, frequencies)
        surroundings = median_filter(decibels, (1, 9), mode="nearest")
        return cls(hertz, (decibels - surroundings).max(axis=0))

    def lines(self) -> tuple[Band, ...]:
        """A narrow band around each of the tallest peaks."""
        peaks = find_peaks(self.prominence, LINE_DECIBELS, distance=3)[0]
        peaks = [peak for peak in peaks if LINE_RANGE[0] <= self.hertz[peak] <= LINE_RANGE[1]]
        tallest = sorted(peaks, key=lambda peak: -self.prominence[peak])[:MOST_LINES]
        centres = sorted(float(self.hertz[peak]) for peak in tallest)
        return tuple((centre - LINE_HALF_WIDTH, centre + LINE_HALF_WIDTH) for centre in centres)
