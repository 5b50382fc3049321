"""Products with a constant matrix: across channels at each time, or over the whole window."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from eegedge.runtime.graph.layout import Others, Settings, optional
from eegedge.runtime.graph.limits import NotCovered, check_size
from eegedge.runtime.graph.operators.arithmetic import add
from eegedge.runtime.graph.views import ZERO, Timeline, View, linear, timeline


def mixed(view: View, weight: np.ndarray, bias: Any) -> View:
    """The last axis, through a `(outputs, inputs)` matrix."""
    shape = (*view.places.shape[:-1], *weight.shape)
    if view.places.shape[-1] != weight.shape[1]:
        raise ValueError("the matrix does not fit")
    with suppress(NotCovered):
        if (line := timeline(view)).axis != view.places.ndim - 1:
            taps = np.broadcast_to(line.channels[..., None, :], (*line.channels.shape[:-1], *weight.shape))
            node, channels = linear(line.node, taps, weight[..., None], bias, line.length, left=line.left)
            return Timeline(node, line.axis, channels).view()
    check_size(shape)
    source = view.node
    # First as if each place were a channel of one column; then time is split off again.
    by_channel = np.where(
        view.places < 0, ZERO, view.places % source.width * source.length + view.places // source.width
    )
    flat = replace(source, width=source.width * source.length, length=1)
    node, channels = linear(
        flat, np.broadcast_to(by_channel[..., None, :], shape), weight[..., None], bias, 1
    )
    first = node.first // source.length
    span = int(((node.first + node.span - 1) // source.length - first).max()) + 1
    first = first.clip(max=source.width - span)
    weights = node.widened(first * source.length, span * source.length).reshape(
        node.width, span, source.length
    )
    return View(replace(node, sources=(source,), first=first, weight=weights), channels)


def _matrix(values: Any) -> np.ndarray:
    if isinstance(values, View):
        raise NotCovered("multiplies the signal by itself, as attention does")
    if values.ndim < 2 or values.size != values.shape[-2] * values.shape[-1]:
        raise NotCovered("has no single matrix")
    return np.asarray(values.reshape(values.shape[-2:]), np.float64)


def _swapped(view: View) -> View:
    return View(view.node, view.places.swapaxes(-1, -2))


def _matmul(inputs: Others, settings: Settings) -> View:
    a, b = inputs
    view, matrix = (a, b) if isinstance(a, View) else (b, a)
    weight = _matrix(matrix)
    if matrix.ndim > view.places.ndim:
        raise NotCovered("has no single matrix")
    return mixed(a, weight.T, 0) if view is a else _swapped(mixed(_swapped(b), weight, 0))


def _gemm(inputs: Others, settings: Settings) -> View:
    view, matrix, bias = optional(inputs, 3)
    weight = settings.get("alpha", 1) * _matrix(matrix)
    product = mixed(
        _swapped(view) if settings.get("transA") else view, weight if settings.get("transB") else weight.T, 0
    )
    return product if bias is None else add(product, settings.get("beta", 1) * bias)


OPERATORS = {"MatMul": _matmul, "Gemm": _gemm}
