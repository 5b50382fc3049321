"""A table with a row a trial: its samples side by side, and a label."""

import logging
import re
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from eegedge.data.limits import check_value_count
from eegedge.data.readers.events.markers import MARKER_NAME, marker_text
from eegedge.data.readers.formats.arrays import from_arrays
from eegedge.data.readers.options import ReadOptions
from eegedge.data.readers.text.labels import LABEL_WORDS, may_hold_labels, named_column
from eegedge.data.readers.text.layout import Layout, is_number, number, split_cells
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError

log = logging.getLogger("eegedge")

FEWEST_SAMPLES = 32


def _label_column(layout: Layout, options: ReadOptions) -> int | None:
    width = max(map(len, layout.rows))
    if options.label_column:
        return named_column(layout.header or [], width, options.label_column)
    named = [
        c for c in range(width) if MARKER_NAME.fullmatch(layout.name(c)) or LABEL_WORDS.search(layout.name(c))
    ]
    at_an_end = [c for c in (width - 1, 0) if may_hold_labels(layout, c)]
    return next(iter(named or at_an_end), None)


def _sample_columns(layout: Layout, label: int) -> dict[str, list[int]]:
    """By channel: `C3_0, C3_1, ... C4_0, ...` are two, and `X1, X2, ...` or no names are one."""
    channels: dict[str, list[int]] = {}
    for column in (column for column in layout.numeric if column != label):
        if layout.header is None:
            channels.setdefault("", []).append(column)
        elif numbered := re.fullmatch(r"(.*?)[\s_.-]*\d+", layout.name(column)):
            channels.setdefault(numbered[1], []).append(column)
    return {name: columns for name, columns in channels.items() if len(columns) >= FEWEST_SAMPLES}


def _rows_are_trials(layout: Layout, label: int, columns: list[int]) -> bool:
    """In a recording of many channels, the label seldom changes, and the signal is smooth down a column."""
    rows = [row for row in layout.rows if len(row) > max(label, *columns)]
    labels = [marker_text(row[label], zero=True) for row in rows]
    if len(rows) < 4 or "" in labels:
        return False
    changes = sum(a != b for a, b in pairwise(labels))
    if changes > len(rows) / 8:
        return True
    values = np.array(
        [[number(row[c]) if is_number(row[c]) else np.nan for c in columns] for row in rows[:50]]
    )
    down, along = (np.nanmedian(np.abs(np.diff(values, axis=axis))) for axis in (0, 1))
    return bool(down > 2 * along)


def trials_in_rows(layout: Layout, lines: Iterable[str], options: ReadOptions, name: str) -> Trials | None:
    """None if the table has a row a sample."""
    if len(layout.numeric) < FEWEST_SAMPLES or (label := _label_column(layout, options)) is None:
        return None
    channels = _sample_columns(layout, label)
    columns = [column for own in channels.values() for column in own]
    if len(set(map(len, channels.values()))) != 1 or not _rows_are_trials(layout, label, columns):
        return None
    signal = []
    labels = []
    for line_number, line in enumerate(lines, layout.first_line + 1):
        row = split_cells(line, layout.delimiter)
        if not any(cell.strip(" \x1a") for cell in row):
            continue
        try:
            signal.append(np.array([number(row[column]) for column in columns], np.float32))
            labels.append(marker_text(row[label], zero=True))
        except (ValueError, IndexError):
            raise EegEdgeError(f"line {line_number} is no whole trial; mend or delete it") from None
        check_value_count(len(signal) * len(columns))
    if len(set(labels)) == len(labels) and not options.label_column:
        raise EegEdgeError(
            f"read as trials, its {len(labels)} rows would be as many classes; name the labels with "
            "--label-column, or save it with a row a sample"
        )
    log.info("Taking each row as a trial, labelled by the column %s.", layout.name(label) or label + 1)
    arrays = {"signal": np.reshape(signal, (len(signal), len(channels), -1)), "label": np.array(labels)}
    arrays |= {"channels": np.array(list(channels) if len(channels) > 1 else ["ch1"])}
    trials = from_arrays(arrays, options, name, "CSV")
    assert isinstance(trials, Trials)
    return trials
