"""Follows a signal second by second, and keeps the list of its present faults.

Muscle, blinks and movement come and go. So all but a stuck channel must last for most of several seconds.
The result does not depend on how the samples are chunked.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from eegedge.signal.faults import electrodes
from eegedge.signal.faults.comparison import Comparison, offset_fault
from eegedge.signal.faults.comparison import Expectation as Expectation
from eegedge.signal.faults.kinds import Fault
from eegedge.signal.faults.vitals import Vitals, measure, middle
from eegedge.signal.filters import LARGEST_SAMPLE, MAINS, gain_at

LASTING = 6  # seconds that a fault must last; muscle, blinks and movement are over sooner
FEWEST_TO_COMPARE = 4  # seconds before a spectrum is steady enough to compare with training
FEWEST_FOR_ORDER = 8  # seconds, likewise for the correlations
COMPARED = 8  # the latest seconds, whose median is compared
REMEMBERED = 16  # seconds; the correlations are averaged over these
FEWEST_FOR_OFFSET = 3  # seconds; a single one may lie in a slow wave
CLEARING = 2  # seconds for which a fault must be gone
LOUD_HUM = 100.0  # µV
SHORTEST_SECOND = 8  # samples


def finite(second: np.ndarray) -> np.ndarray | None:
    """With each missing sample at its channel's mean. None if most are missing on every channel."""
    known = np.abs(second) <= LARGEST_SAMPLE
    if known.all():
        return second
    counts = known.sum(axis=1, keepdims=True)
    if 2 * counts.max() < second.shape[1]:
        return None
    return np.where(known, second, np.where(known, second, 0).sum(axis=1, keepdims=True) / counts.clip(1))


def lasts(shows: np.ndarray, seconds: int) -> np.ndarray:
    """By channel: whether `(seconds, channels)` shows in the latest second, and in nearly all of so many."""
    return np.asarray(shows[-1] & (shows[-seconds:].sum(axis=0) >= seconds - seconds // 4))


class Watch:
    def __init__(self, channels: Sequence[str], sfreq: float, expectation: Expectation | None = None) -> None:
        self.channels = tuple(channels)
        self._expectation = expectation or Expectation()
        self.second = max(SHORTEST_SECOND, round(sfreq))
        """In samples."""
        self.faults: list[Fault] = []
        self.seconds = 0
        sections = self._expectation.sections
        profile = self._expectation.profile
        self.comparison = Comparison(profile, self.channels, sfreq, sections) if profile else None
        passed = np.array([gain_at(sections, hertz, sfreq) for hertz in MAINS]).clip(1e-9)
        quiet = np.array(self._expectation.quiet or [0.0] * len(channels))[:, None]
        self._harmful_hum = np.where(quiet > 0, np.sqrt(2) * quiet, LOUD_HUM) / passed
        self._recent: deque[Vitals] = deque(maxlen=REMEMBERED)
        self._moving: list[tuple[float, float] | None] = [None] * len(channels)
        self._last_seen: dict[Fault, int] = {}
        self.interrupt()

    def interrupt(self) -> None:
        """Mark a gap."""
        self._pending: list[np.ndarray] = []
        self._count = 0

    @property
    def recent(self) -> Vitals:
        return Vitals.stacked(self._recent)

    def take(self, chunk: np.ndarray) -> None:
        """`(channels, n)` in raw µV."""
        self._pending.append(chunk)
        self._count += chunk.shape[1]
        if self._count < self.second:
            return
        samples = np.concatenate(self._pending, axis=1, dtype=np.float64)
        whole = self._count - self._count % self.second
        self._pending, self._count = [samples[:, whole:]], self._count - whole
        for start in range(0, whole, self.second):
            if (second := finite(samples[:, start : start + self.second])) is not None:
                self._recent.append(measure(second, self._expectation.average_reference))
                self.seconds += 1
                self._keep(self.diagnose())

    def _keep(self, found: list[Fault]) -> None:
        """A fault that was there lingers for a moment, unless its channel now has another."""
        self._last_seen |= dict.fromkeys(found, self.seconds)
        named = {fault.channel for fault in found} - {None}
        lingering = [
            fault
            for fault in self.faults
            if fault not in found
            and fault.channel not in named
            and self.seconds - self._last_seen[fault] < CLEARING
        ]
        self.faults = found + lingering

    def diagnose(self) -> list[Fault]:
        recent = self.recent
        found = self._dead_channels(recent)
        alive = [row for row in range(len(self.channels)) if row not in found]
        lasting = min(LASTING, max(2, self.seconds))  # at the start, what is there is all that there is
        whole = None
        if self.comparison and alive and self.seconds >= FEWEST_TO_COMPARE:
            decibels = self.comparison.decibels(recent.take(slice(-COMPARED, None)))[alive]
            whole = self.comparison.filtering(decibels) or self.comparison.gain(decibels)
            if whole and whole.kind == "gain" and self._expectation.is_standardised:
                cause = "The model was trained on z-scored trials, and this signal is in µV"
                whole = Fault("gain", None, cause, whole.details | {"is_standardised": True})
        if not (self.comparison and self.seconds < FEWEST_TO_COMPARE) and not (
            whole and whole.kind == "gain"
        ):
            noisy = lasts(electrodes.is_noisy(recent, self._expectation.profile), lasting)
            for row in (row for row in alive if noisy[row]):
                found[row] = self._fault("noisy", row, "is noisy: the electrode is loose or dry")
        if (
            self.comparison
            and not whole
            and self.seconds >= FEWEST_FOR_ORDER
            and not self._was_disturbed(found)
        ):
            whole = self.comparison.order(recent)
        if not whole and not found and self.seconds >= FEWEST_FOR_OFFSET:
            whole = offset_fault(middle(recent.level[-COMPARED:]), self.channels, self._expectation)
        found |= self._bridged(recent, [row for row in alive if row not in found])
        hum = self._hum(recent, [row for row in alive if row not in found])
        return [fault for fault in (*(found[row] for row in sorted(found)), whole, hum) if fault]

    def _bridged(self, recent: Vitals, rows: list[int]) -> dict[int, Fault]:
        if self.seconds < FEWEST_TO_COMPARE:
            return {}
        pairs = electrodes.bridged_pairs(recent.take(slice(-LASTING, None)), rows)
        return {
            row: self._fault(
                "bridged", row, f"gives the same signal as {self.channels[other]}: gel or a wire joins them"
            )
            for pair in pairs
            for row, other in (pair, pair[::-1])
        }

    def _was_disturbed(self, found: dict[int, Fault]) -> bool:
        """A bad electrode, even one that is only just failing, spoils the correlations."""
        earlier = (seen for fault, seen in self._last_seen.items() if fault.channel and fault.kind != "hum")
        return bool(found) or self.seconds - max(earlier, default=-REMEMBERED) < REMEMBERED

    def _fault(self, kind: str, row: int, cause: str) -> Fault:
        return Fault(kind, self.channels[row], f"{self.channels[row]} {cause}")

    def _dead_channels(self, recent: Vitals) -> dict[int, Fault]:
        stuck = electrodes.is_stuck(recent)
        levels = recent.level[-1]
        saturated = lasts(electrodes.is_saturated(recent), min(LASTING, max(2, self.seconds)))
        other = lasts(electrodes.is_other_quantity(recent), 2)
        found = {}
        for row in range(len(self.channels)):
            if other[row]:
                found[row] = self._fault(
                    "not-eeg", row, "is not EEG: it behaves like a counter or another sensor"
                )
            elif stuck[-1, row] and not electrodes.is_at_rail(
                levels[row], self._moving[row], np.delete(levels, row)
            ):
                found[row] = self._fault("flat", row, "is flat: no signal comes from the electrode")
            elif stuck[-1, row] or saturated[row]:
                found[row] = self._fault("railed", row, "is railed: the electrode has lost contact")
            elif len(stuck) > 1 and not stuck[-2, row]:  # the latest may hold the very jump to the rail
                self._moving[row] = float(recent.level[-2, row]), float(recent.span[-2, row])
        return found

    def _hum(self, recent: Vitals, rows: list[int]) -> Fault | None:
        """Only what would reach the model counts."""
        amplitudes = middle(recent.hum[-FEWEST_TO_COMPARE:])[rows]
        harmful = amplitudes > self._harmful_hum[rows]
        if not harmful.any():
            return None
        worst = int(np.where(harmful, amplitudes, 0).max(axis=0).argmax())
        names = [self.channels[rows[index]] for index in np.flatnonzero(harmful.any(axis=1))]
        microvolts = round(float(amplitudes[:, worst].max()))
        hertz = MAINS[worst]
        only = names[0] if len(names) == 1 else None
        where = " and ".join(names) if len(names) <= 2 else f"{len(names)} channels"
        cause = f"There is mains hum on {where}: {microvolts} µV at {hertz:g} Hz"
        return Fault("hum", only, cause, {"hertz": hertz, "microvolts": microvolts, "channels": names})
