"""Element by element: with a constant that is the same at all times, or between two branches."""

from dataclasses import replace
from typing import Any

import numpy as np

from eegedge.runtime.graph.layout import Others, Settings
from eegedge.runtime.graph.limits import NotCovered, check_size
from eegedge.runtime.graph.nodes import Pair, Table, applied
from eegedge.runtime.graph.views import Timeline, View, ordered, scaled, tidy, timeline


def _broadcast(view: View, *shapes: tuple[int, ...]) -> View:
    check_size(shape := np.broadcast_shapes(view.places.shape, *shapes))
    return View(view.node, np.broadcast_to(view.places, shape))


def _with_table(line: Timeline, values: np.ndarray) -> View:
    """Plus values that differ from column to column. `line` is tidy."""
    places = line.view().places
    table = np.zeros(line.node.length * line.node.width)
    table[places] = np.broadcast_to(values, places.shape)
    if not np.isfinite(table).all():
        raise NotCovered("has weights that are not finite")
    node = line.node
    return View(Table((node,), node.width, node.length, table.reshape(node.length, -1)), places)


def affine(view: View, gain: Any = 1.0, shift: Any = 0.0) -> View:
    view = _broadcast(view, np.shape(gain), np.shape(shift))
    line = timeline(view)
    gain, shift = (np.array(values, np.float64, ndmin=view.places.ndim) for values in (gain, shift))
    if line.axis is None:
        return scaled(line, gain, shift).view()
    if np.ptp(gain, axis=line.axis).any():
        return affine(combined("multiply", view, _with_table(scaled(line, 0.0), gain)), 1, shift)
    if np.ptp(shift, axis=line.axis).any():
        return _with_table(scaled(line, gain.take([0], line.axis)), shift)
    return scaled(line, gain.take([0], line.axis), shift.take([0], line.axis)).view()


def function(view: View, name: str, parameter: float = 0.0) -> View:
    node = view.node
    # In any layout, as long as its zeros stay zeros and it needs no value that it does not hold.
    held = view.places[view.places >= 0] if name == "square" else view.places
    if held.min() >= 0 and np.bincount(held.ravel() % node.width, minlength=node.width).all():
        return View(applied(node, name, parameter), view.places)
    line = tidy(timeline(view))
    return replace(line, node=applied(line.node, name, parameter)).view()


def combined(operation: str, a: View, b: View) -> View:
    if operation == "multiply" and a.node is b.node and np.array_equal(a.places, b.places):
        return function(a, "square")
    first = timeline(_broadcast(a, b.places.shape))
    second = timeline(_broadcast(b, a.places.shape))
    first, second = (second, first) if first.axis is None and second.axis is not None else (first, second)
    if first.axis is not None and second.axis is None:  # one column, such as a mean, for all
        if np.ptp(second.channels, axis=first.axis).any():
            raise NotCovered("brings the whole window into every column")
        second = replace(second, channels=second.channels.take([0], first.axis))
    elif (first.axis, first.length) != (second.axis, second.length):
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
    a, b = inputs
    return multiply(a, function(b, "reciprocal") if isinstance(b, View) else 1 / b.astype(np.float64))


def _power(inputs: Others, settings: Settings) -> View:
    view = inputs[0]
    exponent = inputs[1].item()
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
