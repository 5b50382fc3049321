"""Finding lost samples from a packet counter, whose cycle is learned from the data.

Boards count in ones or twos, give one value to 1, 2 or 12 samples, wrap anywhere, and may jump
from their lowest value to the rest of the cycle, as a Ganglion does from 0 to 101.
"""

import logging
import math
from collections import Counter

import numpy as np

from eegedge.signal.gaps import Gap

log = logging.getLogger("eegedge")

STEPS_TO_TRUST = 6
LONGEST_RUN = 64  # samples with one value; more, and it is not counting
MOST_BLOCKS = 32  # in one packet
CLOCK_SECONDS = 2.0
BURST_DOUBT = 0.06  # seconds; an uneven clock cannot rule out a shorter loss


class Cycle:
    """What is known of the order of a counter's values."""

    def __init__(self) -> None:
        self.steps: Counter[float] = Counter()
        self.runs: Counter[int] = Counter()
        self.lowest = math.inf
        self.highest = -math.inf
        self.second = math.inf
        self.wraps = 0
        self.lowest_run = 0
        self._jumps: dict[float, tuple[float, int]] = {}

    @property
    def step(self) -> float:
        return max(self.steps, key=self.steps.__getitem__, default=1.0)

    @property
    def run(self) -> int:
        """Samples that share a value."""
        return max(self.runs, key=self.runs.__getitem__, default=1)

    @property
    def samples(self) -> float:
        return self._place(self.highest) + self.run if self.wraps else math.inf

    def _run_of(self, value: float) -> int:
        """The lowest value may have a run of its own: a Ganglion gives 0 only once."""
        return self.lowest_run if value == self.lowest and self.lowest_run else self.run

    def _place(self, value: float) -> float:
        if value <= self.lowest:
            return 0
        if not self.wraps:
            return (value - self.lowest) / self.step * self.run
        return self._run_of(self.lowest) + (value - min(self.second, value)) / self.step * self.run

    def skipped(self, before: float, after: float) -> int:
        """The samples that a jump leaves out; 0 if it is part of the cycle."""
        backwards = after < before
        self.wraps += backwards and (self.wraps > 0 or after <= self.lowest)
        # The same jump in two cycles running is the counter's own.
        if self._jumps.get(before) == (after, self.wraps - 1):
            self._jumps[before] = (after, self.wraps)
            return 0
        if len(self._jumps) > 1000:
            self._jumps.clear()
        self._jumps[before] = (after, self.wraps)
        if backwards and before >= self.highest and after <= self.lowest:
            return 0
        if before == self.lowest == 0 and after <= self.second:
            return 0
        distance = self._place(after) - self._place(before) + (self.samples if backwards else 0)
        return max(1, round(distance - self._run_of(before))) if distance < math.inf else 1

    def note(self, values: np.ndarray) -> None:
        """Consecutive distinct values that have been passed."""
        if values.min() < self.lowest:
            self.lowest = values.min()
            self.second = math.inf
        self.highest = max(self.highest, values.max())
        self.second = min(self.second, values[1:][values[:-1] == self.lowest].min(initial=math.inf))


class CounterGaps:
    """With `sfreq` and timestamps, a loss that the clock rules out is none."""

    def __init__(self, sfreq: float | None = None) -> None:
        self.cycle = Cycle()
        self.usable = True
        self._sfreq = sfreq
        self._previous = math.nan
        self._run = 0
        self._regular = self._doubtful = 0
        self._stamps = np.empty(0)
        self._told = False
        self._has_small_low_bytes = True

    def __call__(
        self, counter: np.ndarray, stamps: np.ndarray | None = None, ahead: np.ndarray | None = None
    ) -> list[Gap]:
        """`ahead` holds later timestamps, where a file lets us look at them."""
        if not (self.usable and len(counter)):
            return []
        if self._numbers_packets_and_blocks(counter):
            self.usable = False
            return []
        first = len(self._stamps)
        if stamps is not None and self._sfreq:
            self._stamps = np.concatenate([self._stamps, stamps])
        clock = self._stamps if ahead is None else np.concatenate([self._stamps, ahead])
        gaps = []
        since = 0
        for index, lost in self._jumps(counter):
            verdict = self._clock_shows(lost, clock[since:], first + index - since)
            self._doubtful += not verdict
            if verdict is not False and self._regular >= STEPS_TO_TRUST:
                gaps.append((index, lost))
                since = first + index
            elif verdict is False and not self._told:
                self._told = True
                log.warning("The packet counter jumps where the clock shows no loss; the clock is believed.")
        self._stamps = self._stamps[
            max(since, len(self._stamps) - round(CLOCK_SECONDS * (self._sfreq or 0))) :
        ]
        if self._doubtful > max(STEPS_TO_TRUST, self._regular / 4) or (
            not self.cycle.steps and self._run > LONGEST_RUN
        ):
            self.usable = False
            log.warning("The packet counter follows no cycle, so it is ignored, as with --no-counter.")
            return []
        return gaps

    def _numbers_packets_and_blocks(self, counter: np.ndarray) -> bool:
        """As `(packet << 8) | block`, which BrainFlow gives for a Muse S Athena.

        Its packets are shared with the other sensors, so a step says nothing of lost EEG.
        """
        if not self._has_small_low_bytes:
            return False
        values = np.append(self._previous, counter)
        values = values[np.isfinite(values)]
        self._has_small_low_bytes = bool((values % 256 < MOST_BLOCKS).all())
        return self._has_small_low_bytes and bool((np.abs(np.diff(values)) > 256 - MOST_BLOCKS).any())

    def _jumps(self, counter: np.ndarray) -> list[Gap]:
        joined = np.concatenate([[self._previous], counter])
        changes = np.flatnonzero(joined[1:] != joined[:-1])
        runs = np.diff(changes, prepend=-self._run)
        self._previous = counter[-1]
        self._run = len(counter) - changes[-1] if len(changes) else self._run + len(counter)
        if not len(changes):
            return []
        values = np.concatenate([joined[:1], counter[changes]])
        cycle = self.cycle
        steps = np.diff(values)  # NaN beside an unreadable row, which is a missing sample already
        cycle.steps.update(steps[(steps > 0) & (steps <= LONGEST_RUN)].tolist())
        cycle.runs.update(runs[steps == cycle.step].tolist())
        self._regular += int((steps == cycle.step).sum())
        found = []
        noted = 0
        for at in [*np.flatnonzero((steps != cycle.step) & ~np.isnan(steps)).tolist(), len(steps)]:
            passed = values[max(0, noted - 1) : at + 1]
            if len(passed := passed[~np.isnan(passed)]):
                cycle.note(passed)
            at_lowest = runs[noted:at][values[noted:at] == cycle.lowest]
            if at < len(steps) and values[at] == cycle.lowest:
                at_lowest = runs[at : at + 1]
            if cycle.wraps and len(at_lowest):
                cycle.lowest_run = int(at_lowest[-1])
            noted = at + 1
            if at < len(steps) and (lost := cycle.skipped(values[at], values[at + 1])):
                found.append((int(changes[at]), lost))
        return found

    def _clock_shows(self, lost: int, clock: np.ndarray, index: int) -> bool | None:
        """Whether the samples after `index` are late by the loss; None if the clock cannot tell."""
        if not self._sfreq or index < 4 or index + self.cycle.run > len(clock):
            return None
        reach = round(CLOCK_SECONDS * self._sfreq)
        start = max(0, index - reach)
        nearby = clock[start : index + reach]
        lateness = nearby - nearby[0] - np.arange(len(nearby)) / self._sfreq
        # BrainFlow spreads a Muse's dropout over the stamps of the next packet.
        past = lateness[: index - start]
        future = lateness[index - start + self.cycle.run - 1 :]
        supposed = lost / self._sfreq
        even = np.ptp(past) < 0.5 / self._sfreq
        if supposed < (0 if even else BURST_DOUBT if len(past) > self._sfreq else 1.0):
            return None
        return bool(future.min() - past.min() > supposed / 2)
