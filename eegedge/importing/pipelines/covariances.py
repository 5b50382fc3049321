"""Writes a covariance with its shrinkage, as scikit-learn estimates it.

The signal is mixed before its products are summed. Where that whitens it, a direction with little power,
as after an average reference, is not lost in float32.
"""

from dataclasses import replace

import numpy as np

from eegedge.importing.pipelines.values import Covariances, Signal
from eegedge.runtime.graph.writing import Writer

TINY = 1e-20


def _centred(signal: Signal) -> Signal:
    in_time = signal.in_time
    return replace(
        signal,
        in_time=None if in_time is None else in_time - in_time.mean(axis=1, keepdims=True),
        offset=(signal.offset - signal.offset.mean(axis=1, keepdims=True)) * (np.ptp(signal.offset) > 0),
    )


def _products(graph: Writer, rows: str, heads: int, size: int, samples: int) -> str:
    """`(batch, heads, size, size)` sums."""
    rows = graph.reshape(rows, -1, heads, size, samples)
    return graph.node("MatMul", rows, graph.node("Transpose", rows, perm=[0, 1, 3, 2]))


def _shrinkage(graph: Writer, eeg: str, signal: Signal, estimator: str) -> tuple[str, str]:
    """How far the covariance is drawn to its mean variance; and that variance. Each `(batch, 1, 1, 1)`."""

    def total(values: str, weight: object) -> str:
        return graph.node("ReduceSum", graph.times(values, weight), graph.integers(2, 3))

    def squared(values: str) -> str:
        return graph.node("Mul", values, values)

    size, samples = signal.offset.shape
    rows = signal.write(graph, eeg)
    covariance = graph.times(_products(graph, rows, 1, size, samples), 1 / samples)
    variance = total(covariance, np.eye(size) / size)
    norm = total(squared(covariance), 1.0)
    distance = graph.node("Sub", norm, graph.times(squared(variance), size))
    if estimator == "oas":  # Chen et al. 2010
        doubt = graph.times(
            graph.node("Add", norm, graph.times(squared(variance), size**2)), 1 / (samples + 1)
        )
    else:  # Ledoit and Wolf 2004
        powers = graph.node(
            "ReduceSum", graph.reshape(squared(rows), -1, 1, size, samples), graph.integers(2)
        )
        doubt = graph.times(graph.node("Sub", total(squared(powers), 1 / samples), norm), 1 / samples)
    share = graph.node("Div", doubt, graph.node("Max", distance, graph.constant(TINY)))
    return graph.node("Min", share, graph.constant(1)), variance


def write_covariances(graph: Writer, value: Covariances, matrices: np.ndarray) -> str:
    """Through each of `(heads, size, rows)` matrices: `(batch, heads, size, size)`."""
    mixes = matrices @ value.matrix
    if value.shrunk:
        return _write_shrunk(graph, *value.shrunk, mixes)
    signal = _centred(value.signal)
    heads, size, _ = mixes.shape
    samples = signal.offset.shape[1]
    eeg = "eeg"
    if signal.in_time is None:
        eeg = graph.node("Sub", eeg, graph.node("ReduceMean", eeg, axes=[2]))
    rows = signal.through(mixes.reshape(heads * size, -1)).write(graph, eeg)
    plain = graph.times(_products(graph, rows, heads, size, samples), 1 / samples)
    if value.estimator == "scm":
        return plain
    gain = 1 / np.abs(signal.mix).max()  # back to about µV, as fourth powers of volts underflow
    share, variance = _shrinkage(graph, eeg, signal.through(gain * np.eye(len(signal.mix))), value.estimator)
    target = graph.times(variance, mixes @ mixes.swapaxes(1, 2) / gain**2)
    return graph.node("Add", plain, graph.node("Mul", graph.node("Sub", target, plain), share))


def _write_shrunk(graph: Writer, value: Covariances, share: float, mixes: np.ndarray) -> str:
    size = len(value.matrix)
    gain = 1 / np.abs(value.matrix @ value.signal.mix).max()
    whole = write_covariances(graph, value, gain * np.eye(size)[None])
    variance = graph.node("ReduceSum", graph.times(whole, np.eye(size) / size), graph.integers(2, 3))
    target = graph.times(variance, share * mixes @ mixes.swapaxes(1, 2) / gain**2)
    return graph.node("Add", graph.times(write_covariances(graph, value, mixes), 1 - share), target)


def inverse_root(matrices: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray((vectors / np.sqrt(values)[..., None, :]) @ vectors.swapaxes(-1, -2))
