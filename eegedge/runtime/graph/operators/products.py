"""Products with a constant matrix: across channels at each time, or over the whole window."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from eegedge.runtime.graph.layout import Others, Settings, optional
from eegedge.runtime.graph.limits import NotCovered, check_size
from eegedge.runtime.graph.operators.arithmetic import add
from eegedge.runtime.graph.operators.covariance import covariance, is_own_transpose
from eegedge.runtime.graph.views import ZERO, Timeline, View, linear, timeline


def mixed(view: View, weight: np.ndarray, bias: Any) -> View:
    """The last axis, through a `(outputs, inputs)` matrix."""
    if view.places.shape[-1] != weight.shape[1]:
        raise ValueError("the matrix does not fit")
    with suppress(NotCovered):
        if (line := timeline(view)).axis != view.places.ndim - 1:
            return _at_each_time(line, weight, bias)
    return _over_the_window(view, weight, bias)


def _for_each_output(taps: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """From `(..., inputs)` to `(..., outputs, inputs)`."""
    check_size(shape := (*taps.shape[:-1], *weight.shape))
    return np.broadcast_to(taps[..., None, :], shape)


def _at_each_time(line: Timeline, weight: np.ndarray, bias: Any) -> View:
    taps = _for_each_output(line.channels, weight)
    node, channels = linear(line.node, taps, weight[..., None], bias, line.length, left=line.left)
    return Timeline(node, line.axis, channels).view()


def _over_the_window(view: View, weight: np.ndarray, bias: Any) -> View:
    """First as if each place were a channel of one column; then time is split off again, as the kernel."""
    source = view.node
    length = view.node.length
    channel = view.places % source.width
    column = view.places // source.width
    taps = _for_each_output(np.where(view.places < 0, ZERO, channel * length + column), weight)
    one_column = replace(source, width=source.width * length, length=1)
    node, channels = linear(one_column, taps, weight[..., None], bias, 1)
    first = node.first // length
    last = (node.first + node.span - 1) // length
    span = int((last - first).max()) + 1
    first = first.clip(max=source.width - span)
    weights = node.widened(first * length, span * length).reshape(node.width, span, length)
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
    if is_own_transpose(a, b):
        return covariance(inputs, settings)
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
