"""Plain self-attention over time, and the normalisation of each column that goes with it."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from eegedge.runtime.graph.layout import Others, Settings, optional
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.nodes import Attention, Pair, applied
from eegedge.runtime.graph.onnx_graph import Operation
from eegedge.runtime.graph.operators.arithmetic import affine
from eegedge.runtime.graph.views import Timeline, View, ordered, tidy, timeline

# Beyond these, ONNX Runtime's matrix products are the faster. The first is EE_LARGEST_HEAD.
LARGEST_HEAD = 32
LONGEST = 256
KIND = "attention"
MOST_SCALINGS = 3


def _attention_ending_in(
    last: Operation, makers: dict[str, Operation], reads: Counter[str]
) -> tuple[Operation, ...]:
    """In order: queries times keys, any scalings, the softmax, and `last`. Empty if it ends no such chain."""

    def sole_maker(operation: Operation) -> Operation | None:
        is_sole_reader = operation.inputs and reads[operation.inputs[0]] == 1
        return makers.get(operation.inputs[0]) if is_sole_reader else None

    softmax = sole_maker(last) if last.kind == "MatMul" and len(last.inputs) == 2 else None
    if softmax is None or softmax.kind != "Softmax":
        return ()
    chain: tuple[Operation, ...] = (softmax, last)
    for _ in range(MOST_SCALINGS + 1):
        before = sole_maker(chain[0])
        if before is None or before.kind not in ("MatMul", "Mul", "Div") or len(before.inputs) != 2:
            break
        chain = (before, *chain)
        if before.kind == "MatMul":
            return chain
    return ()


def with_attention(operations: list[Operation], opset: int) -> list[Operation]:
    """A product, any scaling, a softmax and a product become one operation."""
    if opset < 13:  # its softmax is over several axes
        return operations
    makers = {name: operation for operation in operations for name in operation.outputs}
    reads = Counter(name for operation in operations for name in operation.reads)
    merged = {}
    absorbed = set[Operation]()
    for last in operations:
        if chain := _attention_ending_in(last, makers, reads):
            product, *scalings, softmax, _ = chain
            inputs = (*product.inputs, last.inputs[1], *(scaling.inputs[1] for scaling in scalings))
            settings = {"axis": softmax.attributes.get("axis", -1), "scalings": [s.kind for s in scalings]}
            merged[last] = Operation(KIND, inputs, last.outputs, settings, last.encoded, chain)
            absorbed.update(chain[:-1])
    return [merged.get(operation, operation) for operation in operations if operation not in absorbed]


def _attention(inputs: Others, settings: Settings) -> View:
    queries, keys, values, *factors = inputs
    scale = math.prod(
        f.item() if kind == "Mul" else 1 / f.item()
        for kind, f in zip(settings["scalings"], factors, strict=True)
    )
    views = [affine(queries, scale), View(keys.node, keys.places.swapaxes(-1, -2)), values]
    lines = [timeline(view) for view in views]
    shape = values.places.shape
    is_plain = all(view.places.shape == shape for view in views) and settings["axis"] in (-1, len(shape) - 1)
    if not is_plain or any(line.axis != len(shape) - 2 for line in lines):
        raise NotCovered("is not plain self-attention over time")
    if shape[-1] > LARGEST_HEAD or shape[-2] > LONGEST:
        raise NotCovered("is large enough to run faster there")
    channels = np.arange(lines[0].channels.size).reshape(lines[0].channels.shape)
    source, *others = (ordered(line, channels).node for line in lines)
    for other in others:
        source = Pair((source, other), source.width + other.width, source.length, "join")
    node = Attention((source,), channels.size, source.length, channels.size // shape[-1])
    return Timeline(node, len(shape) - 2, channels).view()


def _layer_norm(inputs: Others, settings: Settings) -> View:
    view, scale, bias = optional(inputs, 3)
    line = tidy(timeline(view))
    axis = range(view.places.ndim)[settings.get("axis", -1)]
    if (line.axis is not None and line.axis >= axis) or math.prod(
        view.places.shape[axis:]
    ) != line.node.width:
        raise NotCovered("spans time, or only some of the channels")
    standard = replace(line, node=applied(line.node, "standardise", settings.get("epsilon", 1e-5)))
    return affine(standard.view(), scale, 0.0 if bias is None else bias)


OPERATORS = {KIND: _attention, "LayerNormalization": _layer_norm}
