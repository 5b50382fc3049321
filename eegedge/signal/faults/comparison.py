"""Faults of the whole signal, which only show against the training data: gain, filtering and order."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise, permutations

import numpy as np

from eegedge.signal.faults.kinds import Fault
from eegedge.signal.faults.profile import Profile, correlations_of
from eegedge.signal.faults.vitals import Vitals, bands_at, middle
from eegedge.signal.filters import Sections, gain_at

GAIN = 10.5  # dB that the median band has moved; another day moves a band by up to about 8
GAIN_THROUGHOUT = 7.5  # dB that four bands in five have moved too
LOST = 13.0  # dB by which a band has fallen, against training and against the other bands
ADDED = 20.0  # dB by which a band has risen, likewise
ABSENT_IN_TRAINING = 25.0  # dB under the strongest band; such a band had been filtered out
ORDER_FLOOR = 0.2  # the misfit of the present order, as Fisher's z, that another day also gives
ORDER_RATIO = 1.6  # times the best order's misfit, before the wires are blamed
CLEAR_RATIO = 1.25  # times the best order's misfit that the second best needs, before an order is named
RHYTHM_BANDS = slice(2, 5)
DECIBELS_AS_CORRELATION = 0.08
"""How much a channel's level counts beside Fisher's z of the correlations."""


@dataclass(frozen=True)
class Expectation:
    """What a model was trained on, as far as that is known."""

    sections: Sections = ()
    profile: Profile | None = None
    quiet: tuple[float, ...] = ()
    """By channel: the standard deviation of a quiet window, after the filter. 0 if it is not known."""
    average_reference: bool = False
    offset_range: tuple[tuple[float, float], ...] = ()
    """By channel, in µV. Empty if the filter takes any offset out."""
    is_standardised: bool = False


def offset_fault(levels: np.ndarray, channels: Sequence[str], expectation: Expectation) -> Fault | None:
    """An offset that reaches the network, and that its training data did not have."""
    if len(expectation.offset_range) != len(levels):
        return None
    levels = levels - levels.mean() * expectation.average_reference
    low, high = np.transpose(expectation.offset_range)
    excess = np.maximum(low - levels, levels - high)
    if excess.max() <= 0:
        return None
    microvolts = round(float(levels[worst := int(excess.argmax())]))
    cause = (
        f"{channels[worst]} has an offset of {microvolts} µV, which this model neither knows nor filters out"
    )
    return Fault("filtered", None, cause, {"offset_microvolts": microvolts})


def _orders(count: int) -> np.ndarray:
    """`(orders, channels)`: the ways to get the wires wrong, after the right one."""
    usual = np.arange(count)
    if count <= 4:
        return np.array(list(permutations(usual)))
    pairs = combinations(usual, 2) if count <= 8 else pairwise(usual)
    swaps = [np.where(usual == a, b, np.where(usual == b, a, usual)) for a, b in pairs]
    shifts = [np.roll(usual, shift) for shift in (0, 1, -1, 2, -2)]
    return np.array([*shifts, usual[::-1], *swaps])


def _fisher(correlations: np.ndarray) -> np.ndarray:
    return np.asarray(np.arctanh(correlations.clip(-0.995, 0.995)))


class Comparison:
    def __init__(self, profile: Profile, channels: Sequence[str], sfreq: float, sections: Sections) -> None:
        self._channels = channels
        self._bands = bands_at(round(sfreq))
        self._trained = np.array(profile.bands)
        self._is_passed = np.array([gain_at(sections, sum(band) / 2, sfreq) > 0.5 for band in self._bands])
        typical = middle(self._trained)
        self._was_absent = typical < typical.max() - ABSENT_IN_TRAINING
        # Gain shows in the bands that the model gets, and that its training data had. Blinks move slow ones.
        is_judged = self._is_passed & ~self._was_absent
        self.judged_bands = is_judged if is_judged[RHYTHM_BANDS.start :].any() else ~self._was_absent
        self._orders = _orders(len(channels)) if profile.correlations else np.empty((0, 0), int)
        if profile.correlations:
            self._pairs = np.triu_indices(len(channels), 1)
            self._correlations = _fisher(profile.correlation_matrix()[self._pairs])

    def decibels(self, recent: Vitals) -> np.ndarray:
        """`(channels, bands)`: how far each lies above its level in training."""
        return np.asarray(middle(recent.bands) - self._trained)

    def gain(self, decibels: np.ndarray) -> Fault | None:
        """Nearly every channel, and every band of the model, has moved the same way."""
        ordered = np.sort(decibels[:, self.judged_bands], axis=None)
        low, usual, high = ordered[[len(ordered) // 5, len(ordered) // 2, -1 - len(ordered) // 5]]
        if not ((usual > GAIN and low > GAIN_THROUGHOUT) or (usual < -GAIN and high < -GAIN_THROUGHOUT)):
            return None
        factor = float(f"{10 ** (usual / 20):.2g}")
        times = f"{factor:g} times" if factor > 1 else f"1/{float(f'{1 / factor:.2g}'):g} of"
        return Fault("gain", None, f"The signal is about {times} its size in training", {"factor": factor})

    def filtering(self, decibels: np.ndarray) -> Fault | None:
        """A band that the model listens to has gone while others stay, or is there and was not."""
        moved = middle(decibels)
        lost = self._is_passed & (moved < -LOST) & (moved < moved[~self._was_absent].max() - LOST)
        added = self._is_passed & self._was_absent & (moved > ADDED) & (moved > moved.min() + ADDED)
        if not (lost.any() or added.any()):
            return None
        bands = [self._bands[index] for index in np.flatnonzero(lost if lost.any() else added)]
        where = ", ".join(f"{low} to {high} Hz" for low, high in bands)
        if lost.any():
            return Fault(
                "filtered", None, f"The signal has been filtered: it lacks {where}, which the model needs"
            )
        return Fault(
            "filtered", None, f"The training data had been filtered, and this signal has not: {where}"
        )

    def order(self, recent: Vitals) -> Fault | None:
        """Another order fits the channels' correlations and levels far better than the present one."""
        if not len(self._orders):
            return None
        correlations = _fisher(correlations_of(recent.covariance.mean(axis=0)))
        rows, columns = (self._orders[:, side] for side in self._pairs)
        pair_errors = correlations[rows, columns] - self._correlations
        if pair_errors.shape[1] > 1:  # a noisier reference raises them all
            pair_errors -= pair_errors.mean(axis=1, keepdims=True)
        bands = RHYTHM_BANDS if len(self._bands) > 2 else slice(None)
        level_errors = middle(recent.bands)[:, bands].mean(axis=1)[self._orders] - self._trained[
            :, bands
        ].mean(axis=1)
        errors = np.sqrt(
            (pair_errors**2).mean(axis=1) + DECIBELS_AS_CORRELATION**2 * level_errors.var(axis=1)
        )
        best, second = np.argsort(errors)[:2]
        if errors[0] < max(ORDER_FLOOR, ORDER_RATIO * errors[best]):
            return None
        is_clear = errors[second] > CLEAR_RATIO * errors[best]
        details = {"order": [self._channels[index] for index in self._orders[best]]} if is_clear else {}
        return Fault("order", None, "The wires seem to be in another order than in training", details)
