"""For programs that work with lists of layers: a plain chain from ONNX, and from a chain to nodes."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.errors import EegEdgeError
from eegedge.export.building.folding import as_node
from eegedge.runtime.backends.native import SLACK_COLUMNS, engine_of
from eegedge.runtime.backends.windowed import Forward
from eegedge.runtime.engine import stage_layout
from eegedge.runtime.engine.plan import Stage, plan_nodes
from eegedge.runtime.graph.layers import Activation, Conv, Dense, Layer, Pool
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.nodes import Node
from eegedge.runtime.graph.passes import optimised
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.onnx_file import OnnxFile
from eegedge.runtime.model.protobuf import Message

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


def chain_as_node(layers: list[Layer], channels: int, window: int, classes: int) -> Node:
    node = Node((), channels, window)
    for number, layer in enumerate(layers, 1):
        try:
            node = as_node(layer, node)
        except NotCovered:
            raise
        except (ValueError, ArithmeticError) as error:
            raise EegEdgeError(
                f"the model is damaged: layer {number} does not fit its input; export it again"
            ) from error
    if (node.width, node.length) != (classes, 1) or not layers:
        raise EegEdgeError(f"the model is damaged: it does not end in {classes} logits; export it again")
    return optimised([node], frugal=True)[0]


def plan_stages(layers: list[Layer], channels: int, window: int, classes: int) -> list[Stage]:
    return plan_nodes([chain_as_node(layers, channels, window, classes)], hop=0)[0]


def native_engine(
    layers: list[Layer], card: Card, hop: int, gate: bool, portable: bool = False, slack: int = SLACK_COLUMNS
) -> Any:
    """For a chain of layers. `StreamClassifier` compiles any graph."""
    logits = chain_as_node(layers, len(card.channels), card.window, len(card.classes))
    engine = engine_of(plan_nodes([logits], hop)[0], card, hop, gate, slack)
    if portable:
        engine.use_kernels("portable")
    return engine


def write_c(folder: Path, layers: list[Layer], card: Card, reference: Forward) -> Any:
    from eegedge.export.writers.c import write_stages

    return write_stages(
        folder, plan_stages(layers, len(card.channels), card.window, len(card.classes)), card, reference
    )


def layers(self: OnnxFile) -> list[Layer]:
    try:
        return read_chain(self._model.message(7))
    except NotCovered:
        raise
    except (ValueError, KeyError, IndexError, TypeError) as error:
        raise self._damaged(error) from error


def read_chain(graph: Message) -> list[Layer]:
    nodes = graph.messages(1)
    for node in nodes:
        if node.text(4) not in KNOWN_ATTRIBUTES or node.text(7):
            raise NotCovered(f"it has a {node.text(4)} node")
    tensors = {tensor.text(8): _read_tensor(tensor) for tensor in graph.messages(5)}
    layers: list[Layer] = []
    current = "eeg"
    for node in nodes:
        operation = node.text(4)
        inputs = node.texts(1)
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
    shape = tensor.integers(1)
    kind = tensor.integers(2)[0]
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
            stride = _along_time(attributes, "strides", [1, 1])
            groups = attributes.get("group", [1])[0]
            layers.append(Conv(weight[:, :, 0], bias, stride, int(left), int(groups)))
        case "AveragePool" | "MaxPool":
            size = _along_time(attributes, "kernel_shape")
            stride = _along_time(attributes, "strides", [1, 1])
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


def _stage_numbers(stage: Stage) -> tuple[float, ...]:
    members = stage_layout.NUMBERS
    return tuple(number for member in members for number in stage_layout.numbers_of(member.value_in(stage)))


def stage_settings(stage: Stage) -> tuple[float, ...]:
    return _stage_numbers(stage)[:12]


def stage_wiring(stage: Stage) -> tuple[float, ...]:
    return _stage_numbers(stage)[12:18]
