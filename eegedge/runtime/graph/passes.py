"""The small rewrites, and the order of all the passes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from eegedge.runtime.graph.merging import merge_linear, separate_filters
from eegedge.runtime.graph.nodes import Function, Node, Pooling, rewritten


def fold_floor_into_log(node: Node, is_only_reader: bool) -> Node:
    match node, node.source:
        case Function(name="log") as log, Function(name="floor") as floor if floor.parameter >= log.parameter:
            return replace(log, sources=floor.sources, parameter=floor.parameter)
    return node


def split_overlapping_pool(node: Node, is_only_reader: bool) -> Node:
    """A pool of pools: the first, without overlap, shrinks what has to be stored."""
    if not isinstance(node, Pooling) or node.is_padded or node.length == 1:
        return node
    block = math.gcd(node.size, node.stride, node.left)
    if block == 1 or block == node.size == node.stride:
        return node
    first = replace(node, length=node.source.length // block, size=block, stride=block, left=0)
    return replace(
        node, sources=(first,), size=node.size // block, stride=node.stride // block, left=node.left // block
    )


def optimised(outputs: Sequence[Node], frugal: bool = False) -> list[Node]:
    """`frugal` is for a microcontroller: it spends arithmetic to save memory."""
    merge, separate = (partial(rule, frugal=frugal) for rule in (merge_linear, separate_filters))
    for rule in (merge, merge, separate, fold_floor_into_log, split_overlapping_pool):
        outputs = rewritten(outputs, rule)
    return list(outputs)
