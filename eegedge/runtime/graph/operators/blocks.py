"""Sums and variances of blocks of time, which networks take after folding time into two axes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from eegedge.runtime.graph.constants import reduced_axes
from eegedge.runtime.graph.layout import Others, Settings, optional
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.nodes import Node, Scatter
from eegedge.runtime.graph.onnx_graph import Operation
from eegedge.runtime.graph.operators.arithmetic import affine
from eegedge.runtime.graph.views import ZERO, View

KIND = "variance"


def over_blocks(view: View, make: Callable[..., Node]) -> View | None:
    """If the last axis runs through neighbouring columns: a view of what `make` gives for those blocks.

    make: takes the number of blocks, their `stride`, and `left`.
    """
    node = view.node
    starts = view.places[..., :1]
    runs = starts + np.arange(view.places.shape[-1]) * node.width
    if starts.min() < 0 or not np.array_equal(
        view.places, np.where(runs < node.width * node.length, runs, ZERO)
    ):
        return None
    columns = np.unique(starts // node.width)
    steps = np.unique(np.diff(columns))
    if len(steps) > 1:
        return None
    stride = int(steps[0]) if len(steps) else 1
    places = (starts // node.width - columns[0]) // stride * node.width + starts % node.width
    return View(make(len(columns), stride=stride, left=-int(columns[0])), places)


def with_variances(operations: list[Operation]) -> list[Operation]:
    """A mean, its subtraction, a square and a sum or mean become one operation."""
    makers = {name: operation for operation in operations for name in operation.outputs}

    def maker(name: str, *kinds: str) -> Operation | None:
        return makers[name] if name in makers and makers[name].kind in kinds and makers[name].inputs else None

    def merged(last: Operation) -> Operation:
        square = (
            maker(last.inputs[0], "Mul", "Pow")
            if last.kind in ("ReduceMean", "ReduceSum") and last.inputs
            else None
        )
        difference = square and maker(square.inputs[0], "Sub")
        mean = difference and maker(difference.inputs[-1], "ReduceMean")
        if not (square and difference and mean) or mean.inputs[0] != difference.inputs[0]:
            return last
        if square.kind == "Mul" and len(set(square.inputs)) > 1:
            return last
        exponent = square.inputs[-1] if square.kind == "Pow" else ""
        inputs = (mean.inputs[0], exponent, *optional(list(mean.inputs[1:]), 1), *last.inputs[1:])
        settings = {"first": mean.attributes, "last": last.attributes, "is_mean": last.kind == "ReduceMean"}
        parts = (mean, difference, square, last)
        return replace(
            last, kind=KIND, inputs=tuple(name or "" for name in inputs), attributes=settings, parts=parts
        )

    return list(map(merged, operations))


def _variance(inputs: Others, settings: Settings) -> View:
    view, exponent, first_axes, last_axes = optional(inputs, 4)
    rank = view.places.ndim
    node = view.node
    (axis,) = reduced_axes(rank, [last_axes], settings["last"])
    is_plain = reduced_axes(rank, [first_axes], settings["first"]) == (axis,) and settings["first"].get(
        "keepdims", 1
    )
    size = view.places.shape[axis]

    def scatter(length: int, **along: int) -> Node:
        return Scatter((node,), node.width, length, size=size, **along)

    made = over_blocks(View(node, np.moveaxis(view.places, axis, -1)), scatter)
    if made is None or not is_plain or (exponent is not None and exponent.item() != 2):
        raise NotCovered("is not over a block of time")
    places = (
        np.moveaxis(made.places, -1, axis) if settings["last"].get("keepdims", 1) else made.places[..., 0]
    )
    return affine(View(made.node, places), 1 / size if settings["is_mean"] else 1)


OPERATORS = {KIND: _variance}
