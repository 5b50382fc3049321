"""Reads a text recording block by block, in flat memory."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from eegedge.data.channels import unit_in_name, unit_scale
from eegedge.data.readers.markers import LevelEvents
from eegedge.data.readers.options import ReadOptions, UnitGuard
from eegedge.data.readers.text_clock import clock_value, refuse_snapshots, seconds_per_unit, typical_step
from eegedge.data.readers.text_dialects import Dialect, recognise
from eegedge.data.readers.text_layout import (
    COMMENT_MARKS,
    HEAD_LINES,
    Layout,
    find_layout,
    number,
    split_cells,
)
from eegedge.data.readers.text_lines import text_lines
from eegedge.data.recording import Block, Event, SignalStream, split_at_gaps
from eegedge.errors import EegEdgeError
from eegedge.signal.gaps import ClockGaps, CounterGaps

log = logging.getLogger("eegedge")

BLOCK_ROWS = 2048
CLOCK_JITTER = 0.1  # seconds
SUMMARY_ROW = re.compile(r"(grand )?(total|sum|mean|average)\W*$", re.IGNORECASE)


def read_text(path: Path, options: ReadOptions) -> SignalStream:
    lines = text_lines(path)
    head = list(islice(lines, HEAD_LINES))
    layout = find_layout(head)
    dialect = recognise(layout)
    columns = options.eeg_columns(dialect.names, dialect.eeg)
    step = None if dialect.clock is None else typical_step(layout, dialect.clock)
    if dialect.format == "Mind Monitor":
        refuse_snapshots(step)
    hint = f"; its time column hints at about {1 / step:.4g} Hz" if step and 1e-4 < step < 0.1 else ""
    sfreq = options.rate(dialect.stated_rate, dialect.device_rate, hint)
    units = [*layout.units, *[""] * len(dialect.names)]
    scales = [unit_in_name(dialect.names[c]) or unit_scale(units[c].strip("()[] ")) for c in columns]
    batches = RowParser(layout, dialect, columns).batches(chain(head[layout.first_line :], lines))
    blocks = _blocks(batches, dialect, sfreq, seconds_per_unit(step, sfreq), UnitGuard(options, scales))
    others = tuple(name for column, name in enumerate(dialect.names) if name and column not in columns)
    return SignalStream(sfreq, tuple(dialect.names[c] for c in columns), blocks, dialect.format, others)


@dataclass
class Batch:
    start: int
    rows: list[list[str]] = field(default_factory=list)
    values: list[list[float]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    gaps: list[int] = field(default_factory=list)

    @property
    def stop(self) -> int:
        return self.start + len(self.rows)

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]


class RowParser:
    """Sorts lines into samples, events and noise."""

    def __init__(self, layout: Layout, dialect: Dialect, columns: list[int]) -> None:
        self._layout, self._dialect, self._columns = layout, dialect, columns

    def batches(self, lines: Iterable[str]) -> Iterator[Batch]:
        batch, delimiter, columns = Batch(0), self._layout.delimiter, self._columns
        row_events = self._dialect.row_events
        for line_number, line in enumerate(lines, self._layout.first_line + 1):
            row = split_cells(line, delimiter)
            if line[-1] != "\n" and self._is_cut_short(row):
                log.warning("The last line is cut short, and is left out.")
                break
            if row and row[0][:1].isalpha() and SUMMARY_ROW.match(row[0]):
                log.warning("Line %d is a spreadsheet's summary, and is left out.", line_number)
                continue
            try:
                values: list[float] | None = [float(row[column]) for column in columns]
            except (ValueError, IndexError):
                values = self._awkward_row(row, line_number, batch)
            if not batch.stop and self._is_placeholder(row):
                continue
            if row_events and (values is not None or self._dialect.events_have_own_rows):
                batch.events += [Event(batch.stop, label) for label in row_events(row)]
            if values is None:
                continue
            batch.rows.append(row)
            batch.values.append(values)
            if len(batch.rows) == BLOCK_ROWS:
                yield batch
                batch = Batch(batch.stop)
        if batch.rows:
            yield batch

    def _is_placeholder(self, row: list[str]) -> bool:
        """OpenBCI's converter writes a row of zeros where the column names belong."""
        return self._dialect.format == "OpenBCI GUI" and not any(cell.strip(" 0.,") for cell in row)

    def _is_cut_short(self, row: list[str]) -> bool:
        earlier = self._layout.rows[:-1]
        if not earlier or not any(cell.strip(" \x1a") for cell in row):
            return False
        needed = max(self._layout.numeric[-1], *self._columns) + 1
        if len(row) < min(needed, *map(len, earlier)):
            return True
        last = len(row) - 1
        if last not in (*self._columns, self._dialect.clock):
            return False
        # A last number with fewer decimals than any before it has lost some.
        return not row[last].strip() or _decimals(row[last]) < min(
            _decimals(r[last]) for r in earlier if len(r) > last
        )

    def _awkward_row(self, row: list[str], line_number: int, batch: Batch) -> list[float] | None:
        cells = [row[column].strip(" \x1a\0") if column < len(row) else "" for column in self._columns]
        if not any(cell.strip(" \x1a\0") for cell in row) or row[0].lstrip().startswith(COMMENT_MARKS):
            return None
        if not any(cells) and self._dialect.events_have_own_rows:
            return None
        if len(row) <= max(self._columns):
            raise EegEdgeError(
                f"line {line_number} has {len(row)} columns, but the samples need {max(self._columns) + 1}; "
                "mend or delete that line"
            )
        try:
            return [number(cell) for cell in cells]
        except ValueError:
            if cells == [self._dialect.names[column] for column in self._columns]:
                batch.gaps.append(batch.stop)  # the header again: a second recording was appended
                return None
            shown = ", ".join(cells)[:80]
            raise EegEdgeError(
                f"line {line_number} has text where samples belong ({shown}); mend or delete it"
            ) from None


def _decimals(cell: str) -> int:
    return len(cell.strip().replace(",", ".").partition(".")[2])


def _held(cells: list[str]) -> np.ndarray:
    """A counter or clock column, with each unreadable cell replaced by its neighbour."""
    values = np.array([clock_value(cell) for cell in cells])
    known = np.isfinite(values)
    return (
        np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
        if known.any()
        else np.zeros(len(cells))
    )


def _blocks(
    batches: Iterable[Batch], dialect: Dialect, sfreq: float, clock_unit: float | None, guard: UnitGuard
) -> Iterator[Block]:
    counter_gaps, clock_gaps = CounterGaps(), ClockGaps(sfreq, CLOCK_JITTER)
    markers = {column: LevelEvents() for column in dialect.markers}
    clock = dialect.clock if dialect.counter is None else None

    def stamps_of(batch: Batch) -> np.ndarray:
        return np.empty(0) if clock is None or clock_unit is None else _held(batch.cells(clock)) * clock_unit

    # One batch of lookahead tells a late burst from a loss.
    stamped = ((batch, stamps_of(batch)) for batch in chain(batches, [Batch(0)]))
    for (batch, stamps), (_, ahead) in pairwise(stamped):
        lost = clock_gaps(stamps, ahead) if len(stamps) else []
        if dialect.counter is not None:
            lost = counter_gaps(_held(batch.cells(dialect.counter)))
        for column, find in markers.items():
            batch.events += find(np.array(batch.cells(column)), batch.start)
        gaps = batch.gaps + [batch.start + index for index, _ in lost]
        yield from split_at_gaps(guard(np.array(batch.values).T), batch.start, sorted(batch.events), gaps)
