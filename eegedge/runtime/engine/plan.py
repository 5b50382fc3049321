"""Checks a layer list, and groups it into the stages and weight layouts of ee_engine.h."""

import math
from dataclasses import dataclass, replace

import numpy as np

from eegedge.errors import EegEdgeError
from eegedge.runtime.layers import FUNCTIONS, Activation, Conv, Dense, Layer, Pool, output_shape
from eegedge.runtime.onnx_file import NotCovered

CONV, DEPTHWISE, DENSE = range(3)
PANEL = 16
MAX_STAGES = 16
MAX_DIMENSION = 1 << 20
MAX_FLOATS = 1 << 26
IDENTITY = Activation("identity")


@dataclass(frozen=True, eq=False)
class Stage:
    kind: int
    inputs: int
    outputs: int
    kernel: int
    stride: int
    padding: int
    weights: np.ndarray
    bias: np.ndarray
    length: int
    """Output columns, after the pool."""
    before_pool: Activation = IDENTITY
    maximum: bool = False
    pool: int = 1
    after_pool: Activation = IDENTITY

    def settings(self) -> tuple[int | float, ...]:
        """The numeric fields of `ee_stage`, in order."""
        before, after = self.before_pool, self.after_pool
        return (
            *(self.kind, self.inputs, self.outputs, self.kernel, self.stride, self.padding),
            *(FUNCTIONS.index(before.function), before.parameter, int(self.maximum), self.pool),
            *(FUNCTIONS.index(after.function), after.parameter),
        )


def plan_stages(layers: list[Layer], channels: int, window: int, classes: int) -> list[Stage]:
    stages: list[Stage] = []
    shape = (channels, window)
    for number, layer in enumerate(layers, 1):
        if not _fits(layer, *shape):
            raise EegEdgeError(
                f"the model is damaged: layer {number} does not fit its input; export it again"
            )
        _add_layer(stages, layer, *shape)
        shape = output_shape(layer, *shape)
        if math.prod(shape) > MAX_FLOATS or len(stages) > MAX_STAGES:
            raise NotCovered("it is too large")
    if shape != (classes, 1) or not stages:
        raise EegEdgeError(f"the model is damaged: it does not end in {classes} logits; export it again")
    return stages


def _fits(layer: Layer, channels: int, length: int) -> bool:
    match layer:
        case Conv():
            return (
                layer.groups >= 1
                and layer.inputs == channels
                and layer.outputs % layer.groups == 0
                and layer.bias.shape == (layer.outputs,)
                and 1 <= layer.stride <= MAX_DIMENSION
                and 0 <= layer.padding < layer.kernel <= length + 2 * layer.padding
            )
        case Pool():
            return 1 <= layer.size <= length and 1 <= layer.stride <= MAX_DIMENSION
        case Dense():
            return layer.bias.ndim == 1 and layer.weight.shape == (len(layer.bias), channels * length)
        case Activation():
            return math.isfinite(layer.parameter) and (layer.function != "log" or layer.parameter > 0)
    raise NotCovered(f"it has a {type(layer).__name__} layer")


def _add_layer(stages: list[Stage], layer: Layer, channels: int, length: int) -> None:
    last = stages[-1] if stages else None
    match layer:
        case Conv():
            stages.append(_conv_stage(layer, length))
        case Dense():
            by_column = layer.weight.reshape(-1, channels, length).transpose(0, 2, 1)
            weights = np.ascontiguousarray(by_column, np.float32)
            stages.append(Stage(DENSE, channels, len(weights), length, 1, 0, weights, _padded(layer.bias), 1))
        case Activation() if layer.function not in FUNCTIONS:
            raise NotCovered(f"it has a {layer.function} activation")
        case Activation() if last and last.pool == 1 and last.before_pool == last.after_pool == IDENTITY:
            stages[-1] = replace(last, before_pool=layer)
        case Activation() if last and last.after_pool == IDENTITY:
            stages[-1] = replace(last, after_pool=layer)
        # In the stage before, an average over all time would undo the reuse of its columns.
        case Pool(maximum=False) if layer.size == length:
            stages.append(_conv_stage(_moving_average(channels, length, 1), length))
        case Pool() if layer.size != layer.stride:
            _add_overlapping_pool(stages, layer, channels, length)
        case Pool() if last and last.pool == 1 and last.after_pool == IDENTITY:
            stages[-1] = replace(last, maximum=layer.maximum, pool=layer.size, length=length // layer.size)
        case _:
            stages.append(_conv_stage(_moving_average(channels, 1, 1), length))
            _add_layer(stages, layer, channels, length)


def _add_overlapping_pool(stages: list[Stage], pool: Pool, channels: int, length: int) -> None:
    """An average of averages: the first, without overlap, shrinks what has to be stored."""
    if pool.maximum:
        raise NotCovered("it has overlapping max pooling")
    block = math.gcd(pool.size, pool.stride)
    if block > 1:
        _add_layer(stages, Pool(False, block, block), channels, length)
    average = _moving_average(channels, pool.size // block, pool.stride // block)
    stages.append(_conv_stage(average, length // block))


def _moving_average(channels: int, size: int, stride: int) -> Conv:
    return Conv(np.full((channels, 1, size), 1 / size), np.zeros(channels), stride, groups=channels)


def _conv_stage(conv: Conv, length: int) -> Stage:
    if conv.is_depthwise:
        kind, weights = DEPTHWISE, _padded(conv.weight[:, 0].T)
    else:
        if conv.outputs * conv.inputs * conv.kernel > MAX_FLOATS:
            raise NotCovered("it is too large")
        by_tap = _padded(conv.full_weight().transpose(2, 1, 0).reshape(-1, conv.outputs))
        kind, weights = CONV, np.ascontiguousarray(by_tap.reshape(len(by_tap), -1, PANEL).transpose(1, 0, 2))
    geometry = (conv.inputs, conv.outputs, conv.kernel, conv.stride, conv.padding)
    return Stage(kind, *geometry, weights, _padded(conv.bias), output_shape(conv, conv.inputs, length)[1])


def _round_up(value: int, unit: int) -> int:
    return -(-value // unit) * unit


def _padded(values: np.ndarray) -> np.ndarray:
    padded = np.zeros((*values.shape[:-1], _round_up(values.shape[-1], PANEL)), np.float32)
    padded[..., : values.shape[-1]] = values
    return padded


def memory_bytes(stages: list[Stage], channels: int, window: int, sections: int) -> int:
    """What `ee_memory_size` returns with no slack, for sizing a static array on a device."""
    shapes = [(channels, window + 32)] + [(stage.outputs, stage.length) for stage in stages]
    paddings = [stage.padding for stage in stages] + [0]
    floats = [(n + 2 * padding) * width + PANEL for (width, n), padding in zip(shapes, paddings, strict=True)]
    scratch = 4 * channels
    for stage in stages:
        batch = min(stage.length, 4 if stage.pool >= 8 else _round_up(32 // stage.pool, 4))
        scratch = max(scratch, batch * stage.pool * _round_up(stage.outputs, PANEL))
    floats += [scratch, stages[-1].outputs]
    return 16 * channels * (sections + 1) + sum(_round_up(4 * count, 8) for count in floats)
