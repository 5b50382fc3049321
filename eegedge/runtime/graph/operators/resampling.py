"""A resampler makes several phases with one strided convolution, and then deals them out along time."""

import numpy as np

from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.nodes import Unfolding
from eegedge.runtime.graph.views import Timeline, View, linear, timeline


def _dealt_out(view: View) -> View | None:
    """The same tensor on a node with a column for each step of its last axis."""
    node = view.node
    places = view.places
    steps = np.arange(places.shape[-1])
    columns = places // node.width
    phases = int(np.count_nonzero(columns.reshape(-1, len(steps))[0] == 0))
    if phases < 2 or not (places == steps // phases * node.width + places[..., steps % phases]).all():
        return None
    taps = np.moveaxis(places[..., :phases], -1, 0).reshape(-1, 1)
    rows = len(taps) // phases
    side_by_side = linear(node, taps, [1.0], 0, node.length, in_given_order=True)[0]
    unfolded = Unfolding((side_by_side,), rows, node.length * phases)
    return View(unfolded, steps * rows + np.arange(rows).reshape(*places.shape[:-1], 1))


def resampled_timeline(view: View) -> Timeline:
    try:
        return timeline(view)
    except NotCovered:
        if view.places.min() < 0 or (dealt := _dealt_out(view)) is None:
            raise
        return timeline(dealt)
