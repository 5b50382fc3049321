"""A trained network as a candidate of the search."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from eegedge.data.trials import Trials
from eegedge.models.base import Network
from eegedge.training.inputs.fold import Fold
from eegedge.training.network.batches import shares_among, subject_loss_weights
from eegedge.training.network.experiment import Result, train_on_fold
from eegedge.training.network.optimisation import predict
from eegedge.training.options.settings import Settings
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, ModelInput


@dataclass(frozen=True, eq=False)
class FittedNetwork:
    dataset: Timeline
    model_input: ModelInput
    built: tuple[str, Network, dict[str, Any]]
    result: Result | None = None

    def logits(self, ends: np.ndarray) -> np.ndarray:
        def forward(windows: np.ndarray) -> np.ndarray:
            return predict(self.built[1], torch.from_numpy(windows)).numpy()

        return self.dataset.logits_of(forward, self.model_input.preprocessing, ends, self.model_input.window)

    def network(self) -> tuple[str, Network, dict[str, Any]]:
        return self.built


class NetworkLearner:
    """Its recipe moves the window by itself, so it needs only one a cue."""

    slides = False

    def __init__(self, settings: Settings) -> None:
        self.settings = replace(settings, auto=False, validation=0, select="last", cv=None)

    def fit(self, dataset: Timeline, model_input: ModelInput, examples: Examples) -> FittedNetwork:
        if dataset.is_switch:  # neighbours add time, and nothing else
            examples = examples.take(np.arange(0, len(examples.ends), 4))
        spec = model_input.applied_to(dataset.spec)
        cues = dataset.cues.take(examples.cues)
        moves = not (dataset.are_trials or dataset.is_switch)
        margin = round(self.settings.resolved_recipe().shift * spec.sfreq) * moves
        windows = dataset.windows(model_input.preprocessing, examples.ends, model_input.window, margin)
        places = examples.ends + cues.places - cues.starts
        layout = (spec.sfreq, spec.channels, spec.classes, cues.subjects, cues.sessions, places)
        trials = Trials.of(windows, examples.labels, *layout)
        subject_loss_weights(dataset.cues.subjects, self.settings.subject_weights)  # names a wrong subject
        shares = shares_among(trials.subjects, self.settings.subject_weights)
        result = train_on_fold(Fold(spec, trials, margin), replace(self.settings, subject_weights=shares))
        built = (result.card.network, result.network, result.card.options)
        return FittedNetwork(dataset, model_input, built, result)
