"""An ONNX graph as plain data. Field numbers are those of onnx.proto."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from eegedge.runtime.graph.limits import MOST_OPERATIONS, NotCovered
from eegedge.runtime.model.protobuf import Message, field

TENSOR_TYPES = {1: "<f4", 2: "u1", 3: "i1", 6: "<i4", 7: "<i8", 9: "?", 11: "<f8"}
FLOAT = 1
INT = 2
STRING = 3
TENSOR = 4
GRAPH = 5
FLOATS = 6
INTS = 7
GRAPHS = 10
DEEPEST = 8  # graphs within graphs
EACH_WINDOW = "eegedge.each_window"
"""The name of a Scan node that gives any batch to a graph that was made for a batch of one."""


@dataclass(frozen=True, eq=False)
class Operation:
    kind: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    attributes: dict[str, Any]
    encoded: memoryview
    parts: tuple["Operation", ...] = ()
    """If it stands for several."""
    captured: tuple[str, ...] = ()
    """What the graphs inside it read from outside."""

    @property
    def reads(self) -> tuple[str, ...]:
        return tuple(filter(None, self.inputs + self.captured))


@dataclass(frozen=True, eq=False)
class Branch:
    operations: list[Operation]
    tensors: dict[str, memoryview]
    outputs: list[str]
    captured: list[str]


@dataclass(frozen=True, eq=False)
class OnnxGraph:
    operations: list[Operation]
    """In order, and only those that the output depends on."""
    tensors: dict[str, memoryview]
    input: str
    output: str
    has_batch: bool
    opset: int
    surroundings: bytes
    """The model's versions and functions, encoded."""


def read_tensor(tensor: Message) -> np.ndarray | None:
    """None for a type or a place of storage that only ONNX Runtime reads."""
    kind = TENSOR_TYPES.get((tensor.integers(2) or [0])[0])
    if kind is None or any(tensor.integers(14)):
        return None
    if packed := tensor.blobs(9) or tensor.blobs(4) or tensor.blobs(10):
        values = np.frombuffer(packed[0] if len(packed) == 1 else b"".join(packed), kind)
    else:
        values = np.array(tensor.integers(7) or tensor.integers(5), np.int64).astype(kind)
    return values.reshape([size if size >= 0 else 0 for size in tensor.integers(1)])


def read_tensors(stored: dict[str, memoryview]) -> dict[str, np.ndarray | None]:
    return {name: read_tensor(Message(encoded)) for name, encoded in stored.items()}


def read_branch(graph: Message, depth: int) -> Branch:
    if depth > DEEPEST or len(graph.blobs(1)) > MOST_OPERATIONS:
        raise NotCovered("it is too large")
    operations = [_operation(encoded, depth) for encoded in graph.blobs(1)]
    tensors = {Message(encoded).text(8): encoded for encoded in graph.blobs(5)}
    inputs, outputs = ([value.text(1) for value in graph.messages(number)] for number in (11, 12))
    own = {*inputs, *tensors, *(name for operation in operations for name in operation.outputs)}
    read = [*(name for operation in operations for name in operation.reads), *outputs]
    return Branch(operations, tensors, outputs, [name for name in read if name not in own])


def _attribute(attribute: Message, depth: int) -> Any:
    kind = (attribute.integers(20) or [0])[0]
    if kind == GRAPHS:
        raise NotCovered("it has a list of graphs")
    readers = {
        FLOAT: lambda: (attribute.floats(2) or [0.0])[0],
        INT: lambda: (attribute.integers(3) or [0])[0],
        STRING: lambda: attribute.text(4),
        TENSOR: lambda: read_tensor(attribute.message(5)),
        GRAPH: lambda: read_branch(attribute.message(6), depth + 1),
        FLOATS: lambda: attribute.floats(7),
        INTS: lambda: attribute.integers(8),
    }
    return readers[kind]() if kind in readers else None


def _operation(encoded: memoryview, depth: int = 0) -> Operation:
    node = Message(encoded)
    kind = node.text(4) if node.text(7) in ("", "ai.onnx") else f"{node.text(7)}.{node.text(4)}"
    attributes = {attribute.text(1): _attribute(attribute, depth) for attribute in node.messages(5)}
    captured = (name for value in attributes.values() if isinstance(value, Branch) for name in value.captured)
    return Operation(
        kind, tuple(node.texts(1)), tuple(node.texts(2)), attributes, encoded, (), tuple(captured)
    )


def taken_branches(operations: list[Operation], known: dict[str, Any]) -> Iterator[Operation]:
    """In place of an If whose condition is in `known` by then, the branch that it takes.

    PyTorch writes one for each squeeze of an axis whose size it could not see.
    """
    for operation in operations:
        condition = known.get(operation.inputs[0]) if operation.kind == "If" else None
        if not isinstance(condition, np.ndarray):
            yield operation
            continue
        branch = operation.attributes["then_branch" if condition.item() else "else_branch"]
        tensors = read_tensors(branch.tensors)
        made = [*tensors, *(name for inner in branch.operations for name in inner.outputs)]
        if any(name in known for name in made) or any(values is None for values in tensors.values()):
            yield operation
            continue
        known.update(tensors)
        yield from taken_branches(branch.operations, known)
        for inner, outer in zip(branch.outputs, operation.outputs, strict=True):
            yield _operation(memoryview(field(1, inner) + field(2, outer) + field(4, "Identity")))


def needed(operations: list[Operation], outputs: list[str]) -> list[Operation]:
    wanted = set(outputs)
    kept = []
    for operation in reversed(operations):
        if wanted.intersection(operation.outputs):
            wanted.update(operation.reads)
            kept.append(operation)
    return kept[::-1]


def read_graph(content: bytes) -> OnnxGraph:
    """Raises ValueError or IndexError on damaged bytes."""
    model = Message(content)
    graph = model.message(7)
    tensors = {Message(encoded).text(8): encoded for encoded in graph.blobs(5)}
    nodes = graph.blobs(1)
    is_scanned = len(nodes) == 1 and Message(nodes[0]).text(3) == EACH_WINDOW
    if is_scanned:
        graph = [a.message(6) for a in Message(nodes[0]).messages(5) if a.text(1) == "body"][0]  # noqa: RUF015
        nodes = graph.blobs(1)
    if len(nodes) > MOST_OPERATIONS:
        raise NotCovered("it is too large")
    first, last = (graph.messages(number)[0].text(1) for number in (11, 12))
    opset = max((o.integers(2)[0] for o in model.messages(8) if o.text(1) in ("", "ai.onnx")), default=0)
    operations = needed(list(map(_operation, nodes)), [value.text(1) for value in graph.messages(12)])
    return OnnxGraph(operations, tensors, first, last, not is_scanned, opset, model.encoded(1, 8, 25))
