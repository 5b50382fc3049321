"""Works out operations whose inputs are all known: shapes, and weights that are made from other weights."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eegedge.runtime.graph.layout import LAYOUT, Others, Settings, given, optional
from eegedge.runtime.graph.limits import NotCovered, check_size
from eegedge.runtime.graph.onnx_graph import TENSOR_TYPES


def _divide(a: np.ndarray, b: np.ndarray) -> Any:
    return a / b if a.dtype.kind == "f" else np.sign(a) * np.sign(b) * (np.abs(a) // np.abs(b))


BY_ELEMENT: dict[str, Callable[..., Any]] = {
    "Add": np.add, "Sub": np.subtract, "Mul": np.multiply, "Div": _divide, "Neg": np.negative, "Abs": np.abs,
    "Pow": lambda a, b: np.power(a, b).astype(a.dtype), "Sqrt": np.sqrt, "Reciprocal": np.reciprocal,
    "Exp": np.exp, "Log": np.log, "Sin": np.sin, "Cos": np.cos, "Tanh": np.tanh, "Floor": np.floor,
    "Ceil": np.ceil, "Equal": np.equal, "Less": np.less, "Greater": np.greater, "Not": np.logical_not,
    "Where": np.where, "Max": lambda a, b: np.maximum(a, b), "Min": lambda a, b: np.minimum(a, b),
    "CastLike": lambda a, b: a.astype(b.dtype),
}  # fmt: skip
REDUCTIONS: dict[str, Callable[..., Any]] = {
    "ReduceSum": np.sum, "ReduceMean": np.mean, "ReduceProd": np.prod, "ReduceMax": np.max,
    "ReduceMin": np.min, "ReduceL2": lambda a, **options: np.sqrt(np.sum(a * a, **options)),
}  # fmt: skip


def reduced_axes(rank: int, others: Others, settings: Settings) -> tuple[int, ...]:
    every = () if settings.get("noop_with_empty_axes") else range(rank)
    return tuple(range(rank)[axis] for axis in given(others, 0, settings, "axes") or every)


def clip_bounds(others: Others, settings: Settings) -> list[Any]:
    bounds = optional(others, 2)
    return [
        settings.get(name) if v is None else v.item() for name, v in zip(("min", "max"), bounds, strict=True)
    ]


def shape_of(shape: tuple[int, ...], settings: Settings) -> np.ndarray:
    return np.array(shape[settings.get("start", 0) : settings.get("end")], np.int64)


def _constant(inputs: Others, settings: Settings) -> Any:
    kinds = {
        "value_float": "<f4",
        "value_floats": "<f4",
        "value_int": "<i8",
        "value_ints": "<i8",
        "value": None,
    }
    (name,) = (name for name in kinds if settings.get(name) is not None)
    return np.asarray(settings[name], kinds[name])


def _filled(inputs: Others, settings: Settings) -> Any:
    check_size(shape := given(inputs, 0, {}, ""))
    return np.broadcast_to(settings.get("value", np.float32(0)).reshape(()), shape)


def _range(inputs: Others, settings: Settings) -> Any:
    start, stop, step = (value.item() for value in inputs)
    check_size([(stop - start) / step])
    return np.arange(start, stop, step, dtype=inputs[0].dtype)


def _concat(inputs: Others, settings: Settings) -> Any:
    check_size([sum(part.size for part in inputs)])
    return np.concatenate(inputs, settings["axis"])


def _product(inputs: Others, settings: Settings) -> Any:
    a, b = (
        value.T if settings.get(name) else value
        for name, value in zip(("transA", "transB"), inputs, strict=False)
    )
    check_size((a.size, b.size // max(a.shape[-1], 1)))
    product = settings.get("alpha", 1) * (a @ b)
    if len(inputs) > 2 and inputs[2] is not None:
        product = product + settings.get("beta", 1) * np.broadcast_to(inputs[2], product.shape)
    return product.astype(a.dtype)


def _fourier(inputs: Others, settings: Settings) -> Any:
    """Complex values lie along a last axis of 2."""
    values, length, axis = optional(inputs, 3)
    axis = range(values.ndim)[settings.get("axis", -2) if axis is None else axis.item()]
    signal = values[..., 0] + (1j * values[..., 1] if values.shape[-1] == 2 else 0)
    length = None if length is None else length.item()
    check_size((values.size // max(values.shape[axis], 1), length or 1))
    if settings.get("inverse") and settings.get("onesided"):
        return np.fft.irfft(signal, length, axis)[..., None]
    transform = (
        np.fft.ifft if settings.get("inverse") else np.fft.rfft if settings.get("onesided") else np.fft.fft
    )
    spectrum = transform(signal, length, axis)
    return np.stack([spectrum.real, spectrum.imag], axis=-1)


def _remainder(inputs: Others, settings: Settings) -> Any:
    check_size(np.broadcast_shapes(*(value.shape for value in inputs)))
    return (np.fmod if settings.get("fmod") else np.mod)(*inputs[:2])


def _softmax(inputs: Others, settings: Settings) -> Any:
    """Over the last axis only, on which all operator sets agree."""
    if settings.get("axis") not in (-1, inputs[0].ndim - 1):
        raise NotCovered("has settings that the engine lacks")
    odds = np.exp(inputs[0] - inputs[0].max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


OTHERS: dict[str, Callable[[Others, Settings], Any]] = {
    "Constant": _constant, "ConstantOfShape": _filled, "Range": _range, "Concat": _concat,
    "MatMul": _product, "Gemm": _product, "Mod": _remainder, "DFT": _fourier, "Softmax": _softmax,
    "Shape": lambda inputs, settings: shape_of(inputs[0].shape, settings),
    "Cast": lambda inputs, settings: inputs[0].astype(TENSOR_TYPES[settings["to"]]),
    "Clip": lambda inputs, settings: inputs[0].clip(*clip_bounds(inputs[1:], settings)),
}  # fmt: skip


def evaluate(kind: str, inputs: Others, settings: Settings) -> Any:
    if kind in LAYOUT:
        return LAYOUT[kind](inputs[0], inputs[1:], settings, 0)
    if kind in BY_ELEMENT:
        check_size(np.broadcast_shapes(*(value.shape for value in inputs)))
        return BY_ELEMENT[kind](*inputs)
    if kind in REDUCTIONS:
        axes = reduced_axes(inputs[0].ndim, inputs[1:], settings)
        keeps = bool(settings.get("keepdims", 1))
        return REDUCTIONS[kind](inputs[0], axis=axes, keepdims=keeps).astype(inputs[0].dtype)
    if kind in OTHERS:
        return OTHERS[kind](inputs, settings)
    raise NotCovered("is not among the engine's operators")
