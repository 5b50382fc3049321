"""What MNE does not tell about an EDF or BDF file: truncation, blank units and breaks in EDF+D."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

from eegedge.data.limits import check_channel_count
from eegedge.errors import EegEdgeError, Unusable

log = logging.getLogger("eegedge")


@dataclass(frozen=True)
class EdfHeader:
    units: list[str]
    """Of each signal but the annotations."""
    uneven_rates: bool
    record_seconds: float
    record_onsets: list[float]
    """Only for a discontinuous file."""


def read_edf_header(path: Path) -> EdfHeader:
    with path.open("rb") as file:
        fixed = file.read(256)
        if len(fixed) < 256 or not fixed.startswith((b"0 ", b"\xffBIOSEMI")):
            raise EegEdgeError("it has no EDF or BDF header")
        records = int(fixed[236:244])
        seconds = float(fixed[244:252])
        count = int(fixed[252:256])
        check_channel_count(count)
        table = file.read(256 * count)
        if len(table) < 256 * count:
            raise Unusable("it is cut short inside its header")

        def column(offset: int, width: int) -> list[str]:
            cells = (table[offset * count + i * width :][:width] for i in range(count))
            return [cell.decode("latin-1").strip(" \0") for cell in cells]

        is_text = [label.endswith("DF Annotations") for label in column(0, 16)]
        sizes = [int(cell) * (3 if fixed[0] == 0xFF else 2) for cell in column(216, 8)]
        present = (path.stat().st_size - 256 * (count + 1)) // sum(sizes)
        if present < 1:
            raise Unusable("it is cut short before the end of its first record")
        if present < records:
            log.warning("%s is cut short: reading the %d whole records of its %d.", path, present, records)
        onsets = []
        if fixed[192:197] in (b"EDF+D", b"BDF+D") and any(is_text):
            for record in range(min(records, present) if records > 0 else present):
                file.seek(256 * (count + 1) + record * sum(sizes) + sum(sizes[: is_text.index(True)]))
                onsets.append(float(re.split(b"[\x14\x15]", file.read(32))[0]))
    units = [unit for unit, text in zip(column(96, 8), is_text, strict=True) if not text]
    rates = {size for size, text in zip(sizes, is_text, strict=True) if not text}
    return EdfHeader(units, len(rates) > 1, seconds, onsets)
