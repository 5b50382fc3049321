"""Turns a checkpoint that someone else trained into a run, without running any of its code."""

import logging
import sys
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from torch import nn

from eegedge.data.channels import numbered_channels
from eegedge.data.limits import MAX_CHANNELS, check_rate, check_unpacked_size
from eegedge.errors import EegEdgeError, UsageError, check_choice, first_line
from eegedge.models import build_network
from eegedge.models.base import ACTIVATIONS, AsImage, Network
from eegedge.runtime.card import MAX_WINDOW, Card
from eegedge.runtime.commands import USUAL_RELEASE, CommandRules
from eegedge.runtime.model_files import RUN_METRICS, WEIGHTS, write_weights
from eegedge.signal.quality import QualityLimits
from eegedge.training import run_folder
from eegedge.training.experiment import as_arrays, identified

log = logging.getLogger("eegedge")

COURSE_WINDOW, COURSE_SFREQ = 750, 125.0
TORCH_LAYERS = [kind for kind in vars(nn).values() if isinstance(kind, type) and issubclass(kind, nn.Module)]
WITHOUT_EFFECT = (AsImage, nn.Dropout, nn.Dropout2d, nn.Flatten, nn.Identity, nn.Softmax, nn.LogSoftmax)
ACTIVATION_NAMES = {nn.ReLU: "relu", nn.LeakyReLU: "leaky-relu", nn.ELU: "elu"}
LAYER_SETTINGS = (
    "kernel_size",
    "stride",
    "padding",
    "dilation",
    "ceil_mode",
    "eps",
    "negative_slope",
    "alpha",
    "padding_mode",
)

Tensors = list[tuple[str, torch.Tensor]]


class _StandIn(nn.Module):
    """Takes the place of the author's class. It has their layers, and none of their code."""


def _load(path: Path) -> Any:
    if not path.is_file():
        raise EegEdgeError(f"there is no file {path}")
    try:
        names = []
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                check_unpacked_size(archive)
            names = torch.serialization.get_unsafe_globals_in_checkpoint(path)
        foreign = {*sys.stdlib_module_names, "torch", "numpy"} - {"__main__"}
        stand_ins = [(_StandIn, name) for name in names if name.partition(".")[0] not in foreign]
        with warnings.catch_warnings(), torch.serialization.safe_globals([*TORCH_LAYERS, set, *stand_ins]):
            warnings.simplefilter("ignore")
            return torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # torch raises many kinds on damaged bytes
        refused = "Weights only load failed" in str(error)
        cause = (
            "it is no checkpoint, or needs code to load, which is never run" if refused else first_line(error)
        )
        raise EegEdgeError(
            f"cannot import {path}: {cause}; save it with torch.save(model.state_dict(), ...)"
        ) from error


def _leaves(module: nn.Module, name: str = "") -> Iterator[tuple[str, nn.Module]]:
    """In order, and a shared activation each time it is used, which `Module.modules()` would not do."""
    children = [(key, child) for key, child in module._modules.items() if child is not None]
    for key, child in children:
        yield from _leaves(child, f"{name}.{key}".lstrip("."))
    if not children and not isinstance(module, WITHOUT_EFFECT):
        yield name, module


def _content(loaded: Any) -> tuple[Tensors, list[tuple[str, nn.Module]]]:
    if isinstance(loaded, nn.Module):
        layers = list(_leaves(loaded))
        named = {
            f"{n}.{k}": v for n, layer in layers for k, v in (layer._parameters | layer._buffers).items()
        }
        return _content({key: value for key, value in named.items() if value is not None})[0], layers
    if isinstance(loaded, dict):
        if loaded and all(isinstance(value, torch.Tensor) for value in loaded.values()):
            return [(str(key), value) for key, value in loaded.items() if value.ndim], []
        for key in ("state_dict", "model_state_dict", "model", "net"):
            if key in loaded:
                return _content(loaded[key])
    raise EegEdgeError("the checkpoint holds neither a model nor a state dict")


def _own_tensors(network: Network) -> Tensors:
    return [
        (key, value)
        for key, value in network.state_dict().items()
        if value.ndim and not key.startswith("scaling")
    ]


def _fitting_window(name: str, channels: int, features: int, sfreq: float, options: dict[str, Any]) -> int:
    """The head's size leaves a range of windows: take the course's if it is in it, else the shortest."""

    def count(window: int) -> int:
        with torch.device("meta"):
            return build_network(name, channels, window, 2, sfreq, **options).feature_count

    if count(COURSE_WINDOW) == features:
        return COURSE_WINDOW
    low, high = 100, MAX_WINDOW
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if count(middle) < features else (low, middle)
    return low


def _identify(tensors: Tensors) -> tuple[str, int, dict[str, Any]]:
    """The network that the first convolutions point to. Every other layer is checked afterwards."""
    convolutions = [value for _, value in tensors if value.ndim == 4]
    first_name, first = tensors[0]
    name = {16: "eegnet", 25: "deepconvnet", 40: "shallowconvnet"}.get(len(first))
    if name is None or first.ndim != 4 or len(convolutions) < 2:
        raise EegEdgeError(
            f"unknown structure: the first layer, {first_name} {tuple(first.shape)}, starts none of "
            "eegnet, deepconvnet and shallowconvnet"
        )
    options: dict[str, Any] = {}
    if name == "eegnet" and convolutions[1].shape[1] in (2, 4, 8, 16):
        options["depthwise_groups"] = 16 // convolutions[1].shape[1]
    if name == "deepconvnet" and tensors[1][1].ndim == 4:
        options["same_padding"] = True
    return name, min(convolutions[1].shape[2], MAX_CHANNELS), options


def _activation(
    name: str, layers: list[tuple[str, nn.Module]], given: str | None, alpha: float | None
) -> dict[str, Any]:
    found = next((layer for _, layer in layers if type(layer) in ACTIVATION_NAMES), None)
    if found is not None:
        own = ACTIVATION_NAMES[type(found)]
        if given not in (None, own):
            raise EegEdgeError(f"the checkpoint uses {own}, not {given}; drop --activation")
        given, alpha = own, getattr(found, "alpha", None)
    if given is None and name != "shallowconvnet":
        raise UsageError(
            "a state dict does not record its activation; give --activation relu, leaky-relu or elu"
        )
    return {key: value for key, value in (("activation", given), ("elu_alpha", alpha)) if value is not None}


def _signature(layer: nn.Module) -> str:
    def pair(value: Any) -> Any:
        return (value, value) if type(value) is int else tuple(value) if isinstance(value, list) else value

    settings = {key: pair(getattr(layer, key)) for key in LAYER_SETTINGS if hasattr(layer, key)}
    if settings.get("padding") in ("same", "valid"):
        settings["padding"] = tuple(k // 2 * (settings["padding"] == "same") for k in settings["kernel_size"])
    if "stride" in settings:
        settings["stride"] = settings["stride"][-1]  # with one row left, the stride across rows does nothing
    return f"{type(layer).__name__}({', '.join(f'{key}={value}' for key, value in settings.items())})"


def _require_equal(name: str, theirs: list[tuple[str, Any]], ours: list[Any]) -> None:
    for entry, expected in zip_longest(theirs, ours):
        if entry is None:
            raise EegEdgeError(
                f"unknown structure: it ends after {theirs[-1][0]}, where {name} has {expected}"
            )
        if entry[1] != expected:
            raise EegEdgeError(
                f"unknown structure: layer {entry[0]} is {entry[1]}, where {name} has {expected or 'ended'}"
            )


def import_checkpoint(
    checkpoint: str | PathLike[str],
    *,
    activation: str | None = None,
    elu_alpha: float | None = None,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
    classes: Sequence[str] | None = None,
    window: int | None = None,
    out: str | PathLike[str] | None = None,
) -> run_folder.Run:
    """Import an eegnet, deepconvnet or shallowconvnet, saved whole or as a state dict."""
    path = Path(checkpoint)
    if activation is not None:
        check_choice("activation", activation, ACTIVATIONS)
    tensors, layers = _content(_load(path))
    if not tensors:
        raise EegEdgeError("the checkpoint holds no weights")
    name, channel_count, options = _identify(tensors)
    rate = COURSE_SFREQ if sfreq is None else sfreq
    check_rate(rate)
    head = next((value for _, value in reversed(tensors) if value.ndim == 2), torch.empty(2, 0))
    length = window or _fitting_window(name, channel_count, head.shape[1], rate, options)
    shape = (channel_count, length, len(head), rate)
    with torch.device("meta"):
        expected = [tuple(value.shape) for _, value in _own_tensors(build_network(name, *shape, **options))]
    _require_equal(name, [(key, tuple(value.shape)) for key, value in tensors], expected)
    options |= _activation(name, layers, activation, elu_alpha)
    network = build_network(name, *shape, **options).eval()
    if layers:
        ours = [_signature(layer) for part in (network.features, network.head) for _, layer in _leaves(part)]
        _require_equal(name, [(key, _signature(layer)) for key, layer in layers], ours)
    for (key, value), (_, own) in zip(tensors, _own_tensors(network), strict=True):
        if not value.isfinite().all():
            raise EegEdgeError(f"layer {key} holds values that are not finite")
        own.copy_(value.detach())
    channel_names = _names("channels", channels, numbered_channels(channel_count))
    class_names = _names("classes", classes, tuple(str(number + 1) for number in range(len(head))))
    if sfreq is None:
        log.warning(
            "A checkpoint states no rate: assuming 125 Hz, as in BCI Competition IIIb. Set another with "
            "--sfreq."
        )
    if window is None and length != COURSE_WINDOW:
        log.warning(
            "Taking a window of %d samples, the shortest that fits. Set another with --window.", length
        )
    weights = as_arrays(network.state_dict())
    card = Card(
        name, channel_names, rate, length, class_names, QualityLimits.unfitted(channel_count, rate), options,
        stride=network.stride, parameters=network.parameter_count, selection="unknown",
        rules=CommandRules(release=USUAL_RELEASE), notes=f"Imported from {path.name}; accuracy not measured.",
    )  # fmt: skip
    return _write_run(identified(card, weights), weights, path, out)


def _names(what: str, given: Sequence[str] | None, numbered: tuple[str, ...]) -> tuple[str, ...]:
    if len(numbered) < 2 and what == "classes":
        raise EegEdgeError("the checkpoint has one output, and a classifier needs one a class")
    if given and not len(set(given)) == len(given) == len(numbered):
        raise EegEdgeError(
            f"the checkpoint has {len(numbered)} {what}, but --{what} names {len(set(given))} different ones"
        )
    return tuple(given) if given else numbered


def _write_run(
    card: Card, weights: dict[str, Any], source: Path, out: str | PathLike[str] | None
) -> run_folder.Run:
    folder = run_folder.new_run_folder(None if out is None else Path(out), f"{card.network}-imported")
    run_folder.write_versioned(folder / run_folder.SETTINGS, {"imported_from": str(source.resolve())})
    write_weights(folder / WEIGHTS, card, weights)
    summary = {"network": card.network, "parameters": card.parameters, "selection": card.selection}
    summary |= {"validation_accuracy": None, "test_accuracy": None, "seconds": 0.0}
    run_folder.write_versioned(folder / RUN_METRICS, summary)
    return run_folder.Run(folder, summary)
