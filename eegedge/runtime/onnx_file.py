"""Reads the card and the layers out of an ONNX file, as data.

The layers come from the graph's own nodes, so the engine cannot disagree with ONNX Runtime about
what the file says. Field numbers are those of onnx.proto.
"""

import hashlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.errors import EegEdgeError, first_line
from eegedge.runtime.card import CARD_KEY, Card
from eegedge.runtime.layers import Activation, Conv, Dense, Layer, Pool
from eegedge.runtime.protobuf import Message

CHECKSUM_KEY = "eegedge.weights"
MAX_MODEL_BYTES = 1 << 30
TENSOR_TYPES = {1: "<f4", 7: "<i8"}
KNOWN_ATTRIBUTES = {
    "Conv": {"kernel_shape", "strides", "pads", "group"},
    "AveragePool": {"kernel_shape", "strides"},
    "MaxPool": {"kernel_shape", "strides"},
    "LeakyRelu": {"alpha"},
    "Elu": {"alpha"},
    "Gemm": {"transB"},
    **{name: set() for name in ("Relu", "Mul", "Clip", "Log", "Flatten", "Unsqueeze")},
}


class NotCovered(EegEdgeError):
    """The model may be sound, but the engine cannot run it."""


def weights_checksum(content: bytes) -> str:
    """Of the tensors alone, so that a tool may still add metadata or rename nodes."""
    digest = hashlib.blake2b(digest_size=12)
    for tensor in Message(content).message(7).messages(5):
        for field in (9, 4):  # raw_data and float_data
            for values in tensor.blobs(field):
                digest.update(values)
    return digest.hexdigest()


class OnnxFile:
    def __init__(self, path: Path) -> None:
        if path.stat().st_size > MAX_MODEL_BYTES:
            raise EegEdgeError(f"{path} is larger than the limit of 1 GB for a model")
        self.path = path
        self.content = path.read_bytes()
        try:
            self._model = Message(self.content)
            metadata = {entry.text(1): entry.text(2) for entry in self._model.messages(14)}
        except ValueError as error:
            raise self._damaged(error) from error
        if CARD_KEY not in metadata:
            raise EegEdgeError(f"{path} holds no eegedge model card; make it with `eegedge export`")
        self.card = Card.from_json(metadata[CARD_KEY], path)
        try:
            self._check(metadata.get(CHECKSUM_KEY))
        except EegEdgeError:
            raise
        except (ValueError, IndexError) as error:
            raise self._damaged(error) from error

    def _check(self, checksum: str | None) -> None:
        """The first release wrote no checksum."""
        graph, card = self._model.message(7), self.card
        if checksum not in (None, weights_checksum(self.content)):
            raise ValueError("its weights do not match their checksum")
        shapes = {"input": (11, [len(card.channels), card.window]), "output": (12, [len(card.classes)])}
        for end, (field, expected) in shapes.items():
            sizes = graph.messages(field)[0].message(2).message(1).message(2).messages(1)
            if (found := [(size.integers(1) or [0])[0] for size in sizes[1:]]) != expected:
                raise EegEdgeError(
                    f"{self.path} does not match its card: the graph's {end} "
                    f"is {found}, and the card says {expected}; export it again"
                )

    def _damaged(self, error: Exception) -> EegEdgeError:
        return EegEdgeError(f"{self.path} is damaged or not ONNX ({first_line(error)}); export it again")

    def layers(self) -> list[Layer]:
        try:
            return _read_chain(self._model.message(7))
        except NotCovered:
            raise
        except (ValueError, KeyError, IndexError, TypeError) as error:
            raise self._damaged(error) from error


def _read_chain(graph: Message) -> list[Layer]:
    nodes = graph.messages(1)
    for node in nodes:
        if node.text(4) not in KNOWN_ATTRIBUTES or node.text(7):
            raise NotCovered(f"it has a {node.text(4)} node")
    tensors = {tensor.text(8): _read_tensor(tensor) for tensor in graph.messages(5)}
    layers: list[Layer] = []
    current = "eeg"
    for node in nodes:
        operation, inputs = node.text(4), node.texts(1)
        attributes = {a.text(1): a.integers(8) or a.integers(3) or a.floats(2) for a in node.messages(5)}
        if inputs[0] != current or not set(attributes) <= KNOWN_ATTRIBUTES[operation]:
            raise NotCovered(f"a {operation} node branches off, or has settings that the engine lacks")
        if operation == "Mul" and inputs != [current, current]:
            raise NotCovered("a Mul node is not a square")
        constants = [] if operation == "Mul" else [tensors[name] for name in inputs[1:]]
        _append_layer(layers, operation, attributes, constants)
        (current,) = node.texts(2)
    if current != "logits":
        raise ValueError("the graph does not end in logits")
    return layers


def _read_tensor(tensor: Message) -> np.ndarray:
    shape, kind = tensor.integers(1), tensor.integers(2)[0]
    if kind not in TENSOR_TYPES or not tensor.blobs(9):
        raise NotCovered("its weights are not plain float32")
    values = np.frombuffer(tensor.blobs(9)[0], TENSOR_TYPES[kind])
    if min(shape, default=1) < 1 or len(values) != math.prod(shape) or not np.isfinite(values).all():
        raise ValueError("a weight array has a wrong size, or values that are not finite")
    return values.reshape(shape)


def _along_time(attributes: dict[str, Any], name: str, default: list[int] | None = None) -> int:
    across, along = attributes[name] if default is None else attributes.get(name, default)
    if across != 1:
        raise NotCovered("a layer works across rows")
    return int(along)


def _append_layer(
    layers: list[Layer], operation: str, attributes: dict[str, Any], constants: list[np.ndarray]
) -> None:
    match operation:
        case "Conv":
            weight, bias = constants
            top, left, bottom, right = attributes.get("pads", [0, 0, 0, 0])
            if top or bottom or left != right or weight.ndim != 4 or weight.shape[2] != 1:
                raise NotCovered("a convolution has uneven padding or several rows")
            stride, groups = _along_time(attributes, "strides", [1, 1]), attributes.get("group", [1])[0]
            layers.append(Conv(weight[:, :, 0], bias, stride, int(left), int(groups)))
        case "AveragePool" | "MaxPool":
            size, stride = _along_time(attributes, "kernel_shape"), _along_time(attributes, "strides", [1, 1])
            layers.append(Pool(operation == "MaxPool", size, stride))
        case "Gemm":
            if attributes.get("transB") != [1]:
                raise NotCovered("a Gemm node is not transposed")
            layers.append(Dense(*constants))
        case "Relu":
            layers.append(Activation("relu"))
        case "LeakyRelu":
            layers.append(Activation("leaky-relu", attributes.get("alpha", [0.01])[0]))
        case "Elu":
            layers.append(Activation("elu", attributes.get("alpha", [1.0])[0]))
        case "Mul":
            layers.append(Activation("square"))
        case "Clip":
            (floor,) = constants
            layers.append(Activation("floor", floor.item()))
        case "Log":
            previous = layers.pop()
            if not isinstance(previous, Activation) or previous.function != "floor":
                raise NotCovered("a logarithm has no floor")
            layers.append(Activation("log", previous.parameter))
        case "Unsqueeze" if layers or constants[0].tolist() != [2]:
            raise NotCovered("it reshapes between layers")
