"""Reads a text recording block by block, in flat memory."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from eegedge.data.channels import unit_in_name, unit_scale
from eegedge.data.readers.events.markers import LevelEvents
from eegedge.data.readers.file_gaps import FileGaps
from eegedge.data.readers.formats import openbci_card
from eegedge.data.readers.options import NEEDS_RAW, ReadOptions, UnitGuard
from eegedge.data.readers.text.clock import (
    SLOWEST_WAVEFORM,
    clock_value,
    exact_rate,
    is_in_seconds,
    refuse_snapshots,
    seconds_per_unit,
    typical_step,
)
from eegedge.data.readers.text.dialects import Dialect, recognise
from eegedge.data.readers.text.labels import find_label_columns
from eegedge.data.readers.text.layout import HEAD_LINES, Layout
from eegedge.data.readers.text.lines import text_lines, warn_of_code_page
from eegedge.data.readers.text.logs import table_in
from eegedge.data.readers.text.rows import Batch, RowParser
from eegedge.data.readers.text.transposed import channels_in_rows
from eegedge.data.readers.text.trials import trials_in_rows
from eegedge.data.recording import Block, Event, SignalStream, split_at_gaps
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError
from eegedge.text import listing

log = logging.getLogger("eegedge")


def read_text(path: Path, options: ReadOptions) -> SignalStream | Trials:
    if openbci_card.is_card_file(path):
        return openbci_card.read_card_file(path, options)
    head = list(islice(text_lines(path, options.encoding), HEAD_LINES))
    if transposed := channels_in_rows(head, options, path.stem):
        return transposed
    layout, rewriter = table_in(head)

    def lines() -> Iterator[str]:
        return islice(map(rewriter(), text_lines(path, options.encoding)), layout.first_line, None)

    def first_pass(known: Dialect) -> Iterator[Batch]:
        return RowParser(layout, known, options.eeg_columns(known.names, known.eeg), quiet=True).batches(
            lines()
        )

    if trials := trials_in_rows(layout, lines(), options, path.stem):
        return trials
    dialect = recognise(layout)
    step = None if dialect.clock is None else typical_step(layout, dialect.clock)
    if (
        dialect.format == "Mind Monitor"
        and dialect.clock is not None
        and is_in_seconds(layout, dialect.clock)
    ):
        refuse_snapshots(step)
    candidates = [dialect.names[column] for column in options.eeg_columns(dialect.names, dialect.eeg)]
    if dialect.doubt and not options.keep:
        raise EegEdgeError(
            f"it is not clear where the EEG is: {dialect.doubt}. {layout.first_rows()} Choose among "
            f"{listing(candidates, 12)} with --channels, and name a column of labels with --label-column"
        )
    sfreq = _rate(layout, dialect, step, options)
    labels = find_label_columns(
        layout, dialect, options.label_column, lambda d: first_pass(replace(d, row_events=None))
    )
    dialect = labels.dialect
    events = labels.events(sfreq)
    columns = options.eeg_columns(dialect.names, dialect.eeg)
    channels = tuple(dialect.names[column] for column in columns)
    warn_of_code_page(path, {*channels, *(event.label for event in events)}, options.encoding)
    batches = RowParser(layout, dialect, columns).batches(lines())
    guard = UnitGuard(options, _stated_scales(layout, dialect, columns))
    dialect = dialect if options.counter else replace(dialect, counter=None)
    blocks = _blocks(batches, dialect, events, FileGaps(sfreq, path), seconds_per_unit(step, sfreq), guard)
    others = tuple(name for column, name in enumerate(dialect.names) if name and column not in columns)

    def stamps() -> np.ndarray:
        clock = dialect.clock
        again = first_pass(replace(dialect, row_events=None))
        parts = [np.full(len(b.rows), np.nan) if clock is None else _held(b.cells(clock)) for b in again]
        return np.concatenate([*parts, np.empty(0)])

    return SignalStream(sfreq, channels, blocks, dialect.format, others, stamps=stamps)


def _rate(layout: Layout, dialect: Dialect, step: float | None, options: ReadOptions) -> float:
    """What the file states; or else the user, its device, or an exact time column."""
    usual = dialect.device_rate
    if dialect.clock is not None and dialect.format == "CSV" and not (dialect.stated_rate or options.sfreq):
        exact = exact_rate(layout, dialect.clock)
        if exact and not (usual and abs(exact / usual - 1) < 0.02):
            log.info("Taking the rate, %g Hz, from the time column.", usual := exact)
    hint = f"; its time column hints at about {1 / step:.4g} Hz" if step and 1e-4 < step < 0.1 else ""
    sfreq = options.rate(dialect.stated_rate, usual, hint)
    if sfreq < SLOWEST_WAVEFORM and not options.keep:
        raise EegEdgeError(f"at {sfreq:g} Hz it holds summaries, not a waveform; {NEEDS_RAW}")
    return sfreq


def _stated_scales(layout: Layout, dialect: Dialect, columns: list[int]) -> list[float | None]:
    units = [*layout.units, *[""] * len(dialect.names)]
    return [unit_in_name(dialect.names[c]) or unit_scale(units[c].strip("()[] ")) for c in columns]


def _held(cells: list[str]) -> np.ndarray:
    """A counter or clock column, with each unreadable cell replaced by its neighbour."""
    values = np.array([clock_value(cell) for cell in cells])
    known = np.isfinite(values)
    if not known.any():
        return np.zeros(len(cells))
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])


def _blocks(
    batches: Iterable[Batch],
    dialect: Dialect,
    events: list[Event],
    find_gaps: FileGaps,
    clock_unit: float | None,
    guard: UnitGuard,
) -> Iterator[Block]:
    markers = {column: LevelEvents() for column in dialect.markers}
    waiting = deque(sorted(events))

    def stamps_of(batch: Batch) -> np.ndarray | None:
        return (
            None
            if dialect.clock is None or not clock_unit
            else _held(batch.cells(dialect.clock)) * clock_unit
        )

    # One batch of lookahead tells a late burst from a loss.
    stamped = ((batch, stamps_of(batch)) for batch in chain(batches, [Batch(0)]))
    for (batch, stamps), (_, ahead) in pairwise(stamped):
        counter = None if dialect.counter is None else _held(batch.cells(dialect.counter))
        gaps = batch.gaps + [batch.start + index for index in find_gaps(stamps, counter, ahead)]
        for column, find in markers.items():
            batch.events += find(np.array(batch.cells(column)), batch.start)
        while waiting and waiting[0].sample < batch.stop:
            batch.events.append(waiting.popleft())
        yield from split_at_gaps(guard(np.array(batch.values).T), batch.start, sorted(batch.events), gaps)
