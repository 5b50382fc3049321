"""A column with a label on every row, told from one with sparse markers by its content."""

import logging
import statistics
from collections import Counter
from collections.abc import Iterable

import numpy as np

from eegedge.data.readers.events.markers import marker_text
from eegedge.data.recording import Event
from eegedge.text import folded, listing

log = logging.getLogger("eegedge")

MOST_LABELS = 64
NO_CLASS = ("", "0", "none")
"""Among sparse markers. Where labels fill the rows, the last two are classes."""
SHORTEST_BLOCK_SECONDS = 0.4
SHARE_LABELLED = 0.15
"""A trigger that is held for a while still leaves most rows at zero."""


class Runs:
    """Gathers the runs of equal values in a column, chunk by chunk."""

    def __init__(self) -> None:
        self.starts: list[int] = []
        self.values: list[str] = []
        self.rows = 0

    def add(self, cells: np.ndarray) -> None:
        changed = np.concatenate([[True], cells[1:] != cells[:-1]])[: len(cells)]
        for index in np.flatnonzero(changed).tolist():
            value = "none" if str(cells[index]).strip() == "none" else marker_text(cells[index], zero=True)
            if not self.values or value != self.values[-1]:
                self.starts.append(self.rows + index)
                self.values.append(value)
        self.rows += len(cells)

    @property
    def spans(self) -> list[tuple[int, int, str]]:
        return list(zip(self.starts, [*self.starts[1:], self.rows], self.values, strict=True))

    @property
    def is_signal(self) -> bool:
        """It changes as no labels or markers do."""
        return len(self.starts) > 20 + self.rows / 10 or len(set(self.values)) > MOST_LABELS

    def holds_labels(self, sfreq: float) -> bool:
        lengths = [stop - start for start, stop, value in self.spans if value not in NO_CLASS]
        if not lengths:
            return False
        everywhere = sum(lengths) > 0.9 * self.rows
        return everywhere or statistics.median(lengths) >= SHORTEST_BLOCK_SECONDS * sfreq

    def events(self, sfreq: float, named: bool = False, trials: "Runs | None" = None) -> list[Event]:
        """Labels last for their block, which a new trial also ends. Markers have no length.

        Zero is a class among labels that fill enough rows, and in a column that the user `named` for them.
        """
        spans = _with_one_spelling(self.spans)
        marked = sum(stop - start for start, stop, value in spans if value not in NO_CLASS)
        if not self.holds_labels(sfreq) and not (named and not marked):
            return [Event(start, value) for start, _, value in spans if value not in NO_CLASS]
        no_class = ("",) if named or marked >= SHARE_LABELLED * self.rows else NO_CLASS
        breaks = np.array(trials.starts if trials else [], int)
        events = []
        for start, stop, value in (span for span in spans if span[2] not in no_class):
            inside = breaks[np.searchsorted(breaks, start, "right") : np.searchsorted(breaks, stop)].tolist()
            events += [Event(a, value, b - a) for a, b in zip([start, *inside], [*inside, stop], strict=True)]
        return events


def one_spelling(counts: Iterable[tuple[str, int]]) -> dict[str, str]:
    """Words that differ only in case become the commonest of them. Single letters are codes, and stay."""
    rows: Counter[str] = Counter()
    for value, count in counts:
        rows[value] += count
    usual = {folded(value): value for value, _ in reversed(rows.most_common())}
    renamed = {v: usual[folded(v)] for v in rows if len(v) > 2 and usual[folded(v)] != v}
    if renamed:
        log.warning("Taking as one label: %s.", listing(f"{old} and {new}" for old, new in renamed.items()))
    return renamed


def _with_one_spelling(spans: list[tuple[int, int, str]]) -> list[tuple[int, int, str]]:
    renamed = one_spelling((value, stop - start) for start, stop, value in spans)
    merged: list[tuple[int, int, str]] = []
    for start, stop, value in spans:
        value = renamed.get(value, value)
        if merged and merged[-1][2] == value:
            start = merged.pop()[0]
        merged.append((start, stop, value))
    return merged
