"""Logs that become a plain table once each line is rewritten: serial output, and MusePlayer's."""

import re
from collections.abc import Callable
from dataclasses import replace

from eegedge.data.readers.text.layout import Layout, find_layout

Rewriter = Callable[[str], str]
"""One line for each line, so that messages keep their line numbers."""

MONITOR_TIME = re.compile(r"^\s*\[?\d\d:\d\d:\d\d[.:]\d{3}(?: ->|\]) ?")
NAMED_VALUE = re.compile(r">?([A-Za-z_][\w.-]*(?: \w+)?)\s*[:=]\s*(-?\d[\d.]*|nan)[,;\s]*", re.I)
OSC_ROW = re.compile(r"\s*([\d.e+]+),\s*(\w*/[\w/]+),?(.*)")
EMOTIV_LABELS = re.compile(r"\blabels:([^,\n]+)")
ARFF_ATTRIBUTE = re.compile(r"""^\s*@attribute\s+('[^']*'|"[^"]*"|\S+)""", re.I | re.M)
MUSE_PLAYER = "MusePlayer"


def _named_values(line: str) -> list[tuple[str, str]]:
    """As the Arduino plotter takes them: `C3:497,C4:512`."""
    return [] if NAMED_VALUE.sub("", line.strip()) else NAMED_VALUE.findall(line)


def _serial_line(line: str, names: list[str]) -> str:
    line = MONITOR_TIME.sub("", line) or "\n"
    if not names or not (values := dict(_named_values(line))):
        return line
    return ",".join(values.get(name, "nan") for name in names) + "\n" * line.endswith("\n")


def _osc_row(line: str) -> re.Match[str] | None:
    """Also as a spreadsheet saves it again."""
    if ";" in line or "\t" in line:
        line = re.sub("[;\t]", ",", line.replace(",", "."))
    return OSC_ROW.match(line.replace('"', ""))


class _MusePlayerLines:
    """Keeps the EEG rows. A marker row labels the next of them."""

    def __init__(self) -> None:
        self._marker = ""

    def __call__(self, line: str) -> str:
        if not (row := _osc_row(line)):
            return "\n"
        if "marker" in row[2].lower():
            self._marker = row[2].rpartition("/")[2] if row[2][-1].isdigit() else row[3].strip().split(",")[0]
        if not row[2].endswith("/eeg"):
            return "\n"
        marker = self._marker
        self._marker = ""
        return ",".join([row[1], *row[3].split(",")[:4], marker]) + "\n" * line.endswith("\n")


def table_in(head: list[str]) -> tuple[Layout, Callable[[], Rewriter]]:
    """The layout of a file's first lines, and a way to get a new rewriter for a pass over them all."""
    if any((row := _osc_row(line)) and row[2].endswith("/eeg") for line in head):
        layout = find_layout(list(map(_MusePlayerLines(), head)))
        header = ["timestamps", "TP9", "AF7", "AF8", "TP10", "Marker"]
        return replace(layout, header=header, preamble=MUSE_PLAYER), _MusePlayerLines
    later = head[len(head) // 2 :][:20]
    named = [_named_values(MONITOR_TIME.sub("", line)) for line in later]
    names = [name for name, _ in max(named, key=len)] if 2 * sum(map(bool, named)) > len(later) else []
    is_serial = bool(names) or 2 * sum(bool(MONITOR_TIME.match(line)) for line in later) > len(later)
    rewrite: Rewriter = (lambda line: _serial_line(line, names)) if is_serial else str
    layout = find_layout(list(map(rewrite, head)))
    labels = EMOTIV_LABELS.search(
        title := "".join(head[: layout.first_line])
    )  # the title line of Emotiv's older programs
    if labels and len(labels[1].split()) >= len(layout.numeric):
        layout = replace(layout, header=labels[1].split(), preamble=title)
    if len(attributes := ARFF_ATTRIBUTE.findall(title)) > layout.numeric[-1]:
        layout = replace(layout, header=[name.strip("'\"") for name in attributes], preamble=title)
    return replace(layout, header=names) if names else layout, lambda: rewrite
