"""Users' text (channel, class and file names) stays text wherever it is shown."""

import csv
import io
import shlex
import subprocess
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from eegedge.errors import UsageError


def printable(text: object) -> str:
    """Escape control characters, so that a name cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def spreadsheet_safe(value: object) -> object:
    """Keep a spreadsheet from running a CSV cell as a formula."""
    if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@"):
        return "'" + value
    return value


def listing(names: Iterable[object], most: int = 70) -> str:
    shown = [str(name) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more if shown else "none"


def label_text(value: object) -> str:
    """A label or event code as text: 1, 1.0 and b"1" all give "1"."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return unicodedata.normalize("NFC", str(value).strip())  # é may be one character, or two
    number = float(value)  # type: ignore[arg-type]
    return str(int(number)) if number.is_integer() else repr(number)


def counted(counts: Mapping[str, int], most: int = 70) -> str:
    """`left (3), right (2)`. With the count in brackets, a name may be a number."""
    return listing((f"{name} ({count})" for name, count in counts.items()), most)


def names_in(value: Any) -> tuple[str, ...]:
    """`"C3, C4"` and `["C3", "C4"]` give the same names. Every list of names from a user comes this way."""
    try:
        return tuple(str(name).strip() for name in (value.split(",") if isinstance(value, str) else value))
    except TypeError:
        raise UsageError(f"channels takes names like C3,C4, and so does classes; not {value!r}") from None


def numbers_in(value: Any, kind: type = float) -> Any:
    """Text like `4,8` becomes a list; numbers stay as they are."""
    try:
        return [kind(item) for item in value.split(",")] if isinstance(value, str) else value
    except ValueError:
        raise UsageError(f"expected numbers with commas between them, not {value!r}") from None


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(spreadsheet_safe, row) for row in rows)
    return text.getvalue()


def quoted(*words: object) -> str:
    """As this system's shell takes them: cmd.exe knows no single quotes."""
    texts = list(map(str, words))
    return subprocess.list2cmdline(texts) if sys.platform == "win32" else shlex.join(texts)


def command_line(*arguments: object) -> str:
    """Every command that is shown with a user's own files and names is built here."""
    return quoted("eegedge", *arguments)


def folded(text: str) -> str:
    """The same for all spellings of a name that differ only in case, or in how Unicode writes an accent."""
    return unicodedata.normalize("NFC", text).casefold()
