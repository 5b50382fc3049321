"""What is measured of each second of raw signal. Every diagnosis is made from these."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eegedge.signal.filters import MAINS

BANDS = ((1, 4), (4, 7), (7, 13), (13, 20), (20, 30), (30, 45), (65, 95))
FLOOR_BAND = (15, 45)
SHARED_BAND = (7, 30)
MOST_CHANNELS_COMPARED = 64
TINY = 1e-20


class Vitals(NamedTuple):
    """Of one second, as `(channels, ...)`; or of several, with one more axis in front."""

    level: np.ndarray
    """The mean, in µV."""
    span: np.ndarray
    """From the lowest value to the highest."""
    still: np.ndarray
    """The share of samples that repeat the one before."""
    rising: np.ndarray
    """Of the others, the share that are higher than the one before."""
    clipped: np.ndarray
    """The share of samples at the lowest or the highest value."""
    size: np.ndarray
    """The standard deviation from 1 to 45 Hz."""
    floor: np.ndarray
    """The median density from 15 to 45 Hz, in µV/√Hz, which no rhythm or line moves."""
    hum: np.ndarray
    """`(channels, mains)`: the amplitude of a line at each mains frequency, or 0."""
    bands: np.ndarray
    """`(channels, bands)`: the mean density, in decibels."""
    covariance: np.ndarray
    """`(channels, channels)`, from 7 to 30 Hz, with a mean diagonal of 1. Empty for very many channels."""

    @classmethod
    def stacked(cls, seconds: Sequence["Vitals"]) -> "Vitals":
        return cls(*map(np.array, zip(*seconds, strict=True)))

    def take(self, seconds: slice | np.ndarray) -> "Vitals":
        return Vitals(*(values[seconds] for values in self))


def bands_at(sfreq: float) -> list[tuple[int, int]]:
    return [band for band in BANDS if band[1] <= 0.47 * sfreq] or [BANDS[0]]


def _bins(band: tuple[float, float], length: int) -> slice:
    """A second's bins are whole hertz."""
    first = min(int(band[0]), length // 2)
    return slice(first, max(first + 1, min(int(band[1]), length // 2)))


@lru_cache(maxsize=8)
def _shapes(length: int) -> tuple[np.ndarray, np.ndarray]:
    """A ramp of unit length, and a taper that gives one-sided densities."""
    ramp = np.linspace(-1, 1, length)
    taper = np.hanning(length + 2)[1:-1]
    return ramp / np.linalg.norm(ramp), taper * np.sqrt(2 / length / (taper**2).sum())


def _hum(density: np.ndarray, floor: np.ndarray) -> np.ndarray:
    lines = np.zeros((*floor.shape, len(MAINS)))
    for number, hertz in enumerate(map(int, MAINS)):
        if hertz + 2 <= density.shape[-1]:
            power = density[..., hertz - 1 : hertz + 2].sum(axis=-1)
            lines[..., number] = np.where(power > 30 * floor**2, np.sqrt(2 * power), 0)
    return lines


def measure(raw: np.ndarray, average_reference: bool = False) -> Vitals:
    """`raw` is `(..., channels, samples)`: a second of finite µV. The spectrum is of what the model gets."""
    length = raw.shape[-1]
    level = raw.mean(axis=-1)
    lowest = raw.min(axis=-1, keepdims=True)
    highest = raw.max(axis=-1, keepdims=True)
    steps, rounding = np.diff(raw), 1e-9 * (1 + np.abs(level))[..., None]  # a resampler's
    ups = (steps > rounding).sum(axis=-1)
    downs = (steps < -rounding).sum(axis=-1)

    ramp, taper = _shapes(length)
    centred = raw - level[..., None]
    if average_reference:
        centred -= centred.mean(axis=-2, keepdims=True)
    spectrum = np.fft.rfft((centred - (centred @ ramp)[..., None] * ramp) * taper)
    density = spectrum.real**2 + spectrum.imag**2
    ordered = np.sort(density[..., _bins(FLOOR_BAND, length)])
    floor = np.sqrt(ordered[..., ordered.shape[-1] // 2] / np.log(2))  # a median, made a mean
    bands = np.stack([density[..., _bins(band, length)].mean(axis=-1) for band in bands_at(length)], axis=-1)

    compared = raw.shape[-2] if raw.shape[-2] <= MOST_CHANNELS_COMPARED else 0
    shared = spectrum[..., :compared, _bins(SHARED_BAND, length)]
    covariance = (shared @ shared.conj().swapaxes(-1, -2)).real
    mean_power = np.trace(covariance, axis1=-2, axis2=-1)[..., None, None] / raw.shape[-2]
    return Vitals(
        level=level,
        span=(highest - lowest)[..., 0],
        still=1 - (ups + downs) / (length - 1),
        rising=ups / np.maximum(ups + downs, 1),
        clipped=((raw == lowest) | (raw == highest)).sum(axis=-1) / length,
        size=np.sqrt(density[..., _bins((1, 45), length)].sum(axis=-1)),
        floor=floor,
        hum=_hum(density, floor),
        bands=10 * np.log10(bands + TINY),
        covariance=covariance / (mean_power + TINY),
    )


def middle(values: np.ndarray) -> np.ndarray:
    """The median over the first axis, at a fraction of NumPy's cost for a few rows."""
    ordered = np.sort(values, axis=0)
    return np.asarray((ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2)
