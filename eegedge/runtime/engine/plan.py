"""Groups nodes into the stages and weight layouts of ee_engine.h."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eegedge.moved import EarlierMember, names_that_left
from eegedge.runtime.graph.layers import Activation
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.merging import PANEL, panel_bands
from eegedge.runtime.graph.nodes import (
    Attention,
    Covariance,
    Function,
    Linear,
    Logarithm,
    Node,
    Pair,
    Pooling,
    Recurrence,
    Scatter,
    Sliding,
    Solving,
    Table,
    Unfolding,
    in_order,
    readers,
    sample_steps,
)
from eegedge.signal.chain.preprocessing import Preprocessing

CONV, DEPTHWISE, DENSE, LARGEST, MEAN, ADD, MULTIPLY, JOIN, ATTEND, COVARY, SOLVE = range(11)
SCATTER, TABLE, UNFOLD, LSTM, GRU, LOGARITHM, CONV_INT8 = range(11, 18)
PAIRS = (ADD, MULTIPLY, JOIN, SOLVE)
WITH_WEIGHTS = (CONV, DEPTHWISE, DENSE, LSTM, GRU)
NOT_SLIDING = (ATTEND, TABLE, LSTM, GRU)
MAX_STAGES = 512
MAX_DIMENSION = 1 << 20
MAX_FLOATS = 1 << 26
COLUMNS_BYTES = 48  # the size of `ee_columns`
IDENTITY = Activation("identity")
NOTHING = np.zeros(0, np.float32)


@dataclass(frozen=True, eq=False)
class Stage:
    """See `ee_stage`."""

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
    back: int = 0
    other_back: int = 0
    gaps: int = 0
    overhang: int = 0
    span: int = 0
    heads: int = 0
    firsts: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))
    dropped: int = 0
    borrows: int = 0

    settings = EarlierMember("earlier.layer_lists:stage_settings")
    wiring = EarlierMember("earlier.layer_lists:stage_wiring")


def plan_nodes(outputs: Sequence[Node], hop: int) -> tuple[list[Stage], list[int]]:
    """The stages, and for each output its index as `ee_output` counts."""
    stages: list[Stage] = []
    index: dict[Node, int] = {}
    count = readers(outputs)
    steps = sample_steps(outputs)
    for node in in_order(outputs):
        if not node.sources:
            index[node] = 0
            continue
        source = index[node.source]
        # A pool that the hop does not fit would undo the reuse of the stage that it joins.
        slides_as_well = node.length > 1 and (hop % steps[node] == 0 or hop % steps[node.source] != 0)
        fused = (
            _fused(stages[source - 1], node, slides_as_well) if source and count[node.source] == 1 else None
        )
        if fused:
            stages[source - 1] = fused
            index[node] = source
        else:
            other = len(stages) - index[node.sources[1]] if len(node.sources) > 1 else 0
            stages.append(replace(_stage(node), back=len(stages) - source, other_back=other))
            index[node] = len(stages)
        if len(stages) > MAX_STAGES or max(node.width, node.length) > MAX_DIMENSION:
            raise NotCovered("it is too large")
    if sum(stage.outputs * stage.length + stage.weights.size for stage in stages) > MAX_FLOATS:
        raise NotCovered("it is too large")
    return stages, [index[node] for node in outputs]


def _rises(activation: Activation) -> bool:
    return activation.function in ("relu", "leaky-relu", "elu") and activation.parameter >= 0


def _fused(stage: Stage, node: Node, slides_as_well: bool) -> Stage | None:
    if stage.after_pool != IDENTITY:
        return None
    if isinstance(node, Function):
        activation = Activation(node.name, node.parameter)
        is_first = stage.pool == 1 and stage.before_pool == IDENTITY
        return replace(stage, before_pool=activation) if is_first else replace(stage, after_pool=activation)
    if not isinstance(node, Pooling) or stage.pool > 1 or stage.kind in (LSTM, GRU) or not slides_as_well:
        return None
    if node.size != node.stride or node.left or node.length != node.source.length // node.size:
        return None
    pooled = replace(stage, maximum=node.maximum, pool=node.size, length=node.length)
    # Only the largest needs its activation.
    swaps = node.maximum and _rises(stage.before_pool)
    return replace(pooled, before_pool=IDENTITY, after_pool=stage.before_pool) if swaps else pooled


def _stage(node: Node) -> Stage:
    copy = Stage(LARGEST, node.source.width, node.width, 1, 1, 0, NOTHING, NOTHING, node.length)
    if isinstance(node, Function):
        return replace(copy, before_pool=Activation(node.name, node.parameter))
    if isinstance(node, Attention):
        return replace(copy, kind=ATTEND, heads=node.heads)
    if isinstance(node, Solving):
        return replace(copy, kind=SOLVE, heads=node.heads)
    if isinstance(node, Logarithm):
        return replace(copy, kind=LOGARITHM, heads=node.heads)
    if isinstance(node, Unfolding):
        return replace(copy, kind=UNFOLD, heads=node.length // node.source.length)
    if isinstance(node, Table):
        return replace(
            copy, kind=TABLE, heads=node.length, weights=np.pad(node.values.ravel(), (0, PANEL)).astype("f4")
        )
    if isinstance(node, Recurrence):
        by_unit = _padded(node.weight.transpose(2, 0, 1)).reshape(node.width, -1)
        kind = LSTM if len(node.weight) == 4 else GRU
        bias = _padded(node.bias).ravel()
        return replace(copy, kind=kind, heads=int(node.backwards), weights=_in_panels(by_unit), bias=bias)
    if isinstance(node, Pair):
        return replace(copy, kind={"add": ADD, "multiply": MULTIPLY, "join": JOIN}[node.operation])
    assert isinstance(node, Sliding)
    sliding = replace(
        copy,
        kernel=node.kernel,
        stride=node.stride,
        padding=node.left,
        overhang=node.right - node.left,
        gaps=node.dilation - 1 if node.kernel > 1 else 0,
    )
    if isinstance(node, Covariance):
        return replace(sliding, kind=COVARY, heads=node.heads)
    if isinstance(node, Scatter):
        return replace(sliding, kind=SCATTER)
    if isinstance(node, Linear):
        return replace(sliding, bias=_padded(node.bias), **_weights(node))
    return replace(sliding, kind=LARGEST if isinstance(node, Pooling) and node.maximum else MEAN)


def _weights(node: Linear) -> dict[str, Any]:
    inputs = node.source.width
    if node.is_depthwise:
        return {"kind": DEPTHWISE, "weights": _padded(node.weight[:, 0].T)}
    if node.length == node.dilation == 1 and node.width < PANEL:
        by_column = node.widened(0 * node.first, inputs).transpose(0, 2, 1)
        return {"kind": DENSE, "weights": np.ascontiguousarray(by_column, np.float32)}
    firsts, span = panel_bands(node)
    by_tap = _padded(node.widened(firsts.repeat(PANEL)[: node.width], span).T.reshape(-1, node.width))
    banded = {"span": span, "firsts": firsts.astype(np.int32)} if span < inputs else {}
    return {"kind": CONV, "weights": _in_panels(by_tap)} | banded


def _in_panels(by_tap: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(by_tap.reshape(len(by_tap), -1, PANEL).transpose(1, 0, 2))


def _round_up(value: int, unit: int) -> int:
    return -(-value // unit) * unit


def _padded(values: np.ndarray) -> np.ndarray:
    padded = np.zeros((*values.shape[:-1], _round_up(values.shape[-1], PANEL)), np.float32)
    padded[..., : values.shape[-1]] = values
    return padded


def _scratch_floats(stage: Stage, input_length: int, rows: int) -> int:
    width = _round_up(stage.outputs, PANEL)
    each = max(1, rows // stage.pool)
    batch = (
        stage.length
        if stage.kind in (LSTM, GRU)
        else min(stage.length, each if rows <= 4 else _round_up(each, 4))
    )
    pairs = stage.inputs // max(stage.heads, 1)
    size = math.isqrt(2 * pairs)
    spare = {
        ATTEND: PANEL * input_length,
        SOLVE: 2 * pairs,
        SCATTER: width,
        LSTM: 5 * width,
        GRU: 5 * width,
        LOGARITHM: (size + 2) * _round_up(size, PANEL),
        CONV_INT8: _round_up(stage.kernel * (stage.span or stage.inputs), 4) // 2 * min(stage.pool, 2),
    }
    writes_in_place = stage.pool == 1 and (width == stage.outputs or stage.length == 1)
    return (0 if writes_in_place else batch * stage.pool * width) + spare.get(stage.kind, 0)


def memory_bytes(
    stages: list[Stage],
    channels: int,
    window: int,
    sections: int,
    tick: int = 0,
    dropped: int = 0,
    real: int = 8,
    steps: Preprocessing | None = None,
) -> int:
    """What `ee_memory_size` returns with no slack, for a static array. `real` is the size of `ee_real`."""
    lengths = [window, *(stage.length for stage in stages)]
    kept = [window - dropped + (4 if dropped else 32), *(s.length - s.dropped * bool(tick) for s in stages)]
    widths = [channels, *(stage.outputs for stage in stages)]
    places = [0, *(stage.borrows * bool(tick) for stage in stages)]
    scratch = 4 * channels
    for number, stage in enumerate(stages):
        scratch = max(scratch, _scratch_floats(stage, lengths[number - stage.back], 4 if tick else 32))
    own = []
    lent = 0
    for width, columns, padding, place in zip(widths, kept, padding_columns(stages), places, strict=True):
        floats = (columns + padding) * width + PANEL
        if place:
            lent = max(lent, place - 1 + floats)
        else:
            own.append(floats)
    blocks = 4 * channels * (window // tick) if dropped else 0
    parts = [4 * count for count in (*own, lent, scratch, blocks, widths[-1])]
    parts += [real * count for count in (5 * sections, (2 + 3 * sections) * channels, 2 * channels)]
    parts += [real * step.engine_state(channels) for step in steps or ()]
    return COLUMNS_BYTES * len(kept) + sum(_round_up(part, 8) for part in parts)


def padding_columns(stages: list[Stage]) -> list[int]:
    """Those that the window, and each stage's output, keeps for its readers on both sides together."""
    left = [0] * (len(stages) + 1)
    right = [0] * (len(stages) + 1)
    for number, stage in enumerate(stages):
        source = number - stage.back
        if stage.kind not in (LARGEST, MEAN):
            left[source] = max(left[source], stage.padding)
            right[source] = max(right[source], stage.padding + stage.overhang)
    return [one + other for one, other in zip(left, right, strict=True)]


__getattr__ = names_that_left(__name__)
