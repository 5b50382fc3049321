"""From prepared trials to a calibrated network, its card and its scores. Nothing here touches the disk."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from eegedge.data.trials import Trials, join_trials
from eegedge.errors import UsageError
from eegedge.evaluation import metrics
from eegedge.models import build_network
from eegedge.models.base import Network, Shape
from eegedge.models.defined import DefinedNetwork, is_definition, short_name
from eegedge.runtime.decisions.adaptation import Levels
from eegedge.runtime.decisions.commands import USUAL_RELEASE, CommandRules
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.runs import identified as identified
from eegedge.signal.quality import QualityLimits
from eegedge.training.channel_choice import ranked_channels
from eegedge.training.classical import classical_predictions
from eegedge.training.loop import OnEpoch, Progress, fit, own_randomness
from eegedge.training.optimisation import choose_device, initialise, predict
from eegedge.training.preparation import Prepared
from eegedge.training.settings import Settings
from eegedge.training.splits import folds, validation_split

Pretrained = tuple[Card, dict[str, np.ndarray]]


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


def as_arrays(weights: dict[str, torch.Tensor]) -> dict[str, np.ndarray]:
    return {name: value.detach().cpu().contiguous().numpy() for name, value in weights.items()}


@torch.no_grad()
def scale_logits(network: Network, factor: float) -> None:
    for parameter in network.head[-1].parameters():
        parameter.mul_(factor)


def new_network(
    data: Prepared, windows: Trials, settings: Settings, base: Pretrained | None
) -> tuple[Network, Card]:
    spec = data.spec
    recipe = settings.resolved_recipe()
    options = (base[0].options if base else {}) | settings.network_options
    torch.manual_seed(settings.seed)
    sizes = (len(spec.channels), spec.window, len(spec.classes), spec.sfreq)
    is_defined = is_definition(settings.model)
    if is_defined and options:
        raise UsageError(
            f"--{next(iter(options)).replace('_', '-')} is for the built-in networks; set it in the "
            "definition"
        )
    network = (
        DefinedNetwork(settings.model, Shape(*sizes))
        if is_defined
        else build_network(settings.model, *sizes, **options)
    )
    if base:
        network.load_state_dict({name: torch.from_numpy(values) for name, values in base[1].items()})
        scale_logits(network, base[0].temperature)
    else:
        initialise(network, recipe.init)
        if recipe.standardise:
            network.scaling.fit(torch.from_numpy(windows.data))
    scaling = {"mean": network.scaling.mean.flatten().tolist(), "std": network.scaling.std.flatten().tolist()}
    card = Card(
        short_name(settings.model),
        spec.channels,
        spec.sfreq,
        spec.window,
        spec.classes,
        QualityLimits.fit_by_class(windows.data, windows.labels, spec.sfreq),
        options=options,
        scaling=(base[0].scaling if base else scaling if recipe.standardise else None),
        **spec.preprocessing.as_card_fields(),
        band=data.band,
        notch=data.notch,
        cue_offset=spec.offset / spec.sfreq,
        events=dict(spec.events),
        rest_class=spec.rest,
        parameters=network.parameter_count,
        stride=network.stride,
        selection=settings.select,
        notes=settings.notes,
        trained_on=data.marks,
        rules=None if spec.legacy else CommandRules(release=USUAL_RELEASE),
        foreign=is_defined,
        profile=data.profile,
        common_class=metrics.common_class(windows.labels, spec.classes),
    )
    return network, card


def run_experiment(
    data: Prepared,
    settings: Settings,
    base: Pretrained | None = None,
    resume_file: Path | None = None,
    on_epoch: Callable[[Progress, Card], None] | None = None,
) -> Result:
    if settings.select == "test-peak" and data.test is None:
        raise UsageError("--select test-peak needs test data; give --test, or a folder with *_test files")
    device = choose_device(settings.device)
    training, validation = validation_split(data.training, settings.validation, settings.seed)
    if settings.best_channels:  # chosen on the training side alone
        rows = sorted(ranked_channels(data.windows(training), settings.best_channels))
        data = data.with_channels(rows)
        training = training.with_channels(rows)
        validation = validation and validation.with_channels(rows)
    windows = data.windows(training)
    validation = validation and data.windows(validation)
    held_out = {name: trials for name, trials in (("validation", validation), ("test", data.test)) if trials}
    sees_test = settings.track_test or settings.select == "test-peak"
    watched = {name: trials for name, trials in held_out.items() if name == "validation" or sees_test}
    with own_randomness(device):
        network, card = new_network(data, windows, settings, base)
        report: OnEpoch | None = (lambda progress: on_epoch(progress, card)) if on_epoch else None
        progress = fit(network, training, data.start, watched, settings, device, resume_file, report)
    temperature = 1.0
    if validation and settings.resolved_recipe().calibrate:
        temperature = metrics.fit_temperature(
            predict(network, torch.from_numpy(validation.data)).numpy(), validation.labels
        )
        scale_logits(network, 1 / temperature)
    scores = {name: _score(network, windows, trials, temperature) for name, trials in held_out.items()}
    accuracy = {name: metrics.for_card(part) for name, part in scores.items()}
    card = replace(card, temperature=temperature, accuracy=accuracy, levels=_levels(network, card, windows))
    final = identified(card, as_arrays(network.state_dict()))
    return Result(network, final, progress, scores, windows, validation, device.type, data.test)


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
        "calibration_error": metrics.calibration_error(calibrated, trials.labels),
        "uncalibrated_error": metrics.calibration_error(raw, trials.labels),
        "classical_accuracy": float((classical_predictions(training, trials) == trials.labels).mean()),
    }


def cross_validate(
    data: Prepared, settings: Settings, base: Pretrained | None, on_epoch: Callable[[Progress, str], None]
) -> dict[str, Any]:
    """Each fold is a whole experiment of its own, with its own scaling, validation split and checkpoint."""
    if settings.select == "test-peak":
        raise UsageError("cross-validation cannot be combined with --select test-peak")
    results = {}
    held = []
    predictions = []
    for name, training, held_out in folds(
        data.training, settings.cv or "kfold", settings.folds, settings.seed
    ):
        test = data.windows(held_out)
        shares = {key: share for key, share in settings.subject_weights.items() if key in training.subjects}
        result = run_experiment(
            replace(data, training=training, test=test),
            replace(settings, subject_weights=shares),
            base,
            on_epoch=lambda progress, _, name=name: on_epoch(progress, name),  # type: ignore[misc]
        )
        results[name] = {
            key: result.scores["test"][key] for key in ("accuracy", "trials", "classical_accuracy")
        }
        held.append(test)
        predictions.append(predict(result.network, torch.from_numpy(test.data)).argmax(1).numpy())
    pooled = metrics.score(join_trials(held), np.concatenate(predictions))
    classical = (
        sum(fold["classical_accuracy"] * fold["trials"] for fold in results.values()) / pooled["trials"]
    )
    accuracies = [fold["accuracy"] for fold in results.values()]
    pooled |= {"mean": float(np.mean(accuracies)), "spread": float(np.std(accuracies, ddof=1))}
    return pooled | {"scheme": settings.cv, "folds": results, "classical_accuracy": classical}
