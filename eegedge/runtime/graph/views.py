"""An ONNX tensor as a view of a node. Any reshape, transposition or slice just rearranges its places."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegedge.runtime.graph.limits import NotCovered, check_size
from eegedge.runtime.graph.nodes import Linear, Node, banded

ZERO = -1


@dataclass(frozen=True, eq=False)
class View:
    node: Node
    places: np.ndarray
    """In the tensor's shape: `column * width + channel` of each value, or ZERO."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """A view whose time runs along one axis, through the whole of its node."""

    node: Node
    axis: int | None
    """None if the node has one column."""
    channels: np.ndarray
    """In the tensor's shape, with a size of 1 along `axis`."""
    left: int = 0
    right: int = 0
    """Columns of zeros at either end."""

    @property
    def length(self) -> int:
        return self.left + self.node.length + self.right

    def view(self) -> View:
        """Of a timeline without zeros."""
        if self.axis is None:
            return View(self.node, self.channels)
        check_size((self.channels.size, self.node.length))
        shape = [-1 if axis == self.axis else 1 for axis in range(self.channels.ndim)]
        starts = np.arange(self.node.length, dtype=np.int32).reshape(shape) * np.int32(self.node.width)
        return View(self.node, starts + self.channels.astype(np.int32))


def linear(
    source: Node,
    taps: np.ndarray,
    weight: Any,
    bias: Any,
    length: int,
    in_given_order: bool = False,
    **along: int,
) -> tuple[Linear, np.ndarray]:
    """A node with an output for each row of `taps`, and the channel that each row became.

    `weight` broadcasts to `(*taps.shape, kernel)`. Outputs follow the order of what they read,
    so that neighbours read neighbours.
    """
    shape = (*taps.shape, np.shape(weight)[-1])
    check_size(shape)
    check_size((taps.size // taps.shape[-1], length))
    if not (np.isfinite(weight).all() and np.isfinite(bias).all()) or min(*shape, length) < 1:
        raise NotCovered("has weights that are not finite, or no output")
    rows = taps.reshape(-1, taps.shape[-1])
    order = np.arange(len(rows)) if in_given_order else np.argsort(rows.max(axis=1), kind="stable")
    first, weights = banded(
        rows[order], np.broadcast_to(weight, shape).reshape(*rows.shape, -1)[order], source.width
    )
    biases = np.broadcast_to(bias, taps.shape[:-1]).reshape(-1)[order].astype(np.float64)
    node = Linear((source,), len(rows), length, first=first, weight=weights, bias=biases, **along)
    return node, np.argsort(order).reshape(taps.shape[:-1])


def _cropped(node: Node, start: int, step: int, length: int) -> Node:
    if length == node.length:
        return node
    return linear(node, np.arange(node.width)[:, None], [1.0], 0, length, left=-start, stride=step)[0]


def timeline(view: View) -> Timeline:
    """Finds the axis along which the view steps evenly through its node's columns."""
    places = view.places
    width = view.node.width
    columns = places // width
    channels = np.where(places < 0, ZERO, places % width)
    earliest = int(columns[places >= 0].min())
    latest = int(columns.max())
    if earliest == latest:
        return Timeline(_cropped(view.node, earliest, 1, 1), None, channels)
    for axis in (axis for axis, size in enumerate(places.shape) if size > 1):
        # If this axis is time, the column depends on it alone, and the channel on the others alone.
        other_axes = tuple(other for other in range(places.ndim) if other != axis)
        column_of = columns.max(axis=other_axes, keepdims=True)
        channel_of = channels.max(axis=axis, keepdims=True)
        unpadded = np.flatnonzero(column_of >= 0)
        step = (latest - earliest) // max(len(unpadded) - 1, 1)
        has_holes = unpadded[-1] - unpadded[0] >= len(unpadded)
        if step < 1 or has_holes:
            continue
        if not np.array_equal(column_of.ravel()[unpadded], np.arange(earliest, latest + 1, step)):
            continue
        rebuilt = np.where((column_of < 0) | (channel_of < 0), ZERO, column_of * width + channel_of)
        if (places == rebuilt).all():
            left = int(unpadded[0])
            right = column_of.size - 1 - int(unpadded[-1])
            return Timeline(_cropped(view.node, earliest, step, len(unpadded)), axis, channel_of, left, right)
    raise NotCovered("reads time out of order, or mixed with the channels")


def scaled(line: Timeline, gain: Any = 1.0, shift: Any = 0.0) -> Timeline:
    """With `gain` and `shift` in the shape of its channels. Its zeros become real columns."""
    weight = np.asarray(gain)[..., None, None]
    node, channels = linear(line.node, line.channels[..., None], weight, shift, line.length, left=line.left)
    return Timeline(node, line.axis, channels)


def tidy(line: Timeline) -> Timeline:
    """The same tensor, on a node that holds each of its values once, and nothing else."""
    is_whole = np.array_equal(np.sort(line.channels, axis=None), np.arange(line.node.width))
    return line if is_whole and not line.left and not line.right else scaled(line)


def ordered(line: Timeline, channels: np.ndarray) -> Timeline:
    """The same tensor, on a node that holds it in these channels."""
    if np.array_equal(line.channels, channels) and tidy(line) is line:
        return line
    taps = line.channels.ravel()[np.argsort(channels, axis=None), None]
    node = linear(line.node, taps, [1.0], 0, line.length, in_given_order=True, left=line.left)[0]
    return replace(line, node=node, channels=channels, left=0, right=0)
