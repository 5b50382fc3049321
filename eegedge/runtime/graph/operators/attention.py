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
LARGEST_HEAD, LONGEST = 32, 256
KIND = "attention"


def with_attention(operations: list[Operation], opset: int) -> list[Operation]:
    """A product, any scaling, a softmax and a product become one operation."""
    makers = {name: operation for operation in operations for name in operation.outputs}
    reads, merged, gone = Counter(name for operation in operations for name in operation.reads), {}, set()
    for last in operations:
        chain = [last]
        while len(chain) < 6 and chain[-1].inputs and reads[chain[-1].inputs[0]] == 1:
            if not (before := makers.get(chain[-1].inputs[0])):
                break
            chain.append(before)
            if before.kind == "MatMul":
                break
        kinds = [operation.kind for operation in chain]
        is_scaled = set(kinds[2:-1]) <= {"Mul", "Div"} and all(len(o.inputs) == 2 for o in (last, *chain[2:]))
        if kinds[:2] == ["MatMul", "Softmax"] and kinds[-1] == "MatMul" and is_scaled and opset >= 13:
            inputs = (*chain[-1].inputs, last.inputs[1], *(operation.inputs[1] for operation in chain[2:-1]))
            settings = {"axis": chain[1].attributes.get("axis", -1), "scalings": kinds[2:-1]}
            merged[last] = Operation(KIND, inputs, last.outputs, settings, last.encoded, tuple(chain[::-1]))
            gone.update(chain[1:])
    return [merged.get(operation, operation) for operation in operations if operation not in gone]


def _attention(inputs: Others, settings: Settings) -> View:
    queries, keys, values, *factors = inputs
    scale = math.prod(
        f.item() if kind == "Mul" else 1 / f.item()
        for kind, f in zip(settings["scalings"], factors, strict=True)
    )
    views = [affine(queries, scale), View(keys.node, keys.places.swapaxes(-1, -2)), values]
    lines, shape = [timeline(view) for view in views], values.places.shape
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
    line, axis = tidy(timeline(view)), range(view.places.ndim)[settings.get("axis", -1)]
    if (line.axis is not None and line.axis >= axis) or math.prod(
        view.places.shape[axis:]
    ) != line.node.width:
        raise NotCovered("spans time, or only some of the channels")
    standard = replace(line, node=applied(line.node, "standardise", settings.get("epsilon", 1e-5)))
    return affine(standard.view(), scale, 0.0 if bias is None else bias)


OPERATORS = {KIND: _attention, "LayerNormalization": _layer_norm}
