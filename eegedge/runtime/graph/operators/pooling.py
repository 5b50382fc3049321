"""Pools, and reductions over whole axes."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from eegedge.runtime.graph.constants import reduced_axes
from eegedge.runtime.graph.layout import Others, Settings
from eegedge.runtime.graph.limits import NotCovered, check_size
from eegedge.runtime.graph.nodes import Node, Pooling
from eegedge.runtime.graph.operators.blocks import over_blocks
from eegedge.runtime.graph.operators.convolution import Axis, axes_of, convolved
from eegedge.runtime.graph.operators.products import mixed
from eegedge.runtime.graph.views import Timeline, View, linear, tidy, timeline


def _along_time(line: Timeline, time: Axis, maximum: bool) -> View:
    line = tidy(line)
    node = Pooling(
        (line.node,),
        line.node.width,
        time.length,
        maximum=maximum,
        size=time.kernel,
        stride=time.stride,
        left=time.before,
    )
    if time.dilation > 1 or max(node.left, node.right) >= node.size:
        raise NotCovered("has settings that the engine lacks")
    return replace(line, node=node).view()


def _pool(maximum: bool, inputs: Others, settings: Settings) -> View:
    (view,) = inputs
    line = timeline(view)
    axes = axes_of(view.places.shape[2:], settings["kernel_shape"], settings)
    if all(axis.is_idle for axis in axes):
        return view
    is_padded = any((axis.taps() == axis.size).any() for axis in axes)
    counts_padding = not maximum and is_padded and settings.get("count_include_pad")
    if counts_padding and settings.get("ceil_mode"):
        raise NotCovered("has settings that the engine lacks")
    moving = [number + 2 for number, axis in enumerate(axes) if not axis.is_idle]
    if line.axis is not None and moving == [line.axis] and not counts_padding:
        return _along_time(line, axes[line.axis - 2], maximum)
    if maximum or (is_padded and not counts_padding):
        raise NotCovered("pools across channels")
    count = view.places.shape[1]
    kernels = settings["kernel_shape"]
    check_size((count, *kernels))
    return convolved(
        line, axes, np.full((count, 1, *kernels), 1 / math.prod(kernels)), np.zeros(count), count
    )


def _sums_of_blocks(view: View, is_mean: bool) -> View | None:
    node = view.node
    size = view.places.shape[-1]

    def sums(length: int, **along: int) -> Node:
        weight = np.full(size, 1 / size if is_mean else 1.0)
        return linear(node, np.arange(node.width)[:, None], weight, 0, length, False, **along)[0]

    made = over_blocks(view, sums)
    return made if made and made.node.length > 1 else None


def _reduce(kind: str, inputs: Others, settings: Settings) -> View:
    view = inputs[0]
    shape = inputs[0].places.shape
    axes = reduced_axes(len(shape), inputs[1:], settings)
    kept = [1 if axis in axes else size for axis, size in enumerate(shape)]
    count = math.prod(shape[axis] for axis in axes)
    last = np.moveaxis(view.places, axes, range(-len(axes), 0)).reshape(*kept, count)
    if count == 1:
        result = View(view.node, last)
    elif kind == "max":
        line = timeline(View(view.node, last))
        if line.axis != len(kept):
            raise NotCovered("pools across channels")
        result = _along_time(line, Axis(count, count, 1, 1, 0, 1), True)
    elif (in_blocks := _sums_of_blocks(View(view.node, last), kind == "mean")) is not None:
        result = in_blocks
    else:
        result = mixed(View(view.node, last), np.full((1, count), 1 / count if kind == "mean" else 1.0), 0)
    places = result.places.reshape(kept)
    return View(result.node, places if settings.get("keepdims", 1) else places.squeeze(axes))


def _global(kind: str, inputs: Others, settings: Settings) -> View:
    return _reduce(kind, inputs, {"axes": list(range(2, inputs[0].places.ndim))})


OPERATORS = {
    "MaxPool": partial(_pool, True), "AveragePool": partial(_pool, False),
    "GlobalMaxPool": partial(_global, "max"), "GlobalAveragePool": partial(_global, "mean"),
    "ReduceMax": partial(_reduce, "max"), "ReduceMean": partial(_reduce, "mean"),
    "ReduceSum": partial(_reduce, "sum"),
}  # fmt: skip
