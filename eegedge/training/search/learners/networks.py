"""A trained network as a candidate of the search, by itself or beside `filterbank`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from eegedge.data.trials import Trials
from eegedge.models import build_network
from eegedge.models.base import Network
from eegedge.training.inputs.fold import Fold
from eegedge.training.network.batches import shares_among, subject_loss_weights
from eegedge.training.network.experiment import scale_logits, train_on_fold
from eegedge.training.network.optimisation import predict
from eegedge.training.options.settings import Settings
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, ModelInput
from eegedge.training.search.learners.band_power import BandPower
from eegedge.training.search.learners.base import Fitted, fill

BAND_POWER_SHARE = 0.5  # LDA is surer of itself than the network


@dataclass(frozen=True, eq=False)
class FittedNetwork:
    dataset: Timeline
    model_input: ModelInput
    built: tuple[str, Network, dict[str, Any]]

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
        self._settings = replace(settings, auto=False, validation=0, select="last", cv=None)
        self._fitted: dict[bytes, FittedNetwork] = {}  # an ensemble asks for the same fits again

    def fit(self, dataset: Timeline, model_input: ModelInput, examples: Examples) -> FittedNetwork:
        if dataset.is_switch:  # neighbours add time, and nothing else
            examples = examples.take(np.arange(0, len(examples.ends), 4))
        if (key := examples.ends.tobytes()) not in self._fitted:
            spec = replace(dataset.spec, window=model_input.window)
            cues = dataset.cues.take(examples.cues)
            moves = not (dataset.are_trials or dataset.is_switch)
            margin = round(self._settings.resolved_recipe().shift * spec.sfreq) * moves
            windows = dataset.windows(model_input.preprocessing, examples.ends, model_input.window, margin)
            layout = (spec.sfreq, spec.channels, spec.classes, cues.subjects, cues.sessions, examples.ends)
            trials = Trials.of(windows, examples.labels, *layout)
            subject_loss_weights(dataset.cues.subjects, self._settings.subject_weights)  # names a wrong one
            shares = shares_among(trials.subjects, self._settings.subject_weights)
            result = train_on_fold(
                Fold(spec, trials, margin), replace(self._settings, subject_weights=shares)
            )
            built = (result.card.network, result.network, result.card.options)
            self._fitted[key] = FittedNetwork(dataset, model_input, built)
        return self._fitted[key]


@dataclass(frozen=True, eq=False)
class FittedEnsemble:
    trained: Fitted
    band_power: Fitted

    def logits(self, ends: np.ndarray) -> np.ndarray:
        return np.asarray(self.trained.logits(ends) + BAND_POWER_SHARE * self.band_power.logits(ends))

    def network(self) -> tuple[str, Network, dict[str, Any]]:
        _, first, options = self.trained.network()
        _, second, sizes = self.band_power.network()
        scale_logits(second, BAND_POWER_SHARE)
        shape = first.shape
        network = build_network(
            "ensemble", shape.channels, shape.window, shape.classes, shape.sfreq, **options | sizes
        )
        for member, fitted in zip(network.features[0].children(), (first, second), strict=True):
            member.load_state_dict(fitted.state_dict())
        fill(network.head[-1], np.eye(shape.classes), 0.0)
        return "ensemble", network.eval(), options | sizes


@dataclass(frozen=True)
class EnsembleLearner:
    trained: NetworkLearner
    band_power: BandPower
    slides = False

    def fit(self, dataset: Timeline, model_input: ModelInput, examples: Examples) -> FittedEnsemble:
        return FittedEnsemble(
            self.trained.fit(dataset, model_input, examples),
            self.band_power.fit(dataset, model_input, examples),
        )
