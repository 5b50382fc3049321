"""Counts lost samples by the clock, for a source that does not number its messages."""

from collections import deque

STRETCH_SECONDS = 1.5  # in which at least one message comes without delay
SLACK_SECONDS = 0.08
RATE_TOLERANCE = 0.01  # of the declared rate; a board's clock is better than this
MOST_LOST = 0.12  # with more, the rate is more likely wrong, as with 220 Hz in place of 256


class Shortfall:
    def __init__(self, sfreq: float) -> None:
        self.lost = 0
        self._sfreq = sfreq
        self._began: float | None = None
        self._at_start = float("inf")
        self._recent: deque[tuple[float, float]] = deque()

    def note(self, stamp: float, samples: int) -> None:
        """That so many samples had come by that time. Late ones are not lost, once they have come."""
        if self._began is None:
            self._began = stamp
        elapsed = stamp - self._began
        lateness = elapsed - samples / self._sfreq
        if elapsed < STRETCH_SECONDS:
            self._at_start = min(self._at_start, lateness)
            return
        self._recent.append((stamp, lateness))
        while self._recent[0][0] < stamp - STRETCH_SECONDS:
            self._recent.popleft()
        if elapsed < 2 * STRETCH_SECONDS:
            return
        behind = min(late for _, late in self._recent) - self._at_start
        measured_over = elapsed - STRETCH_SECONDS  # while it falls behind, the least late is the oldest
        is_loss = SLACK_SECONDS + RATE_TOLERANCE * measured_over < behind < MOST_LOST * measured_over
        self.lost = round(behind * self._sfreq) if is_loss else 0
