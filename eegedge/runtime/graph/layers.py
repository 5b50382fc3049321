"""The flat list of layers that every network is lowered to. Each acts on `(channels, time)`."""

from dataclasses import dataclass

import numpy as np

FUNCTIONS = ("identity", "relu", "leaky-relu", "elu", "square", "log")


@dataclass(frozen=True, eq=False)
class Conv:
    weight: np.ndarray
    """`(outputs, inputs / groups, kernel)`"""
    bias: np.ndarray
    stride: int = 1
    padding: int = 0
    groups: int = 1

    @property
    def inputs(self) -> int:
        return int(self.weight.shape[1]) * self.groups

    @property
    def outputs(self) -> int:
        return int(self.weight.shape[0])

    @property
    def kernel(self) -> int:
        return int(self.weight.shape[2])

    @property
    def is_depthwise(self) -> bool:
        return self.groups == self.inputs == self.outputs

    def full_weight(self) -> np.ndarray:
        """`(outputs, inputs, kernel)`, with zeros between the groups."""
        full = np.zeros((self.outputs, self.inputs, self.kernel), self.weight.dtype)
        rows = self.outputs // self.groups
        columns = self.inputs // self.groups
        for group in range(self.groups):
            outputs = slice(group * rows, (group + 1) * rows)
            full[outputs, group * columns : (group + 1) * columns] = self.weight[outputs]
        return full


@dataclass(frozen=True)
class Activation:
    function: str
    parameter: float = 0.0
    """The leaky slope, ELU's alpha, or the floor under a logarithm."""


@dataclass(frozen=True)
class Pool:
    maximum: bool
    size: int
    stride: int


@dataclass(frozen=True)
class Pad:
    """Columns of zeros at the end."""

    columns: int


@dataclass(frozen=True, eq=False)
class Dense:
    weight: np.ndarray
    """`(outputs, channels * time)`. The result has one column."""
    bias: np.ndarray


@dataclass(frozen=True, eq=False)
class Residual:
    body: tuple["Layer", ...]
    shortcut: tuple["Layer", ...]


@dataclass(frozen=True, eq=False)
class Lstm:
    """Bidirectional. Arrays are `(2, ...)` by direction, with gates in PyTorch's order: i, f, g, o."""

    input_weight: np.ndarray
    hidden_weight: np.ndarray
    bias: np.ndarray
    final_only: bool
    """Give one column, each direction's final state, in place of the sequence."""


Layer = Conv | Activation | Pool | Pad | Dense | Residual | Lstm


def output_shape(layer: Layer, channels: int, length: int) -> tuple[int, int]:
    match layer:
        case Conv():
            return layer.outputs, (length + 2 * layer.padding - layer.kernel) // layer.stride + 1
        case Pool():
            return channels, (length - layer.size) // layer.stride + 1
        case Pad():
            return channels, length + layer.columns
        case Dense():
            return len(layer.bias), 1
        case Residual():
            for inner in layer.body:
                channels, length = output_shape(inner, channels, length)
        case Lstm():
            return 2 * layer.hidden_weight.shape[2], 1 if layer.final_only else length
    return channels, length


def total_stride(layers: list[Layer]) -> int:
    return int(np.prod([layer.stride for layer in layers if isinstance(layer, Conv | Pool)]))
