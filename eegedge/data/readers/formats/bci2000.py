"""BCI2000 .dat: a text header, then each sample's values followed by its bits of state."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from eegedge.data.channels import numbered_channels, unit_scale
from eegedge.data.limits import check_channel_count
from eegedge.data.readers.events.labels import Runs
from eegedge.data.readers.options import ReadOptions, UnitGuard
from eegedge.data.readers.text.file import read_text
from eegedge.data.recording import BLOCK_SAMPLES, Event, SignalStream, annotate
from eegedge.data.trials import Trials
from eegedge.errors import UsageError
from eegedge.text import listing

log = logging.getLogger("eegedge")

SAMPLE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
CUE_STATES = ("StimulusCode", "TargetCode")
QUANTITY = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(.*)", re.I)


def _quantity(text: str) -> float:
    """A number, with or without a unit: `256Hz`, `0.1muV`."""
    match = QUANTITY.fullmatch(text)
    if not match:
        raise ValueError(f"{text} is no number")
    unit = match[2].replace("mu", "u")
    return float(match[1]) * (1000 if unit == "kHz" else unit_scale(unit) or 1)


def _list(header: str, name: str) -> list[str]:
    """A list parameter: its length, or its labels in braces, and then its values."""
    match = re.search(rf"\s{name}=\s*(\{{[^}}]*\}}|\d+)(.*)", header)
    if not match:
        return []
    return match[2].split()[: int(match[1]) if match[1].isdecimal() else len(match[1].strip("{}").split())]


def _state(frames: np.ndarray, bits: int, byte: int, bit: int) -> np.ndarray:
    spanned = frames["state"][:, byte : byte + (bit + bits + 7) // 8].astype(np.int64)
    return np.asarray((spanned << 8 * np.arange(spanned.shape[1])).sum(axis=1) >> bit & (1 << bits) - 1)


def _events(header: str, frames: np.ndarray, wanted: str | None) -> list[Event]:
    found = re.findall(r"^(\w+) (\d+) \d+ (\d+) (\d+)\s*$", header, re.M)
    states = {name: [int(value) for value in place] for name, *place in found}
    if wanted is not None and wanted not in states:
        raise UsageError(f"there is no state {wanted}; --label-column takes one of: {listing(states)}")
    for name in (name for name in ([wanted] if wanted else CUE_STATES) if name in states):
        runs = Runs()
        runs.add(_state(frames, *states[name]))
        if events := [Event(at, code, stop - at) for at, stop, code in runs.spans if code != "0" or wanted]:
            log.info("Taking the events from the state %s. Name another with --label-column.", name)
            return events
    return []


def read_dat(path: Path, options: ReadOptions) -> SignalStream | Trials:
    """Any other .dat file is tried as text."""
    with path.open("rb") as file:
        sizes = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(256).decode("latin-1")))
        if "HeaderLen" not in sizes:
            return read_text(path, options)
        header = file.read(min(int(sizes["HeaderLen"]) - file.tell(), 1 << 24)).decode("latin-1")
    check_channel_count(count := int(sizes["SourceCh"]))
    state_bytes = int(sizes.get("StatevectorLen") or sizes["StateVectorLength"])
    frame = np.dtype(
        [
            ("values", SAMPLE_TYPES[sizes.get("DataFormat", "int16")], (count,)),
            ("state", "u1", (state_bytes,)),
        ]
    )
    length = (path.stat().st_size - int(sizes["HeaderLen"])) // frame.itemsize
    frames = np.memmap(path, frame, "r", int(sizes["HeaderLen"]), (length,))
    rate = re.search(r"\sSamplingRate=\s*(\S+)", header)
    sfreq = options.rate(_quantity(rate[1]) if rate else None)
    gains, offsets = (
        np.array([_quantity(value) for value in _list(header, name)[:count]] or [default] * count)
        for name, default in (("SourceChGain", 1.0), ("SourceChOffset", 0.0))
    )
    names = [unquote(name) for name in _list(header, "ChannelNames")]
    names = names if len(names) == count else list(numbered_channels(count))
    picks = options.eeg_columns(names)
    guard = UnitGuard(options)

    def chunks() -> Iterator[np.ndarray]:
        for start in range(0, length, BLOCK_SAMPLES):
            yield guard(((frames["values"][start : start + BLOCK_SAMPLES] - offsets) * gains).T[picks])

    blocks = annotate(chunks(), _events(header, frames, options.label_column), ())
    others = tuple(name for index, name in enumerate(names) if index not in picks)
    return SignalStream(sfreq, tuple(names[index] for index in picks), blocks, "BCI2000", others, length)
