"""Plans a model that keeps features in place of samples. See ee_lean.h."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eegedge.runtime.engine import plan
from eegedge.runtime.engine.plan import Stage
from eegedge.runtime.graph.merging import PANEL

NEVER_EARLY = (*plan.NOT_SLIDING, plan.UNFOLD)


class Lean(NamedTuple):
    stages: list[Stage]
    tick: int = 0
    dropped: int = 0
    """Of the window's samples."""


def _sources(stages: list[Stage], number: int) -> list[int]:
    """As `ee_output` counts: 0 for the window, and stages from 1."""
    stage = stages[number - 1]
    return [number - 1 - back for back in (stage.back, *[stage.other_back] * (stage.kind in plan.PAIRS))]


def _new_columns(stages: list[Stage], tick: int) -> dict[int, int]:
    """At each tick, of the window and of each stage that could be early."""
    fresh = {0: tick}
    for number, stage in enumerate(stages, 1):
        moves = {fresh.get(source) for source in _sources(stages, number)}
        step = stage.stride * stage.pool
        is_padded = max(stage.padding, stage.padding + stage.overhang) > 0
        if len(moves) == 1 and (move := moves.pop()) and not is_padded and stage.kind not in NEVER_EARLY:
            fresh |= {number: move // step} if move % step == 0 and move // step < stage.length else {}
    return fresh


def _dropped(stages: list[Stage], fresh: dict[int, int], window: int, tick: int) -> list[int]:
    """All that no reader needs at a tick. One that is not early needs all."""
    lengths = [window, *(stage.length for stage in stages)]
    dropped = [length - fresh.get(number, length) for number, length in enumerate(lengths)]
    dropped[0] -= window % tick  # for the quality check's blocks
    for number, stage in enumerate(stages, 1):
        first_read = (
            (stage.length - fresh[number]) * stage.stride * stage.pool - stage.padding
            if number in fresh
            else 0
        )
        for source in _sources(stages, number):
            dropped[source] = max(0, min(dropped[source], first_read))
    return dropped


def _with_early_means(stages: list[Stage], tick: int) -> list[Stage]:
    """Where a tick's columns weigh the same in a long sum, the stage before it keeps only their mean."""
    stages, fresh = list(stages), _new_columns(stages, tick)
    read = Counter(source for number in range(1, len(stages) + 1) for source in _sources(stages, number))
    for number, mean in enumerate(stages, 1):
        before = _sources(stages, number)[0]
        if mean.kind not in (plan.DEPTHWISE, plan.MEAN) or not before or read[before] > 1:
            continue
        source = stages[before - 1]
        size = math.gcd(fresh.get(before, 1), mean.kernel, mean.stride, source.length)
        is_plain = not (mean.padding or mean.overhang or mean.gaps)
        is_mean = is_plain and np.array_equal(mean.weights, mean.weights[::size].repeat(size, axis=0))
        if is_mean and size > 1 and source.pool == 1 and source.after_pool == plan.IDENTITY:
            stages[before - 1] = replace(source, pool=size, maximum=False, length=source.length // size)
            stages[number - 1] = replace(
                mean,
                kernel=mean.kernel // size,
                stride=mean.stride // size,
                weights=mean.weights[::size] * size,
            )
    return stages


def _taking_turns(stages: list[Stage], made_anew: Collection[int] = ()) -> list[Stage]:
    """A single column is made anew at each decision, so after its last reader its place is free.

    made_anew: other stages, that give up their reuse for this.
    """
    last_reader = {source: n for n in range(1, len(stages) + 1) for source in _sources(stages, n)}
    stages, padding = list(stages), plan.padding_columns(stages)
    taken: list[tuple[int, int, int]] = []  # start, end, last reader
    for number, stage in enumerate(stages, 1):
        if (stage.length > 1 or padding[number]) and number not in made_anew:
            continue
        taken = sorted(entry for entry in taken if entry[2] >= number)
        start = 0
        size = (stage.length + padding[number]) * stage.outputs + PANEL
        for other_start, other_end, _ in taken:
            if start + size > other_start:
                start = other_end
        taken.append((start, start + size, last_reader.get(number, len(stages))))
        stages[number - 1] = replace(stage, borrows=start + 1)
    return stages


def made_lean(stages: list[Stage], window: int, tick: int) -> Lean:
    stages = _taking_turns(_with_early_means(stages, tick))
    fresh = _new_columns(stages, tick)
    while True:
        dropped = _dropped(stages, fresh, window, tick)
        # The engine knows an early stage by its source, so one with a whole source waits for the decision.
        late = [n for n in fresh if n and not all(dropped[source] for source in _sources(stages, n))]
        if not late:
            return Lean(
                [replace(s, dropped=d) for s, d in zip(stages, dropped[1:], strict=True)], tick, dropped[0]
            )
        fresh = {number: count for number, count in fresh.items() if number not in late}


def with_less_reuse(lean: Lean) -> Lean:
    """Less memory for more work: each stage that waits for the decision is made anew, and takes turns."""
    dropped = [lean.dropped, *(stage.dropped for stage in lean.stages)]
    late = {n for n in range(1, len(dropped)) if not any(dropped[s] for s in (n, *_sources(lean.stages, n)))}
    return lean._replace(stages=_taking_turns(lean.stages, late))
