"""What the columns of a text recording mean, for each program that writes one."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eegedge.data.channels import canonical, is_eeg_name, is_electrode_name, numbered_channels
from eegedge.data.readers.by_values import UNIX_TIME, doubt_about, in_the_eeg_block, judged_by_values
from eegedge.data.readers.events.markers import MARKER_NAME, marker_text
from eegedge.data.readers.text.clock import typical_step
from eegedge.data.readers.text.layout import Layout, is_number, number
from eegedge.data.readers.text.logs import MUSE_PLAYER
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
    doubt: str = ""
    """Why this reading is not convincing."""


class Board(NamedTuple):
    first_eeg: int
    channels: int
    sfreq: float | None
    counter: int | None = 0
    names: tuple[str, ...] = ()
    other_rates: tuple[float, ...] = ()
    """Of boards with the same columns, far enough apart for the clock to tell."""


MUSE = ("TP9", "AF7", "AF8", "TP10")
MUSE_PACKET = 12
INSIGHT = ("AF3", "T7", "Pz", "T8", "AF4")
DEVICE_RATES = {frozenset(map(canonical, MUSE)): 256.0, frozenset(map(canonical, INSIGHT)): 128.0}

# By the number of columns, from BrainFlow's board descriptions. Where boards that share a count
# differ in rate, there is none here.
BRAINFLOW_BOARDS = {
    24: Board(1, 8, 250.0, other_rates=(250, 500, 1000, 2000, 4000, 8000, 16000)),  # Cyton, faster on WiFi
    15: Board(1, 4, 200.0),  # Ganglion
    32: Board(1, 16, None, other_rates=(125, 250, 1000)),  # Cyton with Daisy, synthetic, Daisy on WiFi
    19: Board(0, 8, 250.0, 15, ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")),  # Unicorn
    8: Board(1, 4, None),  # Muse 2 and S at 256 Hz, BrainBit and Explore at 250 Hz
    7: Board(1, 4, None),  # Muse 2016, Enophone
    35: Board(1, 32, 512.0),  # FreeEEG32
}
FEWEST_TELLING_COLUMNS = 15  # with more columns after the marker, a narrower table could be anyone's
STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\bsampling(?=:)|\bfs|\bsfreq|\bsrate)"
    r"[\s\"]*(?:[(\[]hz[)\]])?[\s\".]*[:=,;\t][\s\"]*(\d+(?:[.,]\d+)?)(\s*khz)?",
    re.IGNORECASE,
)
CLOCK_NAME = re.compile(
    r"t|secs?|seconds|ms|millis|micros|(unix|lsl)?[\s_]*(date)?time[\s_]*(stamps?|s|ms|sec)?(\s*[(\[].*)?",
    re.I,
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
    often = np.isin(steps, (1, 2)).mean() > 0.3 or _samples_a_count(values) > 2
    return bool(whole and np.isin(steps, (0, 1, 2)).mean() > 0.9 and often)


def _samples_a_count(values: Sequence[float] | np.ndarray) -> int:
    """The size of a packet, if a counter rises by one for each; otherwise 0."""
    steps = np.diff(values)
    sizes = np.diff(np.flatnonzero(steps))
    regular = (
        len(sizes) > 4 and np.mean(sizes == np.median(sizes)) > 0.8 and np.mean(steps[steps != 0] == 1) > 0.8
    )
    return int(np.median(sizes)) if regular and np.median(sizes) <= 32 else 0


def _rate_by_clock(layout: Layout, clock: int, rates: Sequence[float], within: float) -> float | None:
    """Which of a device's rates its clock, in seconds, points to."""
    step = typical_step(layout, clock)
    if not rates or not step or step < 0:
        return None
    rate = min(rates, key=lambda rate: abs(np.log(rate * step)))
    return float(rate) if 1 / within < rate * step < within else None


def _is_coded(values: np.ndarray) -> bool:
    """Labels that happen to rise in the first rows."""
    return bool(len(np.unique(values)) < 8 and values.max() < 64 and (values % 1 == 0).all())


def _keeps_time(layout: Layout, column: int) -> bool:
    values = np.array(layout.values(column))
    steps = np.diff(values)
    return len(values) > 1 and bool(
        values.min() > UNIX_TIME
        or (len(values) > 30 and (steps >= 0).all() and steps.any() and not _is_coded(values))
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
        clock = header.index("Timestamp") if "Timestamp" in header else None
        return Dialect("OpenBCI GUI", header, eeg, _stated_rate(layout), None, 0, clock, markers)
    stated = re.search(r"Number of channels\s*=\s*(\d+)", layout.preamble)
    # The oldest headers give no count: a counter, the channels, three auxiliary values, then clocks.
    measured = sum(not _keeps_time(layout, column) for column in layout.numeric[1:])
    count = int(stated[1]) if stated else next((n for n in (16, 8, 4) if measured >= n), measured)
    if count >= len(layout.numeric):
        raise EegEdgeError(
            f"its header announces {count} channels, but its rows hold {len(layout.numeric)} numbers"
        )
    names, eeg = _exg_names(len(layout.rows[-1]), 1, count)
    last = layout.rows[-1]
    is_time = [":" in cell or (is_number(cell) and number(cell) > UNIX_TIME) for cell in last]
    clock = is_time.index(True) if any(is_time) else None
    return Dialect("OpenBCI GUI", names, eeg, _stated_rate(layout), None, 0, clock)


def _brainflow_columns(layout: Layout) -> range | None:
    """Those that BrainFlow wrote. They end with its clock and its markers.

    So an index before them or labels after them do no harm.
    """
    has_index = (layout.header or ["?"])[0] in ("", "Unnamed: 0")
    first = int(has_index)
    clocks = [c for c in layout.numeric if c > first and np.median(layout.values(c) or [0]) > UNIX_TIME]
    own = range(first, max(clocks, default=0) + 2)
    numbers = [str(index) for index in range(len(own))]
    is_unnamed = layout.header is None or layout.header[own.start : own.stop] == numbers
    has_only_numbers = layout.numeric[: own.stop] == list(range(own.stop))
    if not (is_unnamed and has_only_numbers) or len(own) < 4:
        return None
    has_more_numbers = own.stop < len(layout.numeric)
    is_telling = len(own) in BRAINFLOW_BOARDS and len(own) >= FEWEST_TELLING_COLUMNS
    return own if is_telling or not has_more_numbers else None


def _brainflow_rate(layout: Layout, width: int, counter: int | None, clock: int) -> float | None:
    """Some boards have the same columns, and differ only in how their counter and their clock run."""
    board = BRAINFLOW_BOARDS[width]
    counts = [0.0, 0.0] if counter is None else layout.values(counter)
    rate = _rate_by_clock(layout, clock, board.other_rates, within=1.3) if len(layout.rows) > 400 else None
    if width == 32 and np.median(np.diff(counts)) == 2 and rate != 1000:  # a Daisy takes two packets a sample
        return 125.0
    if width in (7, 8) and _samples_a_count(counts) == MUSE_PACKET:
        return 256.0
    return rate or board.sfreq


def brainflow(layout: Layout) -> Dialect | None:
    if (own := _brainflow_columns(layout)) is None:
        return None
    if len(own) not in BRAINFLOW_BOARDS:
        raise EegEdgeError(
            f"it looks like a BrainFlow file, but {len(own)} columns do not tell the board; "
            "add a header row that names the columns, and give --sfreq"
        )
    board = BRAINFLOW_BOARDS[len(own)]
    clock = own[-2]
    markers = own[-1]
    first_eeg = own[board.first_eeg]
    width = max(own.stop, *map(len, layout.rows[:20]))
    names, eeg = _exg_names(width, first_eeg, board.channels)
    names[first_eeg : first_eeg + len(board.names)] = board.names
    counter = None if board.counter is None else own[board.counter]
    counter = counter if _counts_up(layout, counter) else None
    rate = _brainflow_rate(layout, len(own), counter, clock)
    return Dialect("BrainFlow", names, eeg, None, rate, counter, clock, (markers,))


def mind_monitor(layout: Layout) -> Dialect | None:
    names = layout.header or []
    if "RAW_TP9" not in names:
        return None
    elements = names.index("Elements") if "Elements" in names else None
    return Dialect(
        "Mind Monitor",
        names,
        [name.startswith("RAW_") for name in names],
        device_rate=256.0,
        clock=None if names[0].startswith("RAW_") else 0,
        row_events=lambda row: [label] if (label := _cell(row, elements)) else [],
        events_have_own_rows=True,
    )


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
    clock = names.index("Timestamp") if "Timestamp" in names else None
    return Dialect(
        "Emotiv", names, eeg, stated, None, names.index("EEG.Counter"), clock, row_events=row_events
    )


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


def _marker_columns(layout: Layout, names: list[str]) -> list[int]:
    markers = [column for column, name in enumerate(names) if MARKER_NAME.fullmatch(name)]
    if not layout.header:
        return markers
    if not markers and _is_mostly_zero(layout, len(layout.header)):
        return [len(layout.header)]  # muse-lsl adds a column for markers, but no name
    if all(column in layout.numeric for column, name in enumerate(names) if name):
        _check_header_covers(layout.header, layout.numeric)
    return markers


def _counter_and_clock(layout: Layout, names: list[str]) -> tuple[int | None, int | None]:
    """By name; or else the first unnamed column that behaves like one."""
    counter = _column(names, COUNTER_NAME)
    clock = _column(names, CLOCK_NAME)
    for column in (column for column in layout.numeric if not names[column]):
        if counter is None and _counts_up(layout, column):
            counter = column
        elif clock is None and _keeps_time(layout, column):
            clock = column
    return counter, clock


def numbered_names(eeg: list[bool]) -> list[str]:
    """For a table without a header: ch1, ch2 and so on for its EEG."""
    numbered = iter(numbered_channels(len(eeg)))
    return [next(numbered) if flag else f"column {column + 1}" for column, flag in enumerate(eeg)]


def _first_values(layout: Layout, width: int) -> np.ndarray:
    cells = ([_cell(row, column) for row in layout.rows] for column in range(width))
    return np.array([[number(cell) if is_number(cell) else np.nan for cell in column] for column in cells])


def _refuse_a_row_a_value(layout: Layout) -> None:
    """There, a column names the electrode of each row, and only one holds the signal."""
    is_named = any(map(is_electrode_name, layout.header or ()))
    for column in range(0 if is_named else len(layout.rows[0])):
        words = {_cell(row, column) for row in layout.rows}
        are_codes = all(re.fullmatch(r"[TtAa][0-4]", word) for word in words)  # as PhysioNet names its events
        if are_codes or not all(map(is_electrode_name, words)):
            continue
        measured = [
            c
            for c in layout.numeric
            if not (_counts_up(layout, c) or _keeps_time(layout, c)) and len(set(layout.values(c))) > 8
        ]
        if len(measured) == 1:
            raise EegEdgeError(
                f"it has a row for each value, and column {column + 1} names the electrode. "
                f"{layout.first_rows()} Save it with a row for each sample and a column for each electrode, "
                "as pandas' pivot does"
            )


def plain(layout: Layout) -> Dialect:
    """A table from no program that we know."""
    _refuse_a_row_a_value(layout)
    width = max(layout.numeric[-1] + 1, len(layout.header or []))
    names = [layout.name(column) for column in range(width)]
    markers = _marker_columns(layout, names)
    counter, clock = _counter_and_clock(layout, names)

    def may_be_eeg(column: int) -> bool:
        holds_samples = column in layout.numeric or _is_blank(layout, column)
        is_named = bool(names[column]) or layout.header is None
        return holds_samples and is_named and column not in (counter, clock)

    values = _first_values(layout, width)
    candidates = [may_be_eeg(column) for column in range(width)]
    eeg = judged_by_values(names, candidates, values)
    others = [column for column in range(width) if candidates[column] and not eeg[column]]
    eeg = in_the_eeg_block(names, eeg, values, others)
    doubt = doubt_about(names, eeg, values)
    if layout.header is None:
        names = numbered_names(eeg)
    electrodes = frozenset(
        canonical(n) for n, flag in zip(names, eeg, strict=True) if flag and is_eeg_name(n)
    )
    return Dialect(
        "muse-lsl" if names[:5] == ["timestamps", *MUSE] else "CSV",
        names,
        eeg,
        stated_rate=_stated_rate(layout),
        device_rate=DEVICE_RATES.get(electrodes),
        counter=counter if _counts_up(layout, counter) else None,
        clock=clock,
        markers=tuple(markers),
        row_events=_ticked_markers(names),
        doubt=doubt,
    )


def _is_mostly_zero(layout: Layout, column: int) -> bool:
    if layout.header and layout.header[:5] != ["timestamps", *MUSE] and column not in layout.numeric:
        return False
    return sum(bool(marker_text(_cell(row, column))) for row in layout.rows) <= len(layout.rows) / 10


def muse_player(layout: Layout) -> Dialect | None:
    if layout.preamble != MUSE_PLAYER:
        return None
    rate = _rate_by_clock(layout, 0, (220, 256, 500), within=1.04)
    return Dialect(MUSE_PLAYER, layout.header or [], [False, *[True] * 4, False], None, rate, None, 0, (5,))


def _is_blank(layout: Layout, column: int) -> bool:
    """An electrode may have dropped out at the start; a column that was never filled is no channel."""
    name = (layout.header or [""] * (column + 1))[column : column + 1]
    is_electrode = bool(name) and bool(re.fullmatch(r"[a-z]{1,3}(\d{1,2}|z)", canonical(name[0])))
    return is_electrode and not any(_cell(row, column) for row in layout.rows[: len(layout.rows) // 2])


def _check_header_covers(header: list[str], numeric: list[int]) -> None:
    if numeric[-1] >= len(header):
        raise EegEdgeError(f"its header names {len(header)} columns, but its rows hold {numeric[-1] + 1}")


def recognise(layout: Layout) -> Dialect:
    for program in (muse_player, openbci, mind_monitor, emotiv, openvibe, brainflow):
        if (dialect := program(layout)) is not None:
            return dialect
    return plain(layout)
