"""Continuous EEG: whole (`Recording`), or block by block in flat memory (`SignalStream`)."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from eegedge.data.history import SignalHistory
from eegedge.data.limits import check_value_count
from eegedge.errors import EegEdgeError, Unusable
from eegedge.text import listing

BLOCK_SAMPLES = 4096


class Event(NamedTuple):
    """Something that happened during a recording, such as a cue.

    Examples
    --------
    >>> eegedge.read_recording("recording.npz").events[0].sample
    500
    """

    sample: int
    """Counted from the recording's first sample, which is 0."""
    label: str
    """As the file names it."""
    duration: int = 0
    """In samples; 0 when the file gives none."""


class Block(NamedTuple):
    data: np.ndarray
    """`(channels, n)` in µV."""
    events: tuple[Event, ...] = ()
    """Their samples count from the start of the stream."""
    after_gap: bool = False


@dataclass(frozen=True, eq=False)
class SignalStream:
    """A recording that is read as it is used. `blocks` can be gone through once."""

    sfreq: float
    channels: tuple[str, ...]
    blocks: Iterable[Block]
    format: str = "array"
    others: tuple[str, ...] = ()
    """Columns of the source that are not EEG, and were left out."""
    length: int | None = None
    """In samples, where the format states it."""
    stamps: Callable[[], np.ndarray] | None = None
    """Reads each sample's time on the source's own clock; NaN if it has none."""
    first_sample: int = 0
    """The number that the source gives to it."""
    history: SignalHistory = field(default_factory=SignalHistory)

    def load(self) -> "Recording":
        check_value_count((self.length or 0) * len(self.channels))
        events: list[Event] = []
        parts = []
        gaps = []
        length = 0
        for block in self.blocks:
            if block.after_gap and length:
                gaps.append(length)
            parts.append(block.data)
            events += block.events
            length += block.data.shape[1]
            check_value_count(length * len(self.channels))
        if not length:
            raise Unusable("the recording holds no samples")
        data = np.concatenate(parts, axis=1, dtype=np.float64)
        events.sort(key=lambda event: event.sample)
        return Recording(
            data,
            self.sfreq,
            self.channels,
            tuple(events),
            tuple(gaps),
            self.format,
            self.others,
            history=self.history,
        )


@dataclass(frozen=True, eq=False)
class Recording:
    """Continuous EEG, whole in memory. It can be given wherever a file is taken.

    Examples
    --------
    >>> eegedge.Recording(np.zeros((2, 500)), sfreq=250, channels=("C3", "C4")).duration
    2.0
    """

    data: np.ndarray
    """`(channels, samples)` in µV."""
    sfreq: float
    """In Hz."""
    channels: tuple[str, ...]
    """The name of each row."""
    events: tuple[Event, ...] = ()
    """In order of time."""
    gaps: tuple[int, ...] = ()
    """Each is the first sample after a break in time."""
    format: str = "array"
    others: tuple[str, ...] = ()
    filled: int = 0
    """For trials laid end to end: how many missing values were filled in."""
    history: SignalHistory = field(default_factory=SignalHistory)

    @property
    def duration(self) -> float:
        """In seconds."""
        return float(self.data.shape[1] / self.sfreq)

    @property
    def segments(self) -> list[tuple[int, int]]:
        """The start and stop of each stretch without a gap."""
        return list(pairwise((0, *self.gaps, self.data.shape[1])))

    def stream(self) -> SignalStream:
        length = self.data.shape[1]
        chunks = (self.data[:, start : start + BLOCK_SAMPLES] for start in range(0, length, BLOCK_SAMPLES))
        blocks = annotate(chunks, self.events, self.gaps)
        return SignalStream(
            self.sfreq, self.channels, blocks, self.format, self.others, length, history=self.history
        )


def different_layouts(layouts: Iterable[tuple[str, float, Sequence[str]]]) -> str:
    """For a message: each kind of name, rate and channels once, and what sets it apart."""
    kinds = {(sfreq, tuple(channels)): name for name, sfreq, channels in reversed(list(layouts))}
    shared = set.intersection(*(set(channels) for _, channels in kinds))
    in_any_order = len({frozenset(channels) for _, channels in kinds}) == 1

    def describe(sfreq: float, channels: tuple[str, ...]) -> str:
        own = [name for name in channels if name not in shared or in_any_order]
        return f"{len(channels)} channels{f' (with {listing(own, 8)})' * bool(own)} at {sfreq:.10g} Hz"

    return "; ".join(f"{name} has {describe(*kind)}" for kind, name in list(kinds.items())[::-1][:4])


def split_at_gaps(
    data: np.ndarray, start: int, events: Sequence[Event], gaps: Iterable[int]
) -> Iterator[Block]:
    """Blocks for `data`, which begins at sample `start`. Each event goes with the block it falls in."""
    stop = start + data.shape[1]
    breaks = {gap for gap in gaps if start <= gap < stop}
    for first, last in pairwise([*sorted(breaks | {start}), stop]):
        inside = tuple(
            e for e in events if (first == start or first <= e.sample) and (last == stop or e.sample < last)
        )
        yield Block(data[:, first - start : last - start], inside, first in breaks)


def annotate(chunks: Iterable[np.ndarray], events: Iterable[Event], gaps: Sequence[int]) -> Iterator[Block]:
    """Attach events and gaps that are known beforehand to consecutive chunks."""
    waiting = sorted((event for event in events if event.sample >= 0), key=lambda event: event.sample)[::-1]
    start = 0
    for chunk in chunks:
        due = []
        while waiting and waiting[-1].sample < start + chunk.shape[1]:
            due.append(waiting.pop())
        yield from split_at_gaps(chunk, start, due, gaps)
        start += chunk.shape[1]


def end_to_end(streams: Sequence[SignalStream], names: Sequence[str] = ()) -> SignalStream:
    """One after the other, with a gap between them."""
    first = streams[0]
    if any((other.sfreq, other.channels) != (first.sfreq, first.channels) for other in streams):
        names = names or [f"part {number}" for number in range(1, len(streams) + 1)]
        layouts = ((name, part.sfreq, part.channels) for name, part in zip(names, streams, strict=True))
        raise EegEdgeError(f"its parts differ in their rate or channels: {different_layouts(layouts)}")

    def blocks() -> Iterator[Block]:
        length = 0
        for stream in streams:
            start = length
            for data, events, after_gap in stream.blocks:
                moved = tuple(event._replace(sample=event.sample + start) for event in events)
                yield Block(data, moved, after_gap or 0 < start == length)
                length += data.shape[1]

    return SignalStream(
        first.sfreq, first.channels, blocks(), first.format, first.others, history=first.history
    )
