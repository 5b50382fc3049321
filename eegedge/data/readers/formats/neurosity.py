"""Raw epochs from the Neurosity SDK, saved as a JSON list or as one object a line."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.data.channels import numbered_channels
from eegedge.data.limits import check_file_size
from eegedge.data.readers.file_gaps import FileGaps
from eegedge.data.readers.options import ReadOptions, UnitGuard
from eegedge.data.recording import Recording, SignalStream
from eegedge.errors import EegEdgeError

LARGEST_FILE = 1 << 30
SEPARATOR = re.compile(r"[\s,]*")


def holds_epochs(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(1 << 16)
    return b'"data"' in head and b'"samplingRate"' in head


def _objects(text: str) -> Iterator[Any]:
    decoder = json.JSONDecoder()
    position = len(text) - len(text.lstrip())
    while position < len(text):
        value, position = decoder.raw_decode(text, position)
        yield from value if isinstance(value, list) else [value]
        position = SEPARATOR.match(text, position).end()  # type: ignore[union-attr]


def read_neurosity(path: Path, options: ReadOptions) -> SignalStream:
    check_file_size(path, LARGEST_FILE)
    content = path.read_bytes()
    epochs = list(_objects(content.decode(json.detect_encoding(content))))
    if not epochs or not all(isinstance(e, dict) and "data" in e and "info" in e for e in epochs):
        raise EegEdgeError("of JSON files, eegedge reads only Neurosity's raw epochs; save it as CSV")
    info = epochs[0]["info"]
    parts = [np.array(epoch["data"], np.float64) for epoch in epochs]
    sfreq = options.rate(info.get("samplingRate"))
    names = info.get("channelNames") or numbered_channels(len(parts[0]))
    gaps: list[int] = []
    if "startTime" in info:
        starts = [epoch["info"]["startTime"] / 1000 for epoch in epochs]
        stamps = [start + np.arange(part.shape[1]) / sfreq for start, part in zip(starts, parts, strict=True)]
        gaps = FileGaps(sfreq, path)(np.concatenate(stamps))
    picks = options.eeg_columns(names)
    data = UnitGuard(options)(np.hstack(parts)[picks])
    return Recording(data, sfreq, tuple(names[i] for i in picks), (), tuple(gaps), "Neurosity").stream()
