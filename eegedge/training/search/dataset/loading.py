"""Lays recordings or trials on one time line."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eegedge.data.datasets import Source, labelled_for, person_in, person_of_source, usable, window_start
from eegedge.data.input_spec import InputSpec
from eegedge.data.limits import check_value_count
from eegedge.data.marks import MOST_MARKS
from eegedge.data.recording import Recording
from eegedge.data.trials import Trials, join_trials
from eegedge.errors import EegEdgeError
from eegedge.text import counted, listing
from eegedge.training.search.dataset.cues import Cues, cues_of
from eegedge.training.search.dataset.folds import FOLDS
from eegedge.training.search.dataset.timeline import Timeline, column_stride

log = logging.getLogger("eegedge")

FEWEST_TO_TRAIN = 2  # cues a class: one to learn from, and one to score
FEWEST_CUES = 4  # a class, for a decoder; with fewer, long cues are cut into pieces
SHORTEST_PIECE_SECONDS = 3.0  # the usual window still fits into a piece


class _CuedRecording(NamedTuple):
    recording: Recording
    cues: np.ndarray
    """`(cues, 3)`: start, stop and label."""
    lengths_known: bool
    person: str


def timeline_of(sources: Sequence[Source], spec: InputSpec, names_events: bool, names_rest: bool) -> Timeline:
    if spec.events and not spec.classes:
        named = [*spec.events.values(), *([spec.rest] if spec.rest else [])]
        spec = replace(spec, classes=tuple(dict.fromkeys(named)))

    def with_cues(source: Source, name: str) -> tuple[Trials | _CuedRecording, str | None, str]:
        signal = source.signal
        if isinstance(signal, Trials):
            labelled = labelled_for(signal, spec, pick=names_events)
            return person_in(labelled, source.origin, name, len(sources)), source.mark, name
        person = person_of_source(source.origin, name)
        return _CuedRecording(signal, *cues_of(signal, spec), person), source.mark, name

    parts, marks, names = zip(*usable(sources, with_cues), strict=True)
    if all(isinstance(part, Trials) for part in parts):
        dataset = _of_trials(join_trials(parts), spec)
    elif any(isinstance(part, Trials) for part in parts):
        raise EegEdgeError("--auto takes trial files or continuous recordings, but not both at once")
    else:
        dataset = _with_enough_cues(_of_recordings(parts, names, spec))
    has_rest_cues = (dataset.cues.labels == dataset.rest).any()
    dataset = replace(
        dataset,
        pauses_are_rest=dataset.is_switch and (names_rest or not has_rest_cues),
        marks=tuple(filter(None, marks))[:MOST_MARKS],
    )
    _check_cues(dataset, names)
    return dataset


def _with_enough_cues(dataset: Timeline) -> Timeline:
    """Where a class has too few cues, long ones are cut into pieces."""
    cues = dataset.cues
    counts = np.bincount(dataset.tasks.labels)
    needed = FEWEST_TO_TRAIN if dataset.is_switch else FEWEST_CUES
    fitting = (cues.stops - cues.starts) // round(SHORTEST_PIECE_SECONDS * dataset.spec.sfreq)
    pieces = fitting.clip(1, FOLDS)
    if not counts.any() or counts[counts > 0].min() >= needed or pieces.max() == 1:
        return dataset
    log.info("There are few cues, so long ones are cut into pieces.")
    cut = cues.take(np.repeat(np.arange(len(pieces)), pieces))
    edges = [np.linspace(*span).astype(int) for span in zip(cues.starts, cues.stops, pieces + 1, strict=True)]
    starts, stops = (
        np.concatenate([cue_edges[part] for cue_edges in edges]) for part in (slice(-1), slice(1, None))
    )
    cut = replace(cut, starts=starts, stops=stops, places=starts)
    return replace(dataset, cues=cut, is_in_pieces=bool((cues.labels == dataset.rest).any()))


def _check_cues(dataset: Timeline, names: Sequence[str]) -> None:
    """Says what there is, and refuses too little."""
    spec = dataset.spec
    pauses = dataset.pauses_are_rest
    counts = np.bincount(dataset.cues.labels, minlength=len(spec.classes)).tolist()
    cued = {name: count for name, count in zip(spec.classes, counts, strict=True) if count or not pauses}
    between = " and rest between them" if pauses else ""
    log.info("Training cues: %s%s, from %s.", counted(cued), between, listing(names, 6))
    log.info("Channels: %s, at %g Hz.", listing(spec.channels, 16), spec.sfreq)
    if len(spec.classes) < 2:
        raise EegEdgeError(
            f"there is only the class {listing(spec.classes)}; add one from the pauses with --rest rest"
        )
    if dataset.is_switch:
        cued.pop(spec.rest or "", None)
    if scarce := {name: count for name, count in cued.items() if count < FEWEST_TO_TRAIN}:
        raise EegEdgeError(
            f"--auto needs at least {FEWEST_TO_TRAIN} cues a class, or one long block, "
            f"and has {counted(scarce)}; record more"
        )


def _of_trials(trials: Trials, spec: InputSpec) -> Timeline:
    if (trials.labels < 0).any():
        raise EegEdgeError("some trials have no label; store the labels under the key label or y")
    count, channels, length = trials.data.shape
    end = window_start(length, spec, trials.cue_offset) + spec.window
    stride = column_stride(spec.sfreq)
    slot = (end // stride + 1) * stride  # so that every window ends on a column
    data = np.full((channels, count, slot), np.nan, np.float32)
    data[:, :, -end:] = trials.data[:, :, :end].swapaxes(0, 1)
    stops = slot * np.arange(1, count + 1)
    cues = Cues(
        stops - spec.window - spec.offset,
        stops,
        trials.labels,
        trials.subjects,
        trials.sessions,
        trials.positions,
    )
    return Timeline(
        replace(spec, classes=trials.classes),
        data.reshape(channels, -1),
        cues,
        True,
        True,
        False,
        (),
        day_starts=tuple(stops[trials.new_day] - slot),
    )


def _of_recordings(recordings: Sequence[_CuedRecording], names: Sequence[str], spec: InputSpec) -> Timeline:
    """End to end, with NaN at each gap and between them."""
    parts = []
    tables = []
    subjects = []
    sessions = []
    length = 0
    day_starts = []
    for (recording, cues, _, person), name in zip(recordings, names, strict=True):
        data = np.insert(recording.data, recording.gaps, np.nan, axis=1)
        edges = cues[:, :2] + np.searchsorted(recording.gaps, cues[:, :2], "right")
        tables.append(np.column_stack([length + edges.clip(max=data.shape[1]), cues[:, 2]]))
        day_starts.append(length)
        subjects += [person] * len(cues)
        sessions += [name] * len(cues)
        parts += [data, np.full((len(data), round(2 * spec.sfreq)), np.nan)]
        length += data.shape[1] + parts[-1].shape[1]
        check_value_count(length * len(data))
    starts, stops, labels = np.concatenate(tables).T
    joined = Cues(starts, stops, labels, np.array(subjects), np.array(sessions), starts)
    lengths_known = all(part.lengths_known for part in recordings)
    return Timeline(
        spec, np.hstack(parts), joined, False, lengths_known, False, (), day_starts=tuple(day_starts)
    )
