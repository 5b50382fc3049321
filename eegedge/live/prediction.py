"""Labels for trials that have none, through the same classifier that runs live."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from eegedge.data.datasets import evaluation_sources, source_name
from eegedge.data.readers import open_source
from eegedge.data.readers.options import ReadOptions
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError
from eegedge.flags import Options, build, checks_keywords
from eegedge.keywords import ReadKeywords
from eegedge.live.decisions import stream
from eegedge.runtime.model.model_files import read_card
from eegedge.text import names_in


@checks_keywords(Options(ReadOptions))
def predict(
    model: str | PathLike[str],
    data: Any,
    *,
    cues: Any = None,
    adapt: bool = False,
    **options: Unpack[ReadKeywords],
) -> list[dict[str, Any]]:
    """One dict a trial, with its `source`, its number `trial` from 1, `label`, `probabilities` and `quality`.

    Every trial gets its most probable label, also where the live gate would withhold it for its quality.

    Parameters
    ----------
    model : path
        A run, a bundle or a file from one.
    data : object
        As for `evaluate`. Labels that it has are not looked at.
    cues : object
        In a continuous recording, the events that start trials. By default they are those of training.
    adapt : bool
        As for `stream`.
    **options
        The flags of the matching command, with underscores.

    Returns
    -------
    list of dict
        One for each trial.

    Examples
    --------
    >>> first, *others = eegedge.predict("bundle", "trials.npz")
    >>> first["trial"], first["label"] in ("left", "right"), len(others)
    (1, True, 39)
    """
    reading = build(ReadOptions, options)
    card = read_card(Path(model))
    rows = []
    events = dict.fromkeys(names_in(cues), card.classes[0]) if cues else None
    for number, source in enumerate(evaluation_sources(data, reading), 1):
        name = source_name(source, number)
        opened = open_source(
            source, replace(reading, keep=(*card.channels, *reading.keep), assumed_sfreq=card.sfreq)
        )
        if isinstance(opened, Trials):
            opened = replace(opened, labels=np.full(len(opened), -1), classes=card.classes)
        own = stream(
            opened, model, trigger=True, events=events, adapt=adapt, channels=reading.channels, unit="uV"
        )
        if not (lines := list(own)):
            raise EegEdgeError(
                f"{name} has no whole trial after a cue; name the events that start trials with --cues"
            )
        for trial, line in enumerate(lines, 1):
            shares = line["probabilities"]
            label = max(shares, key=shares.__getitem__)
            rows.append(
                {
                    "source": name,
                    "trial": trial,
                    "label": label,
                    "probabilities": shares,
                    "quality": line["quality"],
                }
            )
    return rows
