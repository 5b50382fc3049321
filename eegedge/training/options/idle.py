"""Options that other options leave with nothing to do. Earlier releases took them, so they only warn."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

from eegedge.flags import options_of
from eegedge.training.options.recipes import Recipe
from eegedge.training.options.settings import CLOSED_FORM, NETWORK_OPTIONS, Settings

log = logging.getLogger("eegedge")

OF_A_NETWORK = (
    *options_of(Recipe),
    *NETWORK_OPTIONS,
    "recipe",
    "device",
    "subject_weight",
    "subject_weights",
)


def _idle(settings: Settings) -> Iterator[tuple[tuple[str, ...], str]]:
    """Some options, and why they do nothing."""
    recipe = settings.resolved_recipe()
    if settings.model in CLOSED_FORM:
        yield OF_A_NETWORK, f"{settings.model} is fitted in closed form"
    if settings.auto:
        yield ("validation",), "--auto scores in folds, and fits on all the data"
    if settings.start_from:
        yield ("init", "standardise"), "--from keeps its model's weights and scaling"
    if settings.cv != "kfold":
        yield ("folds",), "it counts the folds of --cv kfold"
    if recipe.optimizer != "sgd":
        yield ("momentum",), "it is for --optimizer sgd"
    if recipe.schedule != "step":
        yield ("step_epochs",), "it is for --schedule step"
    if recipe.schedule in ("constant", "step"):
        yield ("warmup",), "it is for --schedule cosine and one-cycle"
    if settings.model != "crnn":
        yield ("lstm_layers",), "it is for crnn"
    if settings.model != "deepconvnet":
        yield ("same_padding",), "it is for deepconvnet"
    if settings.network_options.get("activation", "elu") != "elu":
        yield ("elu_alpha",), "it is for --activation elu"


def warn_of_idle_options(settings: Settings, given: Mapping[str, Any]) -> None:
    reasons: dict[str, str] = {}
    for names, reason in _idle(settings):
        for name in names:
            if given.get(name) is not None:
                reasons.setdefault(name, reason)
    for name, reason in reasons.items():
        warn_of_idle(name, reason)


def warn_of_idle(name: str, reason: str) -> None:
    log.warning("Warning: --%s has no effect here, as %s.", name.replace("_", "-"), reason)


def warn_of_idle_in_search(settings: Settings, is_switch: bool, tries_a_network: bool) -> None:
    """What only the data can show."""
    if not is_switch and settings.false_per_minute != Settings.false_per_minute:
        warn_of_idle(
            "false_per_minute", "it is for a switch, which needs a rest class and a continuous recording"
        )
    if settings.any_model and not tries_a_network:
        changed = [*settings.recipe_changes, *settings.network_options]
        changed += ["recipe"] * (settings.recipe != Settings.recipe) + ["subject_weight"] * bool(
            settings.subject_weights
        )
        for name in changed:
            warn_of_idle(name, "no network can win on this data; name one with --model")
