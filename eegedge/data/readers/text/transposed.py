"""A table with a row a channel, and its samples side by side."""

import logging

import numpy as np

from eegedge.data.readers.formats.arrays import from_arrays
from eegedge.data.readers.options import ReadOptions
from eegedge.data.readers.text.layout import (
    HEAD_LINES,
    find_delimiter,
    is_content,
    is_number,
    number,
    split_cells,
)
from eegedge.data.recording import SignalStream
from eegedge.data.trials import Trials

log = logging.getLogger("eegedge")

FEWEST_SAMPLES = 128


def _numbers(cells: list[str]) -> np.ndarray:
    return np.array([number(cell) if is_number(cell) else np.nan for cell in cells])


def _are_labels(cells: list[str]) -> bool:
    """Words or small codes that come again, as they do beside trials."""
    is_code = [not is_number(cell) or (number(cell) % 1 == 0 and abs(number(cell)) < 100) for cell in cells]
    return all(is_code) and 2 * len(set(cells)) <= len(cells)


def channels_in_rows(head: list[str], options: ReadOptions, name: str) -> SignalStream | Trials | None:
    """None unless the whole table is far wider than long, and has neither column names nor labels."""
    lines = [line for line in head if is_content(line)]
    if not lines or len(head) == HEAD_LINES or options.label_column or len(lines[-1]) < 2 * FEWEST_SAMPLES:
        return None
    delimiter = find_delimiter(lines)
    rows = [split_cells(line.rstrip(f" \n\x1a{delimiter}"), delimiter) for line in lines]
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows if 2 * len(row) > width]
    if width < max(FEWEST_SAMPLES, 2 * len(rows)) or np.isnan(top := _numbers(rows[0][1:])).mean() > 0.5:
        return None
    if len(rows) > 1 and (np.diff(top) > 0).all():  # sample numbers or times
        rows = rows[1:]
    first = [row[0].strip() for row in rows]
    last = [row[-1].strip() for row in rows]
    if _are_labels(first) or _are_labels(last):
        return None
    are_names = not any(map(is_number, first))
    are_numbered = any(first == [str(n) for n in range(start, start + len(rows))] for start in (0, 1))
    arrays = {"signal": np.array([_numbers(row[are_names or are_numbered :]) for row in rows])}
    log.info("Taking each of the %d rows as a channel.", len(rows))
    return from_arrays(arrays | ({"channels": np.array(first)} if are_names else {}), options, name, "CSV")
