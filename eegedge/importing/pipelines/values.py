"""What flows between a pipeline's steps. Linear steps only gather in float64, and reach the graph as one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from eegedge.runtime.graph.writing import Writer


@dataclass(frozen=True)
class Signal:
    """`mix @ eeg @ in_time + offset`"""

    mix: np.ndarray
    offset: np.ndarray
    """`(rows, samples)`"""
    in_time: np.ndarray | None = None
    """`(samples of the window, samples)`: what filters have done to each row, if any."""

    def through(self, matrix: np.ndarray) -> "Signal":
        return replace(self, mix=matrix @ self.mix, offset=matrix @ self.offset)

    def filtered(self, in_time: np.ndarray) -> "Signal":
        return Signal(
            self.mix, self.offset @ in_time, in_time if self.in_time is None else self.in_time @ in_time
        )

    def write(self, graph: Writer, eeg: str = "eeg") -> str:
        mixed = graph.node("MatMul", graph.constant(self.mix), eeg)
        if self.in_time is not None:
            mixed = graph.node(
                "MatMul", mixed, graph.constant(np.where(abs(self.in_time) < 1e-20, 0, self.in_time))
            )
        return graph.node("Add", mixed, graph.constant(self.offset)) if self.offset.any() else mixed


@dataclass(frozen=True)
class Covariances:
    """`matrix @ C @ matrix.T`, where C is the signal's covariance by an estimator: scm, oas or lwf."""

    signal: Signal
    estimator: str
    matrix: np.ndarray
    shrunk: "tuple[Covariances, float] | None" = None
    """If C is instead another covariance, drawn by this share towards its mean variance."""


@dataclass(frozen=True)
class Features:
    """`weight @ flattened tensor + bias`. A `weight` with one axis stands for a diagonal."""

    tensor: str
    weight: np.ndarray
    bias: np.ndarray

    @classmethod
    def plain(cls, tensor: str, count: int) -> "Features":
        return cls(tensor, np.ones(count), np.zeros(count))

    @classmethod
    def joined(cls, graph: Writer, parts: list["Features"]) -> "Features":
        tensor = graph.node("Concat", *(graph.node("Flatten", part.tensor) for part in parts), axis=1)
        weights = [part.weight for part in parts]
        if all(weight.ndim == 1 for weight in weights):
            weight = np.concatenate(weights)
        else:
            weight = block_diag(*(np.diag(weight) if weight.ndim == 1 else weight for weight in weights))
        return cls(tensor, weight, np.concatenate([part.bias for part in parts]))

    def scaled(self, gain: Any, shift: Any = 0.0) -> "Features":
        return replace(self, weight=(self.weight.T * gain).T, bias=self.bias * gain + shift)

    def through(self, matrix: np.ndarray, shift: Any = 0.0) -> "Features":
        weight = matrix * self.weight if self.weight.ndim == 1 else matrix @ self.weight
        return replace(self, weight=weight, bias=matrix @ self.bias + shift)

    def write(self, graph: Writer) -> str:
        flat = graph.node("Flatten", self.tensor)
        return graph.node("Gemm", flat, graph.constant(self.weight), graph.constant(self.bias), transB=1)
