"""Finds the table in a text file: its delimiter, its header row and where its samples begin."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass

from eegedge.data.channels import unit_scale
from eegedge.data.limits import MAX_COLUMNS
from eegedge.errors import EegEdgeError

HEAD_LINES = 600
DELIMITERS = ("\t", ";", ",", "|", " ")
COMMENT_MARKS = ("%", "#")
MISSING_CELLS = {"", "na", "n/a", "#n/a", "null", "none", "#num!", "#div/0!"}


def number(cell: str) -> float:
    """Reads decimal commas and thousands separators. A blank is NaN; other text raises ValueError."""
    try:
        return float(cell)
    except ValueError:
        text = re.sub("[\u00a0\u202f']", "", cell.strip()).replace("\u2212", "-")
    if text.lower() in MISSING_CELLS:
        return math.nan
    if "," in text and "." in text:
        text = text.replace("." if text.rfind(",") > text.rfind(".") else ",", "")
    return float(text.replace(",", "."))


def is_number(cell: str) -> bool:
    try:
        return cell.strip().lower() == "nan" or not math.isnan(number(cell))
    except ValueError:
        return False


def split_cells(line: str, delimiter: str) -> list[str]:
    line = line.rstrip("\n")
    if '"' in line:
        return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    return line.split() if delimiter == " " else line.split(delimiter)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    preamble: str
    """The lines above the header: titles and metadata."""
    header: list[str] | None
    units: list[str]
    first_line: int
    """The index of the first line after the header."""
    numeric: list[int]
    """The columns that hold numbers in most rows."""
    rows: list[list[str]]
    """The first rows of samples."""

    def values(self, column: int) -> list[float]:
        found = (number(row[column]) for row in self.rows if column < len(row) and is_number(row[column]))
        return list(filter(math.isfinite, found))


def _is_content(line: str) -> bool:
    return bool(line.strip(' \t\n,;|"\x1a\0')) and not line.lstrip(' "').startswith(COMMENT_MARKS)


def _find_delimiter(lines: list[str]) -> str:
    """Semicolons and tabs go before commas, which may be decimal marks."""
    sample = lines[len(lines) // 2 :][:60]
    for delimiter in DELIMITERS:
        rows = [split_cells(line, delimiter) for line in sample]
        if 2 * sum(len(row) > 1 and any(map(is_number, row)) for row in rows) >= len(rows):
            # One name above rows like "1,5" is a single column with decimal commas.
            lone_name = "," not in lines[0] and not is_number(lines[0]) and len(lines[0].split()) == 1
            if not (
                delimiter == "," and lone_name and all(re.fullmatch(r"-?\d+(,\d+)?\s*", s) for s in sample)
            ):
                return delimiter
    return "\t"


def _header_cells(line: str, delimiter: str) -> list[str]:
    """Some programs write a list into a name, with its delimiter unquoted: MARKERS['a','b']."""
    cells: list[str] = []
    for cell in split_cells(line, delimiter):
        if cells and (cells[-1].count("[") > cells[-1].count("]") or (delimiter == " " and cell[:1] in "([")):
            cells[-1] += ("," if delimiter != " " else " ") + cell
        else:
            cells.append(cell)
    names = [" ".join(cell.split()).lstrip("%# \ufeff") for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def _is_numbered_header(row: list[str], following: list[list[str]]) -> bool:
    """pandas names unnamed columns 0, 1, 2..."""
    cells = [cell.strip() for cell in row if cell.strip()]
    counts_up = any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))
    return counts_up and len(cells) > 1 and any(re.search("[.,]", cell) for r in following[:5] for cell in r)


def _is_unit_row(cells: list[str]) -> bool:
    bare = [cell.strip("()[] ") for cell in cells]
    if set(bare) <= {"", "-", "s", "ms", "a.u.", "n/a"}:
        return True
    return any(unit_scale(cell) for cell in bare) and all(unit_scale(c) or len(c) <= 7 for c in bare)


def find_layout(head: list[str]) -> Layout:
    content = [index for index, line in enumerate(head) if _is_content(line)]
    if not content:
        raise EegEdgeError("it holds no rows of samples")
    delimiter = _find_delimiter([head[index] for index in content])
    if (widest := max(head[index].count(delimiter) for index in content)) > MAX_COLUMNS and delimiter != " ":
        raise EegEdgeError(
            f"it has {widest + 1:,} columns, and the limit is {MAX_COLUMNS:,}; expected one row a sample"
        )
    rows = {index: split_cells(head[index], delimiter) for index in content}
    patterns = {index: [i for i, cell in enumerate(row) if is_number(cell)] for index, row in rows.items()}
    late = [pattern for pattern in patterns.values() if pattern]
    late = late[len(late) // 2 :] if len(late) > 3 else late
    counts = Counter(column for pattern in late for column in pattern)
    numeric = sorted(column for column, count in counts.items() if 2 * count >= len(late))
    if not numeric:
        raise EegEdgeError("it holds no table of numbers")

    def is_sample(index: int) -> bool:
        cells = [rows[index][column] if column < len(rows[index]) else "" for column in numeric]
        filled = [cell for cell in cells if cell.strip().lower() not in MISSING_CELLS]
        numbers = [cell for cell in filled if is_number(cell)]
        # One bad cell does not make a header of a row: names may be numbers, but not fractions.
        damaged = len(numbers) == len(filled) - 1 and any(re.search(r"\d[.,]\d", cell) for cell in numbers)
        return 2 * len(filled) > len(numeric) and (
            numbers == filled or (damaged and 2 * len(numbers) > len(numeric))
        )

    samples = [index for index in content if is_sample(index)]
    if not samples or 4 * len(samples) < len(content) - 40:
        raise EegEdgeError("it holds no table of numbers")
    if len(samples) > 1 and _is_numbered_header(rows[samples[0]], [rows[index] for index in samples[1:6]]):
        samples.pop(0)
    header_line, header, units = _find_header(head[: samples[0]], delimiter, numeric)
    first_line = samples[0] if header is None else header_line + 1 + bool(units)
    preamble = "".join(head[: first_line if header is None else header_line])
    return Layout(delimiter, preamble, header, units, first_line, numeric, [rows[index] for index in samples])


def _find_header(
    lines: list[str], delimiter: str, numeric: list[int]
) -> tuple[int, list[str] | None, list[str]]:
    """The nearest line above the samples that names nearly all of their columns."""
    units: list[str] = []
    for index in reversed(range(len(lines))):
        line = lines[index]
        commented = line.lstrip(' "').startswith(COMMENT_MARKS)
        names = _header_cells(line.lstrip("%# ") if commented else line, delimiter)
        named = sum(column < len(names) and bool(names[column]) for column in numeric)
        if named < max(min(2, len(numeric) - (names[:1] == [""])), len(numeric) - 1, 1):
            continue
        if commented and (len(names) != numeric[-1] + 1 or "=" in line or is_number(names[-1])):
            continue
        if not units and _is_unit_row(names):
            units = names
            continue
        return index, names, units
    return 0, None, []
