"""Operators that only move values. They serve constants, and the places of a `View`, alike.

Each takes the array, the other inputs, the attributes, and the value that stands for zero.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from eegedge.runtime.graph.limits import NotCovered, check_size

Settings = dict[str, Any]
Others = list[Any]


def optional(inputs: Others, count: int) -> Others:
    """`count` of them, with None for those that are left out."""
    return [*inputs, *[None] * count][:count]


def given(others: Others, index: int, settings: Settings, name: str, default: Any = None) -> Any:
    """Whole numbers that later operator sets take as an input, and earlier ones as an attribute."""
    if index < len(others) and others[index] is not None:
        if others[index].dtype.kind != "i" or others[index].size > 4096:
            raise NotCovered("has settings that the engine lacks")
        return others[index].reshape(-1).tolist()
    return settings.get(name, default)


def _reshape(array: np.ndarray, others: Others, settings: Settings, zero: Any) -> np.ndarray:
    keeps = not settings.get("allowzero")
    sizes = given(others, 0, settings, "shape")
    return array.reshape([array.shape[i] if size == 0 and keeps else size for i, size in enumerate(sizes)])


def _flatten(array: np.ndarray, others: Others, settings: Settings, zero: Any) -> np.ndarray:
    return array.reshape(int(np.prod(array.shape[: settings.get("axis", 1)])), -1)


def _squeeze(array: np.ndarray, others: Others, settings: Settings, zero: Any) -> np.ndarray:
    return array.squeeze(tuple(given(others, 0, settings, "axes", ())) or None)


def _unsqueeze(array: np.ndarray, others: Others, settings: Settings, zero: Any) -> np.ndarray:
    return np.expand_dims(array, given(others, 0, settings, "axes"))


def _slice(array: np.ndarray, others: Others, settings: Settings, zero: Any) -> np.ndarray:
    starts = given(others, 0, settings, "starts")
    ends = given(others, 1, settings, "ends")
    axes = given(others, 2, settings, "axes", range(len(starts)))
    steps = given(others, 3, {}, "", [1] * len(starts))
    parts = [slice(None)] * array.ndim
    for axis, start, end, step in zip(axes, starts, ends, steps, strict=True):
        parts[axis] = slice(max(start, -array.shape[axis]), end, step)
    return array[tuple(parts)]


def _gather(array: np.ndarray, others: Others, settings: Settings, zero: Any) -> np.ndarray:
    axis = settings.get("axis", 0)
    check_size((array.size // max(array.shape[axis], 1), others[0].size))
    return np.asarray(array.take(others[0], axis))


def _split(array: np.ndarray, others: Others, settings: Settings, zero: Any) -> list[np.ndarray]:
    axis = settings.get("axis", 0)
    count = settings["output_count"]
    sizes = given(others, 0, settings, "split") or [-(-array.shape[axis] // count)] * count
    return np.split(array, np.cumsum(sizes[:-1]), axis)


def _pad(array: np.ndarray, others: Others, settings: Settings, zero: Any) -> np.ndarray:
    pads = given(others, 0, settings, "pads")
    mode = settings.get("mode", "constant")
    value = others[1].item() if len(others) > 1 and others[1] is not None else settings.get("value", 0)
    if mode not in ("constant", "reflect", "edge", "wrap") or (value and zero):
        raise NotCovered("pads with another value than zero")
    axes = given(others, 2, {}, "", range(array.ndim))
    widths = np.zeros((array.ndim, 2), np.int64)
    widths[list(axes)] = np.reshape(pads, (2, len(axes))).T
    check_size(
        size + max(a, 0) + max(b, 0) for size, (a, b) in zip(array.shape, widths.tolist(), strict=True)
    )
    kept = tuple(
        slice(max(-a, 0), size + min(b, 0)) for size, (a, b) in zip(array.shape, widths, strict=True)
    )
    filling = {"constant_values": value or zero} if mode == "constant" else {}
    return np.asarray(np.pad(array[kept], widths.clip(0), mode, **filling))


def _expand(array: np.ndarray, others: Others, settings: Settings, zero: Any) -> np.ndarray:
    shape = np.broadcast_shapes(array.shape, tuple(given(others, 0, {}, "")))
    check_size(shape)
    return np.broadcast_to(array, shape)


def _tile(array: np.ndarray, others: Others, settings: Settings, zero: Any) -> np.ndarray:
    repeats = given(others, 0, {}, "")
    check_size((array.size, *repeats))
    return np.tile(array, repeats)


def _dropout(array: np.ndarray, others: Others, settings: Settings, zero: Any) -> np.ndarray:
    if len(others) > 1 and others[1] is not None and others[1].any():
        raise NotCovered("is in training mode")
    return array


LAYOUT: dict[str, Callable[[np.ndarray, Others, Settings, Any], Any]] = {
    "Identity": lambda array, others, settings, zero: array,
    "Transpose": lambda array, others, settings, zero: array.transpose(settings.get("perm")),
    "Unsqueeze": _unsqueeze,
    "Reshape": _reshape, "Flatten": _flatten, "Squeeze": _squeeze, "Slice": _slice, "Gather": _gather,
    "Split": _split, "Pad": _pad, "Expand": _expand, "Tile": _tile, "Dropout": _dropout,
}  # fmt: skip
