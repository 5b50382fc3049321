"""`--cv`: each fold is a whole experiment, with its own chain, scaling, validation split and checkpoint."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from eegedge.data.trials import join_trials
from eegedge.evaluation import metrics
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.predictions import ROWS, rows_of
from eegedge.training.inputs.fold import fold_of
from eegedge.training.inputs.splits import CONSECUTIVE, fold_rows
from eegedge.training.inputs.training_data import TrainingData
from eegedge.training.network.batches import shares_among
from eegedge.training.network.experiment import Pretrained, settings_for_all, train_on_fold
from eegedge.training.network.loop import Progress
from eegedge.training.network.optimisation import predict
from eegedge.training.options.settings import Settings

FOLD_FIGURES = ("accuracy", "trials", "classical_accuracy")


def across_folds(scheme: str | None, folds: dict[str, dict[str, Any]]) -> dict[str, Any]:
    accuracies = [fold["accuracy"] for fold in folds.values()]
    spread = float(np.std(accuracies, ddof=1)) if len(accuracies) > 1 else 0.0
    return {"mean": float(np.mean(accuracies)), "spread": spread, "scheme": scheme, "folds": folds}


def cross_validate(
    data: TrainingData, settings: Settings, base: Pretrained | None, on_epoch: Callable[[Progress, str], None]
) -> dict[str, Any]:
    """Without `--cv`, in folds that keep neighbours in time together."""

    def after_epoch(fold_name: str, progress: Progress, card: Card) -> None:
        on_epoch(progress, fold_name)

    figures = {}
    scored = []
    logits = []
    fold_names: list[str] = []
    numbers: list[int] = []
    for name, training, held_out in fold_rows(
        data.training, settings.cv or CONSECUTIVE, settings.folds, settings.seed
    ):
        in_fold = settings_for_all(settings, len(data.training), base) or settings
        fold = fold_of(data, in_fold, training, held_out)
        assert fold.test
        shares = shares_among(fold.training.subjects, settings.subject_weights)
        result = train_on_fold(
            fold, replace(in_fold, subject_weights=shares), base, on_epoch=partial(after_epoch, name)
        )
        figures[name] = {key: result.scores["test"][key] for key in FOLD_FIGURES}
        scored.append(fold.test)
        logits.append(predict(result.network, torch.from_numpy(fold.test.data)).numpy())
        fold_names += [name] * len(held_out)
        numbers += held_out.tolist()
    trials = join_trials(scored)
    probabilities = np.exp(metrics.log_softmax(np.concatenate(logits)))
    pooled = metrics.score(trials, probabilities.argmax(axis=1), probabilities)
    pooled[ROWS] = rows_of(trials, probabilities, fold_names, numbers)
    classical_hits = sum(fold["classical_accuracy"] * fold["trials"] for fold in figures.values())
    return (
        pooled
        | across_folds(settings.cv or "kfold", figures)
        | {"classical_accuracy": classical_hits / pooled["trials"]}
    )
