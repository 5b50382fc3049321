"""Narrow lines in the spectrum, as a flickering light makes them. Each class may have one, with harmonics."""

from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from eegedge.models.views import View
from eegedge.training.views import base
from eegedge.training.views.base import Evidence, Layer, Windows, convolution

FUNDAMENTALS = (5.0, 45.0)  # Hz; above the eyes' movements, and below the mains
SEARCHED = (3.0, 72.0)  # Hz, with the surroundings and the harmonics
SURROUNDINGS = 4.0  # Hz; wider than a line, and about as wide as a rhythm
SHORTEST_SECONDS = 0.7  # a shorter window shows no line narrower than a rhythm
HARMONICS = (1, 2, 3)
HARMONIC_WEIGHT = 0.6  # in the search; the second harmonic is usually the weaker line
LEAST_PROMINENCE = 3.0  # robust standard deviations of the contrast between the classes
FILTERS_A_LINE = 2  # a response's sine and cosine may lie on different electrodes
MOST_CHANNELS = 16  # of more, the strongest mixes are taken
MOST_WINDOWS = 600  # for the search
RIDGE = 1e-3  # of the mean power
HEAD_RIDGES = (3, 10, 30)  # lines that were picked by the labels flatter a smaller one


class Lines:
    name = "lines"
    uses_the_cue = False

    def __init__(self, windows: Windows) -> None:
        self._windows = windows
        self._length = 2 * windows.shape.window  # padded, so that no line falls between two bins
        hertz = np.fft.rfftfreq(self._length, 1 / windows.sfreq)
        self._bins = np.flatnonzero((SEARCHED[0] <= hertz) & (hertz < min(SEARCHED[1], 0.45 * windows.sfreq)))
        self._hertz = hertz[self._bins]
        self._width = int(SURROUNDINGS / hertz[1]) | 1
        self._rows = np.arange(0, len(windows.data), len(windows.data) // MOST_WINDOWS + 1)
        self._found: list[float] = []

    @cached_property
    def _spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """`(bins, windows, mixes)`, of the signal's changes, which are nearly white; and those mixes."""
        changes = np.diff(self._windows.data[self._rows])
        mixes = np.linalg.eigh(np.tensordot(changes, changes, ((0, 2), (0, 2))))[1][:, -MOST_CHANNELS:].T
        spectra = np.array(
            [np.fft.rfft(mixes @ one, self._length)[:, self._bins] for one in changes], np.complex64
        )
        return np.ascontiguousarray(spectra.transpose(2, 0, 1)), mixes

    def _bin_of(self, hertz: np.ndarray) -> np.ndarray:
        return np.asarray(np.round(hertz * self._length / self._windows.sfreq).astype(int) - self._bins[0])

    def _lines_of(self, contrast: np.ndarray) -> list[int]:
        """The bins of one class's line and its harmonics, from its lead in log power at each bin."""
        prominence = contrast - median_filter(contrast, self._width, mode="nearest")
        prominence /= 1.48 * np.median(np.abs(prominence)) + 1e-12
        padded = np.append(prominence, np.zeros(max(HARMONICS) * (self._bins[-1] + 1)))
        merit = prominence + HARMONIC_WEIGHT * padded[self._bin_of(2 * self._hertz)].clip(0)
        merit[(self._hertz < FUNDAMENTALS[0]) | (self._hertz > FUNDAMENTALS[1])] = 0
        first = int(merit.argmax())
        if merit[first] < LEAST_PROMINENCE * np.hypot(1, HARMONIC_WEIGHT):
            return []
        near = self._bin_of(np.array(HARMONICS[1:]) * self._hertz[first])
        return [
            first,
            *(at - 1 + int(padded[at - 1 : at + 2].argmax()) for at in near[near < len(contrast) - 1]),
        ]

    def _filters(self, rows: np.ndarray) -> list[tuple[int, np.ndarray]]:
        """Each line's bin, and the `(filters, channels)` in which it stands out most."""
        spectra, mixes = self._spectra
        spectra = spectra[:, np.isin(self._rows, rows)]
        labels = self._windows.labels[np.intersect1d(self._rows, rows)]
        present = np.unique(labels)
        if len(present) < 2:
            return []
        nearby = uniform_filter1d((np.abs(spectra) ** 2).sum(axis=2), self._width, axis=0)
        even = (
            spectra / np.sqrt(nearby.clip(0) + 1e-12)[..., None]
        )  # so that an artefact counts no more than a trial
        by_class = (even[:, labels == label] for label in present)
        covariances = np.array(
            [(one.swapaxes(1, 2) @ one.conj()).real / one.shape[1] for one in by_class], float
        )
        values, vectors = np.linalg.eigh(uniform_filter1d(covariances.mean(axis=0), self._width, axis=0))
        white = (
            vectors / np.sqrt(values.clip(0) + RIDGE * values.mean(axis=1, keepdims=True) + 1e-12)[:, None]
        )
        power = np.log1p((np.abs(even @ white.astype(np.complex64)) ** 2).mean(axis=2))
        found = []
        for label, covariance in zip(present, covariances, strict=True):
            contrast = power[:, labels == label].mean(axis=1) - power[:, labels != label].mean(axis=1)
            for at in self._lines_of(contrast):
                gains, directions = np.linalg.eigh(white[at].T @ covariance[at] @ white[at])
                worth = np.sqrt(1 - 1 / gains[-FILTERS_A_LINE:].clip(1.05))
                filters = white[at] @ directions[:, -FILTERS_A_LINE:] * worth
                around = spectra[max(0, at - self._width // 2) : at + self._width // 2 + 1] @ filters
                noise = np.median((np.abs(around) ** 2).sum(axis=2).mean(axis=0))
                found.append((at, filters.T @ mixes / np.sqrt(noise + 1e-12)))
        return found

    def fit(self, rows: np.ndarray) -> View | None:
        windows = self._windows
        length = windows.shape.window
        if length < SHORTEST_SECONDS * windows.sfreq or len(self._bins) < self._width:
            return None
        if not (found := self._filters(rows)):
            return None
        self._found = [float(self._hertz[at]) for at, _ in found]
        filters = np.array([of_line for _, of_line in found])
        phases = 2 * np.pi * np.outer(self._found, np.arange(length - 1)) / windows.sfreq
        waves = np.stack([np.cos(phases), np.sin(phases)], axis=1)
        on_changes = -np.diff(waves, prepend=0, append=0)
        layers = [
            *base.filtered_mixes(filters, on_changes),
            Layer(["square"]),
            convolution(np.ones((len(found), 2 * filters.shape[1], 1)), groups=len(found), bias=1.0),
            Layer(["log", 0.5]),
        ]
        view = base.view_of(self.name, windows, layers)
        features = base.features_of(view, windows, rows)[:, :, 0]
        return base.with_head(view, *base.ridge(features, windows, rows, HEAD_RIDGES))

    def evidence(self, view: View) -> Evidence:
        bands: dict[tuple[float, float], float] = {}
        for hertz, value in zip(
            self._found, base.contributions(view, self._windows)[:, 0].tolist(), strict=True
        ):
            bands[hertz, hertz] = bands.get((hertz, hertz), 0.0) + value
        return Evidence(bands, {})
