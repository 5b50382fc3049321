"""Finds the sample of each row in a table of events: by a shared clock, by seconds or by sample number."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eegedge.data.readers.events.tables import EventTable
from eegedge.data.recording import Event, SignalStream
from eegedge.errors import EegEdgeError

log = logging.getLogger("eegedge")

SLACK_SECONDS = 5.0  # a program may mark its start before the first sample comes
FEWEST_COVERED = 0.2  # of the recording; in a wrong unit, all events crowd into its first moments
UNIX_TIME = 9e8


class Scale(NamedTuple):
    """One way to read the table's times."""

    name: str
    span: tuple[float, float]
    """Of the recording, in the table's unit."""
    samples_a_unit: float
    stamps: np.ndarray | None = None
    is_a_guess: bool = False

    def samples(self, times: np.ndarray) -> np.ndarray:
        """Beyond the recording's ends, they run on at its rate."""
        if self.stamps is None:
            return np.asarray(((times - self.span[0]) * self.samples_a_unit).round())
        nearest = np.searchsorted(self.stamps, times - 0.5 / self.samples_a_unit).clip(
            0, len(self.stamps) - 1
        )
        return np.asarray(nearest + ((times - times.clip(*self.span)) * self.samples_a_unit).round())


def _clock_scales(stamps: np.ndarray, sfreq: float, times: np.ndarray) -> Iterator[Scale]:
    stamps = np.maximum.accumulate(stamps)
    if len(stamps) < 2 or not stamps[-1] > stamps[0]:
        return
    if stamps[0] > UNIX_TIME < times.min():  # one may count in seconds, and the other in thousandths
        stamps = stamps * 1000.0 ** round(np.log10(times.min() / stamps[0]) / 3)
    seconds_a_unit = 1000.0 ** round(np.log10(len(stamps) / sfreq / (stamps[-1] - stamps[0])) / 3)
    yield Scale("the clock that both share", (stamps[0], stamps[-1]), sfreq * seconds_a_unit, stamps)


def _scales(table: EventTable, stream: SignalStream, stamps: np.ndarray | None, length: int) -> list[Scale]:
    """The likeliest first."""
    assert table.times is not None
    first = stream.first_sample
    seconds = length / stream.sfreq
    is_open = table.unit is None
    if table.unit == "MNE's samples":
        return [Scale("sample number", (first, first + length), 1)]
    from_start = {
        "seconds": Scale("seconds from the start", (0, seconds), stream.sfreq),
        "samples": Scale("sample number", (0, length), 1, is_a_guess=is_open),
        "milliseconds": Scale("milliseconds", (0, 1000 * seconds), stream.sfreq / 1000, is_a_guess=is_open),
    }
    if is_open and (table.times % 1).any():
        del from_start["samples"]
    scales = [scale for unit, scale in from_start.items() if table.unit in (None, unit)]
    if stamps is None or table.unit == "samples":
        return scales
    for clock in _clock_scales(stamps, stream.sfreq, table.times):
        has_same_unit = is_open or np.isclose(clock.samples_a_unit, scales[0].samples_a_unit)
        if has_same_unit or table.times.min() > UNIX_TIME:
            counts_milliseconds = clock.span[0] < 1000 and clock.samples_a_unit < stream.sfreq / 2
            scales.insert(0, clock._replace(is_a_guess=is_open and counts_milliseconds))
    return scales


def place(table: EventTable, stream: SignalStream, name: str, may_overhang: bool = False) -> list[Event]:
    """may_overhang: the format allows events outside the recording, as BIDS does."""
    assert table.times is not None
    times = table.times
    stamps = stream.stamps() if stream.stamps else None
    if not len(times):
        return []
    length = stream.length or len(stamps if stamps is not None else ())

    def inside(scale: Scale, slack: float = 0) -> np.ndarray:
        samples = scale.samples(times)
        return np.asarray((-slack <= samples) & (samples < length + slack))

    def is_credible(scale: Scale) -> bool:
        return not scale.is_a_guess or scale.samples(times).max() >= FEWEST_COVERED * length

    def merit(scale: Scale) -> tuple[int, float]:
        """Events inside; where there is none, a clock of the same kind is the one to show."""
        return int(inside(scale).sum()), not inside(scale).any() and (scale.span[0] > 1e3) == (times[0] > 1e3)

    scale = max(filter(is_credible, _scales(table, stream, stamps, length)), key=merit)
    kept = inside(scale)
    samples = scale.samples(times)
    ranges = (
        f"{np.count_nonzero(~kept)} of the {len(times)} events in {name} fall outside the recording: they "
        f"run from {times.min():.14g} to {times.max():.14g}, and the recording from {scale.span[0]:.14g} to "
        f"{scale.span[1]:.14g} ({scale.name})"
    )
    if not kept.any() or not (may_overhang or inside(scale, SLACK_SECONDS * stream.sfreq).all()):
        raise EegEdgeError(f"{ranges}; mend it, or name another file, or none, with --events-file")
    if not kept.all():
        log.warning("%s. Those are left out.", ranges)
    log.info("Taking %d events from %s, placed by %s.", kept.sum(), name, scale.name)
    if table.incomplete_rows:
        log.warning("%s: leaving out rows that lack a time or a label (%d).", name, table.incomplete_rows)
    lengths = np.broadcast_to(np.round(table.durations * scale.samples_a_unit), len(times))
    return [Event(int(samples[row]), table.labels[row], int(lengths[row])) for row in np.flatnonzero(kept)]
