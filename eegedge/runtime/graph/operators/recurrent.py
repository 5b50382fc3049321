"""LSTM and GRU. The input's share of each gate slides; the recurrence runs over the whole window."""

from functools import partial

import numpy as np

from eegedge.runtime.graph.layout import Others, Settings, optional
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.nodes import Node, Pair, Recurrence
from eegedge.runtime.graph.views import View, linear, timeline

DIRECTIONS = {"forward": [False], "reverse": [True], "bidirectional": [False, True]}
OTHER_SETTINGS = ("activations", "clip", "input_forget", "layout")


def _recurrent(gates: int, inputs: Others, settings: Settings) -> list[View]:
    """Every state, and each direction's last."""
    view, input_weight, weight, bias, lengths, *at_start = optional(inputs, 8)
    steps, batch, _ = view.places.shape
    line = timeline(view)
    units = weight.shape[-1]
    directions = DIRECTIONS[settings.get("direction", "forward")]
    if any(name in settings and settings[name] != 0 for name in OTHER_SETTINGS):
        raise NotCovered("has settings that the engine lacks")
    if gates == 3 and not settings.get("linear_before_reset"):
        raise NotCovered("resets its state before the product")
    if any(state is not None and state.any() for state in at_start) or (
        lengths is not None and lengths.item() != steps
    ):
        raise NotCovered("starts from a state, or has peepholes")
    if batch != 1 or line.axis != (0 if steps > 1 else None):
        raise NotCovered("does not run along time")
    biases = np.zeros((len(directions), 2 * gates * units)) if bias is None else bias
    if not np.isfinite(weight).all() or not np.isfinite(biases).all():
        raise NotCovered("has weights that are not finite")

    def direction(way: int) -> Node:
        input_bias, own_bias = biases[way].reshape(2, gates * units)
        taps = np.broadcast_to(line.channels.ravel(), (gates * units, line.channels.size))
        given = linear(
            line.node, taps, input_weight[way][..., None], input_bias, steps, True, left=line.left
        )[0]
        own = weight[way].reshape(gates, units, units), own_bias.reshape(gates, units)
        return Recurrence((given,), units, steps, *own, directions[way])

    ways = tuple(map(direction, range(len(directions))))
    node = ways[0] if len(ways) == 1 else Pair(ways, 2 * units, steps, "join")
    places = np.arange(steps * node.width).reshape(steps, len(ways), 1, units)
    picked = [
        linear(way, np.arange(units)[:, None], [1.0], 0, 1, left=0 if back else 1 - steps)[0]
        for way, back in zip(ways, directions, strict=True)
    ]
    ends = picked[0] if len(ways) == 1 else Pair(tuple(picked), 2 * units, 1, "join")
    return [View(node, places), View(ends, places[0])]


OPERATORS = {"LSTM": partial(_recurrent, 4), "GRU": partial(_recurrent, 3)}
