"""Training recipes: everything about how a network is fitted, as plain values."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

from eegedge.checking import check_fields
from eegedge.errors import UsageError, check_choice
from eegedge.flags import flag

OPTIMIZERS = ("adam", "adamw", "sgd")
SCHEDULES = ("constant", "cosine", "step", "one-cycle")
INITIALISATIONS = ("default", "xavier", "kaiming")

_flag = partial(flag, shows_default=False)  # the default is the named recipe's


@dataclass(frozen=True)
class Recipe:
    """The defaults are the reference recipe of the course reports."""

    GROUP: ClassVar = "The recipe; by default the named one's values"

    epochs: int = _flag("Passes over the training data.", "N", 300)
    fewest_steps: int = 0
    """A small data set gets more epochs, up to this many steps, unless the epochs are given."""
    batch_size: int = _flag("Trials in each step.", "N", 64, least=2)
    optimizer: str = _flag("", "|".join(OPTIMIZERS), "adam")
    lr: float = _flag("The learning rate.", "RATE", 1e-3)
    weight_decay: float = _flag("How strongly weights are pulled to zero.", "X", 0.01)
    momentum: float = _flag("For --optimizer sgd.", "X", 0.9)
    schedule: str = _flag("How the learning rate changes.", "|".join(SCHEDULES), "constant")
    warmup: float = _flag("The share of the steps in which the rate rises.", "SHARE", 0.1)
    step_epochs: int = _flag("Epochs between halvings, for --schedule step.", "N", 100)
    init: str = _flag("How the weights start.", "|".join(INITIALISATIONS), "default")
    standardise: bool = _flag("Scale each channel by the training data.", default=False)
    max_norm: bool = _flag("Limit weight norms after each step.", default=False)
    crop: float = 1.0
    """The share of the window that a network with a time average sees in each step."""
    shift: float = 0.0
    """Seconds by which the window may move, where the trials are longer than it."""
    mixup: float = 0.0
    """The largest share of power that a trial takes from another of its subject."""
    spectral_jitter: float = 0.0
    """The spread of a random, smooth gain over frequency, as rhythms wax and wane between days."""
    even_batches: bool = False
    """Share the trials out evenly, so that BatchNorm never meets a tiny last batch."""
    sign_flip: bool = False
    latest_day_weight: float = 1.0
    select_by: str = "accuracy"
    select_after: float = 0.0
    """The share of the epochs that pass before a checkpoint can be chosen."""
    freeze_statistics: bool = False
    calibrate: bool = True
    balance: bool = True
    """Draw uneven classes equally often."""
    fits_views: bool = False
    """streamnet also gets the views of `training.views` that help."""
    view_epochs: int = 0
    """If above 0, the epochs of a streamnet that keeps only those, unless the epochs are given."""
    slides: bool = False
    """The model must not depend on the time since the cue."""
    checks_augmentation: bool = False
    """Leave out what would harm the class, unless some augmentation is given."""

    def __post_init__(self) -> None:
        check_fields(Recipe, vars(self))
        check_choice("optimizer", self.optimizer, OPTIMIZERS)
        check_choice("schedule", self.schedule, SCHEDULES)
        check_choice("initialisation", self.init, INITIALISATIONS)
        check_choice("selection measure", self.select_by, ("accuracy", "loss"))
        for name in ("epochs", "batch_size", "lr", "step_epochs", "crop", "latest_day_weight"):
            if not 0 < getattr(self, name) < math.inf:
                raise UsageError(f"{name.replace('_', '-')} must be positive, not {getattr(self, name)}")
        for name in ("weight_decay", "shift", "spectral_jitter"):
            if not 0 <= getattr(self, name) < math.inf:
                raise UsageError(f"{name.replace('_', '-')} cannot be {getattr(self, name)}; use 0 or more")
        for name in ("momentum", "warmup", "mixup", "crop", "select_after"):
            if not 0 <= getattr(self, name) <= 1:
                raise UsageError(f"{name.replace('_', '-')} must be from 0 to 1, not {getattr(self, name)}")

    @property
    def augments(self) -> bool:
        return bool(self.sign_flip or self.mixup or self.spectral_jitter)

    def rate_factor(self, step: int, steps_an_epoch: int) -> float:
        """A function of the step alone, so that a resumed run needs no scheduler state."""
        if self.schedule == "constant":
            return 1.0
        if self.schedule == "step":
            return 0.5 ** (step // steps_an_epoch // self.step_epochs)
        start, end = (0.1, 0.1) if self.schedule == "cosine" else (0.04, 0.0)
        progress = step / max(1, self.epochs * steps_an_epoch - 1)
        if progress < self.warmup:
            return start + (1 - start) * progress / self.warmup
        return (
            end
            + (1 - end) * (1 + math.cos(math.pi * (progress - self.warmup) / max(1e-9, 1 - self.warmup))) / 2
        )


_DEFAULT = Recipe(
    epochs=30,
    fewest_steps=300,
    optimizer="adamw",
    lr=5e-3,
    weight_decay=0.05,
    schedule="one-cycle",
    warmup=0.15,
    standardise=True,
    crop=0.9,
    shift=0.5,
    mixup=0.5,
    sign_flip=True,
    spectral_jitter=0.1,
    even_batches=True,
    latest_day_weight=2.0,
    select_by="loss",
    select_after=0.8,
    fits_views=True,
    view_epochs=5,
    checks_augmentation=True,
)
RECIPES = {
    "default": _DEFAULT,
    "sliding": replace(_DEFAULT, slides=True),
    "reference": Recipe(),
    "warmup-cosine": Recipe(lr=2e-3, schedule="cosine"),
    "step-decay": Recipe(schedule="step"),
    "fine-tune": replace(
        _DEFAULT, epochs=10, fewest_steps=60, lr=1e-3, freeze_statistics=True, select_after=1.0
    ),
}

_SGD = {"optimizer": "sgd", "lr": 8e-4, "weight_decay": 0.1}
_LARGE = {"lr": 1e-3}
# Where a network's own recipe differs: for `reference`, as its figures were reported.
FOR_NETWORK: dict[str, dict[str, dict[str, Any]]] = {
    "reference": {
        "cnn2": _SGD | {"lr": 1e-4},
        "cnn4": _SGD | {"weight_decay": 0.12},
        "cnn5": _SGD,
        "cnn5-fc2": _SGD,
        "resnet": _SGD | {"weight_decay": 0.5},
        "crnn": {"epochs": 40, "weight_decay": 0.0},
    },
    "default": {
        "eegnet": {"epochs": 60},
        "eegnet-separable": {"epochs": 60},
        **dict.fromkeys(("deepconvnet", "shallowconvnet", "crnn", "defined"), _LARGE | {"epochs": 60}),
        **dict.fromkeys(("cnn2", "cnn4", "cnn5", "cnn5-fc2", "resnet"), _LARGE),
    },
}


FOR_NETWORK["sliding"] = FOR_NETWORK["default"]
AUGMENTATIONS = ("sign_flip", "mixup", "shift", "crop")


def recipe_for(name: str, network: str, changes: dict[str, Any]) -> Recipe:
    check_choice("recipe", name, RECIPES)
    network = "defined" if ":" in network else network
    as_given: dict[str, Any] = {"fewest_steps": 0, "view_epochs": 0} if "epochs" in changes else {}
    if any(changes.get(name) for name in AUGMENTATIONS):
        as_given["checks_augmentation"] = False
    return replace(RECIPES[name], **FOR_NETWORK.get(name, {}).get(network, {}) | as_given | changes)
