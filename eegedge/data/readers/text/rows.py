"""Sorts the lines of a text recording into samples, events and noise."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from eegedge.data.readers.text.dialects import Dialect
from eegedge.data.readers.text.layout import COMMENT_MARKS, MISSING_CELLS, Layout, number, split_cells
from eegedge.data.recording import Event
from eegedge.errors import EegEdgeError

log = logging.getLogger("eegedge")

BLOCK_ROWS = 2048
SUMMARY_ROW = re.compile(r"(grand )?(total|sum|mean|average)\W*$", re.IGNORECASE)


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
    def __init__(self, layout: Layout, dialect: Dialect, columns: list[int], quiet: bool = False) -> None:
        self._warn = log.debug if quiet else log.warning
        self._banner = {line.strip() for line in layout.preamble.splitlines()}
        self._layout = layout
        self._dialect = dialect
        self._columns = columns

    def batches(self, lines: Iterable[str]) -> Iterator[Batch]:
        batch = Batch(0)
        delimiter = self._layout.delimiter
        columns = self._columns
        row_events = self._dialect.row_events
        for line_number, line in enumerate(lines, self._layout.first_line + 1):
            row = split_cells(line, delimiter)
            if line[-1:] != "\n" and self._is_cut_short(row):
                self._warn("The last line is cut short, and is left out.")
                break
            if row and row[0][:1].isalpha() and SUMMARY_ROW.match(row[0]):
                self._warn("Line %d is a spreadsheet's summary, and is left out.", line_number)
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
        if not any(cell.strip(" \x1a\0") for cell in row) or _is_comment(row[0]):
            return None
        if self._layout.delimiter.join(row).strip() in self._banner:
            batch.gaps.append(batch.stop)  # the board has started again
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


def _is_comment(first_cell: str) -> bool:
    return first_cell.lstrip().startswith(COMMENT_MARKS) and first_cell.strip().lower() not in MISSING_CELLS


def _decimals(cell: str) -> int:
    return len(cell.strip().replace(",", ".").partition(".")[2])
