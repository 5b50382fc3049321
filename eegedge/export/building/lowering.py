"""From a PyTorch network to the flat layer list, in float64.

A 2-D network's rows and maps become channels, row by row, so every layer works along time alone.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from torch import nn

from eegedge.errors import EegEdgeError
from eegedge.export.building.folding import affine, fold
from eegedge.models.base import AsImage, Log, Network, Square, TimeAverage
from eegedge.models.crnn import BidirectionalLstm
from eegedge.models.ensemble import SideBySide
from eegedge.models.resnet import ResidualBlock
from eegedge.models.streamnet import FilterBank
from eegedge.models.views import AnchoredLinear, Members
from eegedge.runtime.graph.layers import (
    Activation,
    Conv,
    Dense,
    Layer,
    Lstm,
    Pad,
    Pool,
    Residual,
    output_shape,
)
from eegedge.signal.chain.baseline import Baseline


def _values(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().cpu().double().numpy()


def _bias(module: Any) -> np.ndarray:
    return np.zeros(len(module.weight)) if module.bias is None else _values(module.bias)


def _last(value: Any) -> int:
    return int(value if isinstance(value, int) else value[-1])


def lower(network: Network) -> list[Layer]:
    if not network.scaling.baseline:
        return _lower_scaled(network)
    count = network.shape.channels
    weights = Baseline(*network.scaling.baseline).weights(network.shape.window)
    less_the_baseline = Conv(np.tile(-weights, (count, 1, 1)), np.zeros(count), groups=count)
    return [
        Residual((affine(np.ones(count), np.zeros(count)),), (less_the_baseline,)),
        *_lower_scaled(network),
    ]


def _lower_scaled(network: Network) -> list[Layer]:
    shape = network.shape
    mean = _values(network.scaling.mean)[:, 0]
    std = _values(network.scaling.std)[:, 0]
    body = _lower_modules([*network.features, *network.head], shape.channels, shape.window)
    if not mean.any() and (std == 1).all():
        return fold(body, shape.channels, shape.window)
    if np.abs(mean / std).max() < 1:
        return fold([affine(1 / std, -mean / std), *body], shape.channels, shape.window)
    # Folded into float32 weights, a large offset would swamp the signal. Alone, it is subtracted exactly.
    scaled = fold([affine(1 / std, np.zeros_like(std)), *body], shape.channels, shape.window)
    return [affine(np.ones_like(mean), -mean), *scaled]


def _lower_modules(modules: Iterable[nn.Module], channels: int, length: int) -> list[Layer]:
    layers = []
    for module in modules:
        if isinstance(module, AsImage | nn.Dropout | nn.Flatten):
            continue
        lowered = (
            _lower_sum(module) if isinstance(module, Members) else [_lower_module(module, channels, length)]
        )
        for layer in lowered:
            layers.append(layer)
            channels, length = output_shape(layer, channels, length)
    return layers


def _lower_sum(members: Any) -> list[Layer]:
    total, *others = map(lower, members)
    for other in others:
        total = [Residual(tuple(total), tuple(other))]
    return total


def _lower_module(module: nn.Module, channels: int, length: int) -> Layer:
    match module:
        case FilterBank():
            filters = _values(module.filters())
            return Conv(filters, np.zeros(len(filters)), module.stride, 0, module.groups)
        case nn.Conv1d():
            return Conv(
                _values(module.weight), _bias(module), module.stride[0], _last(module.padding), module.groups
            )
        case nn.Conv2d():
            return _lower_conv2d(module, channels // module.in_channels)
        case nn.BatchNorm1d() | nn.BatchNorm2d():
            return _lower_batch_norm(module, channels // module.num_features)
        case nn.ReLU():
            return Activation("relu")
        case nn.LeakyReLU():
            return Activation("leaky-relu", module.negative_slope)
        case nn.ELU():
            return Activation("elu", module.alpha)
        case Square():
            return Activation("square")
        case Log():
            return Activation("log", module.floor)
        case nn.AvgPool1d() | nn.AvgPool2d() | nn.MaxPool1d() | nn.MaxPool2d():
            return Pool(
                isinstance(module, nn.MaxPool1d | nn.MaxPool2d),
                _last(module.kernel_size),
                _last(module.stride),
            )
        case nn.ZeroPad2d():
            return Pad(module.padding[1])
        case TimeAverage():
            return Pool(False, length, length)
        case nn.Linear() | AnchoredLinear():
            return Dense(_values(module.weight), _bias(module))
        case ResidualBlock():
            paths = (
                fold(_lower_modules(p, channels, length), channels, length)
                for p in (module.body, module.shortcut)
            )
            return Residual(*map(tuple, paths))
        case SideBySide():
            return Residual(tuple(lower(module.first)), tuple(lower(module.second)))
        case BidirectionalLstm():
            inputs, hidden, input_bias, hidden_bias = (
                np.stack([_values(getattr(module.lstm, f"{name}_l0{way}")) for way in ("", "_reverse")])
                for name in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
            )
            return Lstm(inputs, hidden, input_bias + hidden_bias, module.final_only)
    raise EegEdgeError(f"a {type(module).__name__} layer cannot be exported")


def _lower_batch_norm(norm: Any, rows: int) -> Conv:
    gain = _values(norm.weight) / np.sqrt(_values(norm.running_var) + norm.eps)
    return affine(np.tile(gain, rows), np.tile(_values(norm.bias) - _values(norm.running_mean) * gain, rows))


def _lower_conv2d(module: nn.Conv2d, rows: int) -> Conv:
    weight = _values(module.weight)
    bias = _bias(module)
    height = module.kernel_size[0]
    along_time = (module.stride[1], _last(module.padding))
    if height == 1:
        return Conv(
            np.tile(weight[:, :, 0], (rows, 1, 1)), np.tile(bias, rows), *along_time, module.groups * rows
        )
    output_rows = rows - height + 1
    full = np.zeros((output_rows, module.out_channels, rows, module.in_channels, module.kernel_size[1]))
    for tap_row in range(height):
        row_weight = Conv(weight[:, :, tap_row], bias, groups=module.groups).full_weight()
        for row in range(output_rows):
            full[row, :, row + tap_row] = row_weight
    flat = full.reshape(output_rows * module.out_channels, rows * module.in_channels, -1)
    return Conv(flat, np.tile(bias, output_rows), *along_time)
