"""Plain tables that fit the terminal. Lines break at spaces only, so no number or path is ever split."""

import re
import shutil
import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from eegedge.text import printable

GAP = "  "
NARROWEST_TEXT = 24
GLUE = "\0"  # stands for a space at which no line may break; `printable` has removed any real one
TIED = re.compile(r"(?<=\d) (?=±|[KM]B\b|[µm]?s\b|Hz\b|\()|(?<=±) ")


def _wrapped(cell: str, width: int) -> list[str]:
    lines = textwrap.wrap(TIED.sub(GLUE, cell), max(1, width), break_long_words=False, break_on_hyphens=False)
    return [line.replace(GLUE, " ") for line in lines] or [""]


def _widths(rows: list[list[str]], room: int) -> list[int]:
    """Narrows the heading first, and then the longest text, until the columns fit or can give no more."""
    count = max(map(len, rows))
    # A short row's last cell runs on past the other columns, and so widens none.
    columns = [[row[i] for row in rows if i < len(row) - (len(row) < count)] for i in range(count)]

    def longest(cells: list[str], width: int) -> int:
        return max((len(line) for cell in cells for line in _wrapped(cell, width)), default=0)

    widths = [max(map(len, cells)) for cells in columns]
    for floors in (
        [max(longest(cells[:1], 1), *map(len, cells[1:]), 0) for cells in columns],
        [longest(cells, NARROWEST_TEXT) for cells in columns],
    ):
        while sum(widths) + len(GAP) * (count - 1) > room:
            spare = [width - floor for width, floor in zip(widths, floors, strict=True)]
            if max(spare) <= 0:
                break
            widths[spare.index(max(spare))] -= 1
    return widths


def _draw(rows: list[list[str]], widths: list[int], indent: str, room: int) -> None:
    for row in rows:
        own = widths[: len(row)]
        own[-1] = max(own[-1], room - sum(own[:-1]) - len(GAP) * (len(own) - 1))
        for line in zip_longest(*map(_wrapped, row, own), fillvalue=""):
            print((indent + GAP.join(map(str.ljust, line, own))).rstrip())


def print_table(lines: Sequence[Sequence[object]], indent: str = "") -> None:
    """Columns that cannot fit go on in a second table, behind the first column again."""
    rows = [[printable(cell) for cell in line] for line in lines]
    room = shutil.get_terminal_size((80, 24)).columns - len(indent)
    widths = _widths(rows, room)
    count = len(widths)
    while count > 2 and sum(widths[:count]) + len(GAP) * (count - 1) > room:
        count -= 1
    _draw([row[:count] for row in rows], widths[:count], indent, room)
    if rest := [[row[0], *row[count:]] for row in rows if len(row) > count]:
        print()
        print_table(rest, indent)
