"""Writes a layer list as one self-contained ONNX file, without tracing or `torch.jit`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from onnx import checker

from eegedge.export.building.graph_builder import GraphBuilder, float_value
from eegedge.runtime.graph.layers import Activation, Conv, Dense, Layer, Lstm, Pad, Pool, Residual
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.onnx_file import with_metadata

ONNX_GATE_ORDER = (0, 3, 1, 2)  # from PyTorch's i, f, g, o to i, o, f, c


class _Graph(GraphBuilder):
    """Tensors are `(batch, channels, 1, time)`: ONNX Runtime's fast convolutions are the 2-D ones."""

    def chain(self, layers: Sequence[Layer], tensor: str) -> str:
        for layer in layers:
            tensor = self.layer(layer, tensor)
        return tensor

    def layer(self, layer: Layer, tensor: str) -> str:
        match layer:
            case Conv():
                return self.node(
                    "Conv",
                    tensor,
                    self.constant(layer.weight[:, :, None]),
                    self.constant(layer.bias),
                    kernel_shape=[1, layer.kernel],
                    strides=[1, layer.stride],
                    pads=[0, layer.padding, 0, layer.padding],
                    group=layer.groups,
                )
            case Pool():
                operation = "MaxPool" if layer.maximum else "AveragePool"
                return self.node(operation, tensor, kernel_shape=[1, layer.size], strides=[1, layer.stride])
            case Pad():
                return self.node("Pad", tensor, self.integers(*[0] * 7, layer.columns))
            case Dense():
                flat = self.node("Flatten", tensor)
                return self.node(
                    "Gemm", flat, self.constant(layer.weight), self.constant(layer.bias), transB=1
                )
            case Residual():
                return self.node("Add", self.chain(layer.body, tensor), self.chain(layer.shortcut, tensor))
            case Lstm():
                return self.lstm(layer, tensor)
            case Activation(function="square"):
                return self.node("Mul", tensor, tensor)
            case Activation(function="log"):
                return self.node("Log", self.node("Clip", tensor, self.constant(layer.parameter)))
            case Activation(function="relu"):
                return self.node("Relu", tensor)
        return self.node(
            {"leaky-relu": "LeakyRelu", "elu": "Elu"}[layer.function], tensor, alpha=float(layer.parameter)
        )

    def lstm(self, layer: Lstm, tensor: str) -> str:
        def regated(values: np.ndarray) -> np.ndarray:
            gates = np.split(values, 4, axis=1)
            return np.concatenate([gates[index] for index in ONNX_GATE_ORDER], axis=1)

        units = layer.hidden_weight.shape[2]
        bias = np.concatenate([regated(layer.bias), np.zeros_like(layer.bias)], axis=1)
        weights = [
            self.constant(w) for w in (regated(layer.input_weight), regated(layer.hidden_weight), bias)
        ]
        by_time = self.node(
            "Transpose", self.node("Squeeze", tensor, self.constant([2], np.int64)), perm=[2, 0, 1]
        )
        states = self.node(
            "LSTM",
            by_time,
            *weights,
            skipped_outputs=int(layer.final_only),
            hidden_size=units,
            direction="bidirectional",
        )
        by_batch = self.node("Transpose", states, perm=[1, 0, 2] if layer.final_only else [2, 1, 3, 0])
        return self.node("Reshape", by_batch, self.constant([0, 2 * units, 1, -1], np.int64))


def onnx_bytes(layers: Sequence[Layer], card: Card) -> bytes:
    graph = _Graph()
    graph.chain(layers, graph.node("Unsqueeze", "eeg", graph.constant([2], np.int64)))
    graph.nodes[-1].output[0] = "logits"
    eeg = float_value("eeg", "batch", len(card.channels), card.window)
    model = graph.model(card.network, [eeg], [float_value("logits", "batch", len(card.classes))])
    checker.check_model(model)
    return with_card(model, card)


def with_card(model: Any, card: Card) -> bytes:
    return with_metadata(model.SerializeToString(), card)
