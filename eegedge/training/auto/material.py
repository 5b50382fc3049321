"""All training data on one time line, with its cues and its cross-validation folds."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from eegedge.data.cutting import class_of_event
from eegedge.data.datasets import labelled_for, open_for, person_in, person_of_source, usable, window_start
from eegedge.data.input_spec import InputSpec
from eegedge.data.limits import check_value_count
from eegedge.data.marks import MOST_MARKS, with_mark
from eegedge.data.recording import Recording
from eegedge.data.trials import Trials, join_trials, tell_mapping
from eegedge.errors import EegEdgeError, Unusable
from eegedge.signal.filters import CausalFilter, Sections, runs_of, valid_frames
from eegedge.text import counted, listing
from eegedge.training.settings import Settings

log = logging.getLogger("eegedge")

FOLDS, FEWEST_CUES = 6, 4
USUAL_CUE_SECONDS, LONGEST_CUE_SECONDS = 4.0, 10.0


@dataclass(frozen=True, eq=False)
class Cues:
    """One entry a cue, in order of time."""

    starts: np.ndarray
    stops: np.ndarray
    labels: np.ndarray
    subjects: np.ndarray
    sessions: np.ndarray
    places: np.ndarray
    """Where each lay in its source. Cues nearer than a window may share samples, even in a trial file."""

    def take(self, index: np.ndarray) -> "Cues":
        return Cues(*(values[index] for values in vars(self).values()))

    @property
    def days(self) -> np.ndarray:
        return np.unique(np.char.add(np.char.add(self.subjects, "/"), self.sessions), return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class Material:
    spec: InputSpec
    data: np.ndarray
    """`(channels, samples)`, unfiltered. NaN stands between stretches that are not joined in time."""
    cues: Cues
    are_trials: bool
    lengths_known: bool
    pauses_are_rest: bool
    marks: tuple[str, ...]
    _filtered: dict[Sections, np.ndarray] = field(default_factory=dict)

    @property
    def rest(self) -> int | None:
        return None if self.spec.rest is None else self.spec.classes.index(self.spec.rest)

    @property
    def is_switch(self) -> bool:
        return self.rest is not None and not self.are_trials

    @property
    def stride(self) -> int:
        return column_stride(self.spec.sfreq)

    @cached_property
    def stretches(self) -> np.ndarray:
        return np.array(runs_of(valid_frames(self.data)))

    def filtered(self, sections: Sections) -> np.ndarray:
        """Each stretch from its own start, as live; zero between them. Only the latest filter's is kept."""
        if sections not in self._filtered:
            self._filtered.clear()
            self._filtered[sections] = np.nan_to_num(CausalFilter(sections)(self.data)).astype(np.float32)
        return self._filtered[sections]

    def fit(self, ends: np.ndarray, window: int) -> np.ndarray:
        """Whether each window lies inside one stretch."""
        stretch = self.stretches[(np.searchsorted(self.stretches[:, 0], ends - 1, "right") - 1).clip(0)]
        return np.asarray((ends - window >= stretch[:, 0]) & (ends <= stretch[:, 1]))

    def windows(self, sections: Sections, ends: np.ndarray, window: int, margin: int = 0) -> np.ndarray:
        """`(windows, channels, samples)`. A margin that leaves the stretch repeats its last sample."""
        stretch = self.stretches[np.searchsorted(self.stretches[:, 0], ends - 1, "right") - 1]
        index = (ends[:, None] + np.arange(-window - margin, margin)).clip(stretch[:, :1], stretch[:, 1:] - 1)
        return np.ascontiguousarray(self.filtered(sections)[:, index].swapaxes(0, 1))

    @cached_property
    def folds(self) -> np.ndarray:
        """For each cue: whole recordings or days where there are enough, or else blocks of time."""
        cues, folds = self.cues, np.zeros(len(self.cues.starts), int)
        sessions = np.unique(cues.sessions, return_inverse=True)[1]
        if sessions.max() >= 2 and not self.is_switch:
            whole = sessions % FOLDS
            if all(len(set(whole[cues.labels == label])) > 2 for label in set(cues.labels)):
                return whole
        # A switch is replayed, so its blocks are unbroken. Otherwise each class is shared out by itself.
        kinds = (
            cues.labels == self.rest
            if self.is_switch
            else np.char.add(cues.subjects, cues.labels.astype(str))
        )
        for kind in np.unique(kinds):
            members = np.flatnonzero(kinds == kind)
            folds[members] = np.arange(len(members)) * min(FOLDS, len(members)) // len(members)
        return folds


def column_stride(sfreq: float) -> int:
    """About a sixteenth of a second; at the usual rates, half of streamnet's step."""
    step = max(1, round(0.016 * sfreq))
    whole = step * max(1, round(0.128 * sfreq / step))
    return whole // 2 if whole % 2 == 0 else max(1, round(sfreq / 16))


def _cues_of(recording: Recording, spec: InputSpec, whole_blocks: bool) -> tuple[list[list[int]], bool]:
    """Start, stop and label of each, and whether the file says how long they last."""
    named = [(event, class_of_event(event.label, spec.events, spec.classes)) for event in recording.events]
    tell_mapping({event.label: name for event, name in sorted(named, key=lambda pair: pair[0].label) if name})
    events = [(event, spec.classes.index(name)) for event, name in named if name is not None]
    if not events:
        raise Unusable(
            f"none of the events {listing(spec.events)} is in the recording; name them with --events"
        )
    known = bool(np.median([event.duration for event, _ in events]) >= 0.4 * spec.sfreq)
    following = [event.sample for event, _ in events[1:]] + [recording.data.shape[1]]
    cues = []
    for (event, label), next_start in zip(events, following, strict=True):
        is_rest = spec.classes[label] == spec.rest
        guess = (
            next_start - event.sample
            if is_rest
            else min(next_start - event.sample, USUAL_CUE_SECONDS * spec.sfreq)
        )
        length = event.duration if known and event.duration else round(guess)
        long = length > LONGEST_CUE_SECONDS * spec.sfreq and not whole_blocks
        edges = np.linspace(
            event.sample, event.sample + length, 2 + long * int(length / 8 / spec.sfreq)
        ).astype(int)
        cues += [[start, stop, label] for start, stop in pairwise(edges)]
    return cues, known


def _with_breaks(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """NaN at each gap, and the samples by which that moves what follows."""
    return np.insert(recording.data, recording.gaps, np.nan, axis=1), np.array(recording.gaps)


def gather(sources: Sequence[Any], spec: InputSpec, settings: Settings) -> Material:
    if spec.events and not spec.classes:
        named = [*spec.events.values(), *([spec.rest] if spec.rest else [])]
        spec = replace(spec, classes=tuple(dict.fromkeys(named)))

    def read(source: Any, name: str) -> tuple[Any, ...]:
        opened, mark = with_mark(open_for(source, spec, settings.read_options, settings.channels))
        if isinstance(opened, Trials):
            return (
                person_in(labelled_for(opened, spec, pick=bool(settings.events)), source, name, len(sources)),
                mark,
                name,
            )
        recording = opened.load()
        return (recording, *_cues_of(recording, spec, spec.rest is not None), source), mark, name

    loaded, marks, names = zip(*usable(sources, read), strict=True)
    kinds = {isinstance(part, Trials) for part in loaded}
    if len(kinds) > 1:
        raise EegEdgeError("--auto takes trial files or continuous recordings, but not both at once")
    material = _of_trials(join_trials(loaded), spec) if kinds.pop() else _of_recordings(loaded, names, spec)
    classes, counts = (
        material.spec.classes,
        np.bincount(material.cues.labels, minlength=len(material.spec.classes)),
    )
    pauses = material.is_switch and (settings.rest is not None or not counts[material.rest])
    cued = {name: count for name, count in zip(classes, counts.tolist(), strict=True) if count or not pauses}
    log.info(
        "Training cues: %s%s, from %s.", counted(cued), " and rest between them" * pauses, listing(names, 6)
    )
    log.info("Channels: %s, at %g Hz.", listing(spec.channels, 16), spec.sfreq)
    if len(classes) < 2:
        raise EegEdgeError(
            f"there is only the class {listing(classes)}; add one from the pauses with --rest rest"
        )
    if scarce := {
        n: c for n, c in cued.items() if c < FEWEST_CUES and not (material.is_switch and n == spec.rest)
    }:
        raise EegEdgeError(
            f"--auto needs at least {FEWEST_CUES} cues a class, and has {counted(scarce)}; record more"
        )
    return replace(material, pauses_are_rest=pauses, marks=tuple(filter(None, marks))[:MOST_MARKS])


def _of_trials(trials: Trials, spec: InputSpec) -> Material:
    if (trials.labels < 0).any():
        raise EegEdgeError("some trials have no label; store the labels under the key label or y")
    count, channels, length = trials.data.shape
    end, stride = window_start(length, spec, trials.cue_offset) + spec.window, column_stride(spec.sfreq)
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
    return Material(
        replace(spec, classes=trials.classes), data.reshape(channels, -1), cues, True, True, False, ()
    )


def _of_recordings(loaded: Sequence[Any], names: Sequence[str], spec: InputSpec) -> Material:
    parts, tables, subjects, sessions, length = [], [], [], [], 0
    for (recording, cues, _, source), name in zip(loaded, names, strict=True):
        data, gaps = _with_breaks(recording)
        table = np.array(cues)
        table[:, :2] = (table[:, :2] + np.searchsorted(gaps, table[:, :2], "right")).clip(
            max=data.shape[1]
        ) + length
        parts += [data, np.full((len(data), round(2 * spec.sfreq)), np.nan)]
        length += data.shape[1] + parts[-1].shape[1]
        check_value_count(length * len(data))
        tables.append(table)
        subjects += [person_of_source(source, name)] * len(table)
        sessions += [name] * len(table)
    starts, stops, labels = np.concatenate(tables).T
    joined = Cues(starts, stops, labels, np.array(subjects), np.array(sessions), starts)
    return Material(spec, np.hstack(parts), joined, False, all(part[2] for part in loaded), False, ())
