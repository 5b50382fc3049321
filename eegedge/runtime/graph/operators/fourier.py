"""A filter by FFT is a convolution. Its kernel is found by sending impulses through its operations."""

from dataclasses import replace
from typing import Any

import numpy as np

from eegedge.runtime.graph.constants import evaluate
from eegedge.runtime.graph.layout import LAYOUT, Others, Settings
from eegedge.runtime.graph.limits import NotCovered, check_size
from eegedge.runtime.graph.onnx_graph import Operation
from eegedge.runtime.graph.views import ZERO, Timeline, View, linear

KIND = "filter by FFT"
MOST_PARTS = 64
MOST_CHANNELS = 64
LINEAR = {"DFT", "Add", "Sub", "Mul", "Div", "Neg", "Concat", "Shape", *LAYOUT}
NEGLIGIBLE = 2e-7  # of the largest tap; float32's rounding
TOLERANCE = 1e-5  # of the largest output; well under the export's parity limit


def with_fourier_filters(operations: list[Operation]) -> list[Operation]:
    """Each inverse DFT becomes one operation with all that leads to it from a forward one."""
    spectral: dict[str, tuple[Operation, ...]] = {}
    merged = []
    for operation in operations:
        earlier = tuple(dict.fromkeys(part for name in operation.reads for part in spectral.get(name, ())))
        parts = (*earlier, operation)
        is_inverse = operation.kind == "DFT" and operation.attributes.get("inverse")
        if is_inverse and earlier:
            made = {name for part in parts for name in part.outputs}
            inputs = tuple(dict.fromkeys(name for part in parts for name in part.reads if name not in made))
            operation = replace(
                operation, kind=KIND, inputs=inputs, attributes={"parts": parts, "names": inputs}, parts=parts
            )
        elif (earlier or operation.kind == "DFT") and operation.kind in LINEAR and len(parts) < MOST_PARTS:
            spectral |= dict.fromkeys(operation.outputs, parts)
        merged.append(operation)
    return merged


def _response(signal: np.ndarray, inputs: Others, settings: Settings) -> np.ndarray:
    """`signal` is the `(length, width)` values of the node."""
    padded = np.append(signal.ravel(), 0)  # for ZERO
    values: dict[str, Any] = {
        name: padded[given.places] if isinstance(given, View) else given
        for name, given in zip(settings["names"], inputs, strict=True)
    }
    for part in settings["parts"]:
        own = part.attributes | {"output_count": len(part.outputs)}
        made = evaluate(part.kind, [values[name] if name else None for name in part.inputs], own)
        values |= zip(part.outputs, made if isinstance(made, list) else [made], strict=False)
    return np.asarray(values[settings["parts"][-1].outputs[0]])


def _filter(inputs: Others, settings: Settings) -> View:
    (node,) = {given.node for given in inputs if isinstance(given, View)}
    if node.width > MOST_CHANNELS:
        raise NotCovered("has too many channels")
    noise = np.random.default_rng(0).standard_normal((node.length, node.width))
    expected = _response(noise, inputs, settings)
    axis = range(expected.ndim)[settings["parts"][-1].attributes.get("axis", -2)]
    length = expected.shape[axis]
    check_size((expected.size, 2 * node.width))

    def rows(signal: np.ndarray) -> np.ndarray:
        return np.moveaxis(_response(signal, inputs, settings), axis, -1).reshape(-1, length)

    def impulse(column: int, channel: int) -> np.ndarray:
        signal = np.zeros_like(noise)
        signal[column, channel] = 1
        return rows(signal)

    # The last sample's response gives the negative lags, and the first one's the others.
    by_lag = np.stack(
        [
            np.hstack(
                [np.pad(impulse(-1, c), [(0, 0), (0, node.length)])[:, : node.length - 1], impulse(0, c)]
            )
            for c in range(node.width)
        ],
        axis=1,
    )
    by_lag[np.abs(by_lag) < NEGLIGIBLE * np.abs(by_lag).max()] = 0
    first, last = np.flatnonzero(by_lag.any(axis=(0, 1)))[[0, -1]]
    size = by_lag.shape[-1] + node.length
    convolved = np.fft.irfft((np.fft.rfft(by_lag, size) * np.fft.rfft(noise.T, size)).sum(axis=1), size)
    if (
        not np.abs(convolved[:, node.length - 1 :][:, :length] - rows(noise)).max()
        <= TOLERANCE * np.abs(expected).max()
    ):
        raise NotCovered("is no fixed filter")
    taps = np.where(by_lag.any(axis=2), np.arange(node.width), ZERO)
    weight = by_lag[:, :, first : last + 1][:, :, ::-1]
    is_real = (taps >= 0).any(axis=1)  # the imaginary parts are all zero
    made, channels = linear(node, taps[is_real], weight[is_real], 0, length, left=int(last) - node.length + 1)
    shape = [1 if own == axis else count for own, count in enumerate(expected.shape)]
    places = (
        Timeline(made, axis, np.where(is_real, channels[np.cumsum(is_real) - 1], 0).reshape(shape))
        .view()
        .places
    )
    return View(made, np.where(is_real.reshape(shape), places, ZERO))


OPERATORS = {KIND: _filter}
