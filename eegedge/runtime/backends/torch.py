"""The `torch` and `torchscript` back ends. Nothing else in this package imports torch."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from eegedge.errors import EegEdgeError, first_line
from eegedge.models import build_network
from eegedge.models.base import Network
from eegedge.runtime.backends.windowed import Forward
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.model_files import read_weights


@contextmanager
def without_jit_warnings() -> Iterator[None]:
    """TorchScript is deprecated upstream, which is nothing that a user can act on."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@contextmanager
def exact_kernels(device: torch.device | str) -> Iterator[None]:
    """On CUDA: deterministic, and without TF32, which moves logits by about 3e-4. The settings are put back.

    `cudnn.flags` cannot serve, as it fails once a caller has set `fp32_precision`.
    """
    cudnn: Any = torch.backends.cudnn
    wanted: list[tuple[Any, str, object]] = []
    if torch.device(device).type == "cuda":
        wanted = [(cudnn, "benchmark", False), (cudnn, "deterministic", True)]
        if hasattr(torch.backends, "fp32_precision"):
            wanted += [
                (own, "fp32_precision", "ieee") for own in (cudnn.conv, cudnn.rnn, torch.backends.cuda.matmul)
            ]
        else:
            wanted += [(own, "allow_tf32", False) for own in (cudnn, torch.backends.cuda.matmul)]
    before = [(owner, name, getattr(owner, name)) for owner, name, _ in wanted]
    try:
        for setting in wanted:
            setattr(*setting)
        yield
    finally:
        for setting in before:
            setattr(*setting)


def load_network(path: Path) -> tuple[Network, Card]:
    return network_of(*read_weights(path), path)


def network_of(
    card: Card, weights: dict[str, np.ndarray], path: object = "the model"
) -> tuple[Network, Card]:
    if card.kind.is_graph:
        raise EegEdgeError(
            f"{card.network} is not a built-in network, so it runs as a graph; use --backend auto"
        )
    try:
        network = build_network(
            card.network, len(card.channels), card.window, len(card.classes), card.sfreq, **card.options
        )
        network.load_state_dict({name: torch.from_numpy(values) for name, values in weights.items()})
    except (RuntimeError, TypeError) as error:
        raise EegEdgeError(
            f"the weights in {path} do not fit its {card.network}: {first_line(error)}"
        ) from error
    network.scaling.baseline = card.baseline_correction
    # Runs of format 1 did not store the stride, and their bundles took a resnet's as 1.
    is_old_resnet = card.network == "resnet" and card.format_version == 1
    return network.eval(), card if is_old_resnet else replace(card, stride=network.stride)


def load_torchscript(path: Path, device: str = "cpu") -> Callable[[torch.Tensor], torch.Tensor]:
    """Or a program of `torch.export`, by its suffix."""
    try:
        with without_jit_warnings(), path.open("rb") as file:
            if path.suffix == ".pt2":
                return torch.export.load(file).module()
            return torch.jit.load(file, map_location=device).eval()
    except (RuntimeError, AttributeError) as error:
        raise EegEdgeError(
            f"cannot load {path} as a PyTorch program ({first_line(error)}); use ONNX"
        ) from error


def torch_forward(module: Callable[[torch.Tensor], torch.Tensor], device: str = "cpu") -> Forward:
    """Includes both transfers; the copy back waits for the device."""

    def forward(windows: np.ndarray) -> np.ndarray:
        with torch.inference_mode(), nullcontext() if device == "cpu" else exact_kernels(device):
            return module(torch.from_numpy(windows).to(device)).cpu().numpy()

    return forward
