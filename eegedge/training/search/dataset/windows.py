"""The windows that a candidate learns from and is judged on."""

from dataclasses import dataclass, field, replace

import numpy as np

from eegedge.data.input_spec import InputSpec
from eegedge.signal.chain.preprocessing import Preprocessing
from eegedge.signal.filters import Sections, runs_of
from eegedge.training.search.dataset.order import ONSET_SECONDS
from eegedge.training.search.dataset.timeline import Timeline

LONG_REST_SECONDS = 20  # a longer rest is shared out among the folds
SLIDE_SECONDS = 0.5  # where the data does not say how long a cue lasts


@dataclass(frozen=True)
class ModelInput:
    """What a candidate takes. Lengths are in samples."""

    band: tuple[float, ...] | None
    notch: float | None
    sections: Sections
    window: int
    offset: int
    baseline: int = 0
    steps: Preprocessing = field(default_factory=Preprocessing)
    """The chain. Its filter's sections are those of `sections`."""

    @property
    def preprocessing(self) -> Preprocessing:
        return self.steps.with_sections(self.sections)

    def applied_to(self, spec: InputSpec) -> InputSpec:
        spec = replace(spec, window=self.window, offset=self.offset, baseline=self.baseline)
        return replace(spec.with_preprocessing(self.preprocessing), band=self.band, notch=self.notch)


@dataclass(frozen=True, eq=False)
class Examples:
    ends: np.ndarray
    """Of the windows, on the data's time line."""
    labels: np.ndarray
    cues: np.ndarray
    """The index of the cue that each belongs to, or lies nearest."""

    def take(self, index: np.ndarray) -> "Examples":
        return Examples(self.ends[index], self.labels[index], self.cues[index])


def cued_windows(dataset: Timeline, model_input: ModelInput) -> Examples:
    """One a cue, at the offset."""
    cues = dataset.cues
    examples = Examples(
        cues.starts + model_input.offset + model_input.window, cues.labels, np.arange(len(cues.labels))
    )
    return examples.take(dataset.contains(examples.ends, model_input.window))


def every_hop(dataset: Timeline, model_input: ModelInput) -> Examples:
    """Every window that would be classified live. The label is -1 where it lies between two classes."""
    ends = np.arange(0, dataset.data.shape[1] + 1, dataset.hop)
    ends = ends[dataset.contains(ends, model_input.window)]
    labels = np.full(len(ends), dataset.rest if dataset.pauses_are_rest else -1)

    def label_ending_in(first: float, last: float, label: int | None) -> None:
        labels[np.searchsorted(ends, first) : np.searchsorted(ends, last, "right")] = label

    is_task = dataset.cues.labels != dataset.rest
    tasks = dataset.cues.take(is_task)
    rests = dataset.cues.take(~is_task)
    onset = ONSET_SECONDS * dataset.spec.sfreq
    judged = model_input.window - model_input.baseline
    for start, stop in zip(rests.starts, rests.stops, strict=True):
        label_ending_in(start, stop + onset, dataset.rest)
    mostly_past = max(0.8 * judged, onset + judged / 2)
    for start, stop in zip(tasks.starts, tasks.stops, strict=True):
        label_ending_in(start + onset, stop + mostly_past, -1)
    for start, stop, label in zip(tasks.starts, tasks.stops, tasks.labels, strict=True):
        mostly_inside = min(onset + 0.7 * judged, 0.75 * (stop - start))
        label_ending_in(start + mostly_inside, stop, label)
    # A window goes with the cue that it may answer, so that a fold's edge lies just before a cue.
    latest_task = (np.searchsorted(tasks.starts, ends, "right") - 1).clip(0)
    cues = np.flatnonzero(is_task)[latest_task]
    # A long rest is shared out, or its fold would be judged by a fit that has never seen rest.
    firsts = np.flatnonzero(is_task)[np.unique(dataset.folds[is_task], return_index=True)[1]]
    for start, stop in runs_of(labels == dataset.rest):
        if (stop - start) * dataset.hop > LONG_REST_SECONDS * dataset.spec.sfreq:
            cues[start:stop] = firsts[np.arange(stop - start) * len(firsts) // (stop - start)]
    return Examples(ends, labels, cues)


def slid_windows(dataset: Timeline, model_input: ModelInput, cued: Examples) -> Examples:
    """Each cue's window at every quarter of a second, from the onset to the cue's end."""
    step = 4 * dataset.stride
    reach = SLIDE_SECONDS * dataset.spec.sfreq
    cues = dataset.cues.take(cued.cues)
    earliest = min(0, max(-reach, ONSET_SECONDS * dataset.spec.sfreq - model_input.offset))
    latest = (cues.stops - cued.ends).clip(0, None if dataset.lengths_known else reach)
    shifts = np.arange(-(-earliest // step), latest.max(initial=0) // step + 1).astype(int) * step
    rows, columns = np.nonzero(shifts <= latest[:, None])
    slid = Examples(cued.ends[rows] + shifts[columns], cued.labels[rows], cued.cues[rows])
    return slid.take(dataset.contains(slid.ends, model_input.window))
