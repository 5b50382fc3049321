"""The small rewrites, and the order of all the passes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np

from eegedge.runtime.graph.long_kernels import in_blocks
from eegedge.runtime.graph.merging import merge_linear, merge_siblings, separate_filters, share_filters
from eegedge.runtime.graph.nodes import Function, Linear, Node, Pair, Pooling, applied, rewritten
from eegedge.runtime.graph.views import linear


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


def _unscaled(node: Node) -> tuple[Node, float, float]:
    """The node behind any scalings that are alike for all channels, and their gain and shift together."""
    gain = 1.0
    shift = 0.0
    while (
        isinstance(node, Linear)
        and node.is_depthwise
        and node.kernel == 1
        and node.length == node.source.length
    ):
        if np.ptp(node.weight) or np.ptp(node.bias) or node.left or node.stride > 1:
            break
        shift = shift + gain * node.bias[0]
        gain = gain * node.weight.flat[0]
        node = node.source
    return node, gain, shift


def restore_sigmoid(node: Node, is_only_reader: bool) -> Node:
    """An import writes exp(-softplus(-x)) for ONNX Runtime's sake. The engine's sigmoid is exact as it is."""
    if isinstance(node, Function) and node.name == "exp":
        softplus, *outer = _unscaled(node.source)
        if isinstance(softplus, Function) and softplus.name == "softplus" and outer == [-1, 0]:
            value, *inner = _unscaled(softplus.source)
            return applied(value, "sigmoid") if inner == [-1, 0] else node
    return node


def fuse_gate(node: Node, is_only_reader: bool) -> Node:
    """A value times a sigmoid or an erf of itself is one function."""
    if not isinstance(node, Pair) or node.operation != "multiply":
        return node
    for (value, gain, shift), (gate, gate_gain, gate_shift) in permutations(map(_unscaled, node.sources)):
        if not isinstance(gate, Function) or shift:
            continue
        inner, *inner_scaling = _unscaled(gate.source)
        if inner is value and gate.name == "sigmoid" and inner_scaling == [1, 0] and not gate_shift:
            return _times(applied(value, "swish"), gain * gate_gain)
        is_gelu = gate.name == "erf" and np.allclose(
            [*inner_scaling, gate_shift], [0.5**0.5, 0, gate_gain], 2e-7, 0
        )
        if inner is value and is_gelu:
            return _times(applied(value, "gelu"), 2 * gain * gate_gain)
    return node


def _times(node: Node, gain: float) -> Node:
    return linear(node, np.arange(node.width)[:, None], [gain], 0, node.length)[0]


def optimised(outputs: Sequence[Node], frugal: bool = False) -> list[Node]:
    """`frugal` is for a microcontroller or a step graph: it spends arithmetic to save memory."""
    merge, separate = (partial(rule, frugal=frugal) for rule in (merge_linear, separate_filters))
    rules = (
        restore_sigmoid,
        fuse_gate,
        merge,
        merge,
        merge_siblings,
        merge,
        separate,
        fold_floor_into_log,
        split_overlapping_pool,
    )
    for rule in (*rules, share_filters if frugal else in_blocks):
        outputs = rewritten(outputs, rule)
    return list(outputs)
