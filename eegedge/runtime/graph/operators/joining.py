"""Concatenation: of branches side by side, or of pieces of one node and zeros."""

import numpy as np

from eegedge.runtime.graph.layout import Others, Settings
from eegedge.runtime.graph.limits import NotCovered, check_size
from eegedge.runtime.graph.nodes import Pair
from eegedge.runtime.graph.views import ZERO, Timeline, View, tidy, timeline


def _concatenate(inputs: Others, settings: Settings) -> View:
    views = [part for part in inputs if isinstance(part, View)]
    axis = range(views[0].places.ndim)[settings["axis"]]
    check_size([sum((part.places if isinstance(part, View) else part).size for part in inputs)])
    if any(part.any() for part in inputs if not isinstance(part, View)):
        raise NotCovered("joins a constant to the signal")
    if all(view.node is views[0].node for view in views):
        parts = [
            part.places if isinstance(part, View) else np.full(part.shape, ZERO, np.int32) for part in inputs
        ]
        return View(views[0].node, np.concatenate(parts, axis))
    first, *others = (tidy(timeline(view)) for view in inputs)
    node, channels = first.node, [first.channels]
    for line in others:
        if line.axis == axis or (line.axis, line.length) != (first.axis, first.length):
            raise NotCovered("joins branches along time")
        channels.append(line.channels + node.width)
        node = Pair((node, line.node), node.width + line.node.width, node.length, "join")
    return Timeline(node, first.axis, np.concatenate(channels, axis)).view()


OPERATORS = {"Concat": _concatenate}
