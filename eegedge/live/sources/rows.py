"""Samples from rows of text that arrive bit by bit: one sample a line."""

import logging
import math
import time
from dataclasses import replace

import numpy as np

from eegedge.data.channels import unit_in_name
from eegedge.data.limits import MAX_LINE_CHARACTERS
from eegedge.data.readers.events.markers import LevelEvents
from eegedge.data.readers.options import ReadOptions, UnitGuard
from eegedge.data.readers.text.dialects import recognise
from eegedge.data.readers.text.labels import LABEL_WORDS, may_hold_labels, named_column, without_columns
from eegedge.data.readers.text.layout import COMMENT_MARKS, HEAD_LINES, number, split_cells
from eegedge.data.readers.text.logs import table_in
from eegedge.errors import EegEdgeError
from eegedge.live.sources.base import Packet, rate_of

log = logging.getLogger("eegedge")

ROWS_TO_RECOGNISE = 48


class RowSource:
    """A row that cannot be read counts as a missing sample: on a serial line, that is what it was."""

    name: str

    def __init__(self, options: ReadOptions, patience: float = math.inf) -> None:
        self._partial = b""
        self._ended = False
        self._reconnected = False
        head: list[str] = []
        deadline = time.monotonic() + patience
        while not self._ended and len(head) < HEAD_LINES and sum(map(_has_digit, head)) < ROWS_TO_RECOGNISE:
            if time.monotonic() > deadline:
                raise EegEdgeError(f"{self.name}: only {len(head)} lines came in {patience:g} s")
            head += self._lines(0.2)
        try:
            self._recognise(head[:HEAD_LINES], options)
        except EegEdgeError as error:
            raise type(error)(f"{self.name}: {error}") from error
        self._held = head[self._layout.first_line :]
        self._reconnected = False

    def _receive(self, timeout: float) -> bytes | None:
        """What has come; None if nothing has, and empty at the end."""
        raise NotImplementedError

    def _recognise(self, head: list[str], options: ReadOptions) -> None:
        self._layout, rewriter = layout, _ = table_in(head)
        dialect = recognise(layout)
        self._rewrite = rewriter()
        # With no later rows to look at, only its name shows a column of labels.
        labels = [
            c
            for c in range(len(dialect.names))
            if LABEL_WORDS.search(layout.name(c)) and may_hold_labels(layout, c)
        ]
        if options.label_column:
            labels = [named_column(dialect.names, len(layout.rows[-1]), options.label_column)]
            dialect = replace(dialect, markers=())
        self._levels = {
            column: LevelEvents(zero=bool(options.label_column)) for column in (*dialect.markers, *labels)
        }
        self._dialect = dialect = without_columns(dialect, layout, labels)
        self._columns = options.eeg_columns(dialect.names, dialect.eeg)
        self.sfreq = rate_of(options, dialect.stated_rate, dialect.device_rate)
        self.channels = tuple(dialect.names[column] for column in self._columns)
        self._guard = UnitGuard(options, [unit_in_name(name) for name in self.channels])
        self._widest = max(
            len(dialect.names),
            *map(len, layout.rows[len(layout.rows) // 2 :]),
            *(c + 1 for c in self._levels),
        )

    def _lines(self, timeout: float) -> list[str]:
        if (chunk := self._receive(timeout)) is None:
            return []
        self._ended = not chunk
        *lines, self._partial = (self._partial + (chunk or b"\n")).replace(b"\r", b"\n").split(b"\n")
        if len(self._partial) > MAX_LINE_CHARACTERS:
            raise EegEdgeError(f"{self.name} has a line longer than 1 MB; expected one row of text a sample")
        return [line.decode("utf-8-sig", "replace") + "\n" for line in lines if line.strip()]

    def _values(self, row: list[str], columns: list[int]) -> list[float]:
        try:
            if sum(bool(cell.strip()) for cell in row) <= self._widest:  # more means two rows ran together
                return [number(row[column]) for column in columns]
        except (ValueError, IndexError):
            pass
        return [math.nan] * len(columns)

    def read(self, wanted: int, timeout: float) -> Packet | None:
        if self._ended and not self._held:
            raise EOFError
        lines = self._held or self._lines(timeout)
        self._held = []
        rows: list[list[str]] = []
        markers = []
        dialect = self._dialect
        for line in map(self._rewrite, lines):
            if line.startswith(COMMENT_MARKS) or not line.strip():
                continue
            row = split_cells(line, self._layout.delimiter)
            if [cell.strip() for cell in row] == self._layout.header:
                continue
            if self._reconnected and not rows and math.isnan(self._values(row, self._columns)[0]):
                continue  # a board that starts again greets first
            if dialect.row_events:
                markers += [(len(rows), label) for label in dialect.row_events(row)]
            if not dialect.events_have_own_rows or any(cell.strip() for cell in row[1:-1]):
                rows.append(row)
        if not rows:
            return None
        for column, find in self._levels.items():
            cells = np.array([row[column] if column < len(row) else "" for row in rows])
            markers += [event[:2] for event in find(cells, 0)]
        data = np.array([self._values(row, self._columns) for row in rows]).T
        counter = None
        if dialect.counter is not None:
            counter = np.array([self._values(row, [dialect.counter])[0] for row in rows])
        reconnected = self._reconnected
        self._reconnected = False
        return Packet(self._guard(data), None, counter, tuple(markers), (), reconnected)


def _has_digit(line: str) -> bool:
    return any(character.isdigit() for character in line)
