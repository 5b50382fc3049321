"""ONNX operators in PyTorch. Constants stay NumPy arrays until they meet a tensor."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from eegedge.runtime.graph.constants import clip_bounds, evaluate, reduced_axes, shape_of
from eegedge.runtime.graph.layout import LAYOUT, Others, Settings, optional
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.operators.convolution import axes_of

PLAIN: dict[str, Callable[..., Tensor]] = {
    "Add": torch.add, "Sub": torch.sub, "Mul": torch.mul, "Div": torch.div, "Pow": torch.pow,
    "Neg": torch.neg, "Abs": torch.abs, "Sqrt": torch.sqrt, "Exp": torch.exp, "Log": torch.log,
    "Erf": torch.erf, "Relu": torch.relu, "Sigmoid": torch.sigmoid, "Tanh": torch.tanh,
    "Softplus": functional.softplus,
    "Max": torch.maximum, "Min": torch.minimum, "MatMul": torch.matmul, "Where": torch.where,
    "Greater": torch.gt, "Equal": torch.eq,
    "LessOrEqual": torch.le, "GreaterOrEqual": torch.ge, "Reciprocal": torch.reciprocal,
    "PRelu": lambda x, slope: torch.where(x < 0, x * slope, x),
    "GlobalAveragePool": lambda x: x.mean(tuple(range(2, x.ndim)), keepdim=True),
}  # fmt: skip


def _sizes(tensor: Tensor) -> list[int]:
    return [int(size) for size in tensor.shape]


def _moved(kind: str, tensor: Tensor, others: Others, settings: Settings) -> list[Tensor]:
    """The compiler's operator says where each value goes. Mostly that is a change of strides."""
    places = np.arange(math.prod(_sizes(tensor)))
    flat = tensor.reshape(-1).contiguous()
    results = []
    made = LAYOUT[kind](places.reshape(_sizes(tensor)), others, settings, -1)
    for own in made if isinstance(made, list) else [made]:
        if np.shares_memory(own, places) and min(own.strides, default=0) >= 0:
            results.append(
                flat[int(own.flat[0]) :].as_strided(own.shape, [step // own.itemsize for step in own.strides])
            )
        else:
            results.append(functional.pad(flat, (0, 1)).take(torch.tensor(np.array(own))))
    return results


def _padded(
    x: Tensor, kernels: list[int], settings: Settings, value: float = 0
) -> tuple[Tensor, list[int], list[int]]:
    axes = axes_of(_sizes(x)[2:], kernels, settings)
    ends = [
        (a.before, (a.length - 1) * a.stride + (a.kernel - 1) * a.dilation + 1 - a.size - a.before)
        for a in axes
    ]
    widths = [width for pair in ends[::-1] for width in pair]
    return (
        functional.pad(x, widths, value=value) if any(widths) else x,
        [a.stride for a in axes],
        [a.dilation for a in axes],
    )


def _conv(inputs: Others, settings: Settings) -> Tensor:
    x, weight, bias = optional(inputs, 3)
    x, strides, dilations = _padded(x, _sizes(weight)[2:], settings)
    return getattr(functional, f"conv{x.ndim - 2}d")(
        x, weight, bias, strides, 0, dilations, settings.get("group", 1)
    )


def _max_pool(inputs: Others, settings: Settings) -> Tensor:
    x, strides, dilations = _padded(inputs[0], settings["kernel_shape"], settings, -math.inf)
    return getattr(functional, f"max_pool{x.ndim - 2}d")(x, settings["kernel_shape"], strides, 0, dilations)


def _average_pool(inputs: Others, settings: Settings) -> Tensor:
    def mean(values: Tensor) -> Tensor:
        x, strides, _ = _padded(values, settings["kernel_shape"], settings)
        return getattr(functional, f"avg_pool{x.ndim - 2}d")(x, settings["kernel_shape"], strides)

    is_padded = (
        any(settings.get("pads", ())) or "SAME" in settings.get("auto_pad", "") or settings.get("ceil_mode")
    )
    leaves_out = is_padded and not settings.get("count_include_pad")
    return mean(inputs[0]) / mean(torch.ones_like(inputs[0])) if leaves_out else mean(inputs[0])


def _gemm(inputs: Others, settings: Settings) -> Tensor:
    a, b, bias = optional(inputs, 3)
    a = a.t() if settings.get("transA") else a
    b = b.t() if settings.get("transB") else b
    return torch.addmm(
        torch.zeros(1) if bias is None else bias,
        a,
        b,
        beta=settings.get("beta", 1),
        alpha=settings.get("alpha", 1),
    )


def _recurrent(gates: list[int], inputs: Others, settings: Settings) -> list[Tensor]:
    """`gates` leads from ONNX's order to PyTorch's. An LSTM has four, and a GRU three."""
    x, weights, recurrent, bias, _, *given = optional(inputs, 7)
    ways = _sizes(recurrent)[0]
    units = settings["hidden_size"]
    is_lstm = len(gates) == 4
    is_usual = is_lstm or settings.get("linear_before_reset")
    if not is_usual or settings.get("layout") or settings.get("direction") == "reverse":
        raise NotCovered("its recurrent layer has no PyTorch form here")
    rows = torch.arange(len(gates) * units).view(-1, units)[gates].ravel()
    biases = torch.zeros(ways, 2 * len(rows)) if bias is None else bias
    parameters = [p[way][rows] for way in range(ways) for p in (weights, recurrent, *biases.chunk(2, 1))]
    start = [torch.zeros(ways, _sizes(x)[1], units) if state is None else state for state in given]
    layer: Any = torch.lstm if is_lstm else torch.gru
    sequence, *ends = layer(
        x, start if is_lstm else start[0], parameters, True, 1, 0.0, False, ways == 2, False
    )
    return [sequence.unflatten(2, (ways, units)).transpose(1, 2), *ends]


WITH_SETTINGS: dict[str, Callable[[Others, Settings], Any]] = {
    "Conv": _conv, "MaxPool": _max_pool, "AveragePool": _average_pool, "Gemm": _gemm,
    "LSTM": partial(_recurrent, [0, 2, 3, 1]), "GRU": partial(_recurrent, [1, 0, 2]),
    "Concat": lambda x, s: torch.cat(x, s["axis"]),
    "Cast": lambda x, s: x[0].to({1: torch.float32, 11: torch.float64}[s["to"]]),
    "Elu": lambda x, s: functional.elu(x[0], s.get("alpha", 1.0)),
    "LeakyRelu": lambda x, s: functional.leaky_relu(x[0], s.get("alpha", 0.01)),
    "Gelu": lambda x, s: functional.gelu(x[0], approximate=s.get("approximate", "none")),
    "Softmax": lambda x, s: x[0].softmax(s.get("axis", -1)),
    "LogSoftmax": lambda x, s: x[0].log_softmax(s.get("axis", -1)),
    "BatchNormalization": lambda x, s: functional.batch_norm(
        x[0], x[3], x[4], x[1], x[2], eps=s.get("epsilon", 1e-5)
    ),
    "LayerNormalization": lambda x, s: functional.layer_norm(
        x[0], _sizes(x[1]), x[1], optional(x, 3)[2], s.get("epsilon", 1e-5)
    ),
}  # fmt: skip
REDUCTIONS: dict[str, Any] = {"ReduceMean": torch.mean, "ReduceSum": torch.sum, "ReduceMax": torch.amax}


def run_operator(kind: str, inputs: Others, settings: Settings) -> Any:
    if not any(isinstance(value, Tensor) for value in inputs):
        with suppress(NotCovered):
            return evaluate(kind, inputs, settings)
    if kind == "Shape":
        return shape_of(tuple(_sizes(inputs[0])), settings)
    if kind in LAYOUT:
        return _moved(kind, inputs[0], inputs[1:], settings)
    if kind == "Clip":
        return inputs[0].clamp(*clip_bounds(inputs[1:], settings))
    if kind in REDUCTIONS:
        return REDUCTIONS[kind](
            inputs[0], reduced_axes(inputs[0].ndim, inputs[1:], settings), bool(settings.get("keepdims", 1))
        )
    tensors = [torch.tensor(np.array(v)) if isinstance(v, np.ndarray | np.generic) else v for v in inputs]
    if kind not in PLAIN and kind not in WITH_SETTINGS:
        raise NotCovered(f"its {kind[:40]} has no PyTorch form here")
    return PLAIN[kind](*tensors) if kind in PLAIN else WITH_SETTINGS[kind](tensors, settings)
