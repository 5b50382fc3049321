"""What the columns of a text recording mean, for each program that writes one."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eegedge.data.channels import canonical, is_eeg_name, numbered_channels
from eegedge.data.readers.markers import MARKER_NAME, marker_text
from eegedge.data.readers.text_layout import Layout, number
from eegedge.errors import EegEdgeError

RowEvents = Callable[[list[str]], list[str]]


@dataclass(frozen=True)
class Dialect:
    format: str
    names: list[str]
    eeg: list[bool]
    """By column: whether it may be EEG. Names are checked afterwards."""
    stated_rate: float | None = None
    device_rate: float | None = None
    counter: int | None = None
    clock: int | None = None
    markers: tuple[int, ...] = ()
    """Columns in which a change of value is an event."""
    row_events: RowEvents | None = None
    """The labels of the events in one row, for programs with a scheme of their own."""
    events_have_own_rows: bool = False


class Board(NamedTuple):
    first_eeg: int
    channels: int
    sfreq: float | None
    counter: int | None = 0
    names: tuple[str, ...] = ()


MUSE = ("TP9", "AF7", "AF8", "TP10")
INSIGHT = ("AF3", "T7", "Pz", "T8", "AF4")
DEVICE_RATES = {frozenset(map(canonical, MUSE)): 256.0, frozenset(map(canonical, INSIGHT)): 128.0}

# By the number of columns, from BrainFlow's board descriptions. Where boards that share a count
# differ in rate, there is none here.
BRAINFLOW_BOARDS = {
    24: Board(1, 8, 250.0),  # Cyton
    15: Board(1, 4, 200.0),  # Ganglion
    32: Board(1, 16, None),  # Cyton with Daisy at 125 Hz, or the synthetic board at 250 Hz
    19: Board(0, 8, 250.0, 15, ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")),  # Unicorn
    8: Board(1, 4, None, None),  # Muse 2 and S at 256 Hz, BrainBit and Explore at 250 Hz
    7: Board(1, 4, None, None),  # Muse 2016, Enophone
    35: Board(1, 32, 512.0),  # FreeEEG32
}
STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bfs|\bsfreq|\bsrate)"
    r"[\s\"]*(?:[(\[]hz[)\]])?[\s\"]*[:=,;\t][\s\"]*(\d+(?:[.,]\d+)?)(\s*khz)?",
    re.IGNORECASE,
)
CLOCK_NAME = re.compile(
    r"t|secs?|seconds|ms|(unix|lsl)?[\s_]*(date)?time[\s_]*(stamps?|s|ms|sec)?(\s*[(\[].*)?", re.I
)
COUNTER_NAME = re.compile(
    r"(eeg\.)?(counter|sample[\s_]*(index|number)?|index|package[\s_]*(num)?|seq)", re.I
)


def _column(names: list[str], pattern: re.Pattern[str]) -> int | None:
    return next((index for index, name in enumerate(names) if pattern.fullmatch(name)), None)


def _cell(row: list[str], column: int | None) -> str:
    return row[column].strip() if column is not None and column < len(row) else ""


def _stated_rate(layout: Layout) -> float | None:
    match = STATED_RATE.search(layout.preamble)
    return number(match[1]) * (1000 if match[2] else 1) if match else None


def _counts_up(layout: Layout, column: int | None) -> bool:
    if column is None or len(values := np.array(layout.values(column))) < 2:
        return False
    steps = np.diff(values)
    whole = (values == values.round()).all()
    return bool(whole and np.isin(steps, (0, 1, 2)).mean() > 0.9 and np.isin(steps, (1, 2)).mean() > 0.3)


def _keeps_time(layout: Layout, column: int) -> bool:
    values = np.array(layout.values(column))
    steps = np.diff(values)
    return len(values) > 1 and bool(
        values.min() > 9e8 or (len(values) > 30 and (steps >= 0).all() and steps.any())
    )


def _exg_names(width: int, first: int, count: int) -> tuple[list[str], list[bool]]:
    eeg = [first <= column < first + count for column in range(width)]
    return [f"EXG Channel {i - first}" if eeg[i] else f"column {i + 1}" for i in range(width)], eeg


def openbci(layout: Layout) -> Dialect | None:
    header = layout.header or []
    if "openbci" not in layout.preamble.lower() and not {"Sample Index", "EXG Channel 0"} <= set(header):
        return None
    if len(header) > 1:
        eeg = [name.upper().startswith(("EXG", "EEG")) for name in header]
        markers = tuple(index for index, name in enumerate(header) if name.startswith("Marker"))
        return Dialect("OpenBCI GUI", header, eeg, _stated_rate(layout), counter=0, markers=markers)
    stated = re.search(r"Number of channels\s*=\s*(\d+)", layout.preamble)
    # The oldest headers give no count: a counter, the channels, three auxiliary values, then clocks.
    measured = sum(not _keeps_time(layout, column) for column in layout.numeric[1:])
    count = int(stated[1]) if stated else next((n for n in (16, 8, 4) if measured >= n), measured)
    if count >= len(layout.numeric):
        raise EegEdgeError(
            f"its header announces {count} channels, but its rows hold {len(layout.numeric)} numbers"
        )
    names, eeg = _exg_names(len(layout.rows[-1]), 1, count)
    return Dialect("OpenBCI GUI", names, eeg, _stated_rate(layout), counter=0)


def brainflow(layout: Layout) -> Dialect | None:
    width = len(layout.numeric)
    numbered = layout.header is None or layout.header == [str(index) for index in range(width)]
    if not numbered or width < 4 or np.median(layout.values(layout.numeric[-2]) or [0]) < 9e8:
        return None
    if width not in BRAINFLOW_BOARDS:
        raise EegEdgeError(
            f"it looks like a BrainFlow file, but {width} columns do not tell the board; "
            "add a header row that names the columns, and give --sfreq"
        )
    board = BRAINFLOW_BOARDS[width]
    names, eeg = _exg_names(width, board.first_eeg, board.channels)
    names[board.first_eeg : board.first_eeg + len(board.names)] = board.names
    dialect = Dialect("BrainFlow", names, eeg, device_rate=board.sfreq, markers=(width - 1,))
    if not _counts_up(layout, board.counter):
        return replace(dialect, clock=width - 2)
    counts_in_twos = np.median(np.diff(layout.values(board.counter or 0))) == 2
    return replace(
        dialect, counter=board.counter, device_rate=125.0 if width == 32 and counts_in_twos else board.sfreq
    )


def mind_monitor(layout: Layout) -> Dialect | None:
    names = layout.header or []
    if "RAW_TP9" not in names:
        return None
    elements = names.index("Elements") if "Elements" in names else None
    return Dialect(
        "Mind Monitor", names, [name.startswith("RAW_") for name in names], device_rate=256.0, clock=0,
        row_events=lambda row: [label] if (label := _cell(row, elements)) else [], events_have_own_rows=True,
    )  # fmt: skip


def emotiv(layout: Layout) -> Dialect | None:
    names = layout.header or []
    if "EEG.Counter" not in names:
        return None
    rate = re.search(r"sampling rate:\s*(?:eeg_)?(\d+)", layout.preamble)
    index, value = (names.index(n) if n in names else None for n in ("MarkerIndex", "MarkerValueInt"))

    def row_events(row: list[str]) -> list[str]:
        if not (marker := _cell(row, index)) or not (marker := marker_text(marker)):
            return []
        return [marker_text(_cell(row, value)) or f"MarkerIndex {marker}"]

    eeg = [name.startswith("EEG.") for name in names]
    stated = float(rate[1]) if rate else None
    return Dialect("Emotiv", names, eeg, stated, counter=names.index("EEG.Counter"), row_events=row_events)


def openvibe(layout: Layout) -> Dialect | None:
    names = layout.header or []
    if not names or not (rate := re.fullmatch(r"Time:(\d+(?:[.,]\d+)?)Hz", names[0])):
        return None
    codes = names.index("Event Id") if "Event Id" in names else None

    def row_events(row: list[str]) -> list[str]:
        return [marker_text(code) for code in _cell(row, codes).split(":") if code]

    eeg = [column in layout.numeric for column in range(len(names))]
    return Dialect("OpenViBE", names, eeg, number(rate[1]), clock=0, row_events=row_events)


def _ticked_markers(names: list[str]) -> RowEvents | None:
    """A column MARKERS['a','b'] holds an index into its own list, and TICK flips at each new event."""
    listed = next(
        (index for index, name in enumerate(names) if re.fullmatch(r"(?i)markers?\[.*\]", name)), None
    )
    if listed is None:
        return None
    labels = [label.strip("'\" ") for label in names[listed].partition("[")[2][:-1].split(",")]
    watched = next((index for index, name in enumerate(names) if name.upper() == "TICK"), listed)
    previous: list[float] = []

    def row_events(row: list[str]) -> list[str]:
        tick = number(_cell(row, watched))
        changed = bool(previous) and tick != previous[0]
        previous[:] = [tick]
        code = number(_cell(row, listed)) if changed else -1
        return [labels[int(code)]] if 0 <= code < len(labels) else []

    return row_events


def plain(layout: Layout) -> Dialect:
    width = max(layout.numeric[-1] + 1, len(layout.header or []))
    names = [*(layout.header or []), *[""] * width][:width]
    counter, clock = _column(names, COUNTER_NAME), _column(names, CLOCK_NAME)
    if layout.header and not any(names[column] for column in range(width) if column not in layout.numeric):
        _check_header_covers(layout.header, layout.numeric)
    for column in (column for column in layout.numeric if not names[column]):
        if counter is None and _counts_up(layout, column):
            counter = column
        elif clock is None and _keeps_time(layout, column):
            clock = column
    eeg = [
        column not in (counter, clock) and (column in layout.numeric or _is_blank(layout, column))
        and bool(names[column] or layout.header is None)
        for column in range(width)
    ]  # fmt: skip
    if layout.header is None:
        numbered = iter(numbered_channels(width))
        names = [next(numbered) if flag else f"column {column + 1}" for column, flag in enumerate(eeg)]
    electrodes = frozenset(
        canonical(n) for n, flag in zip(names, eeg, strict=True) if flag and is_eeg_name(n)
    )
    counter = counter if _counts_up(layout, counter) else None
    return Dialect(
        "muse-lsl" if names[:5] == ["timestamps", *MUSE] else "CSV", names, eeg, _stated_rate(layout),
        DEVICE_RATES.get(electrodes), counter, clock,
        tuple(index for index, name in enumerate(names) if MARKER_NAME.fullmatch(name)),
        _ticked_markers(names),
    )  # fmt: skip


def _is_blank(layout: Layout, column: int) -> bool:
    """An electrode may have dropped out at the start; a column that was never filled is no channel."""
    name = (layout.header or [""] * (column + 1))[column : column + 1]
    is_electrode = bool(name) and bool(re.fullmatch(r"[a-z]{1,3}(\d{1,2}|z)", canonical(name[0])))
    return is_electrode and not any(_cell(row, column) for row in layout.rows[: len(layout.rows) // 2])


def _check_header_covers(header: list[str], numeric: list[int]) -> None:
    if numeric[-1] >= len(header):
        raise EegEdgeError(f"its header names {len(header)} columns, but its rows hold {numeric[-1] + 1}")


def recognise(layout: Layout) -> Dialect:
    for program in (openbci, mind_monitor, emotiv, openvibe, brainflow):
        if (dialect := program(layout)) is not None:
            return dialect
    return plain(layout)
