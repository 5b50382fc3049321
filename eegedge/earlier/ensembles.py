"""Up to 0.4, the search also tried streamnet beside filterbank. streamnet's views have taken that place."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eegedge.earlier.preparation import settings_as
from eegedge.models import build_network
from eegedge.models.base import Network
from eegedge.training.network.experiment import scale_logits
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, ModelInput
from eegedge.training.search.learners.band_power import BandPower
from eegedge.training.search.learners.base import Fitted, fill
from eegedge.training.search.learners.networks import NetworkLearner

BAND_POWER_SHARE = 0.5  # LDA is surer of itself than the network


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
        plain = NetworkLearner(settings_as(4, self.trained.settings))
        return FittedEnsemble(
            plain.fit(dataset, model_input, examples),
            self.band_power.fit(dataset, model_input, examples),
        )
