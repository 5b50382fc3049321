"""Which band a set of trials was filtered to, and whether another trial is in that band already."""

from functools import lru_cache

import numpy as np

from eegedge.signal.filters import MAINS, Sections, butterworth_highpass, butterworth_lowpass, gain_at

Band = tuple[float, float]

LOWEST_EDGE = 0.5  # Hz; takes out offset and drift, and leaves evoked potentials nearly whole
HIGHEST_EDGE = 0.45  # of the rate; what falls away above this is the amplifier's own filter
SUPPORT_DECIBELS = 25  # under the strongest frequency; the passband's level is taken from what is stronger
STOPPED_DECIBELS = 20  # under that level; EEG by itself does not fall this far within its range
EDGE_DECIBELS = 6  # what a forward and backward filter loses at its nominal edge
STOPPED_GAIN = 0.25  # a frequency that a filter lets through less than this is outside its band
ALWAYS_IN_BAND = 1e30  # as a limit, it lets every trial pass the filter by
HUM_DECIBELS = 10  # above both of its sides, from which a line at the mains is left out
MOST_TRIALS = 300  # enough for a smooth spectrum


def band_filter(sfreq: float, band: Band) -> Sections:
    """For a band with an open side too. A very low edge is gentle, so that it rings only briefly."""
    edge, order = (min(band[0], sfreq / 20), 2) if band[0] <= 1 else (band[0], 4)
    sections = butterworth_highpass(sfreq, edge, order)
    return sections + (butterworth_lowpass(sfreq, band[1], 4) if band[1] < HIGHEST_EDGE * sfreq else ())


def common_band(asked: tuple[float, ...], filtered_to: Band | None) -> Band:
    """The part of `asked` that data filtered to that band still has; all of it, if they do not meet."""
    low, high = (max(asked[0], filtered_to[0]), min(asked[1], filtered_to[1])) if filtered_to else asked
    return (low, high) if low < high else (asked[0], asked[1])


def _without_hum(decibels: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """In a short trial, strong hum spreads over many hertz, and would be taken for the band."""
    reach = max(3.0, 6 * hertz[0])
    for line in (mains * harmonic for mains in MAINS for harmonic in (1, 2, 3)):
        is_near = np.abs(hertz - line) < reach
        if is_near.any() and not is_near.all():
            bridged = np.interp(hertz, hertz[~is_near], decibels[~is_near])
            if (decibels - bridged)[np.abs(hertz - line).argmin()] > HUM_DECIBELS:
                decibels = bridged
    return decibels


def has_band(trials: np.ndarray, sfreq: float, stated: Band | None, band: tuple[float, ...]) -> bool:
    """Whether trials have been filtered to this band, or a narrower one."""
    if stated:
        return stated[0] >= 0.8 * band[0] and stated[1] <= 1.1 * band[1]
    low, high = band_of_trials(trials, sfreq)
    # A short trial cannot show a low edge. Its offsets then do.
    has_no_offsets = np.median(np.abs(trials.mean(axis=2))) < np.median(trials.std(axis=2))
    has_low_edge = low >= band[0] / 1.5 if band[0] > 1 else has_no_offsets
    return bool(has_low_edge and high <= 1.25 * band[1] < sfreq / 2)


def band_of_trials(trials: np.ndarray, sfreq: float) -> Band:
    """From the spectrum of `(trials, channels, samples)`. A side with no filter's edge is left open."""
    some = trials[:: len(trials) // MOST_TRIALS + 1].astype(float)
    centred = (some - some.mean(axis=2, keepdims=True)) * np.hanning(some.shape[2])
    hertz = np.fft.rfftfreq(some.shape[2], 1 / sfreq)[1:]
    power = np.median((np.abs(np.fft.rfft(centred)) ** 2).mean(axis=1), axis=0)[1:]
    if len(hertz) < 8:
        return LOWEST_EDGE, sfreq / 2
    decibels = 10 * np.log10(power * hertz + 1e-30)  # times the frequency, EEG is about level
    decibels = _without_hum(decibels, hertz)
    # A median over 3 Hz keeps a filter's edge, and drops a line of hum.
    decibels = np.array([np.median(decibels[np.abs(hertz - at) <= min(1.5, at / 4)]) for at in hertz])
    level = np.median(decibels[decibels > decibels.max() - SUPPORT_DECIBELS])
    lowest, highest = hertz[decibels > level - STOPPED_DECIBELS][[0, -1]]

    def passed_against(start: float, stop: float) -> np.ndarray:
        nearby = decibels[(start <= hertz) & (hertz <= stop)]
        return np.asarray(hertz[decibels >= (np.median(nearby) if len(nearby) else level) - EDGE_DECIBELS])

    low = passed_against(1.5 * lowest, min(3 * lowest, highest))[0] if lowest > max(1, hertz[1]) else 0
    high = (
        passed_against(max(highest / 2, lowest), highest / 1.4)[-1] if highest < HIGHEST_EDGE * sfreq else 0
    )
    low = max(round(float(low), 1), LOWEST_EDGE)
    high = round(float(high), 1) or sfreq / 2
    return (low, high) if low < high else (LOWEST_EDGE, sfreq / 2)


@lru_cache(maxsize=8)
def _shapes(sections: Sections, length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A ramp, a taper, and whether the filter stops each bin of the spectrum."""
    ramp = np.linspace(-1, 1, length)
    taper = np.hanning(length + 2)[1:-1]
    stopped = np.array([gain_at(sections, share, 1) < STOPPED_GAIN for share in np.fft.rfftfreq(length)])
    return ramp / np.linalg.norm(ramp), taper * np.sqrt(2 / (taper**2).sum()), stopped


def out_of_band(trial: np.ndarray, sections: Sections) -> tuple[float, float]:
    """What the filter would stop of `(channels, samples)`, against what it would pass, as ratios of power.

    The first counts the offset, and the second does not.
    """
    ramp, taper, stopped = _shapes(sections, trial.shape[1])
    offsets = trial.mean(axis=1, keepdims=True, dtype=float)
    slopes = (trial - offsets) @ ramp
    power = (np.abs(np.fft.rfft((trial - offsets - slopes[:, None] * ramp) * taper)) ** 2).sum(axis=0)
    outside = power[stopped].sum() + slopes @ slopes
    inside = power[~stopped].sum() + 1e-30
    return float((outside + trial.shape[1] * (offsets**2).sum()) / inside), float(outside / inside)


def in_band(trial: np.ndarray, sections: Sections, limit: float | None) -> np.ndarray | None:
    """The trial as it is, or less its offset, if it needs no more than that. None if it needs the filter."""
    if limit is None or trial.shape[1] < 2 or not np.isfinite(trial).all():
        return None
    whole, without_offset = out_of_band(trial, sections)
    if whole <= limit:
        return trial
    return trial - trial.mean(axis=1, keepdims=True, dtype=float) if without_offset <= limit else None
