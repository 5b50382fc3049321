"""A trained network as a candidate of the search, by itself or beside `filterbank`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from eegedge.data.trials import Trials
from eegedge.models import build_network
from eegedge.models.base import Network
from eegedge.training.auto.dataset.timeline import TrainingData
from eegedge.training.auto.dataset.windows import Examples, ModelInput
from eegedge.training.auto.learners.band_power import BandPower
from eegedge.training.auto.learners.base import Fitted, fill
from eegedge.training.experiment import run_experiment, scale_logits
from eegedge.training.optimisation import predict
from eegedge.training.preparation import Prepared
from eegedge.training.settings import Settings

BAND_POWER_SHARE = 0.5  # LDA is surer of itself than the network


@dataclass(frozen=True, eq=False)
class FittedNetwork:
    dataset: TrainingData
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
        self._settings = replace(settings, validation=0, select="last", cv=None)
        self._fitted: dict[bytes, FittedNetwork] = {}  # an ensemble asks for the same fits again

    def fit(self, dataset: TrainingData, model_input: ModelInput, examples: Examples) -> FittedNetwork:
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
            result = run_experiment(
                Prepared(spec, model_input.band, model_input.notch, trials, margin, None), self._settings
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
        _, first, own = self.trained.network()
        _, second, sizes = self.band_power.network()
        scale_logits(second, BAND_POWER_SHARE)
        shape = first.shape
        network = build_network(
            "ensemble", shape.channels, shape.window, shape.classes, shape.sfreq, **own | sizes
        )
        for member, fitted in zip(network.features[0].children(), (first, second), strict=True):
            member.load_state_dict(fitted.state_dict())
        fill(network.head[-1], np.eye(shape.classes), 0.0)
        return "ensemble", network.eval(), own | sizes


@dataclass(frozen=True)
class EnsembleLearner:
    trained: NetworkLearner
    band_power: BandPower
    slides = False

    def fit(self, dataset: TrainingData, model_input: ModelInput, examples: Examples) -> FittedEnsemble:
        return FittedEnsemble(
            self.trained.fit(dataset, model_input, examples),
            self.band_power.fit(dataset, model_input, examples),
        )
