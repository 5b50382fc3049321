"""The candidates of the search: where the signal may be, and how long to listen. What the user set stays."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import find_peaks, periodogram

from eegedge.signal.filters import design_filter
from eegedge.training.auto.band_power import Band, BandPower
from eegedge.training.auto.learner import Input, Learner
from eegedge.training.auto.material import Material
from eegedge.training.auto.waveform import Waveform
from eegedge.training.input_choice import offsets_dominate
from eegedge.training.settings import Settings

SLOW: tuple[Band, ...] = ((1, 4), (4, 7))
RHYTHMS: tuple[Band, ...] = ((7, 13), (13, 20), (20, 30))
FINE_RHYTHMS: tuple[Band, ...] = ((7, 11), (9, 13), (11, 15), (14, 20), (18, 26), (24, 30))
MUSCLE: tuple[Band, ...] = ((30, 45), (65, 95))
LINE_RANGE, MOST_LINES, LINE_DECIBELS, MAINS_DECIBELS = (5.0, 45.0), 6, 1.5, 6.0
WAVEFORM_BAND, WAVEFORM_SECONDS = (1.0, 20.0), 0.8
CONTRAST_SECONDS = (3.0, 2.0)


@dataclass(frozen=True, eq=False)
class Candidate:
    signal: str
    """What it listens for, in words."""
    model: str
    input: Input
    learner: Learner


class Candidates:
    def __init__(self, material: Material, settings: Settings) -> None:
        self._material, self._settings, self._sfreq = material, settings, material.spec.sfreq
        self._limits = (0.0, 0.45 * self._sfreq) if isinstance(settings.band, str) else settings.band

    @cached_property
    def _prominence(self) -> tuple[np.ndarray, np.ndarray]:
        """By frequency: how many decibels the spectrum stands above its surroundings. It uses no label."""
        material = self._material
        length = min(round(2 * self._sfreq), int(np.diff(material.stretches).max()))
        ends = np.concatenate(
            [np.arange(start + length, stop + 1, length) for start, stop in material.stretches]
        )
        windows = material.windows((), ends[:: len(ends) // 400 + 1], length)
        hertz, power = periodogram(windows, self._sfreq, "hann", detrend="linear")
        # The loudest tenth is mostly artefacts.
        decibels = 10 * np.log10(np.minimum(power, np.quantile(power, 0.9, axis=0)).mean(axis=0) + 1e-12)
        return hertz, (decibels - median_filter(decibels, (1, 9), mode="nearest")).max(axis=0)

    def _mains(self) -> float | None:
        hertz, prominence = self._prominence
        heights = {mains: prominence[np.abs(hertz - mains) < 1].max(initial=0) for mains in (50.0, 60.0)}
        mains = max(heights, key=heights.__getitem__)
        return mains if heights[mains] > MAINS_DECIBELS and mains < self._sfreq / 2 else None

    def _lines(self) -> tuple[Band, ...]:
        hertz, prominence = self._prominence
        peaks = [
            p
            for p in find_peaks(prominence, LINE_DECIBELS, distance=3)[0]
            if LINE_RANGE[0] <= hertz[p] <= LINE_RANGE[1]
        ]
        tallest = sorted(sorted(peaks, key=lambda peak: -prominence[peak])[:MOST_LINES])
        return tuple((float(hertz[peak]) - 0.75, float(hertz[peak]) + 0.75) for peak in tallest)

    def _within_limits(self, bands: tuple[Band, ...]) -> tuple[Band, ...]:
        clipped = ((max(low, self._limits[0]), min(high, self._limits[1]), high - low) for low, high in bands)
        return tuple((low, high) for low, high, width in clipped if high - low >= width / 2)

    def input(self, passed: Band, offset: int, window: int, baseline: int = 0) -> Input:
        settings, material = self._settings, self._material
        band = None if isinstance(settings.band, str) else settings.band
        is_raw = not material.are_trials or offsets_dominate(
            material.windows((), material.cues.stops[:200], window)
        )
        if settings.band == "auto" and is_raw:
            band = (min(passed[0], 0.1 * self._sfreq), min(passed[1], 0.45 * self._sfreq))
        notch = settings.notch
        if notch is None and settings.band == "auto" and is_raw and passed[1] > 30:
            notch = self._mains()
        return Input(band, notch, design_filter(self._sfreq, band, notch), window, offset, baseline)

    def _spans(self, *seconds: tuple[float, float]) -> list[tuple[int, int]]:
        """Offsets and windows in samples, with the user's in their place."""
        material, settings = self._material, self._settings
        if material.are_trials:
            return [(material.spec.offset, material.spec.window)]
        spans = (
            (
                round((offset if settings.offset is None else settings.offset) * self._sfreq),
                settings.window_samples(self._sfreq) or round(window * self._sfreq),
            )
            for offset, window in seconds
        )
        return list(dict.fromkeys(spans))

    def _band_power(
        self, signal: str, bands: tuple[Band, ...], spans: list[tuple[int, int]]
    ) -> Iterator[Candidate]:
        if bands := self._within_limits(bands):
            passed = LINE_RANGE if signal == "lines" else (bands[0][0], bands[-1][1])
            for offset, window in spans:
                learner = BandPower(bands, 1.0 if signal == "lines" else 0.4)
                yield Candidate(signal, "filterbank", self.input(passed, offset, window), learner)

    def _contrast(self) -> Iterator[Candidate]:
        """Rhythms drop from a level that wanders, so they are also compared with the time before."""
        stride, bands = self._material.stride, self._within_limits(RHYTHMS)
        is_open = bands and self._settings.window is None and self._settings.offset is None
        for seconds in (s for s in CONTRAST_SECONDS if is_open and s <= self.cue_seconds + 0.25):
            half, taps = round(seconds * self._sfreq / stride) * stride, round(0.3 * self._sfreq)
            taken = self.input((bands[0][0], bands[-1][1]), taps - half, 2 * half + taps - stride, half)
            yield Candidate("rhythms, against before", "filterbank", taken, BandPower(bands))

    @property
    def cue_seconds(self) -> float:
        cues = self._material.cues
        tasks = cues.labels != self._material.rest
        return float(np.median((cues.stops - cues.starts)[tasks])) / self._sfreq

    def closed_form(self) -> list[Candidate]:
        """The usual ones come first, and win a tie."""
        material, length = self._material, self.cue_seconds
        found: list[Candidate] = []
        if material.is_switch:
            brief, longer = (
                self._spans((0.25, 0.5), (0.25, 1.0)),
                self._spans((0.25, min(1.5, max(length, 0.5)))),
            )
            # By their level alone, rhythms would fire whenever rest differs from that in training.
            found += list(self._contrast()) or self._band_power(
                "rhythms", RHYTHMS, longer + self._spans((0.5, 2.5))
            )
        else:
            whole = (0.5, min(length - 0.5, 3.0)) if length >= 2 else (0.0, max(length, WAVEFORM_SECONDS))
            longer = self._spans(whole)
            brief = self._spans(whole, *[(0.25, 1.0)] * (length >= 2))
            found += self._band_power("rhythms", RHYTHMS, self._spans(whole, *[(0.5, 2.0)] * (length > 3)))
            found += self._band_power("rhythms, finely", FINE_RHYTHMS, longer)
        found += self._band_power("lines", self._lines(), longer)
        # A band that the user chose may leave a family nothing of its own.
        slow, muscle = self._within_limits(SLOW), self._within_limits(MUSCLE)
        found += self._band_power("slow waves", SLOW, brief[-1:])
        found += self._band_power("muscle", (RHYTHMS[-1], *MUSCLE) if muscle else (), brief[-1:])
        found += self._band_power("all bands", (*SLOW, *RHYTHMS, *MUSCLE) if slow or muscle else (), brief)
        if not found:
            found += self._band_power("the given band", ((self._limits[0], self._limits[1]),), longer)
        if (slow and not material.is_switch) or self._settings.model == "waveform":
            for offset, window in self._spans((0.0, WAVEFORM_SECONDS)):
                found.append(
                    Candidate("waveform", "waveform", self.input(WAVEFORM_BAND, offset, window), Waveform())
                )
        return found

    def fine_rhythms(self) -> tuple[Band, ...]:
        return self._within_limits(FINE_RHYTHMS[:-1])
