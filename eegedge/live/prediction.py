"""Labels for trials that have none, through the same classifier that runs live."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from eegedge.data.datasets import evaluation_sources, source_name
from eegedge.data.event_names import class_of_event
from eegedge.data.readers import open_source
from eegedge.data.readers.options import ReadOptions
from eegedge.data.recording import Event, Recording
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError
from eegedge.flags import Options, build, checks_keywords
from eegedge.keywords import ReadKeywords
from eegedge.live.decisions import stream
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.model_files import read_card
from eegedge.signal.resample import same_rate
from eegedge.text import names_in

SAME_CUE_SECONDS = 0.02  # the rounding of a cue to the model's rate
RESAMPLER_SECONDS = 0.1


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
    In a recording, every cue has a row, with its `time` in seconds and its `event`. If its window has a gap,
    the label is None, the probabilities are even, and `reason` says why.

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
    rows: list[dict[str, Any]] = []
    events = dict.fromkeys(names_in(cues), card.classes[0]) if cues else None
    for number, source in enumerate(evaluation_sources(data, reading), 1):
        name = source_name(source, number)
        opened = open_source(
            source, replace(reading, keep=(*card.channels, *reading.keep), assumed_sfreq=card.sfreq)
        )
        signal = (
            replace(opened, labels=np.full(len(opened), -1), classes=card.classes)
            if isinstance(opened, Trials)
            else opened.load()
        )
        lines = list(
            stream(
                signal, model, trigger=True, events=events, adapt=adapt, channels=reading.channels, unit="uV"
            )
        )
        found = (
            [{"time": None, "event": None} | _answer(line) for line in lines]
            if isinstance(signal, Trials)
            else _rows_of_cues(signal, card, events or card.events, lines)
        )
        if not lines:
            raise EegEdgeError(
                f"{name} has no whole trial after a cue; name the events that start trials with --cues"
            )
        rows += [{"source": name, "trial": trial} | row for trial, row in enumerate(found, 1)]
    return rows


def _answer(line: dict[str, Any]) -> dict[str, Any]:
    shares = line["probabilities"]
    if line["quality"] == "missing":
        return _no_answer(list(shares), "its window has missing samples")
    return {
        "label": max(shares, key=shares.__getitem__),
        "probabilities": shares,
        "quality": line["quality"],
        "reason": None,
    }


def _no_answer(classes: Sequence[str], reason: str) -> dict[str, Any]:
    return {
        "label": None,
        "probabilities": dict.fromkeys(classes, 1 / len(classes)),
        "quality": "missing",
        "reason": reason,
    }


def _rows_of_cues(
    recording: Recording, card: Card, events: dict[str, str], lines: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """One for every cue. The lines are in the same order, but lack those that could not be answered."""
    waiting = deque(lines)
    rows = []
    for cue in sorted(recording.events, key=lambda event: event.sample):
        if events and class_of_event(cue.label, events, card.classes) is None:
            continue
        seconds = cue.sample / recording.sfreq
        start = seconds + card.cue_offset
        is_next = bool(waiting) and waiting[0]["marker"] == cue.label
        if is_next and abs(waiting[0]["marker_time"] - seconds) <= SAME_CUE_SECONDS + _lost_before(
            recording, cue, card
        ):
            answer = _answer(waiting.popleft())
        elif start < 0 or start + card.window / card.sfreq > recording.duration:
            answer = _no_answer(card.classes, "its window reaches beyond the recording")
        else:
            answer = _no_answer(card.classes, "its window meets a gap")
        rows.append({"time": seconds, "event": cue.label} | answer)
    return rows


def _lost_before(recording: Recording, cue: Event, card: Card) -> float:
    """At most, in seconds. A resampler keeps back the last samples before each gap."""
    gaps = sum(gap <= cue.sample for gap in recording.gaps)
    return 0.0 if same_rate(recording.sfreq, card.sfreq) else gaps * RESAMPLER_SECONDS
