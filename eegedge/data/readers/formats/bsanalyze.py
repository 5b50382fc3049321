"""g.tec's g.BSanalyze: a struct with trials, and a row of ones and zeros for each of their attributes."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from eegedge.data.readers.formats.arrays import from_arrays
from eegedge.data.readers.options import ReadOptions
from eegedge.data.trials import Trials
from eegedge.text import label_text

log = logging.getLogger("eegedge")

FIELDS = {"data", "samplingfrequency", "attribute", "attributename"}
NO_CLASSES = ("ARTIFACT", "REMOVE")


def _labels(attributes: dict[str, np.ndarray], count: int) -> list[str]:
    """A trial with several attributes has them all in its label, unless every trial has one of them."""
    for name in NO_CLASSES:
        if marked := int(np.count_nonzero(attributes.get(name, 0))):
            log.warning("%d trials are marked %s. They are read like the others.", marked, name)
    classes = {name: row for name, row in attributes.items() if name not in NO_CLASSES}
    telling = {name: row for name, row in classes.items() if not row.all()} or classes
    return ["+".join(name for name, row in telling.items() if row[trial]) for trial in range(count)]


def read_bsanalyze(content: dict[str, Any], options: ReadOptions, name: str) -> Trials | None:
    """None for any other layout, and for one continuous recording."""
    structs = (value for value in (content, *content.values()) if isinstance(value, dict))
    if (struct := next((own for own in structs if set(own) >= FIELDS), None)) is None:
        return None
    names = [label_text(text) for text in np.atleast_1d(struct["attributename"])]
    rows = np.asarray(struct["attribute"]).reshape(len(names), -1) != 0 if names else np.empty((0, 0))
    data = np.atleast_3d(struct["data"])  # trials, samples, channels
    if len(data) != rows.shape[1] or len(data) < 2:
        return None
    arrays = {"signal": data.swapaxes(1, 2), "fs": struct["samplingfrequency"]}
    labels = np.array(_labels(dict(zip(names, rows, strict=True)), len(data)))
    if (is_labelled := labels != "").any():
        if not is_labelled.all():
            log.warning("Leaving out %d trials that have no class.", (~is_labelled).sum())
        arrays |= {"signal": arrays["signal"][is_labelled], "label": labels[is_labelled]}
    channels = [label_text(text) for text in np.atleast_1d(struct.get("channelname", []))]
    if len(channels) == data.shape[2] and not all(map(str.isdecimal, channels)):
        arrays["channels"] = channels
    trials = from_arrays(arrays, options, name, "g.BSanalyze")
    assert isinstance(trials, Trials)
    before_cue = float(np.sum(struct.get("pretrigger", 0)))
    return replace(trials, cue_offset=-before_cue / trials.sfreq) if before_cue else trials
