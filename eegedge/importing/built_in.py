"""Recognises a built-in network in a checkpoint by its shapes, without running any of its code."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import torch
from torch import nn

from eegedge.data.limits import MAX_CHANNELS
from eegedge.errors import EegEdgeError, UsageError, check_choice
from eegedge.importing.modules import module_run
from eegedge.importing.options import ImportOptions
from eegedge.importing.runs import network_run
from eegedge.importing.separable import PADDINGS, is_separable, read_separable
from eegedge.importing.torch_files import Tensors, UnknownStructure, content_of, leaves
from eegedge.models import build_network
from eegedge.models.base import Network
from eegedge.runtime.model.card import MAX_WINDOW
from eegedge.training.runs.run_folder import Run

log = logging.getLogger("eegedge")

COURSE_WINDOW = 750
COURSE_RATE = (125.0, "BCI Competition IIIb")
PUBLISHED_RATE = (128.0, "EEGNet's paper")
SEPARABLE = "eegnet-separable"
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
    low = 100
    high = MAX_WINDOW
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
        raise UnknownStructure(
            f"the first layer, {first_name} {tuple(first.shape)}, starts none of the built-in networks"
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
        given = own
        alpha = getattr(found, "alpha", None)
    if given is None and name == SEPARABLE:
        log.warning("Assuming ELU, as published. Set another activation with --activation.")
    elif given is None and name != "shallowconvnet":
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
            raise UnknownStructure(f"it ends after {theirs[-1][0]}, where {name} has {expected}")
        if entry[1] != expected:
            raise UnknownStructure(f"layer {entry[0]} is {entry[1]}, where {name} has {expected or 'ended'}")


def built_in_run(
    loaded: Any,
    path: Path,
    statement: ImportOptions,
    activation: str | None,
    elu_alpha: float | None,
    padding: str | None,
    pools: Sequence[int] | None,
) -> Run:
    check_choice("padding", padding or PADDINGS[0], PADDINGS)
    if pools is not None and (len(pools) != 2 or not 1 <= min(pools) <= max(pools) <= 64):
        raise UsageError("--pools takes two sizes, like 4,8")
    tensors, layers = content_of(loaded)
    if not tensors:
        raise EegEdgeError("the checkpoint holds no weights")
    options: dict[str, Any]
    if is_separable(tensors):
        sizes, tensors = read_separable(tensors, layers, padding, pools)
        name = SEPARABLE
        channels = min(tensors[5][1].shape[2], MAX_CHANNELS)
        options = {"sizes": list(sizes)}
    else:
        name, channels, options = _identify(tensors)
    usual_rate = PUBLISHED_RATE if name == SEPARABLE else COURSE_RATE
    rate = float(statement.sfreq or usual_rate[0])
    head = next((value for _, value in reversed(tensors) if value.ndim == 2), torch.empty(2, 0))
    length = statement.window or _fitting_window(name, channels, head.shape[1], rate, options)
    shape = (channels, length, len(head), rate)
    with torch.device("meta"):
        expected = [tuple(value.shape) for _, value in _own_tensors(build_network(name, *shape, **options))]
    _require_equal(name, [(key, tuple(value.shape)) for key, value in tensors], expected)
    options |= _activation(name, layers, activation, elu_alpha)
    network = build_network(name, *shape, **options).eval()
    if layers and name != SEPARABLE:
        ours = [_signature(layer) for part in (network.features, network.head) for _, layer in leaves(part)]
        _require_equal(name, [(key, _signature(layer)) for key, layer in layers], ours)
    for (key, value), (_, own) in zip(tensors, _own_tensors(network), strict=True):
        if not value.isfinite().all():
            raise EegEdgeError(f"layer {key} holds values that are not finite")
        own.copy_(value.detach())
    card = statement.card(name, path.name, rate, channels, length, len(head))
    if statement.sfreq is None:
        log.warning(
            "A checkpoint states no rate: assuming %g Hz, as in %s. Set another with --sfreq.", *usual_rate
        )
    if statement.window is None and length != COURSE_WINDOW:
        log.warning(
            "Taking a window of %d samples, the shortest that fits. Set another with --window.", length
        )
    if statement.scaling != "none":  # no built-in network scales by the window
        known = replace(
            statement, sfreq=rate, channels=card.channels, window=length, layout=None, output=None
        )
        return module_run(network, name, str(path.resolve()), known)
    if statement.scales:
        wrapping = statement.wrapping(channels, length, "bct")
        network.scaling.mean.copy_(torch.from_numpy(wrapping.mean[:, None]))
        network.scaling.std.copy_(torch.from_numpy(wrapping.std[:, None]))
        card = replace(card, scaling=statement.probe_scaling(wrapping))
    card = replace(card, options=options, stride=network.stride, parameters=network.parameter_count)
    return network_run(network, card, str(path.resolve()), statement)
