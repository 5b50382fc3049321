"""Writes small ONNX graphs with nothing but NumPy, so that a preset needs no training install."""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegedge.runtime.graph.onnx_graph import FLOAT, GRAPH, INT, INTS, TENSOR_TYPES
from eegedge.runtime.model.protobuf import FIXED32, field

# ONNX Runtime 1.17, the oldest that we support, reads these.
OPSET = 17
IR_VERSION = 8
TYPE_NUMBERS = {np.dtype(name): number for number, name in TENSOR_TYPES.items()}


def tensor(name: str, values: np.ndarray) -> bytes:
    sizes = b"".join(field(1, size) for size in values.shape)
    return sizes + field(2, TYPE_NUMBERS[values.dtype]) + field(8, name) + field(9, values.tobytes())


def float_value(name: str, shape: Sequence[int | str] | None) -> bytes:
    axes = (field(1, field(2 if isinstance(size, str) else 1, size)) for size in shape or ())
    return field(1, name) + field(
        2, field(1, field(1, 1) + (b"" if shape is None else field(2, b"".join(axes))))
    )


def _attribute(name: str, value: Any) -> bytes:
    if isinstance(value, bytes):
        kind = GRAPH
        content = field(6, value)
    elif isinstance(value, float):
        kind = FLOAT
        content = bytes([2 << 3 | FIXED32]) + struct.pack("<f", value)
    elif isinstance(value, int):
        kind = INT
        content = field(3, value)
    else:
        kind = INTS
        content = b"".join(field(8, int(number)) for number in value)
    return field(1, name) + content + field(20, kind)


class Writer:
    """Each call adds a node or a constant, and returns its name."""

    def __init__(self, prefix: str = "") -> None:
        self._prefix = prefix
        self._nodes: list[bytes] = []
        self._constants: list[bytes] = []

    def constant(self, values: Any, dtype: Any = np.float32) -> str:
        name = f"{self._prefix}constant{len(self._constants)}"
        self._constants.append(field(5, tensor(name, np.asarray(values, dtype))))
        return name

    def integers(self, *values: int) -> str:
        return self.constant(values, np.int64)

    def next_name(self, kind: str) -> str:
        return f"{self._prefix}{kind.lower()}{len(self._nodes)}"

    def node(self, kind: str, *inputs: str, to_name: str = "", **attributes: Any) -> str:
        name = to_name or self.next_name(kind)
        parts = [*(field(1, given) for given in inputs), field(2, name), field(3, name), field(4, kind)]
        self._nodes.append(
            field(1, b"".join(parts + [field(5, _attribute(*item)) for item in attributes.items()]))
        )
        return name

    def reshape(self, values: str, *shape: int) -> str:
        return self.node("Reshape", values, self.integers(*shape))

    def slice(self, values: str, axis: int, start: int, stop: int = 2**31) -> str:
        return self.node("Slice", values, *map(self.integers, (start, stop, axis)))

    def times(self, values: str, factor: Any) -> str:
        return self.node("Mul", values, self.constant(factor))

    def graph(self, inputs: Sequence[bytes], output: bytes) -> bytes:
        ends = [*(field(11, value) for value in inputs), field(12, output)]
        return b"".join([*self._nodes, field(2, self._prefix or "network"), *self._constants, *ends])

    def classifier(
        self, features: str, weight: np.ndarray, bias: np.ndarray, channels: int, window: int
    ) -> bytes:
        """The model, from `eeg` to `logits`, with a linear head on the features."""
        flat = self.node("Flatten", features)
        self.node("Gemm", flat, self.constant(weight), self.constant(bias), to_name="logits", transB=1)
        graph = self.graph(
            [float_value("eeg", ("batch", channels, window))], float_value("logits", ("batch", len(bias)))
        )
        return field(1, IR_VERSION) + field(2, "eegedge") + field(7, graph) + field(8, field(2, OPSET))
