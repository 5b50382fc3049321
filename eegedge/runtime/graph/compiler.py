"""Follows an ONNX graph for one window, and keeps for the engine all that comes before the first obstacle."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eegedge.errors import first_line
from eegedge.runtime.graph.constants import evaluate, shape_of
from eegedge.runtime.graph.layout import LAYOUT
from eegedge.runtime.graph.limits import MOST_VALUES_IN_ALL, NotCovered, check_size
from eegedge.runtime.graph.nodes import Function, Linear, Node, Pair, Pooling, in_order, sample_steps
from eegedge.runtime.graph.onnx_graph import (
    OnnxGraph,
    Operation,
    needed,
    read_graph,
    read_tensors,
    taken_branches,
)
from eegedge.runtime.graph.operators import OPERATORS
from eegedge.runtime.graph.operators.attention import with_attention
from eegedge.runtime.graph.operators.blocks import KIND as VARIANCE
from eegedge.runtime.graph.operators.blocks import with_variances
from eegedge.runtime.graph.operators.fourier import with_fourier_filters
from eegedge.runtime.graph.passes import optimised
from eegedge.runtime.graph.remainder import remainder
from eegedge.runtime.graph.routines import with_routines
from eegedge.runtime.graph.views import ZERO, Timeline, View, ordered, timeline

OLDEST_OPSET = 7
NEWEST_OPSET = 24
# Whether a graph is valid is for ONNX Runtime to say, so a setting that makes no sense only ends our part.
MISFITS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)


@dataclass(frozen=True, eq=False)
class Compiled:
    outputs: list[Node]
    """The logits, or what the remainder reads."""
    places: dict[str, np.ndarray] = field(default_factory=dict)
    """For each input of the remainder, in the order of `outputs`: where its values lie."""
    remainder: bytes | None = None
    obstacle: str | None = None

    def stride(self, sfreq: float) -> int:
        """Hops that are a multiple of this reuse all the work that a hop within half a second can."""
        stride = 1
        for step in sorted(
            step.numerator for node, step in sample_steps(self.outputs).items() if node.length > 1
        ):
            if math.lcm(stride, step) <= max(1, sfreq / 2):
                stride = math.lcm(stride, step)
        return stride

    @property
    def has_sliding_work(self) -> bool:
        nodes = in_order(self.outputs)
        return any(isinstance(node, Linear) and node.kernel > 1 and node.length > 1 for node in nodes)

    def whole(self) -> Node:
        if self.obstacle:
            raise NotCovered(self.obstacle)
        return self.outputs[0]


def _run(operation: Operation, inputs: list[Any]) -> list[Any]:
    kind = operation.kind
    settings = operation.attributes | {"output_count": len(operation.outputs)}
    first = inputs[0] if inputs else None
    if not any(isinstance(value, View) for value in inputs):
        made = evaluate(kind, inputs, settings)
        return [np.asarray(value) for value in (made if isinstance(made, list) else [made])]
    if isinstance(first, View):
        if kind == "Shape":
            return [shape_of(first.places.shape, settings)]
        if kind == "Cast" and settings["to"] == 1:
            return [first]
        if kind in LAYOUT:
            made = LAYOUT[kind](first.places, inputs[1:], settings, ZERO)
            return [
                View(first.node, np.asarray(places))
                for places in (made if isinstance(made, list) else [made])
            ]
    if kind not in OPERATORS:
        raise NotCovered("is not among the engine's operators")
    made = OPERATORS[kind](inputs, settings)
    return made if isinstance(made, list) else [made]


def _size(value: Any) -> int:
    return int(value.places.size if isinstance(value, View) else value.size)


class _Budget:
    """Counts the values that following a graph has touched, so that a huge one cannot take for ever."""

    def __init__(self) -> None:
        self._spent = 0
        self._seen = set[Node]()

    def spend_on_inputs(self, inputs: list[Any]) -> None:
        self._spent += sum(_size(value) for value in inputs if value is not None)
        if self._spent > MOST_VALUES_IN_ALL:
            raise NotCovered("comes after more than the engine takes")

    def spend_on_results(self, results: list[Any], plain_only: bool) -> None:
        self._spent += sum(map(_size, results))
        waiting = [value.node for value in results if isinstance(value, View)]
        while waiting:
            if (node := waiting.pop()) not in self._seen:
                if plain_only and not _is_plain(node):
                    raise NotCovered("is left to ONNX Runtime")
                self._seen.add(node)
                waiting += node.sources
                self._spent += node.weight.size if isinstance(node, Linear) else 0


def _is_plain(node: Node) -> bool:
    """Whether it can be written as ONNX again, which a step graph needs."""
    if isinstance(node, Pair):
        return node.sources[1].length == node.length
    is_own_function = isinstance(node, Function) and node.name != "standardise"
    return is_own_function or isinstance(node, Linear | Pooling) or not node.sources


def _merged(graph: OnnxGraph, known: dict[str, Any]) -> list[Operation]:
    """With each run of operations that the engine does as one."""
    operations = with_attention(graph.operations, graph.opset)
    return needed(with_routines(with_variances(with_fourier_filters(operations)), known), [graph.output])


def _follow(graph: OnnxGraph, known: dict[str, Any], attends: bool) -> tuple[list[Operation], str | None]:
    """Adds each tensor that can be worked out to `known`. Returns the operations that are left, and why."""
    left: list[Operation] = []
    obstacle = None
    budget = _Budget()
    wanted = {graph.output, *(name for operation in graph.operations for name in operation.reads)}

    def take(operation: Operation) -> None:
        inputs = [known[name] if name else None for name in operation.inputs]
        budget.spend_on_inputs(inputs)
        results = _run(operation, inputs)
        if wanted.intersection(operation.outputs[len(results) :]):
            raise NotCovered("has a second output")
        budget.spend_on_results(results, plain_only=not attends)
        known.update((name, value) for name, value in zip(operation.outputs, results, strict=False) if name)

    def follow(operations: Iterable[Operation]) -> None:
        nonlocal obstacle
        for operation in operations:
            if any(name not in known for name in operation.reads):
                left.append(operation)
                continue
            try:
                take(operation)
            except MISFITS as error:
                if operation.kind == VARIANCE:  # its parts may yet be taken one by one
                    follow(operation.parts)
                    continue
                why = error if isinstance(error, NotCovered) else "has settings that the engine lacks"
                obstacle = obstacle or f"its {operation.kind[:40]} {why}"
                left.append(operation)

    follow(taken_branches(_merged(graph, known) if attends else graph.operations, known))
    parts = dict.fromkeys(part for operation in left for part in operation.parts or [operation])
    return [part for part in parts if not known.keys() & part.outputs], obstacle


def _compile(content: bytes, channels: int, window: int, frugal: bool, attends: bool) -> Compiled:
    graph = read_graph(content)
    if not OLDEST_OPSET <= graph.opset <= NEWEST_OPSET:
        raise NotCovered(f"it is of operator set {graph.opset}")
    check_size((channels, window))
    tensors = read_tensors(graph.tensors)
    known: dict[str, Any] = {name: values for name, values in tensors.items() if values is not None}
    rows = np.arange(channels).reshape((1, -1, 1) if graph.has_batch else (-1, 1))
    known[graph.input] = Timeline(Node((), channels, window), rows.ndim - 1, rows).view()
    left, obstacle = _follow(graph, known, attends)
    if not left:
        line = timeline(known[graph.output])
        if line.axis is not None:
            raise NotCovered("it does not end in one column of logits")
        logits = ordered(line, np.arange(line.channels.size).reshape(line.channels.shape))
        return Compiled(optimised([logits.node], frugal))
    obstacle = obstacle or "it has weights of a type that the engine lacks"
    views, model = remainder(graph, left, known)
    outputs = optimised([view.node for view in views.values()], frugal)
    return Compiled(outputs, {name: view.places for name, view in views.items()}, model, obstacle)


def compile_graph(
    content: bytes, channels: int, window: int, frugal: bool = False, attends: bool = True
) -> Compiled:
    """Raises NotCovered, with the reason, if the graph cannot be followed at all.

    frugal: spend arithmetic to save memory.
    attends: also take what only the engine has a form of, such as attention.
    """
    try:
        with np.errstate(all="ignore"):
            return _compile(content, channels, window, frugal, attends)
    except NotCovered as reason:
        raise NotCovered(
            f"it {reason}" if str(reason).startswith(("is ", "reads ", "has ")) else str(reason)
        ) from None
    except MISFITS as error:
        raise NotCovered(f"the engine cannot follow its graph ({first_line(error)})") from error
