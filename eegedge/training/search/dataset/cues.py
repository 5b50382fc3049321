"""When each cue starts and stops, and of which class it is."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eegedge.data.event_names import class_of_event
from eegedge.data.input_spec import InputSpec
from eegedge.data.recording import Recording
from eegedge.data.trials import tell_mapping
from eegedge.errors import Unusable
from eegedge.text import listing

USUAL_CUE_SECONDS = 4.0  # where the file does not say; most protocols hold a cue this long
LONGEST_CUE_SECONDS = 10.0  # a longer one is a block, which is cut into several trials
PIECE_SECONDS = 8  # of such a trial, at most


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


def runs_of_labels(labels: np.ndarray) -> np.ndarray:
    """Numbers each run of equal labels, from 0."""
    return np.cumsum(np.diff(labels, prepend=labels[:1]) != 0)


def cues_of(recording: Recording, spec: InputSpec) -> tuple[np.ndarray, bool]:
    """Start, stop and label of each, and whether the file says how long they last."""
    named = [(event, class_of_event(event.label, spec.events, spec.classes)) for event in recording.events]
    tell_mapping({event.label: name for event, name in sorted(named, key=lambda pair: pair[0].label) if name})
    events = [(event, spec.classes.index(name)) for event, name in named if name is not None]
    if not events:
        raise Unusable(
            f"none of the events {listing(spec.events)} is in the recording; name them with --events"
        )
    lengths_known = bool(np.median([event.duration for event, _ in events]) >= 0.4 * spec.sfreq)
    next_starts = [event.sample for event, _ in events[1:]] + [recording.data.shape[1]]
    cues = []
    for (event, label), next_start in zip(events, next_starts, strict=True):
        if lengths_known and event.duration:
            length = event.duration
        elif spec.classes[label] == spec.rest:
            length = next_start - event.sample
        else:
            length = round(min(next_start - event.sample, USUAL_CUE_SECONDS * spec.sfreq))
        pieces = 1
        if length > LONGEST_CUE_SECONDS * spec.sfreq and spec.rest is None:  # a block makes several trials
            pieces += int(length / PIECE_SECONDS / spec.sfreq)
        edges = np.linspace(event.sample, event.sample + length, pieces + 1).astype(int)
        cues += [[start, stop, label] for start, stop in pairwise(edges)]
    return np.array(cues), lengths_known
