"""A signal times its own transpose: the sums of its channels' products over the window."""

import numpy as np

from eegedge.runtime.graph.layout import Others, Settings
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.nodes import Covariance, Node
from eegedge.runtime.graph.views import Timeline, View, linear, ordered, timeline

LONGEST_BLOCK = 32  # columns, whose sums are kept from one decision to the next


def is_own_transpose(a: object, b: object) -> bool:
    if not (isinstance(a, View) and isinstance(b, View)) or a.node is not b.node or a.places.ndim < 2:
        return False
    return np.array_equal(a.places.swapaxes(-1, -2), b.places)


def pair_numbers(size: int) -> np.ndarray:
    """`(size, size)`: the place of each value of a symmetric matrix, counted row by row from the diagonal."""
    numbers = np.zeros((size, size), int)
    numbers[np.triu_indices(size)] = np.arange(size * (size + 1) // 2)
    return np.maximum(numbers, numbers.T)


def head_numbers(shape: tuple[int, ...]) -> np.ndarray:
    """Numbers the matrices of a `(..., rows, columns)` tensor, as `(..., 1, 1)`."""
    return np.arange(np.prod(shape[:-2], dtype=int)).reshape(*shape[:-2], 1, 1)


def _block(source: Node, width: int) -> int:
    """The longest that divides the window; or all of it, if the blocks would outweigh the signal."""
    block = max(size for size in range(1, LONGEST_BLOCK + 1) if source.length % size == 0)
    return block if width <= block * source.width and source.length >= 4 * block else source.length


def covariance(inputs: Others, settings: Settings) -> View:
    view = inputs[0]
    line = timeline(view)
    size = view.places.shape[-2]
    if line.axis != view.places.ndim - 1:
        raise NotCovered("multiplies the signal by itself, and not over time")
    heads = head_numbers(view.places.shape)
    source = ordered(line, np.arange(size)[:, None] * heads.size + heads).node
    width = heads.size * size * (size + 1) // 2
    block = _block(source, width)
    node: Node = Covariance(
        (source,), width, source.length // block, size=block, stride=block, heads=heads.size
    )
    if node.length > 1:
        node = linear(node, np.arange(width)[:, None], np.ones(node.length), 0, 1)[0]
    return Timeline(node, None, pair_numbers(size) * heads.size + heads).view()
