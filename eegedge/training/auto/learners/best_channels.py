"""Any learner on the best few electrodes, which it chooses anew from the cues of each fit."""

import copy
from dataclasses import dataclass

from eegedge.data.trials import Trials
from eegedge.training.auto.dataset.timeline import TrainingData
from eegedge.training.auto.dataset.windows import Examples, ModelInput
from eegedge.training.auto.learners.base import Fitted, Learner
from eegedge.training.auto.learners.detectors import thinned
from eegedge.training.channel_choice import ranked_channels


def as_trials(dataset: TrainingData, model_input: ModelInput, examples: Examples) -> Trials:
    spec = dataset.spec
    cues = dataset.cues.take(examples.cues)
    length = model_input.window - model_input.baseline
    windows = dataset.windows(model_input.preprocessing, examples.ends, length)
    layout = (spec.sfreq, spec.channels, spec.classes, cues.subjects, cues.sessions, examples.ends)
    return Trials.of(windows, examples.labels, *layout)


def narrowed(dataset: TrainingData, model_input: ModelInput, examples: Examples, count: int) -> TrainingData:
    rows = sorted(ranked_channels(as_trials(dataset, model_input, thinned(examples)), count))
    return dataset.with_channels([dataset.spec.channels[row] for row in rows])


@dataclass(frozen=True)
class OnBestChannels:
    learner: Learner
    count: int

    @property
    def slides(self) -> bool:
        return self.learner.slides

    def fit(self, dataset: TrainingData, model_input: ModelInput, examples: Examples) -> Fitted:
        own = narrowed(dataset, model_input, examples, self.count)
        return copy.deepcopy(self.learner).fit(own, model_input, examples)  # a learner remembers its signals
