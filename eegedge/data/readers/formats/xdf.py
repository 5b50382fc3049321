"""XDF, as LabRecorder saves it, through pyxdf."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.data.channels import distinct_names, unit_scale
from eegedge.data.limits import MAX_UNPACKED_BYTES, check_file_size
from eegedge.data.readers.by_values import judged_by_values
from eegedge.data.readers.events.markers import MARKER_NAME, LevelEvents
from eegedge.data.readers.file_gaps import FileGaps
from eegedge.data.readers.lsl_conventions import UNIX_TIME, is_eeg_type, is_marker_type, marker_of, may_be_eeg
from eegedge.data.readers.options import ReadOptions, UnitGuard
from eegedge.data.recording import Event, Recording, SignalStream
from eegedge.errors import EegEdgeError, Unusable, require
from eegedge.text import listing

log = logging.getLogger("eegedge")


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
                raise Unusable("it is damaged or cut short")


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
            return is_eeg_type(_first(info, "type"))
        return wanted in (str(info["stream_id"]), _first(info, "name"), _first(info, "source_id"))

    matches = [stream for stream in streams if _is_signal(stream) and is_wanted(stream["info"])]
    if len(matches) == 1:
        return matches[0]
    problem = f"{len(matches)} EEG streams" if matches else f"no {wanted or 'EEG'} stream with samples"
    choices = listing(map(_describe, matches or streams))
    raise EegEdgeError(
        f"it holds {problem}; choose one by number with --stream (stream= in Python): {choices}"
    )


def _described(stream: dict[str, Any], key: str) -> list[str]:
    """Each channel's label, type or unit."""
    count = int(_first(stream["info"], "channel_count"))
    channels = (_first(stream["info"], "desc", "channels") or {}).get("channel") or []
    return [_first(channel, key) for channel in channels] if len(channels) == count else [""] * count


def _clock_shift(signal: dict[str, Any], markers: dict[str, Any], written: list[tuple[int, float]]) -> float:
    """What to add to the markers' stamps when only one of the two streams is on a Unix clock.

    `written` has the stream and last raw stamp of each chunk, in the file's order.
    """
    stamps = signal["time_stamps"]
    moments = markers["time_stamps"]
    if abs(stamps[0] - moments[0]) < UNIX_TIME:
        return 0.0
    own, other = (stream["info"]["stream_id"] for stream in (signal, markers))
    # pyxdf has moved each stream by its clock offset.
    moved = {
        number: stream["time_stamps"][-1] - next(at for n, at in reversed(written) if n == number)
        for number, stream in ((own, signal), (other, markers))
    }
    for column, label in enumerate(_described(signal, "label")):  # BlueMuse can send both clocks
        second = signal["time_series"][:, column].astype(np.float64) + moved[own]
        if "timestamp" in label.lower() and abs(second[0] - moments[0]) < UNIX_TIME:
            return float(np.median(stamps - second))
    # A marker came before the end of the next chunk of signal, and some came only just before.
    bounds = []
    latest = None
    for number, at in written:
        if number == other:
            latest = at + moved[other]
        elif number == own and latest is not None:
            bounds.append(at + moved[own] - latest)
            latest = None
    name = _first(markers["info"], "name")
    if len(bounds) < 2:
        log.warning("The markers of %s are on another clock than the EEG, and cannot be placed.", name)
        return 0.0
    log.warning(
        "The markers of %s are on another clock than the EEG. They are placed by the order in which "
        "the file was written, which may be up to half a second late.",
        name,
    )
    return float(min(bounds))


def _events(
    streams: list[dict[str, Any]], signal: dict[str, Any], sfreq: float, written: list[tuple[int, float]]
) -> list[Event]:
    ordered = np.maximum.accumulate(signal["time_stamps"])
    events = []
    for column, label in enumerate(_described(signal, "label")):
        if MARKER_NAME.fullmatch(label):
            events += LevelEvents()(signal["time_series"][:, column], 0)
    for stream in streams:
        info = stream["info"]
        irregular = float(_first(info, "nominal_srate") or 0) == 0 and is_marker_type(_first(info, "type"))
        if not (irregular or _first(info, "channel_format") == "string") or not len(stream["time_stamps"]):
            continue
        labels = _described(stream, "label")
        moments = stream["time_stamps"] + _clock_shift(signal, stream, written)
        for moment, values in zip(moments, stream["time_series"], strict=True):
            sample = int(np.searchsorted(ordered, moment - 0.5 / sfreq))
            if (
                sample < len(ordered)
                and ordered[sample] - moment < 1
                and (label := marker_of(values, labels))
            ):
                events.append(Event(sample, label))
    return events


def read_xdf(path: Path, options: ReadOptions) -> SignalStream:
    check_file_size(path, MAX_UNPACKED_BYTES)
    _check_complete(path)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    written: list[tuple[int, float]] = []

    def note_order(values: Any, stamps: Any, stream: Any, number: int) -> tuple[Any, Any, Any]:
        written.extend((number, stamp) for stamp in stamps[-1:])
        return values, stamps, stream

    streams, _ = require("pyxdf").load_xdf(str(path), on_chunk=note_order, dejitter_timestamps=False)
    chosen = _choose(streams, None if options.stream is None else str(options.stream))
    sfreq = options.rate(float(_first(chosen["info"], "nominal_srate")))
    names = distinct_names(_described(chosen, "label"))
    flags = judged_by_values(names, may_be_eeg(_described(chosen, "type")), chosen["time_series"].T)
    picks = options.eeg_columns(names, flags)
    units = _described(chosen, "unit")
    data = UnitGuard(options, [unit_scale(units[i]) for i in picks])(
        chosen["time_series"][:, picks].T.astype(float)
    )
    channels = tuple(names[index] for index in picks)
    gaps = FileGaps(sfreq, path)(chosen["time_stamps"])
    others = tuple(name for name in names if name not in channels)
    events = tuple(_events(streams, chosen, sfreq, written))
    stream = Recording(data, sfreq, channels, events, tuple(gaps), "XDF", others).stream()
    return replace(stream, stamps=lambda: chosen["time_stamps"])
