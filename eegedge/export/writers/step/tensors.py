"""Arithmetic that writes ONNX nodes, so that a step of the chain reads as it would in NumPy.

Every tensor is float32 with two axes. A comparison gives 1 or 0, so `*` is "and", and `1 -` is "not".
"""

from typing import Any

from onnx import TensorProto

from eegedge.export.building.graph_builder import GraphBuilder


class Tensor:
    __array_ufunc__ = None  # so that `array * tensor` comes here

    def __init__(self, graph: GraphBuilder, name: str) -> None:
        self._graph = graph
        self.name = name

    def _node(self, operation: str, *inputs: Any, **attributes: Any) -> "Tensor":
        names = [value.name if isinstance(value, Tensor) else self._graph.constant(value) for value in inputs]
        return Tensor(self._graph, self._graph.node(operation, *names, **attributes))

    def _compared(self, operation: str, left: Any, right: Any) -> "Tensor":
        return self._node("Cast", self._node(operation, left, right), to=TensorProto.FLOAT)

    def __add__(self, other: Any) -> "Tensor":
        return self._node("Add", self, other)

    def __mul__(self, other: Any) -> "Tensor":
        return self._node("Mul", self, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Any) -> "Tensor":
        return self._node("Sub", self, other)

    def __rsub__(self, other: Any) -> "Tensor":
        return self._node("Sub", other, self)

    def __truediv__(self, other: Any) -> "Tensor":
        return self._node("Div", self, other)

    def __matmul__(self, other: Any) -> "Tensor":
        return self._node("MatMul", self, other)

    def __rmatmul__(self, other: Any) -> "Tensor":
        return self._node("MatMul", other, self)

    def __gt__(self, other: Any) -> "Tensor":
        return self._compared("Greater", self, other)

    def __lt__(self, other: Any) -> "Tensor":
        return self._compared("Greater", other, self)

    def __le__(self, other: Any) -> "Tensor":
        return self._compared("LessOrEqual", self, other)

    def __abs__(self) -> "Tensor":
        return self._node("Abs", self)

    def equals(self, other: Any) -> "Tensor":
        return self._compared("Equal", self, other)

    def choose(self, if_so: Any, if_not: Any) -> "Tensor":
        """As `np.where`. Unlike a product, it lets no NaN of the other side through."""
        return self._node("Where", self._node("Greater", self, 0), if_so, if_not)

    def at_least(self, other: Any) -> "Tensor":
        return self._node("Max", self, other)

    def at_most(self, other: Any) -> "Tensor":
        return self._node("Min", self, other)

    def sqrt(self) -> "Tensor":
        return self._node("Sqrt", self)

    @property
    def T(self) -> "Tensor":
        return self._node("Transpose", self, perm=[1, 0])

    def sum(self, *axes: int) -> "Tensor":
        """Keeps the axes."""
        return self._node("ReduceSum", self, Tensor(self._graph, self._graph.integers(*axes)))

    def columns(self, start: int, stop: int) -> "Tensor":
        return Tensor(self._graph, self._graph.slice(self.name, 1, start, stop))

    def then(self, other: "Tensor") -> "Tensor":
        """Its columns, and after them the other's."""
        return self._node("Concat", self, other, axis=1)
