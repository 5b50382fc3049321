"""The data of one fit. All that learns from the signal, the chain too, sees only its training side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegedge.data.input_spec import InputSpec
from eegedge.data.trials import Trials
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.model.card import USUAL_RULES
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.faults.profile import Profile
from eegedge.training.inputs.fitting import ChainPlan
from eegedge.training.inputs.splits import validation_rows
from eegedge.training.inputs.training_data import TrainingData
from eegedge.training.options.settings import Settings


@dataclass(frozen=True, eq=False)
class Fold:
    spec: InputSpec
    """With the whole chain, which all these trials have been through."""
    training: Trials
    """With margins for moving the window, which begins at `start`."""
    start: int
    validation: Trials | None = None
    test: Trials | None = None
    profile: Profile | None = None
    marks: Sequence[str] = ()
    rules: CommandRules | None = USUAL_RULES

    @property
    def windows(self) -> Trials:
        return self.training.cropped(self.start, self.spec.window)


def _with_fitted_chain(data: TrainingData, rows: np.ndarray, settings: Settings) -> TrainingData:
    plan = ChainPlan.of(settings)
    if data.has_fixed_chain or not plan.changes(data.spec):
        return data
    filtered = data.with_preprocessing(data.spec.preprocessing.only(Filter))
    channels, steps = plan.fit(data.spec.preprocessing, filtered.windows(filtered.training.take(rows)))
    if len(channels) < len(data.spec.channels):
        data = data.with_channels(channels)
    return data.with_preprocessing(steps)


def fold_of(
    data: TrainingData,
    settings: Settings,
    among: np.ndarray | None = None,
    held_out: np.ndarray | None = None,
) -> Fold:
    """among: the rows to train and validate on; by default all. held_out: rows in place of the test data."""
    among = np.arange(len(data.training)) if among is None else among
    parts = validation_rows(data.training.take(among), settings.validation, settings.seed)
    training, validation = (among[rows] for rows in parts)
    data = _with_fitted_chain(data, training, settings)
    trials = data.training
    return Fold(
        replace(data.spec, classes=trials.classes),
        trials.take(training),
        data.start,
        data.windows(trials.take(validation)) or None,
        data.test if held_out is None else data.windows(trials.take(held_out)),
        data.profile,
        data.marks,
        data.rules,
    )
