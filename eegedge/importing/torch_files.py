"""Opens what PyTorch saved. A checkpoint is read as data; TorchScript and torch.export files are programs."""

import os
import sys
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import torch
from torch import nn

from eegedge.data.limits import check_unpacked_size
from eegedge.errors import EegEdgeError, first_line
from eegedge.models.base import AsImage

TORCH_LAYERS = [kind for kind in vars(nn).values() if isinstance(kind, type) and issubclass(kind, nn.Module)]
WITHOUT_EFFECT = (AsImage, nn.Dropout, nn.Dropout2d, nn.Flatten, nn.Identity, nn.Softmax, nn.LogSoftmax)
INNER_KEYS = ("state_dict", "model_state_dict", "model", "net")
ONLY_WEIGHTS = "TORCH_FORCE_WEIGHTS_ONLY_LOAD"

Tensors = list[tuple[str, torch.Tensor]]


class UnknownStructure(EegEdgeError):
    """The weights may be sound, but belong to no built-in network."""


class _StandIn(nn.Module):
    """Takes the place of the author's class. It has their layers, and none of their code."""


def load_checkpoint(path: Path) -> Any:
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


def leaves(module: nn.Module, name: str = "") -> Iterator[tuple[str, nn.Module]]:
    """In order, and a shared activation each time it is used, which `Module.modules()` would not do."""
    children = [(key, child) for key, child in module._modules.items() if child is not None]
    for key, child in children:
        yield from leaves(child, f"{name}.{key}".lstrip("."))
    if not children and not isinstance(module, WITHOUT_EFFECT):
        yield name, module


def content_of(loaded: Any) -> tuple[Tensors, list[tuple[str, nn.Module]]]:
    if isinstance(loaded, nn.Module):
        layers = list(leaves(loaded))
        named = {
            f"{n}.{k}": v for n, layer in layers for k, v in (layer._parameters | layer._buffers).items()
        }
        return content_of({key: value for key, value in named.items() if value is not None})[0], layers
    if isinstance(loaded, dict):
        if loaded and all(isinstance(value, torch.Tensor) for value in loaded.values()):
            return [(str(key), value) for key, value in loaded.items() if value.ndim], []
        for key in INNER_KEYS:
            if key in loaded:
                return content_of(loaded[key])
    raise EegEdgeError("the checkpoint holds neither a model nor a state dict")


def state_dict_of(loaded: Any) -> dict[str, torch.Tensor]:
    """By name, without the prefix that a wrapper such as DataParallel adds."""
    state = loaded.state_dict() if isinstance(loaded, nn.Module) else loaded
    if not isinstance(state, dict) or not state:
        raise EegEdgeError("the checkpoint holds neither a model nor a state dict")
    if not all(isinstance(value, torch.Tensor) for value in state.values()):
        return state_dict_of(next((state[key] for key in INNER_KEYS if key in state), None))
    return {
        str(key).removeprefix("module.").removeprefix("_orig_mod."): value for key, value in state.items()
    }


def is_of_torch_layers(loaded: Any) -> bool:
    """Such a module runs as it is, with no code of its author's."""
    return isinstance(loaded, nn.Sequential) and not any(
        isinstance(layer, _StandIn) for layer in loaded.modules()
    )


def program_kind(path: Path) -> str | None:
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return None
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(archive)
        names = archive.namelist()
    if any(name.endswith(("archive_format", "serialized_exported_program.json")) for name in names):
        if any(word in name for name in names for word in ("aotinductor", "opaque_obj", "custom_obj")):
            raise EegEdgeError(
                f"{path} holds compiled code or pickled objects, which are never loaded; import the module"
            )
        return "torch.export"
    return "TorchScript" if any(name.endswith("/constants.pkl") for name in names) else None


def load_program(path: Path, kind: str) -> Any:
    before, os.environ[ONLY_WEIGHTS] = os.environ.get(ONLY_WEIGHTS), "1"  # or it falls back on any pickle
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            return torch.export.load(file) if kind == "torch.export" else torch.jit.load(file, "cpu").eval()
    except Exception as error:  # torch raises many kinds on damaged bytes
        raise EegEdgeError(f"cannot load {path} as {kind}: {first_line(error)}") from error
    finally:
        os.environ.pop(ONLY_WEIGHTS) if before is None else os.environ.update({ONLY_WEIGHTS: before})
