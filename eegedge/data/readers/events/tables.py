"""A file of events: when each happened, for how long, and its label."""

import logging
import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegedge.data.channels import is_channel_name
from eegedge.data.readers.events import label_arrays
from eegedge.data.readers.events.labels import one_spelling
from eegedge.data.readers.events.markers import marker_text
from eegedge.data.readers.text.clock import clock_value
from eegedge.data.readers.text.lines import warn_of_code_page
from eegedge.data.readers.text.small_tables import Table, read_table
from eegedge.errors import EegEdgeError, require
from eegedge.text import listing

log = logging.getLogger("eegedge")

MNE_EVENTS = re.compile(r".*([-_.]eve\.(fif|fif\.gz|txt|lst)|\.eve)", re.I)
TIME_NAMES = (
    r"onsets?(_.*)?",
    r"(.*_)?(timestamps?|time_?stamps?|datetime)(_.*)?",
    r"(.*_)?(start|begin|onset)(_.*)?",
    r"(.*_)?(times?|t|sec|secs|seconds|ms|millis)(_.*)?",
    r"(.*_)?(samples?|latency|pos|position|frame)(_.*)?|sample.*",
    r"index|idx",
)
LABEL_NAMES = (
    r"trial_?type|stim_type",
    r"(.*_)?(labels?|class|classes)(_name)?",
    r"(.*_)?(markers?|events?|annotations?|cues?|triggers?|stim\w*)(_name|_type|_label|_value)?",
    r"description|condition|task|target|action|direction|category|type|y",
    r"(.*_)?(value|code|name|text|message)|(marker|event|trigger|class)_?id\w*",
)
UNITS = {
    "samples": r"(.*_)?(samples?|pos|position|frame|index|idx)(_.*)?|sample.*",
    "milliseconds": r"(.*_)?(ms|msec|millis|milliseconds)",
    "seconds": r"(.*_)?(s|sec|secs|seconds)|onset",
}

UNIT_WORDS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), "seconds"),
    **dict.fromkeys(("ms", "msec", "milliseconds"), "milliseconds"),
    **dict.fromkeys(("sample", "samples"), "samples"),
}
"""In a row of units under the names."""


class NoEvents(EegEdgeError):
    """A table that only has the name of one with events."""


@dataclass(frozen=True)
class EventTable:
    labels: list[str]
    times: np.ndarray | None = None
    """None where there is only a label for each trial, cue or sample."""
    durations: np.ndarray | float = 0.0
    """In the unit of `times`."""
    unit: str | None = None
    """One of UNITS, where a name tells it."""
    incomplete_rows: int = 0
    """How many were left out for want of a time or a label."""


def _are_times(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(math.isfinite(clock_value(cell)) for cell in filled) > len(filled)


def _times(table: Table, column: int) -> np.ndarray:
    cells = table.cells(column)
    times = np.array([clock_value(cell) for cell in cells])
    if wrong := next(
        (cell for cell, time in zip(cells, times, strict=True) if cell and math.isnan(time)), None
    ):
        raise EegEdgeError(f"it has {wrong!r} where a time belongs; mend or delete that row")
    return times


def _time_column(table: Table) -> int | None:
    """By name; or, with no header, the first that rises."""
    if any(table.names):
        return table.column(*TIME_NAMES, fits=_are_times)

    def rises(cells: list[str]) -> bool:
        return _are_times(cells) and bool((np.diff([clock_value(cell) for cell in cells]) > 0).mean() > 0.9)

    return table.column("", fits=rises) if len(table.names) > 1 < len(table.rows) else None


def label_column(table: Table, taken: tuple[int | None, ...] = ()) -> int | None:
    """By name; or else the only column left, or the only one with words."""
    named = table.column(*LABEL_NAMES)
    if named is not None and named not in taken:
        return named
    others = [
        column for column in range(len(table.names)) if column not in taken and any(table.cells(column))
    ]
    wordy = [column for column in others if not _are_times(table.cells(column))]
    if len(wordy) == 1 or len(others) == 1:
        return (wordy or others)[0]
    return others[-1] if others and not any(table.names) else None


def labels_in(table: Table, column: int) -> list[str]:
    """Empty where a row has none."""
    cells = table.cells(column)
    labels = [marker_text(cell, zero=True) or cell for cell in cells]
    usual = one_spelling((label, 1) for label in labels)
    return [usual.get(label, label) for label in labels]


def _with_values(labels: list[str], values: list[str]) -> list[str]:
    """As MNE-BIDS names them: a type that stands for several values becomes `type/value`."""
    values = [marker_text(value, zero=True) or "na" for value in values]
    seen = defaultdict(set)
    for label, value in zip(labels, values, strict=True):
        seen[label].add(value)
    pairs = zip(labels, values, strict=True)
    return [f"{label}/{value}" if label and len(seen[label]) > 1 else label for label, value in pairs]


def _holds_samples(table: Table) -> bool:
    """A recording with a column of labels may well be called `labels.csv`."""
    first = table.rows[:200]
    fractional = [c for c in range(len(table.names)) if len({row[c] for row in first if "." in row[c]}) > 100]
    channels = [name for name in table.names if name and is_channel_name(name)]
    return (
        bool(channels and len(first) == 200)
        or len(channels) > 1
        or (len(fractional) > 1 and not any(table.names))
    )


def read_events(path: Path, encoding: str | None = None) -> EventTable:
    if MNE_EVENTS.fullmatch(path.name):
        rows = require("mne").read_events(path, verbose="error")
        return EventTable([str(code) for code in rows[:, 2]], rows[:, 0].astype(float), unit="MNE's samples")
    if path.suffix.lower() in label_arrays.SUFFIXES:
        return EventTable(label_arrays.labels_in_arrays(path))
    table = read_table(path, encoding)
    if not table.rows or _holds_samples(table):
        raise NoEvents("it holds no events")
    time = _time_column(table)
    stated_unit = None
    if time is not None and (stated_unit := UNIT_WORDS.get(table.rows[0][time].strip("()[] ").lower())):
        table = replace(table, rows=table.rows[1:])
    length = table.column(r"(.*_)?(duration|length)s?(_.*)?", fits=_are_times)
    end = table.column(r"(.*_)?(stop|end|offset)(_.*)?", fits=_are_times)
    if (label := label_column(table, (time, length, end))) is None:
        names = listing(table.names, 8)
        raise NoEvents(f"none of its columns ({names}) is named like label or marker and has values")
    labels = labels_in(table, label)
    warn_of_code_page(path, labels, encoding)
    if time is None:
        return EventTable(labels)
    if (value := table.column("value")) not in (None, label) and table.names[label] == "trial_type":
        labels = _with_values(labels, table.cells(value or 0))
    times = _times(table, time)
    durations = _times(table, length) if length is not None else np.zeros_like(times)
    if length is None and end is not None:
        durations = _times(table, end) - times
    kept = np.flatnonzero(np.isfinite(times) & (np.array(labels) != ""))
    unit = next((unit for unit, name in UNITS.items() if re.fullmatch(name, table.names[time])), None)
    unit = stated_unit or unit
    if not len(kept):
        log.warning("%s gives no event: each of its %d rows lacks a time or a label.", path.name, len(times))
    durations = np.nan_to_num(durations[kept]).clip(0)
    return EventTable([labels[row] for row in kept], times[kept], durations, unit, len(times) - len(kept))
