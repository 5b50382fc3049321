"""Concatenation: of branches side by side or one after the other, of pieces of one node, and of constants."""

from functools import reduce

import numpy as np

from eegedge.runtime.graph.layout import Others, Settings
from eegedge.runtime.graph.limits import NotCovered, check_size
from eegedge.runtime.graph.nodes import Node, Pair
from eegedge.runtime.graph.operators.arithmetic import add, affine
from eegedge.runtime.graph.views import ZERO, Timeline, View, tidy, timeline


def _alone(node: Node, parts: Others, axis: int) -> View:
    """With zeros in place of all parts but this node's."""

    def places(part: View | np.ndarray) -> np.ndarray:
        if isinstance(part, View):
            return part.places if part.node is node else np.full_like(part.places, ZERO)
        return np.full(part.shape, ZERO, np.int32)

    return View(node, np.concatenate(list(map(places, parts)), axis))


def _concatenate(inputs: Others, settings: Settings) -> View:
    views = [part for part in inputs if isinstance(part, View)]
    axis = range(views[0].places.ndim)[settings["axis"]]
    check_size([sum((part.places if isinstance(part, View) else part).size for part in inputs)])
    if any(part.any() for part in inputs if not isinstance(part, View)):  # such as a class token
        constants = [np.zeros(part.places.shape) if isinstance(part, View) else part for part in inputs]
        with_zeros = _concatenate([part if isinstance(part, View) else 0 * part for part in inputs], settings)
        return affine(with_zeros, 1, np.concatenate(constants, axis))
    if all(view.node is views[0].node for view in views):
        return _alone(views[0].node, inputs, axis)
    if len(views) < len(inputs) or any(timeline(view).axis == axis for view in views):
        nodes = dict.fromkeys(view.node for view in views)
        return reduce(add, (_alone(node, inputs, axis) for node in nodes))
    first, *others = (tidy(timeline(view)) for view in inputs)
    node = first.node
    channels = [first.channels]
    for line in others:
        if (line.axis, line.length) != (first.axis, first.length):
            raise NotCovered("joins branches of unlike length")
        channels.append(line.channels + node.width)
        node = Pair((node, line.node), node.width + line.node.width, node.length, "join")
    return Timeline(node, first.axis, np.concatenate(channels, axis)).view()


OPERATORS = {"Concat": _concatenate}
