"""The units that a GDF file states. MNE knows only some spellings, and takes the others for volts."""

import struct
from pathlib import Path

from eegedge.data.channels import unit_scale

CODES = {4256: 1e6, 4274: 1e3, 4275: 1.0, 4276: 1e-3}
"""Microvolts in one unit, by its code in GDF 2."""
UNIT_COLUMN = 96  # bytes for each channel that come before it, as in EDF


def _scale_of_text(cell: bytes) -> float | None:
    texts = (cell.rstrip(b" \0").decode(encoding, "replace") for encoding in ("latin-1", "utf-8", "cp437"))
    return next(filter(None, map(unit_scale, texts)), None)


def stated_scales(path: Path) -> list[float | None]:
    """By channel: the microvolts in one stored unit, or None where the file does not say."""
    with path.open("rb") as file:
        fixed = file.read(256)
        is_first_version = float(fixed[4:8]) < 1.9
        (count,) = struct.unpack_from("<I" if is_first_version else "<H", fixed, 252)
        file.seek(256 + UNIT_COLUMN * count)
        column = file.read(8 * count)
    width = 8 if is_first_version else 6
    scales = [_scale_of_text(column[width * index :][:width]) for index in range(count)]
    if is_first_version:
        return scales
    codes = struct.unpack_from(f"<{count}H", column, width * count)
    return [CODES.get(code, scale) for code, scale in zip(codes, scales, strict=True)]
