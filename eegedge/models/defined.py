"""Networks that someone else's code defines: `braindecode:NAME` and `FILE.py:CLASS`.

Only a name that the user gave may reach this file, and never one from a stored run or card.
"""

import difflib
import hashlib
import importlib.util
import inspect
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from eegedge.errors import EegEdgeError, UsageError, first_line, require
from eegedge.models.base import Network, Shape
from eegedge.models.conventions import LAYOUTS, SMALLEST_PROBABILITY, arranged, order_of, output_kind

ARGUMENT_NAMES = {
    "channels": "nchans chans channels nchannels numchannels inchans inchannels nch numelectrodes",
    "window": "ntimes samples nsamples numsamples window inputwindowsamples timepoints ntimepoints chunksize",
    "classes": "noutputs classes nclasses numclasses nbclasses classesnum nclass",
    "sfreq": "sfreq fs samplingrate samplerate",
}


def is_definition(name: str) -> bool:
    return ":" in name


def is_from_file(name: str) -> bool:
    return is_definition(name) and not name.startswith("braindecode:")


def located(name: str) -> str:
    """So that it means the same from any folder."""
    home, _, own = name.rpartition(":")
    return f"{Path(home).resolve()}:{own}" if is_from_file(name) else name


def short_name(name: str) -> str:
    """Fit for a card and for a folder."""
    return name.rpartition(":")[2]


def _run_file(path: Path) -> Any:
    if path.suffix != ".py" or not path.is_file():
        raise UsageError(f"there is no Python file {path}; write FILE.py:CLASS or braindecode:NAME")
    content = bytes(path.resolve()) + path.read_bytes()
    name = f"eegedge_user_{hashlib.blake2b(content, digest_size=6).hexdigest()}"
    if name not in sys.modules:
        spec: Any = importlib.util.spec_from_file_location(name, path)
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        sys.path.insert(0, folder := str(path.resolve().parent))  # for its neighbours, as when it is run
        try:
            spec.loader.exec_module(module)
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise EegEdgeError(
                f"{path} failed as it loaded: {type(error).__name__}: {first_line(error)}"
            ) from error
        finally:
            sys.path.remove(folder)
    return sys.modules[name]


def find_definition(name: str) -> Any:
    home, _, own = name.rpartition(":")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            module = require("braindecode.models") if home == "braindecode" else _run_file(Path(home or name))
    except (OSError, ImportError) as error:
        raise EegEdgeError(
            f"{home} does not load ({first_line(error)}); for braindecode, torchaudio must match torch"
        ) from error
    if not callable(found := getattr(module, own, None)):
        known = [
            key
            for key, value in vars(module).items()
            if inspect.isclass(value) and issubclass(value, nn.Module)
        ]
        near = difflib.get_close_matches(own, known, 5, 0.3) or known[:5]
        raise UsageError(f"{home} has no network {own}" + f"; did you mean {', '.join(near)}?" * bool(near))
    return found


def construct(name: str, sizes: Mapping[str, Any], given: Mapping[str, Any] | None = None) -> nn.Module:
    """`sizes` has the keys of ARGUMENT_NAMES. Each goes to the argument that is called something like it."""
    make = find_definition(name)
    arguments = {}
    for parameter in inspect.signature(make).parameters:
        plain = parameter.lower().replace("_", "")
        for key, names in ARGUMENT_NAMES.items():
            # braindecode has one name for each, and gives some of the others meanings of its own.
            if plain in names.split()[: None if is_from_file(name) else 1] and sizes.get(key) is not None:
                arguments[parameter] = sizes[key]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            module = make(**arguments | dict(given or {}))
    except Exception as error:
        raise EegEdgeError(
            f"{short_name(name)} cannot be built: {first_line(error)}; eegedge passes n_chans, n_times, "
            "n_outputs and sfreq, or the like, where it takes them"
        ) from error
    if not isinstance(module, nn.Module):
        raise EegEdgeError(f"{short_name(name)} gives a {type(module).__name__}, not a torch.nn.Module")
    return module


def first_output(result: Any) -> torch.Tensor:
    if isinstance(result, Mapping):
        result = result.get("logits", next(iter(result.values())))
    return first_output(result[0]) if isinstance(result, tuple | list) else result


@torch.no_grad()
def find_layout(module: Any, channels: int, window: int, order: str | None = None) -> str:
    """The first that gives one answer a window."""
    failures: list[str] = []
    layouts = [layout for layout in LAYOUTS if order in (None, order_of(layout))]
    for batch, layout in ((batch, layout) for batch in (5, 1) for layout in layouts):
        try:
            shape = first_output(module(arranged(torch.randn(batch, channels, window), layout))).shape
        except Exception as error:
            failures.append(first_line(error))
            continue
        if (batch == 1 or shape[:1] == (batch,)) and sum(size > 1 for size in shape) <= 1 + (batch > 1):
            return layout
        failures.insert(0, f"it gives {tuple(shape)} for {batch} windows, and not one score a class")
    raise EegEdgeError(
        f"the network takes {channels} channels by {window} samples in no usual layout ({failures[0]}); "
        "check --channels and --window"
    )


class _AsLogits(nn.Module):
    def __init__(self, module: nn.Module, shape: Shape) -> None:
        super().__init__()
        self.module = module.eval()
        self.classes = shape.classes
        self.layout = find_layout(module, shape.channels, shape.window)
        with torch.no_grad():
            rows = first_output(
                module(arranged(torch.randn(8, shape.channels, shape.window), self.layout))
            ).reshape(8, -1)
        if rows.shape[1] != shape.classes:
            raise EegEdgeError(
                f"the network has {rows.shape[1]} outputs, and the data {shape.classes} classes"
            )
        self.takes_log = (
            bool(np.allclose(rows.sum(dim=1), 1, atol=1e-4)) and output_kind(rows.numpy()) == "probabilities"
        )

    def forward(self, eeg: torch.Tensor) -> torch.Tensor:
        scores = first_output(self.module(arranged(eeg, self.layout))).reshape(-1, self.classes)
        return scores.clamp_min(SMALLEST_PROBABILITY).log() if self.takes_log else scores


class _Gain(nn.Module):
    """Holds the temperature, as the head of a built-in network does."""

    def __init__(self) -> None:
        super().__init__()
        self.factor = nn.Parameter(torch.ones(1), requires_grad=False)

    def forward(self, logits: torch.Tensor) -> torch.Tensor:
        return logits * self.factor


class DefinedNetwork(Network):
    def __init__(self, name: str, shape: Shape) -> None:
        super().__init__(shape, [_AsLogits(construct(name, vars(shape)), shape)])
        self.head = nn.Sequential(_Gain())

    @property
    def parameter_count(self) -> int:
        return sum(parameter.numel() for parameter in self.features.parameters())
