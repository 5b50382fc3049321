"""Element by element: with a constant that is the same at all times, or between two branches."""

from dataclasses import replace
from typing import Any

import numpy as np

from eegedge.runtime.graph.layout import Others, Settings
from eegedge.runtime.graph.limits import NotCovered, check_size
from eegedge.runtime.graph.nodes import Pair, applied
from eegedge.runtime.graph.views import View, ordered, scaled, tidy, timeline


def _broadcast(view: View, *shapes: tuple[int, ...]) -> View:
    check_size(shape := np.broadcast_shapes(view.places.shape, *shapes))
    return View(view.node, np.broadcast_to(view.places, shape))


def affine(view: View, gain: Any = 1.0, shift: Any = 0.0) -> View:
    view = _broadcast(view, np.shape(gain), np.shape(shift))
    line, factors = timeline(view), []
    for values in (gain, shift):
        values = np.array(values, np.float64, ndmin=view.places.ndim)
        if line.axis is not None and np.ptp(values, axis=line.axis).any():
            raise NotCovered("depends on the place in the window")
        factors.append(values if line.axis is None else values.take([0], line.axis))
    return scaled(line, *factors).view()


def function(view: View, name: str, parameter: float = 0.0) -> View:
    node = view.node
    # In any layout, as long as it needs no zeros and no value that it does not hold.
    if view.places.min() >= 0 and len(np.unique(view.places % node.width)) == node.width:
        return View(applied(node, name, parameter), view.places)
    line = tidy(timeline(view))
    return replace(line, node=applied(line.node, name, parameter)).view()


def combined(operation: str, a: View, b: View) -> View:
    if operation == "multiply" and a.node is b.node and np.array_equal(a.places, b.places):
        return function(a, "square")
    first, second = timeline(_broadcast(a, b.places.shape)), timeline(_broadcast(b, a.places.shape))
    if (first.axis, first.length) != (second.axis, second.length):
        raise NotCovered("brings the whole window into every column")
    first = tidy(first)
    sources = (first.node, ordered(second, first.channels).node)
    return replace(first, node=Pair(sources, first.node.width, first.length, operation)).view()


def add(a: Any, b: Any) -> View:
    if not isinstance(a, View):
        return affine(b, 1, a)
    return combined("add", a, b) if isinstance(b, View) else affine(a, 1, b)


def multiply(a: Any, b: Any) -> View:
    if not isinstance(a, View):
        return affine(b, a)
    return combined("multiply", a, b) if isinstance(b, View) else affine(a, b)


def _subtract(inputs: Others, settings: Settings) -> View:
    a, b = inputs
    return add(a, affine(b, -1) if isinstance(b, View) else -b)


def _divide(inputs: Others, settings: Settings) -> View:
    if isinstance(inputs[1], View):
        raise NotCovered("divides by the signal")
    return affine(inputs[0], 1 / inputs[1].astype(np.float64))


def _power(inputs: Others, settings: Settings) -> View:
    view, exponent = inputs[0], inputs[1].item()
    if exponent == 3:
        return multiply(function(view, "square"), view)
    return function(view, {2: "square", 0.5: "sqrt"}[exponent])


def _batch_norm(inputs: Others, settings: Settings) -> View:
    if settings.get("training_mode") or settings["output_count"] > 1 or not settings.get("spatial", 1):
        raise NotCovered("is in training mode")
    view, *numbers = inputs
    scale, bias, mean, variance = (
        n.astype(np.float64).reshape(-1, *[1] * (view.places.ndim - 2)) for n in numbers
    )
    gain = scale / np.sqrt(variance + settings.get("epsilon", 1e-5))
    return affine(view, gain, bias - mean * gain)


OPERATORS = {
    "Add": lambda inputs, settings: add(*inputs),
    "Sum": lambda inputs, settings: add(*inputs),
    "Mul": lambda inputs, settings: multiply(*inputs),
    "Neg": lambda inputs, settings: affine(inputs[0], -1),
    "Sub": _subtract, "Div": _divide, "Pow": _power, "BatchNormalization": _batch_norm,
}  # fmt: skip
