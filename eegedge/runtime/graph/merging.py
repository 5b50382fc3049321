"""Merges neighbouring linear layers, and splits a filter from its mix, where that is less work."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from eegedge.runtime.graph.limits import LARGEST_SETTING, NotCovered, check_size
from eegedge.runtime.graph.nodes import Linear, Node, Pair, banded

PANEL = 16
# In multiply-adds: what storing one value costs, and a depthwise product, which loads both its factors.
STORE_COST = 4  # multiply-adds that storing one value is worth
DEPTHWISE_COST = 1.5  # against a dense multiply-add, as each weight is used only once
NEW_SHARE = 1 / 12  # of a node's columns, at a usual hop
# On a microcontroller: what keeping one value costs, and how many times less work a separate mix must be.
FRUGAL_KEEP_COST = 4  # multiply-adds that a kept value is worth on a board, where RAM is scarce
FRUGAL_GAIN = 2.4  # times less work, before a board takes a rewrite that may cost memory
LARGE_OFFSET = 100  # µV
SAME_FILTER = 1e-12  # from a cosine of 1, which leaves room for float32 rounding


def panel_bands(node: Linear) -> tuple[np.ndarray, int]:
    """For each panel of outputs, the first input that it reads; and how many the widest reads."""
    starts = np.arange(0, node.width, PANEL)
    low = np.minimum.reduceat(node.first, starts)
    high = np.maximum.reduceat(node.first, starts) + node.span
    span = int((high - low).max())
    return low.clip(max=node.source.width - span), span


def _cost(node: Linear) -> float:
    products = node.kernel * (DEPTHWISE_COST if node.is_depthwise else panel_bands(node)[1])
    return (1 + (node.length - 1) * NEW_SHARE) * -(-node.width // PANEL) * PANEL * (products + STORE_COST)


def _memory_cost(node: Node, frugal: bool) -> float:
    return FRUGAL_KEEP_COST * node.width * node.length * frugal


def separated(node: Linear) -> tuple[Linear, Linear] | None:
    """A mix of the channels and then a filter for each output, if every output is of that form."""
    if node.kernel == 1 or node.is_depthwise or node.length == 1:
        return None
    for weight in (node.weight[:1], node.weight):  # most layers fail on their first output
        filters = weight[np.arange(len(weight)), np.abs(weight).max(axis=2).argmax(axis=1)]
        mix = np.einsum("osk,ok->os", weight, filters) / (filters**2).sum(axis=1, keepdims=True).clip(1e-300)
        error = np.abs(weight - mix[..., None] * filters[:, None]).max(axis=(1, 2))
        if (error > 3e-7 * np.abs(filters).max(axis=1)).any():
            return None
    source = node.source
    spread = Linear(
        (source,), node.width, source.length, first=node.first, weight=mix[..., None], bias=0 * node.bias
    )
    return spread, replace(node, sources=(spread,), first=np.arange(node.width), weight=filters[:, None])


def _cheapest(node: Linear, frugal: bool) -> tuple[float, Linear]:
    parts = separated(node)
    if parts:
        work = sum(map(_cost, parts))
        cost = work + _memory_cost(parts[0], frugal)
        if max(cost, FRUGAL_GAIN * work * frugal) < _cost(node):
            return cost, parts[1]
    return _cost(node), node


def composed(first: Linear, second: Linear) -> Linear:
    """One of the two has a kernel of 1."""
    check_size((second.width, second.span, first.span, first.kernel, second.kernel))
    taps = first.taps[second.taps].reshape(second.width, -1)
    weight = (second.weight[:, :, None] * first.weight[second.taps]).reshape(*taps.shape, -1)
    start, weight = banded(taps, weight, first.source.width)
    return Linear(
        first.sources,
        second.width,
        second.length,
        first=start,
        weight=weight,
        bias=second.bias + (second.weight.sum(axis=2) * first.bias[second.taps]).sum(axis=1),
        stride=first.stride * second.stride,
        left=first.left + second.left * first.stride,
        dilation=first.dilation if first.kernel > 1 else second.dilation * first.stride,
    )


def _can_merge(first: Linear, second: Linear) -> bool:
    if (
        min(first.kernel, second.kernel) > 1
        or first.stride * max(second.stride, second.dilation) > LARGEST_SETTING
    ):
        return False
    # Padding is zero after the first layer, so it must also be zero before it.
    keeps_zeros = (
        first.kernel == first.stride == 1 and first.left >= 0 and first.right >= 0 and not first.bias.any()
    )
    # Folded into float32 weights, an electrode offset would swamp the signal.
    is_offset = (
        not first.source.sources
        and first.kernel == 1
        and (np.abs(first.bias) > LARGE_OFFSET * np.abs(first.weight).max()).any()
    )
    return (keeps_zeros or not second.is_padded) and not is_offset


def merge_linear(node: Node, is_only_reader: bool, frugal: bool) -> Node:
    if not isinstance(node, Linear):
        return node
    source = node.source
    is_copy = node.is_depthwise and node.kernel == node.stride == 1 and not node.left and not node.right
    if is_copy and (node.weight == 1).all() and not node.bias.any():
        return source
    if is_only_reader and isinstance(source, Linear) and _can_merge(source, node):
        with suppress(NotCovered):
            merged = composed(source, node)
            apart = _cheapest(source, frugal)[0] + _cheapest(node, frugal)[0] + _memory_cost(source, frugal)
            if _cheapest(merged, frugal)[0] <= apart:
                return merged
    return node


def merge_siblings(node: Node, is_only_reader: bool) -> Node:
    """Two layers on one source whose outputs are joined, as queries and keys are, become one."""
    if not (isinstance(node, Pair) and node.operation == "join" and is_only_reader):
        return node
    a, b = node.sources
    if not (isinstance(a, Linear) and isinstance(b, Linear) and a.source is b.source):
        return node
    if (a.stride, a.dilation) != (b.stride, b.dilation) or (a.left - b.left) % a.dilation:
        return node
    left = max(a.left, b.left)
    span = max(a.span, b.span)
    before = [(left - part.left) // a.dilation for part in (a, b)]
    kernel = max(before[0] + a.kernel, before[1] + b.kernel)
    with suppress(NotCovered):
        check_size((node.width, span, kernel))
        firsts = [part.first.clip(max=a.source.width - span) for part in (a, b)]
        weights = [
            np.pad(part.widened(first, span), [(0, 0), (0, 0), (start, kernel - start - part.kernel)])
            for part, first, start in zip((a, b), firsts, before, strict=True)
        ]
        merged = replace(
            a,
            width=node.width,
            left=left,
            first=np.concatenate(firsts),
            weight=np.concatenate(weights),
            bias=np.concatenate([a.bias, b.bias]),
        )
        if _cost(merged) <= _cost(a) + _cost(b):
            return merged
    return node


def separate_filters(node: Node, is_only_reader: bool, frugal: bool) -> Node:
    return _cheapest(node, frugal)[1] if isinstance(node, Linear) else node


def share_filters(node: Node, is_only_reader: bool) -> Node:
    """A filter that many outputs have is applied to each channel once, before the mix.

    Only for an unpadded first layer, whose columns a device can drop at once.
    """
    if not isinstance(node, Linear) or node.is_padded or node.source.sources:
        return node
    if node.span < node.source.width or (parts := separated(node)) is None:
        return node
    mix = parts[0].weight[:, :, 0]
    filters = parts[1].weight[:, 0]
    sizes = np.linalg.norm(filters, axis=1).clip(1e-300)
    likeness = (filters / sizes[:, None]) @ (filters / sizes[:, None]).T
    shared, own = np.unique((np.abs(likeness) > 1 - SAME_FILTER).argmax(axis=1), return_inverse=True)
    gains = likeness[np.arange(node.width), shared[own]] * sizes / sizes[shared[own]]
    width = node.span * len(shared)
    filtered = replace(
        node,
        width=width,
        first=np.arange(node.span).repeat(len(shared)),
        bias=np.zeros(width),
        weight=np.tile(filters[shared], (node.span, 1))[:, None],
    )
    weight = np.einsum("o,os,of->osf", gains, mix, np.eye(len(shared))[own]).reshape(node.width, width, 1)
    mixed = Linear((filtered,), node.width, node.length, first=0 * node.first, weight=weight, bias=node.bias)
    return mixed if _cost(filtered) + _cost(mixed) < _cost(node) else node
