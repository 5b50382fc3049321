"""The two MATLAB layouts in which the BCI competitions are handed out: BBCI's and BNCI's."""

import logging
from typing import Any

import numpy as np

from eegedge.data.readers.formats.arrays import from_arrays
from eegedge.data.readers.options import ReadOptions
from eegedge.data.recording import SignalStream, end_to_end

log = logging.getLogger("eegedge")

BBCI_MICROVOLTS = 0.1


def _as_stream(arrays: dict[str, Any], options: ReadOptions, name: str, format: str) -> SignalStream:
    stream = from_arrays(
        {key: value for key, value in arrays.items() if np.size(value)}, options, name, format
    )
    assert isinstance(stream, SignalStream)
    return stream


def _bbci(content: dict[str, Any], options: ReadOptions, name: str) -> SignalStream:
    counts = content["cnt"]
    marks = content.get("mrk", {})
    info = content["nfo"]
    if counts.dtype == np.int16 and options.unit is None:
        log.info("BBCI files hold tenths of a µV, so the values are divided by ten.")
        counts = counts * BBCI_MICROVOLTS
    onsets, labels = (np.atleast_1d(marks.get(key, [])).astype(float) for key in ("pos", "y"))
    if labels.ndim == 2:  # a row a class
        labels = np.where(labels.any(axis=0), labels.argmax(axis=0) + 1, np.nan)
    known = ~np.isnan(labels) if len(labels) else np.zeros(len(onsets), bool)
    if not known.all():
        log.warning("Leaving out %d cues that have no label.", (~known).sum())
    arrays = {"signal": counts, "fs": info["fs"], "clab": info.get("clab", [])}
    arrays |= {"pos": onsets[known], "y": labels[known] if len(labels) else []}
    return _as_stream(
        arrays | {"classes": marks.get("className", info.get("classes", []))}, options, name, "BBCI"
    )


def _bnci(runs: list[dict[str, Any]], options: ReadOptions, name: str) -> SignalStream:
    log.warning(
        "In BNCI files, an event marks a trial's start. In the competition's sets 2a and 2b, the cue comes "
        "2 and 3 s later (see --offset), and the last three channels are EOG (see --channels)."
    )
    keys = ("X", "fs", "trial", "y", "classes", "channels")
    return end_to_end(
        [_as_stream({key: run.get(key, []) for key in keys}, options, name, "BNCI") for run in runs]
    )


def read_competition(content: dict[str, Any], options: ReadOptions, name: str) -> SignalStream | None:
    """None for any other layout."""
    if isinstance(content.get("cnt"), np.ndarray) and isinstance(content.get("nfo"), dict):
        return _bbci(content, options, name)
    runs = content.get("data")
    if isinstance(runs, dict) and isinstance(runs.get("X"), list):  # a struct array, field by field
        runs = [{key: values[index] for key, values in runs.items()} for index in range(len(runs["X"]))]
    if (
        isinstance(runs, list)
        and runs
        and all(isinstance(r, dict) and {"X", "trial", "fs"} <= set(r) for r in runs)
    ):
        return _bnci(runs, options, name)
    return None
