"""The device, initial weights, the optimiser, and one pass over the data."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from eegedge.errors import EegEdgeError
from eegedge.models.base import Network
from eegedge.training.network.batches import Batches
from eegedge.training.options.recipes import Recipe

CONVOLUTION_NORM = 2.0  # the largest norm of a filter, as in DeepConvNet's published code
HEAD_NORM = 0.5  # likewise for the last layer
EVALUATION_BATCH = 64


def choose_device(name: str) -> torch.device:
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if name == "auto":
        name = next(device for device, present in available.items() if present)
    device = torch.device(name)
    if not available[device.type]:
        raise EegEdgeError(f"this PyTorch sees no {device.type.upper()} device; use --device cpu")
    if device.index and device.index >= (count := torch.cuda.device_count()):
        raise EegEdgeError(f"there is no {name}; this PyTorch sees cuda:0 to cuda:{count - 1}")
    return device


def initialise(network: Network, scheme: str) -> None:
    if scheme == "default":
        return
    for layer in network.modules():
        if isinstance(layer, nn.Conv1d | nn.Conv2d | nn.Linear) and layer.weight.requires_grad:
            if scheme == "xavier":
                nn.init.xavier_uniform_(layer.weight)
            else:
                nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")
            if layer.bias is not None:
                nn.init.zeros_(layer.bias)


def make_optimizer(network: Network, recipe: Recipe) -> torch.optim.Optimizer:
    parameters = list(network.parameters())
    if recipe.optimizer == "sgd":
        return torch.optim.SGD(parameters, recipe.lr, recipe.momentum, weight_decay=recipe.weight_decay)
    kind = torch.optim.AdamW if recipe.optimizer == "adamw" else torch.optim.Adam
    return kind(
        parameters,
        recipe.lr,
        weight_decay=recipe.weight_decay,
        fused=parameters[0].device.type in ("cpu", "cuda"),
    )


@torch.no_grad()
def apply_max_norm(network: Network) -> None:
    for layer in network.modules():
        if isinstance(layer, nn.Conv1d | nn.Conv2d | nn.Linear) and layer.weight.requires_grad:
            limit = HEAD_NORM if isinstance(layer, nn.Linear) else CONVOLUTION_NORM
            layer.weight.copy_(torch.renorm(layer.weight, 2, 0, limit))


def train_epoch(
    network: Network,
    optimizer: torch.optim.Optimizer,
    batches: Batches,
    recipe: Recipe,
    epoch: int,
    rng: np.random.Generator,
) -> torch.Tensor:
    """Returns the mean loss and accuracy on the device: nothing in here waits for it."""
    network.train()
    if recipe.freeze_statistics:
        for layer in network.modules():
            if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d):
                layer.eval()
    sums = []
    seen = 0
    for step, (windows, targets, weights) in enumerate(batches.epoch(rng), epoch * batches.steps):
        optimizer.param_groups[0]["lr"] = recipe.lr * recipe.rate_factor(step, batches.steps)
        logits = network(windows)
        loss = (functional.cross_entropy(logits, targets, reduction="none") * weights).mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        if recipe.max_norm:
            apply_max_norm(network)
        sums.append(
            torch.stack([loss.detach() * len(windows), (logits.argmax(1) == targets.argmax(1)).sum().float()])
        )
        seen += len(windows)
    return torch.stack(sums).sum(0) / seen


@torch.no_grad()
def predict(network: nn.Module, windows: torch.Tensor) -> torch.Tensor:
    network.eval()
    return torch.cat([network(batch) for batch in windows.split(EVALUATION_BATCH)])


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
