"""Limits on input, well above real use. Past them a file is refused before it fills the memory."""

import zipfile
from pathlib import Path

from eegedge.errors import EegEdgeError, Unusable

MAX_CHANNELS = 1024
MAX_COLUMNS = 4096
MAX_LINE_CHARACTERS = 1 << 20
MAX_FILE_BYTES = 64 << 30
MAX_UNPACKED_BYTES = 8 << 30
MAX_PACKING_RATIO = 500  # EEG packs 2 to 20 times; checked above SMALL_ARCHIVE
SMALL_ARCHIVE = 16 << 20
MAX_VALUES_IN_MEMORY = 1 << 29  # 4 GB of float64
LOWEST_RATE = 1.0
HIGHEST_RATE = 100_000.0


def check_channel_count(count: int) -> None:
    if count > MAX_CHANNELS:
        raise EegEdgeError(
            f"it has {count:,} channels, and the limit is {MAX_CHANNELS:,}; check the axis order"
        )
    if count < 1:
        raise EegEdgeError("it holds no EEG channel")


def check_rate(sfreq: float) -> None:
    if not LOWEST_RATE <= sfreq <= HIGHEST_RATE:
        raise EegEdgeError(
            f"a sampling rate of {sfreq:g} Hz is outside {LOWEST_RATE:g} to {HIGHEST_RATE:,g} Hz"
        )


def check_value_count(count: int) -> None:
    if count > MAX_VALUES_IN_MEMORY:
        raise EegEdgeError(
            f"it holds more than {MAX_VALUES_IN_MEMORY:,} values, the limit for loading at once; "
            "pick fewer channels with --channels, or split it"
        )


def check_file_size(path: Path, limit: int = MAX_FILE_BYTES) -> None:
    size = path.stat().st_size
    if not size:
        raise Unusable("the file is empty")
    if size > limit:
        raise EegEdgeError(f"it is larger than the limit of {limit >> 30} GB for its format; split it")


def check_packing(unpacked: int, packed: int) -> None:
    if unpacked > min(MAX_UNPACKED_BYTES, max(SMALL_ARCHIVE, MAX_PACKING_RATIO * packed)):
        raise EegEdgeError(
            f"it unpacks to {unpacked / 2**20:,.0f} MB or more; the limit is {MAX_UNPACKED_BYTES >> 30} GB, "
            f"and {MAX_PACKING_RATIO} times the packed size"
        )


def check_unpacked_size(archive: zipfile.ZipFile) -> None:
    entries = archive.infolist()
    check_packing(sum(entry.file_size for entry in entries), sum(entry.compress_size for entry in entries))
