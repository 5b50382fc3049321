"""XDF, as LabRecorder saves it, through pyxdf."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.data.channels import unit_scale
from eegedge.data.limits import MAX_UNPACKED_BYTES, check_file_size
from eegedge.data.readers.markers import marker_text
from eegedge.data.readers.options import ReadOptions, UnitGuard
from eegedge.data.recording import Event, Recording, SignalStream
from eegedge.errors import EegEdgeError, require
from eegedge.signal.gaps import ClockGaps
from eegedge.text import listing

CLOCK_JITTER = 0.1  # seconds


def _check_complete(path: Path) -> None:
    """Walk the chunks: pyxdf only logs that a file ends inside one."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise EegEdgeError("it has no XDF header")
        while width := file.read(1):
            if (
                width[0] not in (1, 4, 8)
                or file.seek(int.from_bytes(file.read(width[0]), "little"), 1) > size
            ):
                raise EegEdgeError("it is damaged or cut short")


def _first(node: Any, *path: str) -> Any:
    for key in path:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def _describe(stream: dict[str, Any]) -> str:
    info = stream["info"]
    details = (_first(info, key) for key in ("name", "type", "source_id", "hostname"))
    return f"{info['stream_id']} ({' / '.join(filter(None, details))}, {len(stream['time_stamps'])} samples)"


def _is_signal(stream: dict[str, Any]) -> bool:
    regular = float(_first(stream["info"], "nominal_srate") or 0) > 0
    return regular and _first(stream["info"], "channel_format") != "string" and len(stream["time_stamps"]) > 0


def _choose(streams: list[dict[str, Any]], wanted: str | None) -> dict[str, Any]:
    def is_wanted(info: dict[str, Any]) -> bool:
        if wanted is None:
            return _first(info, "type").lower() in ("eeg", "exg")
        return wanted in (str(info["stream_id"]), _first(info, "name"), _first(info, "source_id"))

    matches = [stream for stream in streams if _is_signal(stream) and is_wanted(stream["info"])]
    if len(matches) == 1:
        return matches[0]
    problem = f"{len(matches)} EEG streams" if matches else f"no {wanted or 'EEG'} stream with samples"
    choices = listing(map(_describe, matches or streams))
    raise EegEdgeError(
        f"it holds {problem}; choose one by number with --stream (stream= in Python): {choices}"
    )


def _events(streams: list[dict[str, Any]], stamps: np.ndarray, sfreq: float) -> list[Event]:
    ordered, events = np.maximum.accumulate(stamps), []
    for stream in streams:
        info = stream["info"]
        irregular = float(_first(info, "nominal_srate") or 0) == 0 and "mark" in _first(info, "type").lower()
        if not (irregular or _first(info, "channel_format") == "string"):
            continue
        for stamp, values in zip(stream["time_stamps"], stream["time_series"], strict=True):
            sample = int(np.searchsorted(ordered, stamp - 0.5 / sfreq))
            if sample < len(stamps) and ordered[sample] - stamp < 1 and (label := marker_text(values[0])):
                events.append(Event(sample, label))
    return events


def read_xdf(path: Path, options: ReadOptions) -> SignalStream:
    check_file_size(path, MAX_UNPACKED_BYTES)
    _check_complete(path)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    streams, _ = require("pyxdf").load_xdf(str(path), dejitter_timestamps=False)
    chosen = _choose(streams, None if options.stream is None else str(options.stream))
    series, stamps = chosen["time_series"], chosen["time_stamps"]
    sfreq = options.rate(float(_first(chosen["info"], "nominal_srate")))
    described = (_first(chosen["info"], "desc", "channels") or {}).get("channel") or []
    if len(described) != series.shape[1]:
        described = [{}] * series.shape[1]
    names = [_first(channel, "label") or f"ch{number}" for number, channel in enumerate(described, 1)]
    picks = options.eeg_columns(names, [_first(c, "type").lower() in ("", "eeg", "exg") for c in described])
    guard = UnitGuard(options, [unit_scale(_first(described[index], "unit")) for index in picks])
    gaps = tuple(index for index, _ in ClockGaps(sfreq, CLOCK_JITTER)(stamps))
    data, channels = guard(series[:, picks].T.astype(np.float64)), tuple(names[index] for index in picks)
    blocks = Recording(data, sfreq, channels, tuple(_events(streams, stamps, sfreq)), gaps).stream().blocks
    return SignalStream(sfreq, channels, blocks, "XDF", tuple(name for name in names if name not in channels))
