"""Short tables with named columns, however they were saved: events, indexes and BIDS sidecars."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from eegedge.data.readers.text.layout import COMMENT, DELIMITERS, MISSING_CELLS, is_number
from eegedge.data.readers.text.lines import text_lines
from eegedge.data.readers.text.rows import SUMMARY_ROW
from eegedge.errors import EegEdgeError

MOST_ROWS = 2_000_000
NOTHING = ' \t\n,;|"\x1a\0'


@dataclass(frozen=True)
class Table:
    names: list[str]
    """In lower case, with `_` between words. Empty strings where there is no header."""
    rows: list[list[str]]
    """Each as wide as `names`. A missing value is an empty string."""

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def column(self, *patterns: str, fits: Callable[[list[str]], bool] = any) -> int | None:
        """The first whose cells fit, trying one pattern for its name after the other."""
        named = (
            c for pattern in patterns for c, name in enumerate(self.names) if re.fullmatch(pattern, name)
        )
        return next((column for column in named if fits(self.cells(column))), None)


def _cleaned(cell: str) -> str:
    text = re.sub("[\ufeff\u200b\x1a\0]", "", cell).strip()
    return "" if text.lower() in MISSING_CELLS - {"none", "null"} or text.lower() == "nan" else text


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    stripped = (line.strip(" \n") + "\n" for line in lines)
    rows = csv.reader(stripped, delimiter=delimiter, skipinitialspace=True)
    return [[_cleaned(cell) for cell in row] for row in rows]


def _delimiter(lines: list[str]) -> str:
    """The first that parts most lines. Tabs and semicolons go before commas, which may be decimal marks."""
    sample = lines[:200]
    for delimiter in DELIMITERS:
        parted = sum(len(row) > 1 for row in _split(sample, delimiter))
        if parted > 0.6 * len(sample):
            return delimiter
    return "\t"


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(re.search(r"\d:\d\d", cell))


def _header_row(rows: list[list[str]]) -> int | None:
    """The fullest row above the first one with a number; a title has fewer cells."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    has_values = (n for n, row in enumerate(rows) if len(row) >= min(2, width) and any(map(_is_value, row)))
    above = rows[: min(20, next(has_values, 1))]
    return max(range(len(above)), key=lambda n: (sum(map(bool, above[n])), n), default=None)


def read_table(path: Path, encoding: str | None = None) -> Table:
    lines = list(islice(text_lines(path, encoding), MOST_ROWS + 1))
    if len(lines) > MOST_ROWS:
        raise EegEdgeError(f"it has more than {MOST_ROWS:,} rows")
    content = [line for line in lines if line.strip(NOTHING) and not line.lower().startswith("sep=")]
    remarks = [line.lstrip("%# ") for line in content if COMMENT.match(line)]
    content = [line for line in content if not COMMENT.match(line)]
    if not content:
        return Table([], [])
    delimiter = _delimiter(content)
    rows = [row for row in _split(content, delimiter) if any(row)]
    if (found := _header_row(rows)) is not None:
        header = rows[found]
        rows = rows[found + 1 :]
    else:  # numpy.savetxt writes the header as a remark
        header = next((row for row in _split(remarks[-1:], delimiter) if len(row) == len(rows[0])), [])
    rows = [row for row in rows if row != header and not SUMMARY_ROW.match(row[0])]
    width = max(map(len, [header, *rows]))
    names = [re.sub(r"[\W_]+", "_", name.lower()).strip("_") for name in header]
    return Table(names + [""] * (width - len(names)), [row + [""] * (width - len(row)) for row in rows])
