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
from eegedge.signal.faults.dropouts import LATELY, Dropouts
from eegedge.signal.faults.kinds import MOST, WITHHELD_FOR, Fault
from eegedge.signal.faults.vitals import Vitals, measure, middle
from eegedge.signal.filters import LARGEST_SAMPLE, MAINS, gain_at
from eegedge.signal.quality import stuck_samples_at
from eegedge.text import listing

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
        self.measured = 0
        """Of those seconds, the ones with enough samples to measure."""
        self._dropouts = Dropouts(len(channels), stuck_samples_at(sfreq))
        self._quality: str | None = None
        self._qualities: deque[str] = deque(maxlen=LASTING)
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
            self._take_second(samples[:, start : start + self.second])

    def note_quality(self, quality: str) -> None:
        """Of a model's latest window."""
        self._quality = quality

    def _take_second(self, raw: np.ndarray) -> None:
        self.seconds += 1
        self._dropouts.take(raw)
        if self._quality:
            self._qualities.append(self._quality)
            self._quality = None
        if (second := finite(raw)) is None:
            self._keep([self._missing(list(range(len(self.channels))))])
            return
        self._recent.append(measure(second, self._expectation.average_reference))
        self.measured += 1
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
        lossy = self._lossy_rows(found)
        missing = self._missing(lossy) if lossy else None
        # Where most of a second was made up, its measures say nothing.
        unmeasured = [row for row in lossy if self._dropouts.missing.share[row] >= MOST]
        found = {row: fault for row, fault in found.items() if row not in unmeasured}
        alive = [row for row in range(len(self.channels)) if row not in found and row not in unmeasured]
        lasting = min(LASTING, max(2, self.measured))  # at the start, what is there is all that there is
        whole = None
        if self.comparison and alive and self.measured >= FEWEST_TO_COMPARE:
            decibels = self.comparison.decibels(recent.take(slice(-COMPARED, None)))[alive]
            whole = self.comparison.filtering(decibels) or self.comparison.gain(decibels)
            if whole and whole.kind == "gain" and self._expectation.is_standardised:
                cause = "The model was trained on z-scored trials, and this signal is in µV"
                whole = Fault("gain", None, cause, whole.details | {"is_standardised": True})
        if not (self.comparison and self.measured < FEWEST_TO_COMPARE) and not (
            whole and whole.kind == "gain"
        ):
            noisy = lasts(electrodes.is_noisy(recent, self._expectation.profile), lasting)
            for row in (row for row in alive if noisy[row]):
                found[row] = self._fault("noisy", row, "is noisy: the electrode is loose or dry")
        if (
            self.comparison
            and not whole
            and self.measured >= FEWEST_FOR_ORDER
            and not self._was_disturbed(found)
        ):
            whole = self.comparison.order(recent)
        if not whole and not found and self.measured >= FEWEST_FOR_OFFSET:
            whole = offset_fault(middle(recent.level[-COMPARED:]), self.channels, self._expectation)
        found |= self._bridged(recent, [row for row in alive if row not in found])
        hum = self._hum(recent, [row for row in alive if row not in found])
        faults = [fault for fault in (*(found[row] for row in sorted(found)), missing, whole, hum) if fault]
        return faults or self._size_that_is_withheld()

    def _lossy_rows(self, dead: dict[int, Fault]) -> list[int]:
        """One electrode that gives no numbers at all is flat, and can be filled in."""
        missing = self._dropouts.missing
        rows = np.flatnonzero(missing.recur | (missing.share >= MOST)).tolist()
        return [row for row in rows if not (row in dead and missing.share[row] == 1)]

    def _missing(self, rows: list[int]) -> Fault:
        names = [self.channels[row] for row in rows]
        share = round(float(self._dropouts.missing.share[rows].max()), 2)
        where = "every electrode" if len(rows) == len(self.channels) else listing(names, 4)
        if share == 1:
            cause = f"The source sends no numbers, on {where.replace('every', 'any')}"
        else:
            cause = f"{'Most' if share >= MOST else 'Some'} samples are missing, on {where}"
        only = names[0] if len(names) == 1 else None
        return Fault("missing", only, cause, {"share": share, "channels": names})

    def _size_that_is_withheld(self) -> list[Fault]:
        """The model refuses window after window, and no other fault says why."""
        for quality in ("too-large", "too-small"):
            if self._qualities.count(quality) == LASTING:
                return [Fault(quality, None, f"{WITHHELD_FOR[quality]}, so decisions are withheld")]
        return []

    def _bridged(self, recent: Vitals, rows: list[int]) -> dict[int, Fault]:
        if self.measured < FEWEST_TO_COMPARE:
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
        saturated = lasts(electrodes.is_saturated(recent), min(LASTING, max(2, self.measured)))
        other = lasts(electrodes.is_other_quantity(recent), 2)
        # One rail may lie at 0. Swings between the rails have a rule of their own.
        pauses = self._dropouts.still.recur & ~electrodes.is_saturated(recent)[-LATELY:].any(axis=0)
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
            elif pauses[row]:
                found[row] = self._fault("flat", row, "is flat at times: its signal comes and goes")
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
