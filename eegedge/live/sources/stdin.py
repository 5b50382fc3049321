"""Rows of text on standard input, as from a serial port: one sample a line."""

import logging
import math
import os
import queue
import sys
import threading

import numpy as np

from eegedge.data.channels import unit_in_name
from eegedge.data.limits import MAX_LINE_CHARACTERS
from eegedge.data.readers.markers import LevelEvents
from eegedge.data.readers.options import ReadOptions, UnitGuard
from eegedge.data.readers.text_dialects import recognise
from eegedge.data.readers.text_layout import COMMENT_MARKS, HEAD_LINES, find_layout, number, split_cells
from eegedge.errors import EegEdgeError
from eegedge.live.sources.base import Packet

log = logging.getLogger("eegedge")

ROWS_TO_RECOGNISE = 48


class StdinSource:
    """A row that cannot be read counts as a missing sample: on a serial line, that is what it was."""

    name = "standard input"

    def __init__(self, options: ReadOptions) -> None:
        self._chunks: queue.Queue[bytes] = queue.Queue(maxsize=64)
        self._partial, self._ended = b"", False
        threading.Thread(target=self._read_forever, args=(sys.stdin.fileno(),), daemon=True).start()
        head: list[str] = []
        while (
            not self._ended and len(head) < HEAD_LINES and sum(map(_ends_in_digit, head)) < ROWS_TO_RECOGNISE
        ):
            head += self._lines(0.2)
        try:
            self._layout = find_layout(head[:HEAD_LINES])
            self._dialect = dialect = recognise(self._layout)
            self._columns = options.eeg_columns(dialect.names, dialect.eeg)
            if options.assumed_sfreq and not (dialect.stated_rate or dialect.device_rate or options.sfreq):
                log.warning(
                    "No rate is stated: assuming the model's %g Hz. Set another with --sfreq.",
                    options.assumed_sfreq,
                )
            self.sfreq = options.rate(dialect.stated_rate, dialect.device_rate or options.assumed_sfreq)
        except EegEdgeError as error:
            raise EegEdgeError(f"standard input: {error}") from error
        self.channels = tuple(dialect.names[column] for column in self._columns)
        self._guard = UnitGuard(options, [unit_in_name(name) for name in self.channels])
        self._levels = {column: LevelEvents() for column in dialect.markers}
        self._widest = max(len(dialect.names), *map(len, self._layout.rows[len(self._layout.rows) // 2 :]))
        self._held = head[self._layout.first_line :]

    def _read_forever(self, descriptor: int) -> None:
        # os.read takes no lock, so this thread cannot hold up the interpreter's exit.
        try:
            while chunk := os.read(descriptor, 1 << 15):
                self._chunks.put(chunk)
        except OSError:
            pass  # an unplugged port ends the input, like the end of a file
        self._chunks.put(b"")

    def _lines(self, timeout: float) -> list[str]:
        try:
            chunk = self._chunks.get(timeout=timeout)
        except queue.Empty:
            return []
        self._ended = not chunk
        *lines, self._partial = (self._partial + (chunk or b"\n")).replace(b"\r", b"\n").split(b"\n")
        if len(self._partial) > MAX_LINE_CHARACTERS:
            raise EegEdgeError(
                "standard input has a line longer than 1 MB; expected one row of text a sample"
            )
        return [line.decode("utf-8-sig", "replace") + "\n" for line in lines if line.strip()]

    def _values(self, row: list[str], columns: list[int]) -> list[float]:
        try:
            if (
                len([cell for cell in row if cell.strip()]) <= self._widest
            ):  # more means two rows ran together
                return [number(row[column]) for column in columns]
        except (ValueError, IndexError):
            pass
        return [math.nan] * len(columns)

    def read(self, wanted: int, timeout: float) -> Packet | None:
        if self._ended and not self._held:
            raise EOFError
        lines, self._held = self._held or self._lines(timeout), []
        rows: list[list[str]] = []
        markers, dialect = [], self._dialect
        for row in (
            split_cells(line, self._layout.delimiter) for line in lines if not line.startswith(COMMENT_MARKS)
        ):
            if dialect.row_events:
                markers += [(len(rows), label) for label in dialect.row_events(row)]
            if not dialect.events_have_own_rows or any(cell.strip() for cell in row[1:-1]):
                rows.append(row)
        if not rows:
            return None
        for column, find in self._levels.items():
            markers += [
                event[:2]
                for event in find(np.array([row[column] if column < len(row) else "" for row in rows]), 0)
            ]
        data = np.array([self._values(row, self._columns) for row in rows]).T
        counter = (
            None
            if dialect.counter is None
            else np.array([self._values(row, [dialect.counter])[0] for row in rows])
        )
        return Packet(self._guard(data), None, counter, tuple(markers))

    def close(self) -> None:
        """Standard input is not ours to close."""


def _ends_in_digit(line: str) -> bool:
    return line.rstrip(" ,;\t\n")[-1:].isdigit()
