"""The filter of a step graph: one hop at a time, as products with constant matrices.

It is the form of ee_signal.c, which works on the signal's changes, so float32 holds any electrode offset.
Each channel remembers the filter's states, a count of good samples, whether the last was good, and its value.
"""

from typing import NamedTuple

import numpy as np
from onnx import TensorProto

from eegedge.export.building.graph_builder import GraphBuilder
from eegedge.signal.filters import LARGEST_SAMPLE, Sections

COUNT = -3
WAS_GOOD = -2
LAST = -1


class Filtered(NamedTuple):
    after_the_last_gap: str
    """The output, with zeros up to the last missing sample."""
    memory: str
    terms: str
    response: np.ndarray
    """The product of these two is the output up to the first missing sample."""


def memory_width(sections: Sections) -> int:
    return 3 * len(sections) + 3


def _response(
    sections: Sections, states: np.ndarray, changes: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The outputs and the final states. The last axis of each counts separate signals."""
    states = states.reshape(len(sections), 3, values.shape[1]).copy()
    outputs = []
    for change, value in zip(changes, values, strict=True):
        for (b0, b1, b2, _, a1, a2), state in zip(sections, states, strict=True):
            pull = 1 + a1 + a2
            lag, speed, earlier_swing = state.copy()
            gain = (b0 + b1 + b2) / pull
            error = lag + change
            swing = (b0 - gain) * error + (b0 * a2 - b2) / pull * speed
            speed = a2 * speed + pull * error
            state[:] = error - speed, speed, swing
            change = gain * change + swing - earlier_swing
            value = gain * value + swing
        outputs.append(value)
    return np.array(outputs), states.reshape(-1, values.shape[1])


def write_filter(
    graph: GraphBuilder, eeg: str, memory: str, sections: Sections, channels: int, hop: int
) -> Filtered:
    """The filter starts afresh just after a missing sample."""
    width = memory_width(sections)
    states = 3 * len(sections)
    is_good = graph.node("LessOrEqual", graph.node("Abs", eeg), graph.constant(LARGEST_SAMPLE))
    row = np.eye(width + hop)  # each stands for one entry of the memory and the hop, side by side
    samples = row[width:]
    last = row[width + LAST]
    # The terms that the outputs are sums of: states and count; changes; values; and a 1 for each sample.
    terms = np.vstack([row[: states + 1], np.diff(np.vstack([last, samples]), axis=0), samples, 0 * samples])
    ones = np.arange(len(terms)) >= len(terms) - hop
    # A term counts if every sample is good from its first on, where -1 is the previous hop's last.
    first = np.concatenate([np.full(states + 1, -1), np.arange(hop) - 1, np.arange(hop), np.arange(hop)])
    needs = (first[:, None] <= np.arange(-1, hop)) @ np.vstack([row[width + WAS_GOOD], samples])
    goods = graph.concat(1, memory, graph.node("Cast", is_good, to=TensorProto.FLOAT))
    together = graph.node("MatMul", graph.constant(np.ones((1, channels))), goods)
    spare = graph.node(
        "Gemm", together, graph.constant(needs.T), graph.constant(1 - channels * needs.sum(axis=1))
    )
    zeros = graph.constant(np.zeros((channels, hop)))  # a converter may make a broadcast Where a product
    known = graph.concat(1, memory, graph.node("Where", is_good, eeg, zeros))
    all_values = graph.node("Gemm", known, graph.constant(terms.T), graph.constant(ones))
    values = graph.node("Mul", all_values, graph.node("Relu", spare))
    state, count, changes, levels, units = np.split(np.eye(len(terms)), np.cumsum([states, 1, hop, hop]))
    outputs, state = _response(sections, state, changes, levels)
    sums = np.vstack([outputs, state, count + units.sum(axis=0), units[-1], levels[-1]])
    sums[np.abs(sums) < 1e-30] = 0  # denormal numbers are slow
    output, memory = graph.split(graph.node("MatMul", values, graph.constant(sums.T)), 1, hop, width)
    return Filtered(output, memory, all_values, sums[:hop].T)
