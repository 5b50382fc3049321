"""An index of per-trial files: a table with a row a file, and its label."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from eegedge.data.readers.events.tables import LABEL_NAMES, labels_in
from eegedge.data.readers.text.small_tables import Table, read_table
from eegedge.errors import EegEdgeError
from eegedge.text import listing

log = logging.getLogger("eegedge")

INDEX_NAME = re.compile(
    r"(.*[-_ .])?(trials|index|labels?|meta(data)?|manifest|list|info|log|events|markers|classes|annotations)"
    r"([-_ .]\D*)?\.(csv|tsv|txt|xlsx)",
    re.I,
)
LARGEST_BYTES = 16 << 20
NO = ("false", "no", "n", "0", "bad")


class Index(NamedTuple):
    path: Path
    labels: dict[Path, str]
    """Of the files that it lists and does not call invalid."""


def _keys(file: Path) -> set[str]:
    """What a row may call it: its name, or its last number."""
    numbers = re.findall(r"\d+", file.stem)[-1:]
    return {
        file.name.lower(),
        file.stem.lower(),
        f"{file.parent.name}/{file.name}".lower(),
        *map(_key, numbers),
    }


def _key(cell: str) -> str:
    return str(int(cell)) if cell.isdecimal() else "/".join(re.split(r"[/\\]", cell.lower())[-2:])


def _files_by_row(table: Table, files: Sequence[Path]) -> list[Path | None] | None:
    """From the column that names the most files, if that is most of the rows."""
    owners: dict[str, Path | None] = {}
    for file in files:
        owners |= {key: None if key in owners else file for key in _keys(file)}
    columns = [[owners.get(_key(cell)) for cell in table.cells(c)] for c in range(len(table.names))]
    best = max(columns, key=lambda column: len(set(column) - {None}), default=[])
    return best if len(set(best) - {None}) > max(1, 0.5 * len(best)) else None


def read_index(path: Path, files: Sequence[Path], encoding: str | None) -> Index | None:
    """None if it is no index of these files."""
    try:
        table = read_table(path, encoding) if path.stat().st_size <= LARGEST_BYTES else Table([], [])
    except (EegEdgeError, ValueError):
        return None
    label = table.column(*LABEL_NAMES)
    listed = _files_by_row(table, files)
    if label is None or listed is None:
        return None
    valid = table.column("(is_)?(valid|good|ok|keep)")
    are_valid = [valid is None or row[valid].lower() not in NO for row in table.rows]
    rows = zip(listed, labels_in(table, label), are_valid, strict=True)
    return Index(path, {file: name for file, name, is_valid in rows if file and name and is_valid})


def tell_index(index: Index, files: Sequence[Path]) -> None:
    log.info("Taking the classes of %d files from the index %s.", len(index.labels), index.path.name)
    if unlisted := [file.name for file in files if file not in index.labels]:
        log.warning("Left out, as the index has no valid label for them: %s.", listing(unlisted, 8))
