"""The time column of a text recording. It finds gaps, and gives the rate only if it is exact."""

import logging
import math
import re
from datetime import datetime

import numpy as np

from eegedge.data.limits import HIGHEST_RATE
from eegedge.data.readers.text.layout import Layout, number
from eegedge.errors import EegEdgeError

log = logging.getLogger("eegedge")

TIME_OF_DAY = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)")
SECONDS_IN_UNIT = (1.0, 1e-3, 1e-6, 1e-9, 86400.0)
FEWEST_FOR_RATE = 16  # rows
SLOWEST_WAVEFORM = 5.0  # Hz
EPOCH = datetime(1970, 1, 1)


def clock_value(cell: str) -> float:
    """A number as it is, a date or time of day in seconds, and anything else as NaN."""
    try:
        if ":" not in cell:
            return number(cell)
        return (datetime.fromisoformat(cell.strip()).replace(tzinfo=None) - EPOCH).total_seconds()
    except ValueError:
        match = TIME_OF_DAY.search(cell)
        return 3600 * int(match[1] or 0) + 60 * int(match[2]) + number(match[3]) if match else math.nan


def typical_step(layout: Layout, column: int) -> float | None:
    """The clock's advance per row, over stretches long enough to even out bursts."""
    stamps = np.array([clock_value(row[column]) for row in layout.rows if column < len(row)])
    stamps = stamps[np.isfinite(stamps)]
    if len(stamps) < 2:
        return None
    stretch = max(1, min(256, len(stamps) // 2))
    spans = (stamps[stretch:] - stamps[:-stretch]) / stretch
    steps = np.diff(stamps)
    # Steady steps are the better guide when a long gap falls among the first rows.
    steady = np.median(steps) > 0 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.3) > 0.8
    # Within bursts they are steady too, but then the many pauses add up.
    steady = steady and np.sort(steps)[: max(1, len(steps) - 2)].mean() < 1.5 * np.median(steps)
    return float(np.median(steps if steady else spans))


def is_in_seconds(layout: Layout, column: int) -> bool:
    """A date, a time of day or Unix seconds. Other numbers may count rows or milliseconds."""
    cells = [row[column] for row in layout.rows[:FEWEST_FOR_RATE] if column < len(row)]
    return any(":" in cell or 1e9 < clock_value(cell) < 1e10 for cell in cells)


def refuse_snapshots(step: float | None) -> None:
    if step is not None and step > 0.2:
        raise EegEdgeError(
            f"it holds one row every {step:.2g} s, which is no waveform; "
            "in Mind Monitor's settings, set Recording Interval to Constant and record again"
        )


def seconds_per_unit(step: float | None, sfreq: float) -> float | None:
    """The unit in which the clock agrees with the rate. Without one, gaps cannot be found."""
    if not step or step < 0:
        return None
    unit = min(SECONDS_IN_UNIT, key=lambda unit: abs(math.log(step * unit * sfreq)))
    if 2 / 3 < step * unit * sfreq < 1.5:
        return unit
    if step != 1:  # a column of sample numbers
        log.warning(
            "The time column suggests about %.4g Hz, not %g Hz. Check the rate.", 1 / (step * unit), sfreq
        )
    return None


def _resolution(values: np.ndarray) -> float:
    """Of the last decimal that was written."""
    least = 4 * float(np.spacing(np.abs(values).max()))
    fitting = (10.0**-n for n in range(10) if np.abs(values.round(n) - values).max() <= least)
    return max(least, next(fitting, 1e-9))


def exact_rate(layout: Layout, column: int) -> float | None:
    """Where the times lie on a line, up to their rounding. A computer's own stamps never do."""
    times = np.array([clock_value(row[column]) for row in layout.rows if column < len(row)])
    rows = np.flatnonzero(np.isfinite(times))  # a cell may be empty
    if len(rows) < max(FEWEST_FOR_RATE, 0.9 * len(times)):
        return None
    times = times[rows]
    rows = rows - rows[0]
    if (span := times[-1] - times[0]) <= 0:
        return None
    step = span / rows[-1]
    resolution = _resolution(times)
    off_line = np.abs(times - times[0] - step * rows).max()
    is_exact = off_line <= 1e-3 * step or (off_line <= 1.01 * resolution and resolution <= span / 300)
    name = layout.name(column).lower()
    unit = 1e-3 if re.search(r"ms\b|milli", name) else 1e-6 if re.search(r"[uµ]s\b|micro", name) else 1.0
    if (
        unit == 1 and name and 1 < step <= 20 and not re.search(r"\bs\b|_s$|sec", name)
    ):  # 0, 4, 8: milliseconds
        unit = 1e-3
    if not is_exact or not SLOWEST_WAVEFORM <= (rate := 1 / (step * unit)) <= HIGHEST_RATE:
        return None
    doubt = rate * max(1e-6, 2 * off_line / span if off_line < resolution / 100 else resolution / span)
    return float(round(rate) if abs(round(rate) - rate) <= doubt else round(rate, 3))
