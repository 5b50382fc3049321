"""Cutting trials out of a continuous recording."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from eegedge.data.event_names import MOST_UNNAMED_CLASSES, class_of_event, marker_groups
from eegedge.data.event_names import parse_events as parse_events
from eegedge.data.recording import Event, Recording
from eegedge.data.trials import Trials, natural_order, tell_mapping, time_line_origin
from eegedge.errors import EegEdgeError, Unusable
from eegedge.signal.chain.preprocessing import Preprocessing, Preprocessor
from eegedge.signal.filters import Sections
from eegedge.text import listing

log = logging.getLogger("eegedge")


def describe_events(events: Sequence[Event]) -> str:
    counts = marker_groups(event.label for event in events)
    return listing((f"{label} ({counts[label]})" for label in sorted(counts, key=natural_order)), most=30)


def events_as_classes(recording: Recording) -> dict[str, str]:
    """With no mapping from the user, each kind of event is a class, if there are few."""
    labels = sorted({event.label for event in recording.events}, key=natural_order)
    if not labels:
        raise EegEdgeError(
            "there are no labels or events to train on; name a column of labels with --label-column, or "
            "keep each class's files in a folder of its name"
        )
    if len(labels) > MOST_UNNAMED_CLASSES:
        raise EegEdgeError(
            f"name the events that start trials, like --events T1=left,T2=right; "
            f"the recording has: {describe_events(recording.events)}"
        )
    log.info("No --events given, so each kind of event is a class: %s.", describe_events(recording.events))
    return {label: label for label in labels}


def filter_recording(recording: Recording, sections: Preprocessing | Sections) -> Recording:
    """Filter each stretch between gaps from its start, exactly as a replay does."""
    preprocessor = Preprocessor(sections)
    parts = []
    for start, stop in recording.segments:
        preprocessor.reset()
        parts.append(preprocessor(recording.data[:, start:stop]))
    return replace(recording, data=np.concatenate(parts, axis=1))


def _rest_starts(
    cues: list[tuple[int, str, int]], offset: int, window: int, step: int, every: bool
) -> list[int]:
    """Windows in the pauses between trials: `every` one, or about as many as there are trials in a class."""
    starts: list[int] = []
    for (cue, _, duration), (following, _, _) in pairwise(cues):
        starts += range(cue + max(duration, offset + window) + max(offset, 0), following - window + 1, step)
    wanted = len(starts) if every else max(Counter(name for _, name, _ in cues).values())
    picks = np.unique(np.linspace(0, len(starts) - 1, min(wanted, len(starts))).round().astype(int))
    return [starts[index] for index in picks]


def cut_trials(
    recording: Recording,
    events: Mapping[str, str],
    offset: int,
    window: int,
    *,
    margin: int = 0,
    rest: str | None = None,
    classes: Sequence[str] = (),
    subject: str = "1",
    session: str = "1",
    whole_blocks: bool = True,
    all_rest: bool = False,
) -> Trials:
    """One trial a cue: `window` samples from `offset` after it, and `margin` more on either side.

    With `whole_blocks`, a cue that lasts for several windows gives them all, side by side.
    A window that meets a gap, missing samples or an end of the recording is left out. A margin that
    does repeats its last good sample. `rest` names a class to cut from the pauses between trials.
    """
    named = ((e.sample, class_of_event(e.label, events, classes), e.duration) for e in recording.events)
    cues = [(sample, name, duration) for sample, name, duration in named if name is not None]
    if not cues:
        raise Unusable(
            f"none of the events {listing(events or classes)} is in the recording, which has: "
            f"{describe_events(recording.events)}; name them with --events"
        )
    found = {e.label: class_of_event(e.label, events, classes) for e in recording.events}
    taken = {label: found[label] or "" for label in sorted(found, key=natural_order) if found[label]}
    tell_mapping(taken if len(taken) <= max(len(events), 2 * MOST_UNNAMED_CLASSES) else dict(events))
    starts = [
        (sample + offset + later, name, sample + offset)
        for sample, name, duration in cues
        for later in range(0, max(1, (duration - offset - window + 1) * whole_blocks), window)
    ]
    names = list(dict.fromkeys([*classes, *events.values(), *([rest] if rest else [])]))
    if rest and all(name != rest for _, name, _ in starts):
        starts += [
            (start, rest, start)
            for start in _rest_starts(cues, offset, window, window + 2 * margin, all_rest)
        ]
    length = recording.data.shape[1]
    missing = np.flatnonzero(np.isnan(recording.data).any(axis=0))
    edges = np.unique(np.concatenate([[0, length], recording.gaps, missing, missing + 1])).astype(int)
    kept = []
    data = []
    for start, name, block in sorted(starts):
        after = int(np.searchsorted(edges, start, side="right"))
        if 0 < after < len(edges) and start + window <= edges[after]:
            index = np.arange(start - margin, start + window + margin).clip(
                edges[after - 1], edges[after] - 1
            )
            data.append(recording.data[:, index])
            kept.append((start, names.index(name), block))
    if len(kept) < len(starts):
        log.warning("Left out %d trials that meet a gap or an end of the recording.", len(starts) - len(kept))
    if not kept:
        raise Unusable(f"no trial of {window} samples fits in the recording; try a shorter --window")
    positions, labels, blocks = np.array(kept).T
    origin = time_line_origin(recording.data[:, :10_000]) - margin
    trials = Trials.of(
        np.stack(data),
        labels,
        recording.sfreq,
        recording.channels,
        names,
        subject,
        session,
        positions + origin,
    )
    return trials if (blocks == positions).all() else replace(trials, blocks=blocks + origin)
