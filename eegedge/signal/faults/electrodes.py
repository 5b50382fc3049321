"""Faults of one channel. Each test takes `Vitals`, and says of each channel and second whether it shows."""

import numpy as np

from eegedge.signal.faults.profile import Profile
from eegedge.signal.faults.vitals import BANDS, SHARED_BAND, TINY, Vitals, middle
from eegedge.signal.quality import LARGEST_EEG, RAIL_LEVEL

STUCK_SHARE = 0.9  # of a second's samples repeat; even a coarse converter changes more often
HELD_SHARE = 0.7  # likewise, for a sensor that is sampled more slowly than the EEG
RISING_SHARE = 0.9  # of the changes go up; in EEG it is half
CLIPPED_SHARE = 0.05  # of a second's samples lie at its two extremes; in EEG, two samples do
SMALLEST_CLIPPED_SPAN = 400.0  # µV; no supported amplifier has a smaller range
SMALLEST_EEG = 0.2  # µV; below any amplifier's own noise
RAISED_FLOOR = 2.0  # µV/√Hz; a clenched jaw reaches this
LOOSE_FLOOR = 7.0  # µV/√Hz; only a loose electrode stays above this
BRIDGED_SHARE = 0.006  # of two channels' power, in their difference
BRIDGED_MICROVOLTS = 1.0  # likewise; two amplifiers' own noise
FULL_SCALES = (1000.0, 15686.0, *(4.5e6 / gain for gain in (24, 12, 8, 6, 4, 2, 1)))
"""In µV: of a Muse, a Ganglion, and a Cyton at each of its gains."""


def is_stuck(vitals: Vitals) -> np.ndarray:
    return np.asarray((vitals.still >= STUCK_SHARE) & ((vitals.span == 0) | ~is_counting(vitals)))


def is_saturated(vitals: Vitals) -> np.ndarray:
    """It swings from one end of the amplifier's range to the other."""
    return np.asarray((vitals.clipped >= CLIPPED_SHARE) & (vitals.span >= SMALLEST_CLIPPED_SPAN))


def is_counting(vitals: Vitals) -> np.ndarray:
    """It hardly ever falls, as a counter or a clock."""
    return np.asarray((vitals.rising >= RISING_SHARE) & (vitals.still < 0.98))


def is_other_quantity(vitals: Vitals) -> np.ndarray:
    """It counts; or, beside channels that do neither, it holds each value for long or is far too small.

    An accelerometer is sampled more slowly than the EEG, and measured in g.
    """
    is_held = (vitals.still >= HELD_SHARE) & ~is_saturated(vitals)
    has_livelier = vitals.still.min(axis=-1, keepdims=True) < HELD_SHARE / 2
    is_minute = (vitals.size < SMALLEST_EEG) & (40 * vitals.size < vitals.size.max(axis=-1, keepdims=True))
    return np.asarray(is_counting(vitals) | (~is_stuck(vitals) & ((is_held & has_livelier) | is_minute)))


def is_noisy(vitals: Vitals, profile: Profile | None) -> np.ndarray:
    """`vitals` has several seconds. With a profile, it is enough to stand out from the other channels."""
    noisy = (vitals.floor > LOOSE_FLOOR) | (vitals.size > LARGEST_EEG)
    if profile is None:
        return np.asarray(noisy)
    floors = vitals.floor / np.add(profile.floor, TINY)
    sizes = vitals.size / np.add(profile.loud, TINY)
    # Another gain, or a clenched jaw, raises them all. The quieter half stands for the others.
    quieter_half = slice((len(profile.floor) + 1) // 2) if len(profile.floor) > 1 else slice(0)
    usual_floor, usual_size = (
        np.sort(ratios)[:, quieter_half].max(axis=1, keepdims=True, initial=1) for ratios in (floors, sizes)
    )
    hisses = (floors > 4) & (floors > 3 * usual_floor) & (vitals.floor > RAISED_FLOOR)
    return np.asarray(hisses | (sizes > 4 * usual_size) | (noisy & (floors > 2)))


def pair_differences(vitals: Vitals) -> tuple[np.ndarray, np.ndarray]:
    """`(seconds, channels, channels)`: each difference's power against the pair's, and its size in µV."""
    powers = vitals.covariance.diagonal(axis1=1, axis2=2)
    of_both = powers[:, :, None] + powers[:, None]
    differences = (of_both - 2 * vitals.covariance).clip(0)
    # The covariance has lost its scale, and the bands' densities give it back.
    widths = [(high - low) * (SHARED_BAND[0] <= low < SHARED_BAND[1]) for low, high in BANDS]
    shared_power = 10 ** (vitals.bands / 10) @ widths[: vitals.bands.shape[-1]]
    return differences / (of_both / 2 + TINY), np.sqrt(differences * shared_power.mean(axis=1)[:, None, None])


def bridged_pairs(vitals: Vitals, rows: list[int]) -> list[tuple[int, int]]:
    """In every one of the seconds. Sound electrodes never agree down to the amplifier's noise."""
    if not vitals.covariance.size:
        return []
    shares, microvolts = pair_differences(vitals)
    are_alike = np.triu(((shares < BRIDGED_SHARE) & (microvolts < BRIDGED_MICROVOLTS)).all(axis=0), 1)
    return [
        (first, second)
        for first, second in np.argwhere(are_alike).tolist()
        if first in rows and second in rows
    ]


def is_at_rail(level: float, earlier: tuple[float, float] | None, others: np.ndarray) -> bool:
    """Whether a stuck channel is at the end of its range, or has only stopped where it was.

    earlier: its level and span while it still moved. others: the other channels' levels.
    """
    if any(abs(abs(level) / scale - 1) < 0.002 for scale in FULL_SCALES):
        return True
    if earlier is not None:
        has_jumped = abs(level - earlier[0]) > max(SMALLEST_CLIPPED_SPAN, 2 * earlier[1])
        return has_jumped and level != 0
    return abs(level) >= max(RAIL_LEVEL, 2 * float(middle(np.abs(others))) if len(others) else 0)
