"""Fits one network: epochs, the choice of checkpoint, and the state that lets a run resume."""

import io
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError, check_version, first_line
from eegedge.models.base import Network
from eegedge.runtime.backends.torch import exact_kernels
from eegedge.storage import write_atomic
from eegedge.training.network.batches import Batches, steps_an_epoch
from eegedge.training.network.optimisation import make_optimizer, predict, train_epoch
from eegedge.training.options.recipes import Recipe
from eegedge.training.options.settings import Settings

RESUME_VERSION = 1


@dataclass
class Progress:
    """What a `watcher` of `train` is given after each epoch.

    Examples
    --------
    >>> seen = []
    >>> run = eegedge.train("trials.npz", epochs=2, watcher=lambda name, now: seen.append(len(now.history)))
    >>> seen
    [1, 2]
    """

    epochs: int
    """In all."""
    history: list[dict[str, float]] = field(default_factory=list)
    """A row for each finished epoch, with `train_loss`, `validation_accuracy` and the like."""
    best_epoch: int = 0
    best_weights: dict[str, torch.Tensor] = field(default_factory=dict)
    seconds: float = 0.0


OnEpoch = Callable[[Progress], None]


@contextmanager
def own_randomness(device: torch.device) -> Iterator[None]:
    """Deterministic kernels, and the caller's random state left as it was."""
    with (
        torch.random.fork_rng([device.index or 0] if device.type == "cuda" else []),
        exact_kernels(device),
    ):
        yield


def with_enough_epochs(recipe: Recipe, trials: int) -> Recipe:
    needed = math.ceil(recipe.fewest_steps / steps_an_epoch(trials, recipe.batch_size))
    return replace(recipe, epochs=max(recipe.epochs, needed))


def _merit(row: dict[str, float], recipe: Recipe, select: str) -> tuple[float, ...]:
    if select == "last" or row["epoch"] < recipe.select_after * recipe.epochs:
        return (float(select == "last"), row["epoch"])
    if select == "test-peak":
        return (1, row["test_accuracy"], -row["test_loss"])
    return (1, row["validation_accuracy"] if recipe.select_by == "accuracy" else 0, -row["validation_loss"])


def fit(
    network: Network,
    training: Trials,
    start: int,
    watched: dict[str, Trials],
    settings: Settings,
    device: torch.device,
    resume_file: Path | None = None,
    on_epoch: OnEpoch | None = None,
) -> Progress:
    """Train, scoring each of `watched` after every epoch. The network ends on the CPU, at its best epoch."""
    recipe = with_enough_epochs(settings.resolved_recipe(), len(training))
    if settings.select == "test-peak":
        recipe = replace(recipe, select_after=0)
    batches = Batches(
        training,
        start,
        network.to(device),
        recipe,
        settings.subject_weights,
        device,
        recipe.balance,
        mirrors=settings.align,
    )
    resident = {
        name: [torch.as_tensor(a).to(device) for a in (t.data, t.labels)] for name, t in watched.items()
    }
    optimizer = make_optimizer(network, recipe)
    progress = Progress(recipe.epochs)
    if resume_file and resume_file.exists():
        progress = _restore(resume_file, network, optimizer)
    for epoch in range(len(progress.history), recipe.epochs):
        began = time.perf_counter()
        # Seeding each epoch by its number makes a resumed run equal an unbroken one.
        rng = np.random.default_rng([settings.seed, epoch])
        torch.manual_seed(int(rng.integers(2**62)))
        loss, accuracy = train_epoch(network, optimizer, batches, recipe, epoch, rng).tolist()
        row = {"epoch": epoch + 1, "train_loss": loss, "train_accuracy": accuracy}
        for name, (windows, labels) in resident.items():
            logits = predict(network, windows)
            row[f"{name}_loss"] = functional.cross_entropy(logits, labels).item()
            row[f"{name}_accuracy"] = (logits.argmax(1) == labels).sum().item() / len(labels)
        if not all(map(math.isfinite, row.values())):
            raise EegEdgeError(
                f"the loss is no longer finite in epoch {epoch + 1}; lower --lr, or add --standardise"
            )
        best = progress.history[progress.best_epoch - 1] if progress.history else None
        if best is None or _merit(row, recipe, settings.select) > _merit(best, recipe, settings.select):
            progress.best_epoch = epoch + 1
            progress.best_weights = {
                name: value.to("cpu", copy=True) for name, value in network.state_dict().items()
            }
        progress.history.append(row)
        progress.seconds += time.perf_counter() - began
        if resume_file:
            _store(resume_file, progress, network, optimizer)
        if on_epoch:
            on_epoch(progress)
    network.cpu().eval().load_state_dict(progress.best_weights)
    return progress


def _store(path: Path, progress: Progress, network: Network, optimizer: torch.optim.Optimizer) -> None:
    state: dict[str, Any] = {entry.name: getattr(progress, entry.name) for entry in fields(progress)}
    state |= {
        "format_version": RESUME_VERSION,
        "network": network.state_dict(),
        "optimizer": optimizer.state_dict(),
    }
    buffer = io.BytesIO()
    torch.save(state, buffer)
    write_atomic(path, buffer.getvalue())


def _restore(path: Path, network: Network, optimizer: torch.optim.Optimizer) -> Progress:
    try:
        state = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # torch raises many kinds on damaged bytes
        raise EegEdgeError(
            f"{path} is damaged ({first_line(error)}); delete it to train from the start"
        ) from error
    check_version(str(path), state.pop("format_version", None), RESUME_VERSION)
    network.load_state_dict(state.pop("network"))
    # The settings are this device's; only the moments come from the file.
    optimizer.load_state_dict(
        state.pop("optimizer") | {"param_groups": optimizer.state_dict()["param_groups"]}
    )
    return Progress(**state)
