"""Turns a live source's packets into blocks, and keeps watch: losses, stalls and the real rate."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegedge.data.recording import Block, Event
from eegedge.live.shortfall import RATE_TOLERANCE, Shortfall
from eegedge.live.sources.base import LiveSource, Packet
from eegedge.signal.counters import CounterGaps
from eegedge.signal.gaps import ClockGaps, Gap

log = logging.getLogger("eegedge")

READ_TIMEOUT = 0.2  # also how long Ctrl-C can take
STALL_SECONDS = 1.5
CLOCK_JITTER = 0.25
LONGEST_FILLED_SECONDS = 5.0
MARKER_HISTORY_SECONDS = 10.0
RATE_SECONDS = 10.0  # before the rate is judged
RATE_SLACK_SECONDS = 0.6  # samples come in bursts, which may be this late


@dataclass
class Tally:
    received: int = 0
    filled: int = 0
    """Lost samples. Where their place is known, NaN stands in, which marks their windows and keeps time."""
    gaps: int = 0
    """Stalls and long losses, after which the stream starts afresh."""
    stalls: int = 0


class MarkerClock:
    """Finds the sample at which a time-stamped marker fell."""

    def __init__(self, sfreq: float) -> None:
        self._sfreq = sfreq
        self._stamps = np.empty(0)
        self._samples = np.empty(0)
        self._waiting: list[tuple[float, str]] = []

    def place(
        self, stamps: np.ndarray, samples: np.ndarray, markers: tuple[tuple[float, str], ...]
    ) -> list[Event]:
        keep = round(MARKER_HISTORY_SECONDS * self._sfreq)
        self._stamps = np.concatenate([self._stamps[-keep:], stamps])
        self._samples = np.concatenate([self._samples[-keep:], samples])
        if not (markers or self._waiting):
            return []
        pending = [*self._waiting, *markers]
        self._waiting = [marker for marker in pending if stamps[-1] < marker[0] < stamps[-1] + 60][-1000:]
        events = []
        for moment, label in (marker for marker in pending if marker[0] <= stamps[-1]):
            first_after = int(np.argmax(self._stamps >= moment - 1e-6))
            if self._stamps[first_after] - moment > 2:
                continue  # it fell in a gap
            # Of the samples that follow, the least delayed tells best when they were really taken.
            after = slice(first_after, first_after + round(self._sfreq))
            origin = np.min(self._stamps[after] - self._samples[after] / self._sfreq)
            events.append(Event(round((moment - origin) * self._sfreq), label))
        return events


class Acquisition:
    def __init__(
        self, source: LiveSource, clock: Callable[[], float] = time.perf_counter, counter: bool = True
    ) -> None:
        self.in_microvolts: Callable[[np.ndarray], np.ndarray] = np.asarray
        self.source = source
        self.clock = clock
        self._use_counter = counter
        self.real_rate: float | None = None
        """Once it is known to differ from the declared one."""
        self.tally = Tally()
        self.stalled = False
        self.samples = 0
        self._heard_at = clock()
        self._warned_of_rate = False
        self._told_of_loss_at = -np.inf
        self._markers = MarkerClock(source.sfreq)
        # Where nothing numbers the messages, only their count against the clock shows a loss.
        self._loss_advice: str | None = getattr(source, "loss_advice", None)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._counter_gaps = CounterGaps(self.source.sfreq)
        self._clock_gaps = ClockGaps(self.source.sfreq, CLOCK_JITTER, live=True)
        self._rate_origin: tuple[float, int] | None = None
        self._shortfall = Shortfall(self.source.sfreq)

    def read(self, wanted: int) -> list[Block]:
        """Empty if nothing came in time. Raises EOFError when the source has ended."""
        packet = self.source.read(wanted, READ_TIMEOUT)
        now = self.clock()
        if packet is None:
            if not self.stalled and now - self._heard_at > STALL_SECONDS:
                self.stalled = True
                self.tally.stalls += 1
                log.warning(
                    "%s has stalled: no samples for %g s. Waiting for it to return.",
                    self.source.name,
                    STALL_SECONDS,
                )
            return []
        broken = (self.stalled or packet.reconnected) and self.samples > 0
        if self.stalled or packet.reconnected:
            if not getattr(self.source, "has_joints", False):
                log.warning("%s has resumed.", self.source.name)
            self._start_afresh()
        self.stalled = False
        self._heard_at = now
        blocks = self._blocks(packet, self._losses(packet), broken)
        if self._loss_advice and packet.stamps is not None:
            self._count_unplaced_losses(packet, packet.stamps[-1])
        self._check_rate(now)
        return blocks

    def _count_unplaced_losses(self, packet: Packet, stamp: float) -> None:
        is_missing = np.isnan(packet.data)
        incomplete = int(is_missing[~is_missing.all(axis=1)].any(axis=0).sum())
        before = self._shortfall.lost
        self._shortfall.note(stamp, self.samples)
        newly_lost = incomplete + self._shortfall.lost - before
        self.tally.filled += newly_lost
        if newly_lost > 0 and self.clock() - self._told_of_loss_at > 10:
            self._told_of_loss_at = self.clock()
            log.warning(
                "%s has lost about %d samples so far. %s",
                self.source.name,
                self.tally.filled,
                self._loss_advice,
            )

    def _losses(self, packet: Packet) -> list[Gap]:
        if packet.losses:
            return list(packet.losses)
        if packet.counter is not None and self._use_counter:
            losses = self._counter_gaps(packet.counter, packet.stamps)
            self._use_counter = self._counter_gaps.usable
            return losses
        return [] if packet.stamps is None else self._clock_gaps(packet.stamps)

    def _blocks(self, packet: Packet, losses: list[Gap], broken: bool) -> list[Block]:
        # In float32, as a saved recording holds it, so that its replay gives the same decisions.
        data = self.in_microvolts(packet.data).astype(np.float32)
        count = packet.data.shape[1]
        samples = np.arange(self.samples, self.samples + count)
        blocks = []
        start = 0
        for index, lost in losses:
            blocks.append(Block(data[:, start:index], (), broken))
            start = index
            broken = lost > LONGEST_FILLED_SECONDS * self.source.sfreq
            if broken:
                self._rate_origin = None
                self._shortfall = Shortfall(self.source.sfreq)
            else:
                blocks.append(Block(np.full((len(data), lost), np.nan, np.float32)))
                samples[index:] += lost
                self.tally.filled += lost
            if self.clock() - self._told_of_loss_at > 10:
                self._told_of_loss_at = self.clock()
                log.warning("%s lost about %d samples.", self.source.name, lost)
        blocks.append(Block(data[:, start:], (), broken))
        self.tally.received += count
        self.tally.gaps += sum(block.after_gap for block in blocks)
        self.samples = int(samples[-1]) + 1
        events = [Event(int(samples[min(index, count - 1)]), label) for index, label in packet.markers]
        if packet.stamps is not None:
            events += self._markers.place(packet.stamps, samples, packet.timed_markers)
        if events:
            blocks[-1] = blocks[-1]._replace(events=tuple(sorted(events)))
        return blocks

    def _check_rate(self, now: float) -> None:
        self._rate_origin = began, first = self._rate_origin or (now, self.samples)
        elapsed = now - began
        declared = self.source.sfreq
        drift = abs((self.samples - first) / declared - elapsed)
        if (
            not self._warned_of_rate
            and not self._shortfall.lost
            and elapsed >= RATE_SECONDS
            and drift > RATE_SLACK_SECONDS + RATE_TOLERANCE * elapsed
        ):
            self._warned_of_rate, self.real_rate = True, (self.samples - first) / elapsed
            log.warning(
                "%s declares %g Hz but has delivered %.1f Hz for %.0f s. The model hears every rhythm "
                "shifted; correct the rate at the source, or with --sfreq.",
                self.source.name,
                declared,
                self.real_rate,
                elapsed,
            )
