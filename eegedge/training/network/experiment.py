"""From prepared trials to a calibrated network, its card and its scores. Nothing here touches the disk."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from eegedge.data.readers.folders import quietly
from eegedge.data.trials import Trials
from eegedge.errors import UsageError
from eegedge.evaluation import metrics
from eegedge.evaluation.shifting import accuracy_when_shifted
from eegedge.models import build_network
from eegedge.models.base import Network, Shape, Standardise
from eegedge.models.defined import DefinedNetwork, is_definition, short_name
from eegedge.models.views import ManyViews
from eegedge.runtime.decisions.adaptation import Levels
from eegedge.runtime.model.card import Card, card_for
from eegedge.runtime.model.predictions import ROWS, rows_of
from eegedge.runtime.model.runs import identified as identified
from eegedge.signal.quality import QualityLimits
from eegedge.training.inputs.fold import Fold, fold_of
from eegedge.training.inputs.training_data import TrainingData
from eegedge.training.network.classical import classical_predictions
from eegedge.training.network.loop import OnEpoch, Progress, fit, own_randomness
from eegedge.training.network.optimisation import choose_device, initialise, predict
from eegedge.training.network.planning import Plan, plan_for, ready_to_tune
from eegedge.training.options.settings import Settings
from eegedge.training.views.choosing import ScoredViews
from eegedge.training.views.findings import findings_of

Pretrained = tuple[Card, dict[str, np.ndarray]]
FEW_TRIALS = 300  # the usual split of fewer scores on under 30, and takes trials that the model needs


@dataclass(frozen=True, eq=False)
class Result:
    network: Network
    card: Card
    progress: Progress
    scores: dict[str, dict[str, Any]]
    """For `validation` and `test`, where there are such trials."""
    training: Trials
    validation: Trials | None
    device: str
    test: Trials | None = None
    found: dict[str, Any] | None = None
    """What streamnet's views have found."""
    is_augmented: bool = False
    is_fitted_on_all: bool = False
    """The history and the validation are of a first fit, which left some trials out."""


def as_arrays(weights: dict[str, torch.Tensor]) -> dict[str, np.ndarray]:
    return {name: value.detach().cpu().contiguous().numpy() for name, value in weights.items()}


@torch.no_grad()
def scale_logits(network: Network, factor: float) -> None:
    for parameter in network.head[-1].parameters():
        parameter.mul_(factor)


def _standardised(network: Network, windows: Trials) -> dict[str, list[float]]:
    """Returns the card's `scaling`. A closed-form view has seen to its own."""
    learner = network.learned if isinstance(network, ManyViews) else network
    scaling = learner.scaling if learner else Standardise(len(windows.channels))
    scaling.fit(torch.from_numpy(windows.data))
    return {name: values.flatten().tolist() for name, values in scaling.named_buffers()}


def new_network(
    data: Fold, windows: Trials, settings: Settings, base: Pretrained | None, *, plan: Plan | None = None
) -> tuple[Network, Card]:
    spec = data.spec
    recipe = settings.resolved_recipe()
    options = (base[0].options if base else {}) | settings.network_options
    options |= plan.network_options if plan else {}
    torch.manual_seed(settings.seed)
    sizes = (len(spec.channels), spec.window, len(spec.classes), spec.sfreq)
    is_defined = is_definition(settings.model)
    if is_defined and options:
        flag = next(iter(options)).replace("_", "-")
        raise UsageError(f"--{flag} is for the built-in networks; set it in the definition")
    network = (
        DefinedNetwork(settings.model, Shape(*sizes))
        if is_defined
        else build_network(settings.model, *sizes, **options)
    )
    scaling = None
    if base:
        network.load_state_dict({name: torch.from_numpy(values) for name, values in base[1].items()})
        scale_logits(network, base[0].temperature)
        scaling = base[0].scaling
        network.scaling.baseline = base[0].baseline_correction
    else:
        initialise(network, recipe.init)
        if recipe.standardise:
            scaling = _standardised(network, windows)
        if plan:
            plan.fill(network)
    card = card_for(
        spec,
        short_name(settings.model),
        QualityLimits.fit_by_class(windows.data, windows.labels, spec.sfreq),
        options=options,
        scaling=scaling,
        parameters=network.parameter_count,
        stride=network.stride,
        selection=settings.select,
        notes=settings.notes,
        trained_on=tuple(data.marks),
        rules=data.rules,
        foreign=is_defined,
        profile=data.profile,
        common_class=metrics.common_class(windows.labels, spec.classes),
    )
    return network, card


def run_experiment(
    data: TrainingData,
    settings: Settings,
    base: Pretrained | None = None,
    resume_file: Path | None = None,
    on_epoch: Callable[[Progress, Card], None] | None = None,
) -> Result:
    if settings.select == "test-peak" and data.test is None:
        raise UsageError("--select test-peak needs test data; give --test, or a folder with *_test files")
    result = train_on_fold(fold_of(data, settings), settings, base, resume_file, on_epoch)
    on_all = settings_for_all(settings, len(data.training), base)
    if on_all is None or result.found is None:
        return result
    with quietly():
        final = train_on_fold(fold_of(data, on_all), on_all)
    accuracy = {"validation": result.card.accuracy["validation"]} | final.card.accuracy
    card = replace(final.card, selection=settings.select, accuracy=accuracy)
    return replace(
        final,
        card=identified(card, as_arrays(final.network.state_dict())),
        progress=replace(result.progress, seconds=result.progress.seconds + final.progress.seconds),
        scores={"validation": result.scores["validation"]} | final.scores,
        validation=result.validation,
        is_fitted_on_all=True,
    )


def settings_for_all(settings: Settings, trials: int, base: Pretrained | None) -> Settings | None:
    """Those with which streamnet is fitted to all of a few trials. None where it keeps its split."""
    fits_views = settings.model == "streamnet" and settings.resolved_recipe().fits_views and not base
    has_usual_split = (settings.validation, settings.select) == (Settings.validation, Settings.select)
    if not (fits_views and has_usual_split and trials < FEW_TRIALS):
        return None
    return replace(settings, validation=0, select="last")


def train_on_fold(
    fold: Fold,
    settings: Settings,
    base: Pretrained | None = None,
    resume_file: Path | None = None,
    on_epoch: Callable[[Progress, Card], None] | None = None,
) -> Result:
    device = choose_device(settings.device)
    windows = fold.windows
    validation = fold.validation
    held_out = {name: trials for name, trials in (("validation", validation), ("test", fold.test)) if trials}
    sees_test = settings.track_test or settings.select == "test-peak"
    watched = {name: trials for name, trials in held_out.items() if name == "validation" or sees_test}
    began = time.perf_counter()
    plan = plan_for(fold, settings, is_new=base is None)
    with own_randomness(device):
        network, card = new_network(fold, windows, plan.settings, base, plan=plan)
        settings = ready_to_tune(network, plan.settings, len(fold.training)) if base else plan.settings
        card = _with_cue_use(card, plan, base)
        planning_seconds = time.perf_counter() - began
        report: OnEpoch | None = (lambda progress: on_epoch(progress, card)) if on_epoch else None
        progress = fit(network, fold.training, fold.start, watched, settings, device, resume_file, report)
    progress = replace(progress, seconds=progress.seconds + planning_seconds)
    temperature = 1.0
    if validation and settings.resolved_recipe().calibrate:
        logits = predict(network, torch.from_numpy(validation.data)).numpy()
        temperature = metrics.fit_temperature(logits, validation.labels)
        scale_logits(network, 1 / temperature)
    scores = {name: _score(network, windows, trials, temperature) for name, trials in held_out.items()}
    found = None
    if plan.scored and plan.has_views:
        found = findings_of(plan.scored, fold.spec)
        if not (validation or plan.learned_share):
            scores = {"cross_validation": _scored_in_folds(plan.scored, windows)} | scores
    elif validation:
        card = replace(card, shifted=_when_shifted(network, validation))
    accuracy = {name: metrics.for_card(part) for name, part in scores.items()}
    card = replace(card, temperature=temperature, accuracy=accuracy, levels=_levels(network, card, windows))
    final = identified(card, as_arrays(network.state_dict()))
    is_augmented = settings.resolved_recipe().augments
    return Result(
        network, final, progress, scores, windows, validation, device.type, fold.test, found, is_augmented
    )


def _with_cue_use(card: Card, plan: Plan, base: Pretrained | None) -> Card:
    if plan.scored is None:
        return replace(card, uses_the_cue=bool(base and base[0].uses_the_cue))
    shifted = plan.scored.when_shifted() if plan.has_views else None
    return replace(card, uses_the_cue=plan.scored.uses_the_cue, shifted=shifted)


def _when_shifted(network: Network, trials: Trials) -> dict[str, float]:
    def logits_after(change: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return predict(network, torch.from_numpy(change(trials.data))).numpy()

    return accuracy_when_shifted(logits_after, trials.labels, trials.data.shape[2], trials.sfreq)


def _scored_in_folds(scored: ScoredViews, trials: Trials) -> dict[str, Any]:
    shares = np.exp(metrics.log_softmax(scored.nested_logits()))
    rows = rows_of(trials, shares, (scored.folds + 1).tolist())
    return metrics.score(trials, shares.argmax(axis=1), shares) | {ROWS: rows}


def _levels(network: Network, card: Card, training: Trials) -> Levels | None:
    """Even classes need none. Rest would look too low on training windows, so it gets none either."""
    counts = np.bincount(training.labels)
    if card.rest_class is not None or counts.max() <= metrics.UNEVEN * counts.min():
        return None
    some = training.take(np.arange(0, len(training), len(training) // 500 + 1))
    return metrics.levels_of(predict(network, torch.from_numpy(some.data)).numpy(), some.labels, None)


def _score(network: Network, training: Trials, trials: Trials, temperature: float) -> dict[str, Any]:
    logits = predict(network, torch.from_numpy(trials.data)).numpy()
    calibrated, raw = (np.exp(metrics.log_softmax(values)) for values in (logits, logits * temperature))
    return metrics.score(trials, logits.argmax(axis=1), calibrated) | {
        ROWS: rows_of(trials, calibrated),
        "calibration_error": metrics.calibration_error(calibrated, trials.labels),
        "uncalibrated_error": metrics.calibration_error(raw, trials.labels),
        "classical_accuracy": float((classical_predictions(training, trials) == trials.labels).mean()),
    }
