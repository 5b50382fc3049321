"""What an OpenBCI Cyton writes to its SD card: a counter and 24-bit counts, as hexadecimal text."""

import logging
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from eegedge.data.readers.file_gaps import FileGaps
from eegedge.data.readers.options import ReadOptions
from eegedge.data.recording import BLOCK_SAMPLES, Block, SignalStream, split_at_gaps

log = logging.getLogger("eegedge")

ROW = re.compile(rb"^([0-9A-F]{2})((?:,[0-9A-F]{6}){16}|(?:,[0-9A-F]{6}){8})(?:,[0-9A-F]{4})*\s*$", re.M)
GAIN = 24
SFREQ = 250.0
MICROVOLTS_A_COUNT = 4.5e6 / GAIN / (2**23 - 1)


def _first_rows(path: Path) -> list[tuple[bytes, bytes]]:
    with path.open("rb") as file:
        return ROW.findall(file.read(4096))


def is_card_file(path: Path) -> bool:
    rows = _first_rows(path)
    return len(rows) > 2 and any(re.search(rb"[A-F]", counter + counts) for counter, counts in rows)


def _rows(path: Path, channels: int) -> Iterator[list[int]]:
    """The card's unused space follows the rows. Any other line is a stamp, or a row that was cut."""
    with path.open("rb") as file:
        while (line := file.readline(1024)) and line[0] not in (0, 255):
            if (row := ROW.match(line)) and len(row[2]) == 7 * channels:
                yield [int(cell, 16) for cell in (row[1] + row[2]).split(b",")]


def read_card_file(path: Path, options: ReadOptions) -> SignalStream:
    channels = len(_first_rows(path)[-1][1]) // 7
    sfreq = options.rate(device=SFREQ)
    rate = "" if options.sfreq else f" and {SFREQ:g} Hz (set another with --sfreq)"
    log.warning("An OpenBCI SD card states neither gain nor rate: assuming a gain of %d%s.", GAIN, rate)

    def blocks() -> Iterator[Block]:
        rows = _rows(path, channels)
        find_gaps = FileGaps(sfreq, path)
        start = 0
        while len(table := np.array(list(islice(rows, BLOCK_SAMPLES)))):
            counts = (table[:, 1:].T + 2**23) % 2**24 - 2**23
            gaps = find_gaps(None, table[:, 0].astype(float)) if options.counter else []
            yield from split_at_gaps(counts * MICROVOLTS_A_COUNT, start, (), [start + gap for gap in gaps])
            start += len(table)

    names = tuple(f"EXG Channel {index}" for index in range(channels))
    return SignalStream(sfreq, names, blocks(), "OpenBCI SD card")
