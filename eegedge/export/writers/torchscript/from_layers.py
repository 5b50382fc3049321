"""Writes a layer list as TorchScript."""

import io
from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from eegedge.errors import EegEdgeError
from eegedge.models.base import Log, Square
from eegedge.models.crnn import BidirectionalLstm
from eegedge.runtime.backends.torch import without_jit_warnings
from eegedge.runtime.graph.layers import Activation, Conv, Dense, Layer, Lstm, Pad, Pool, Residual
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.model_files import TORCHSCRIPT_CARD


class _Sum(nn.Module):
    def __init__(self, body: nn.Module, shortcut: nn.Module) -> None:
        super().__init__()
        self.body = body
        self.shortcut = shortcut

    def forward(self, maps: torch.Tensor) -> torch.Tensor:
        return self.body(maps) + self.shortcut(maps)


class _AsOneRow(nn.Module):
    def forward(self, eeg: torch.Tensor) -> torch.Tensor:
        return eeg.unsqueeze(2)


def _filled(module: nn.Module, **weights: np.ndarray) -> nn.Module:
    module.load_state_dict(
        {name: torch.tensor(values, dtype=torch.float32) for name, values in weights.items()}
    )
    return module


def _module(layer: Layer) -> nn.Module:
    match layer:
        case Conv():
            along_time = ((1, layer.kernel), (1, layer.stride), (0, layer.padding))
            conv = nn.Conv2d(layer.inputs, layer.outputs, *along_time, groups=layer.groups)
            return _filled(conv, weight=layer.weight[:, :, None], bias=layer.bias)
        case Pool():
            return (nn.MaxPool2d if layer.maximum else nn.AvgPool2d)((1, layer.size), (1, layer.stride))
        case Pad():
            return nn.ZeroPad2d((0, layer.columns, 0, 0))
        case Dense():
            linear = nn.Linear(layer.weight.shape[1], len(layer.bias))
            return nn.Sequential(nn.Flatten(), _filled(linear, weight=layer.weight, bias=layer.bias))
        case Residual():
            return _Sum(*(nn.Sequential(*map(_module, path)) for path in (layer.body, layer.shortcut)))
        case Lstm():
            module = BidirectionalLstm(
                layer.input_weight.shape[2], layer.hidden_weight.shape[2], layer.final_only
            )
            arrays = {"weight_ih": layer.input_weight, "weight_hh": layer.hidden_weight}
            arrays |= {"bias_ih": layer.bias, "bias_hh": np.zeros_like(layer.bias)}
            ways = list(enumerate(("", "_reverse")))
            _filled(module.lstm, **{f"{name}_l0{way}": a[i] for name, a in arrays.items() for i, way in ways})
            return module
        case Activation(function="log"):
            return Log(layer.parameter)
    simple = {"relu": nn.ReLU(), "leaky-relu": nn.LeakyReLU(layer.parameter), "elu": nn.ELU(layer.parameter)}
    return Square() if layer.function == "square" else simple[layer.function]


def layers_as_module(layers: Sequence[Layer]) -> nn.Module:
    return nn.Sequential(_AsOneRow(), *map(_module, layers)).eval().requires_grad_(False)


def torchscript_bytes(layers: Sequence[Layer], card: Card) -> bytes:
    if not hasattr(getattr(torch, "jit", None), "trace"):
        raise EegEdgeError("this PyTorch has no TorchScript; use --format onnx")
    buffer = io.BytesIO()
    with without_jit_warnings():
        traced = torch.jit.trace(layers_as_module(layers), torch.zeros(2, len(card.channels), card.window))
        torch.jit.save(traced, buffer, _extra_files={TORCHSCRIPT_CARD: card.to_json()})
    return buffer.getvalue()
