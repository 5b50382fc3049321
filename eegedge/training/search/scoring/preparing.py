"""Fits a candidate's preparation to the training side of a fold, or to all the data."""

from dataclasses import replace

from eegedge.data.trials import Trials
from eegedge.signal.chain.filtering import Filter
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, ModelInput
from eegedge.training.search.learners.candidates import Candidate
from eegedge.training.search.learners.detectors import thinned


def filtered_trials(dataset: Timeline, model_input: ModelInput, examples: Examples) -> Trials:
    """The judged part of some of the examples' windows, through the filter alone."""
    spec = dataset.spec
    examples = thinned(examples)
    cues = dataset.cues.take(examples.cues)
    length = model_input.window - model_input.baseline
    windows = dataset.windows(model_input.preprocessing.only(Filter), examples.ends, length)
    layout = (spec.sfreq, spec.channels, spec.classes, cues.subjects, cues.sessions, examples.ends)
    return Trials.of(windows, examples.labels, *layout)


def prepared(dataset: Timeline, candidate: Candidate, examples: Examples) -> tuple[Timeline, ModelInput]:
    """The data on the electrodes that the candidate keeps, and its input with the whole chain."""
    model_input = candidate.input
    plan = candidate.chain_plan
    if plan is None or not plan.changes(dataset.spec.with_preprocessing(model_input.preprocessing)):
        return dataset, model_input
    rows, steps = plan.fit(model_input.preprocessing, filtered_trials(dataset, model_input, examples))
    if len(rows) < len(dataset.data):
        dataset = dataset.with_channels([dataset.spec.channels[row] for row in rows])
    return dataset, replace(model_input, steps=steps)
