"""What the engine does in a second on a board, by kind of work. boards.py has the price of each."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from eegedge.runtime.engine import plan
from eegedge.runtime.engine.lean import Lean
from eegedge.runtime.engine.plan import Stage
from eegedge.runtime.graph.layers import Activation
from eegedge.runtime.model.card import Card

Workload = dict[str, float]

TILE = 4  # columns, and outputs, that the plain C kernels compute together
PACE = 8  # `EE_PACE`
JACOBI_PRODUCTS = 35  # for each value of a matrix and each of its rows, in a matrix logarithm
WORK_OF_FUNCTION: dict[str, Mapping[str, float]] = {
    "identity": {},
    **{name: {"comparisons": 1} for name in ("floor", "ceiling", "abs")},
    "relu": {"signs": 1},
    "leaky-relu": {"signs": 1, "additions": 0.5},
    "square": {"other products": 1, "nonzero products": 1},
    "standardise": {"additions": 5},
    "elu": {"signs": 1, "series": 0.5},  # half of its inputs are above 0
    **{name: {"series": 1, "comparisons": 4} for name in ("sigmoid", "tanh", "swish")},
    **{name: {"series": 2, "comparisons": 4} for name in ("erf", "gelu")},
    **{name: {"library calls": 0.3} for name in ("sqrt", "reciprocal")},
    **{name: {"library calls": 1} for name in ("log", "exp")},
    "softplus": {"library calls": 2},
}


class _Reuse(NamedTuple):
    """As `aim_stage` in ee_schedule.h has it. `shift` is None where nothing is reused."""

    clean_from: int
    clean_to: int
    shift: int | None


def _new_columns(stages: list[Stage], window: int, hop: int) -> list[tuple[range, range]]:
    """Those that each stage works out for a decision: at the window's start, and at its end."""
    reuse = [_Reuse(0, window, hop)]
    columns = []
    for number, stage in enumerate(stages):
        a = reuse[number - stage.back]
        b = reuse[number - (stage.other_back if stage.kind in plan.PAIRS else stage.back)]
        step = stage.stride * stage.pool
        folds = stage.heads if stage.kind == plan.UNFOLD else 1
        span = (stage.pool - 1) * stage.stride + (stage.kernel - 1) * (stage.gaps + 1) + 1
        clean_from = max(0, -(-(max(a.clean_from, b.clean_from) * folds + stage.padding) // step))
        clean_to = min(stage.length, (min(a.clean_to, b.clean_to) * folds + stage.padding - span) // step + 1)
        follows = (
            a.shift
            and a.shift == b.shift
            and a.shift * folds % step == 0
            and stage.kind not in plan.NOT_SLIDING
            and not stage.borrows
        )
        shift = (a.shift or 0) * folds // step
        if follows and clean_to - shift > clean_from:
            reuse.append(_Reuse(clean_from, clean_to, shift))
            columns.append((range(clean_from), range(clean_to - shift, stage.length)))
        else:
            reuse.append(_Reuse(clean_from, clean_to, None))
            columns.append((range(0), range(stage.length)))
    return columns


def _add_function(work: Workload, activation: Activation, values: int) -> None:
    for kind, count in WORK_OF_FUNCTION[activation.function].items():
        work[kind] += count * values


def _taps_on_signal(stage: Stage, columns: range, input_length: int) -> tuple[float, float]:
    """Of a run of columns: the taps that are computed, and those of them that read no padding."""
    first = np.arange(columns.start * stage.pool, columns.stop * stage.pool) * stage.stride - stage.padding
    reads = first[:, None] + np.arange(stage.kernel) * (stage.gaps + 1)
    real = float(((reads >= 0) & (reads < input_length)).sum())
    skips_padding = not stage.gaps and stage.kernel >= 8
    return (real if skips_padding else reads.size), real


def _add_products(
    work: Workload, stage: Stage, columns: range, source: Stage | None, input_length: int
) -> None:
    rows = len(columns) * stage.pool
    taps, real_taps = _taps_on_signal(stage, columns, input_length)
    inputs = 1 if stage.kind == plan.DEPTHWISE else stage.span or stage.inputs
    outputs = -(-stage.outputs // TILE) * TILE
    if stage.kind == plan.CONV_INT8:
        work["integer products"] += real_taps * inputs * outputs
        work["single integer products"] += real_taps * inputs * outputs * (stage.pool == 1)
        work["integers"] += rows * stage.kernel * inputs * (len(stage.firsts) or 1)
        work["integer sums"] += rows * outputs
        return
    # Without a floating-point unit, a product with 0 costs little. A ReLU gives 0 half of the time.
    is_rectified = source is not None and "relu" in (source.before_pool.function, source.after_pool.function)
    nonzero_weights = np.count_nonzero(stage.weights) / stage.kernel
    work["nonzero products"] += real_taps * nonzero_weights * (0.5 if is_rectified else 1)
    in_tiles = rows // TILE * TILE / rows
    if stage.kind == plan.CONV:
        in_runs = bool(stage.span or stage.gaps)
        work["tiled products in runs" if in_runs else "tiled products"] += in_tiles * taps * inputs * outputs
        work["single products"] += (1 - in_tiles) * taps * inputs * outputs
        work["tiles"] += (rows // TILE + rows % TILE) * outputs / TILE
        work["runs"] += taps / rows * (rows // TILE + rows % TILE) * outputs / TILE * in_runs
    elif stage.kind == plan.DEPTHWISE:
        work["other products"] += (1 - in_tiles / 2) * taps * stage.outputs
        work["tiles"] += (rows // TILE + rows % TILE) * stage.outputs / 2
    else:
        work["other products"] += 0.6 * taps * inputs * stage.outputs
        work["tiles"] += stage.outputs


def _add_operation(work: Workload, stage: Stage, rows: int) -> None:
    """Of a stage that is no convolution."""
    values = rows * stage.outputs
    matrix_size = (2 * stage.inputs / max(stage.heads, 1)) ** 0.5
    products = 0.0
    if stage.kind in (plan.LARGEST, plan.MEAN):
        work["comparisons" if stage.kind == plan.LARGEST else "additions"] += values * (stage.kernel - 1)
        work["reductions"] += values
    elif stage.kind in (plan.ADD, plan.MULTIPLY, plan.TABLE):
        work["additions"] += values
    elif stage.kind in (plan.JOIN, plan.UNFOLD):
        work["values"] += values / 2
    elif stage.kind == plan.ATTEND:
        products = 2 * values * stage.length
        work["series"] += rows * stage.length * stage.heads
        work["comparisons"] += 2 * rows * stage.length * stage.heads
    elif stage.kind in (plan.LSTM, plan.GRU):
        work["single products"] += rows * stage.inputs * stage.outputs
        work["nonzero products"] += rows * stage.inputs * stage.outputs
        _add_function(work, Activation("tanh"), rows * (stage.inputs + stage.outputs))
    elif stage.kind in (plan.SOLVE, plan.LOGARITHM):
        work["matrix steps"] += (
            rows * matrix_size * stage.inputs * (1 if stage.kind == plan.SOLVE else JACOBI_PRODUCTS)
        )
    else:
        products = values * stage.kernel * (2 if stage.kind == plan.SCATTER else 1)
        work["reductions"] += 2 * values
    work["other products"] += products
    work["nonzero products"] += products


def _add_stage(work: Workload, stage: Stage, columns: range, source: Stage | None, input_length: int) -> None:
    rows = len(columns) * stage.pool
    if stage.kind in (plan.CONV, plan.DEPTHWISE, plan.DENSE, plan.CONV_INT8):
        _add_products(work, stage, columns, source, input_length)
    else:
        _add_operation(work, stage, rows)
    _add_function(work, stage.before_pool, rows * stage.outputs)
    _add_function(work, stage.after_pool, len(columns) * stage.outputs)
    work["comparisons" if stage.maximum else "additions"] += rows * stage.outputs * (stage.pool > 1)
    work["values"] += len(columns) * stage.outputs


def workload_of(model: Lean, card: Card) -> Workload:
    stages = model.stages
    hop = card.default_hop
    channels = len(card.channels)
    work: Workload = defaultdict(float)
    for number, edges in enumerate(_new_columns(stages, card.window, hop)):
        stage = stages[number]
        source = stages[number - 1 - stage.back] if number > stage.back else None
        for columns in filter(len, edges):
            _add_stage(work, stage, columns, source, source.length if source else card.window)
        if len(edges[1]) < stage.length:
            work["moved values"] += (stage.length - stage.dropped * bool(model.tick)) * stage.outputs
    work["stages"] = len(stages)
    work["visits"] = 0 if model.dropped else len(stages) * hop / PACE
    checked_columns = hop + 2 * card.window / hop if model.dropped else card.window
    work["checked samples"] = checked_columns * channels
    work["moved values"] += (card.window - model.dropped) * channels * hop / (4 if model.dropped else 32)
    work["samples"] = hop * (channels + 2)
    work["preparation"] = hop * sum(step.instructions(channels) for step in card.preprocessing)
    work["classes"] = len(card.classes)
    return {kind: count * card.sfreq / hop for kind, count in work.items()}
