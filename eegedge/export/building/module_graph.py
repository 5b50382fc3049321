"""From any PyTorch module to our form of graph, by whichever exporter gives the module's own answers."""

import copy
import io
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

import numpy as np
import onnx
import torch
from torch import nn
from torch.nn.utils import parametrize
from torch.overrides import TorchFunctionMode

from eegedge.errors import EegEdgeError, first_line, require
from eegedge.export.building.foreign_graph import Wrapping, fitted_graph
from eegedge.export.building.graph_builder import OPSET
from eegedge.export.building.graph_edits import cleaned
from eegedge.models.defined import first_output
from eegedge.runtime.backends.windowed import Forward


@torch.no_grad()
def evaluating(module: nn.Module) -> nn.Module:
    """A copy in float32 on the CPU, in evaluation mode. The caller's module stays as it is."""
    # The old weight_norm keeps a computed tensor, which cannot be copied as it is.
    computed = (v for layer in module.modules() for v in vars(layer).values() if isinstance(v, torch.Tensor))
    try:
        return (
            copy.deepcopy(module, {id(value): value.detach().clone() for value in computed})
            .cpu()
            .float()
            .eval()
        )
    except Exception as error:
        raise EegEdgeError(f"the network cannot be copied ({first_line(error)})") from error


def _with_plain_weights(module: nn.Module) -> nn.Module:
    """Not by `remove_parametrizations`, which changes the class that the copy shares with the original."""
    module = evaluating(module)
    for layer in [layer for layer in module.modules() if parametrize.is_parametrized(layer)]:
        values = {name: getattr(layer, name).detach() for name in layer.parametrizations}  # type: ignore[union-attr]
        layer.__class__ = parametrize.type_before_parametrizations(layer)
        del layer.parametrizations
        for name, value in values.items():
            layer.register_parameter(name, nn.Parameter(value))
    return module


class _WithoutMaxNorm(TorchFunctionMode):
    """Many networks limit their weights inside `forward`. After one call, that changes nothing more."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func in (torch.renorm, torch.Tensor.renorm, torch.Tensor.renorm_):
            return args[0]
        if getattr(func, "__self__", None) is torch._C.TensorBase.data and func.__name__ == "__set__":
            return None
        return func(*args, **kwargs or {})


@contextmanager
def _quietly() -> Iterator[None]:
    """The exporters print whole graphs as they fail, from C++ too."""
    sys.stdout.flush()
    level = logging.root.manager.disable
    kept = os.dup(1)
    logging.disable(logging.CRITICAL)
    try:
        with open(os.devnull, "w", encoding="utf-8") as nowhere, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            os.dup2(nowhere.fileno(), 1)
            with redirect_stdout(nowhere), redirect_stderr(nowhere):
                yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
        logging.disable(level)


def _traced(module: Any, example: torch.Tensor) -> Any:
    file: Any = io.BytesIO()
    torch.onnx.export(
        module,
        (example,),
        file,
        dynamo=False,
        opset_version=OPSET,
        input_names=["input"],
        dynamic_axes={"input": {0: "batch"}},
        do_constant_folding=False,  # it gets some squeezes wrong
    )
    return onnx.load_from_string(file.getvalue())


def _traced_without_max_norm(module: Any, example: torch.Tensor) -> Any:
    module(example)
    with _WithoutMaxNorm():
        return _traced(module, example)


def _captured(module: Any, example: torch.Tensor) -> Any:
    require("onnxscript")
    program: Any = torch.onnx.export(module, (example,), dynamo=True, opset_version=18)
    return program.model_proto


def module_forward(module: Any) -> Forward:
    def forward(given: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            return first_output(module(torch.from_numpy(given))).numpy()

    return forward


def _cause(error: BaseException) -> str:
    while error.__cause__ and not isinstance(error, EegEdgeError):
        error = error.__cause__
    return first_line(error)[:200]


def exported_graph(module: Any, wrapping: Wrapping, reference: Forward, windows: np.ndarray) -> Any:
    """Someone else's form of the graph, once our form of it has passed `fitted_graph`."""
    exporters: list[Callable[[Any, torch.Tensor], Any]] = [_traced, _traced_without_max_norm, _captured]
    if isinstance(module, torch.export.ExportedProgram):
        exporters = [_captured]
    elif isinstance(module, torch.jit.ScriptModule):
        exporters = [_traced]
    else:
        module = _with_plain_weights(module)
    for exporter in exporters:
        try:
            with _quietly():
                # A graph that is traced at 1 and fails at other sizes can still be put in a loop.
                example = wrapping.prepared(windows[:1]).repeat(wrapping.fixed_batch, axis=0)
                original = cleaned(exporter(module, torch.from_numpy(example)))
            fitted_graph(original, wrapping, reference, windows)
            return original
        except Exception as error:  # the exporters fail in their own ways
            cause = _cause(error)
    raise EegEdgeError(f"no exporter of PyTorch can turn this network into ONNX: {cause}")


def network_graph(network: nn.Module, windows: np.ndarray, classes: int) -> Any:
    """Our form of a network that already takes `(batch, channels, samples)` and gives logits."""
    wrapping = Wrapping(windows.shape[1], windows.shape[2], classes)
    reference = module_forward(evaluating(network))
    return fitted_graph(exported_graph(network, wrapping, reference, windows), wrapping, reference, windows)[
        0
    ]
