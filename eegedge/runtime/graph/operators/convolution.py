"""Convolutions of any rank. One axis is time; the rows along the others become channels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegedge.runtime.graph.layout import Others, Settings, optional
from eegedge.runtime.graph.limits import LARGEST_SETTING, NotCovered, check_size
from eegedge.runtime.graph.operators.resampling import resampled_timeline
from eegedge.runtime.graph.views import ZERO, Timeline, View, linear


@dataclass(frozen=True)
class Axis:
    """How a kernel moves along one axis."""

    size: int
    kernel: int
    stride: int
    dilation: int
    before: int
    length: int

    @property
    def is_idle(self) -> bool:
        return self.kernel == 1 and self.stride == 1 and self.length == self.size and not self.before

    def taps(self) -> np.ndarray:
        """`(length, kernel)` positions; `size` stands for the padding."""
        check_size((self.length, self.kernel))
        positions = (
            np.arange(self.length)[:, None] * self.stride
            + np.arange(self.kernel) * self.dilation
            - self.before
        )
        return np.where((positions < 0) | (positions >= self.size), self.size, positions)


def axes_of(sizes: Sequence[int], kernels: Sequence[int], settings: Settings) -> list[Axis]:
    rank = len(sizes)
    mode = settings.get("auto_pad", "NOTSET")
    axes = []
    strides, dilations = (settings.get(name) or [1] * rank for name in ("strides", "dilations"))
    pads = (settings.get("pads") if mode == "NOTSET" else None) or [0] * 2 * rank
    for size, kernel, stride, dilation, before, after in zip(
        sizes, kernels, strides, dilations, pads[:rank], pads[rank:], strict=True
    ):
        reach = (kernel - 1) * dilation + 1
        if (
            min(kernel, stride, dilation, before + 1, after + 1) < 1
            or max(stride, dilation, before, after) > LARGEST_SETTING
        ):
            raise NotCovered("has settings that the engine lacks")
        if mode in ("SAME_UPPER", "SAME_LOWER"):
            total = (-(-size // stride) - 1) * stride + reach - size
            if total < 0:  # runtimes differ on this
                raise NotCovered("has settings that the engine lacks")
            before = total // 2 if mode == "SAME_UPPER" else total - total // 2
            after = total - before
        spare = size + before + after - reach
        length = spare // stride + 1
        if settings.get("ceil_mode") and spare % stride and length * stride < size + before:
            length += 1
        if spare < 0:
            raise NotCovered("is longer than its input")
        axes.append(Axis(size, kernel, stride, dilation, before, length))
    return axes


def _taps_across_rows(channels: np.ndarray, rows: list[Axis], groups: int) -> np.ndarray:
    """The node's channels that the kernel covers at each position.

    From `(batch, inputs, *row sizes)` to `(batch, groups, *row lengths, inputs of a group × row kernels)`.
    """
    for number, row in enumerate(rows):  # each becomes two axes: its positions, and its kernel
        axis = 2 + 2 * number
        one_more_for_padding = [(0, int(other == axis)) for other in range(channels.ndim)]
        channels = np.pad(channels, one_more_for_padding, constant_values=ZERO).take(row.taps(), axis)
    grouped = channels.reshape(len(channels), groups, -1, *channels.shape[2:])
    position_axes = range(3, grouped.ndim, 2)
    kernel_axes = range(4, grouped.ndim, 2)
    by_position = grouped.transpose(0, 1, *position_axes, 2, *kernel_axes)
    return by_position.reshape(len(channels), groups, *(row.length for row in rows), -1)


def convolved(line: Timeline, axes: list[Axis], weight: np.ndarray, bias: np.ndarray, groups: int) -> View:
    """`weight` is `(outputs, inputs / groups, *kernels)`."""
    if line.axis is not None and line.axis < 2:
        raise NotCovered("takes time for its channels")
    channels = line.channels
    rows = list(axes)
    time = Axis(1, 1, 1, 1, 0, 1)
    if line.axis is None:
        weight = weight[..., None]
    else:
        channels = channels.squeeze(line.axis)
        time = rows.pop(line.axis - 2)
        weight = np.moveaxis(weight, line.axis, -1)
    batch = len(channels)
    inputs = channels.shape[1]
    outputs = len(weight)
    if inputs != groups * weight.shape[1] or outputs % groups:
        raise ValueError("the groups do not fit")
    check_size((batch, outputs, weight.shape[1], *(row.length * row.kernel for row in rows), time.kernel))
    taps = _taps_across_rows(channels, rows, groups).repeat(outputs // groups, axis=1)
    each_output = (outputs, *[1] * len(rows))
    weight = weight.reshape(*each_output, -1, time.kernel)
    bias = bias.reshape(each_output)
    node, made = linear(
        line.node,
        taps,
        weight,
        bias,
        time.length,
        stride=time.stride,
        dilation=time.dilation,
        left=time.before + line.left,
    )
    return Timeline(node, line.axis, made if line.axis is None else np.expand_dims(made, line.axis)).view()


def _convolution(inputs: Others, settings: Settings) -> View:
    view, weight, bias = optional(inputs, 3)
    if isinstance(weight, View) or isinstance(bias, View):
        raise NotCovered("has weights that depend on the signal")
    if settings.get("kernel_shape", list(weight.shape[2:])) != list(weight.shape[2:]):
        raise ValueError("the kernel's shape is not that of the weights")
    axes = axes_of(view.places.shape[2:], weight.shape[2:], settings)
    return convolved(
        resampled_timeline(view),
        axes,
        weight,
        np.zeros(len(weight)) if bias is None else bias,
        settings.get("group", 1),
    )


OPERATORS = {"Conv": _convolution}
