"""The gaps of a file, from its counter and its clock, and what is wrong with that clock."""

import logging

import numpy as np

from eegedge.signal.counters import CounterGaps
from eegedge.signal.gaps import ClockGaps

log = logging.getLogger("eegedge")

CLOCK_JITTER = 0.1  # seconds
STEP_BACK_SECONDS = 1.0
SETTLING_SECONDS = 1.5  # a recording may begin with samples that had been waiting
RATE_TOLERANCE = 0.015  # of the declared rate; a board's clock is better than this
RATE_SLACK_SECONDS = 0.6  # samples come in bursts, which may be this late


class FileGaps:
    def __init__(self, sfreq: float, name: object) -> None:
        self._sfreq = sfreq
        self._name = name
        self._counter = CounterGaps(sfreq)
        self._clock = ClockGaps(sfreq, CLOCK_JITTER)
        self._last_stamp: float | None = None
        self._seconds = 0.0
        self._samples = 0
        self._longest_step = 0.0
        self._seen = 0
        self._told_of_step = self._told_of_rate = False

    def __call__(
        self, stamps: np.ndarray | None, counter: np.ndarray | None = None, ahead: np.ndarray | None = None
    ) -> list[int]:
        """For consecutive chunks: the indices before which samples were lost."""
        lost = [] if stamps is None else self._clock(stamps, ahead)
        if counter is not None:
            counted = self._counter(counter, stamps, ahead)
            if self._counter.usable:  # it cannot see a loss of whole cycles
                whole_cycles = [gap for gap in lost if gap[1] > 0.9 * self._counter.cycle.samples]
                near = self._sfreq / 2
                lost = counted + [g for g in whole_cycles if all(abs(g[0] - at) > near for at, _ in counted)]
        gaps = sorted(index for index, _ in lost)
        if stamps is not None and len(stamps):
            self._check_clock(stamps, gaps)
        return gaps

    def _check_clock(self, stamps: np.ndarray, gaps: list[int]) -> None:
        steps = np.diff(stamps, prepend=stamps[0] if self._last_stamp is None else self._last_stamp)
        self._last_stamp = stamps[-1]
        if steps.min() < -STEP_BACK_SECONDS and not self._told_of_step:
            self._told_of_step = True
            log.warning(
                "%s: the clock steps back %.3g s, which is taken for no gap.", self._name, -steps.min()
            )
        counted = steps >= -STEP_BACK_SECONDS
        counted[: max(0, round(SETTLING_SECONDS * self._sfreq) - self._seen)] = False
        self._seen += len(stamps)
        for gap in gaps:
            counted[gap : gap + self._counter.cycle.run] = False
        self._seconds += steps[counted].sum()
        self._samples += int(counted.sum())
        self._longest_step = max(self._longest_step, steps[counted].max(initial=0))
        slack = min(RATE_SLACK_SECONDS, 2 * self._longest_step) + RATE_TOLERANCE * self._seconds
        if (
            not self._told_of_rate
            and self._seconds > 1
            and abs(self._samples / self._sfreq - self._seconds) > slack
        ):
            self._told_of_rate = True
            log.warning(
                "%s: its clock gives about %.4g samples a second, not %g. Check the rate.",
                *(self._name, self._samples / self._seconds, self._sfreq),
            )
