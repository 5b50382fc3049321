"""A long convolution in blocks of four, with 7 products where there were 16 (Toom, Cook and Winograd).

Blocks of the source and of the kernel are taken as polynomials, and multiplied at seven points.
"""

from contextlib import suppress

import numpy as np

from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.merging import PANEL
from eegedge.runtime.graph.nodes import Linear, Node, Unfolding
from eegedge.runtime.graph.views import linear

BLOCK, POINTS = 4, (0, 1, -1, 2, -0.5, 0.5)  # and infinity
COUNT = 2 * BLOCK - 1
SHORTEST_KERNEL = 48  # taps; below this, changing the basis costs what it saves
FEWEST_COLUMNS = 128  # likewise


def _at_points(coefficients: int) -> np.ndarray:
    """`(COUNT, coefficients)`: a polynomial's values."""
    return np.vstack([np.vander(POINTS, coefficients, increasing=True), np.eye(coefficients)[-1]])


def _by_blocks(node: Linear) -> Node:
    source = node.source
    inputs = node.source.width
    outputs = node.width
    pieces = -(-node.kernel // BLOCK)
    blocks = -(-node.length // BLOCK)
    # Only the blocks that see the source are made. The others are padding.
    skipped = max(0, node.left - COUNT + BLOCK) // BLOCK
    left = node.left - BLOCK * skipped
    channels = np.tile(np.arange(inputs), COUNT)[:, None]
    basis = np.linalg.inv(_at_points(COUNT)).T.repeat(inputs, axis=0)[:, None]
    spread = linear(
        source, channels, basis, 0, -(-(source.length + left) // BLOCK), True, stride=BLOCK, left=left
    )[0]

    kernels = np.pad(node.weight, [(0, 0), (0, 0), (0, pieces * BLOCK - node.kernel)])
    weight = np.einsum("nj,oipj->noip", _at_points(BLOCK), kernels.reshape(outputs, inputs, pieces, BLOCK))
    products = Linear(
        (spread,),
        COUNT * outputs,
        blocks,
        first=np.arange(COUNT).repeat(outputs) * inputs,
        weight=weight.reshape(-1, inputs, pieces),
        bias=np.zeros(COUNT * outputs),
        left=skipped,
    )

    # With a column for each point, going back is the same small filter for every channel.
    by_point = Unfolding((products,), outputs, COUNT * blocks)
    back = _at_points(BLOCK).T.repeat(outputs, axis=0)[:, None]
    channels = np.tile(np.arange(outputs), BLOCK)[:, None]
    results = linear(by_point, channels, back, np.tile(node.bias, BLOCK), blocks, True, stride=COUNT)[0]
    unfolded = Unfolding((results,), outputs, BLOCK * blocks)
    if unfolded.length == node.length:
        return unfolded
    return linear(unfolded, np.arange(outputs)[:, None], [1.0], 0, node.length)[0]


def in_blocks(node: Node, is_only_reader: bool) -> Node:
    """Where padding keeps most of a long kernel's work from being reused."""
    if not isinstance(node, Linear) or node.stride > 1 or node.dilation > 1 or node.left < node.kernel // 3:
        return node
    is_large = node.kernel >= SHORTEST_KERNEL and node.length >= FEWEST_COLUMNS
    if is_large and node.span == node.source.width >= PANEL and node.width % PANEL == 0:
        with suppress(NotCovered):
            return _by_blocks(node)
    return node
