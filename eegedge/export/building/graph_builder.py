"""Builds ONNX nodes one call at a time."""

from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from eegedge import __version__
from eegedge.runtime.graph.writing import IR_VERSION, OPSET


def float_value(name: str, *shape: int | str) -> Any:
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)


class GraphBuilder:
    def __init__(self, prefix: str = "") -> None:
        """`prefix` keeps the names apart from those of someone else's graph."""
        self.prefix = prefix
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self._names: dict[tuple[Any, ...], str] = {}

    def constant(self, values: Any, dtype: type = np.float32) -> str:
        """Equal ones are stored once."""
        array: np.ndarray = np.asarray(values, dtype)
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self._names:
            self._names[key] = f"{self.prefix}constant{len(self.constants)}"
            self.constants.append(numpy_helper.from_array(array, self._names[key]))
        return self._names[key]

    def integers(self, *values: int) -> str:
        return self.constant(values, np.int64)

    def node(
        self, operation: str, *inputs: str, skipped_outputs: int = 0, to_name: str = "", **attributes: Any
    ) -> str:
        name = f"{self.prefix}{operation.lower()}{len(self.nodes)}"
        self.nodes.append(
            helper.make_node(
                operation, inputs, [""] * skipped_outputs + [to_name or name], name, **attributes
            )
        )
        return to_name or name

    def reshape(self, tensor: str, *shape: int) -> str:
        return self.node("Reshape", tensor, self.integers(*shape))

    def slice(self, tensor: str, axis: int, start: int, stop: int) -> str:
        return self.node("Slice", tensor, *map(self.integers, (start, stop, axis)))

    def split(self, tensor: str, axis: int, *sizes: int) -> list[str]:
        """A piece of size 0 gets no name."""
        name = self.node("Split", tensor, self.integers(*filter(None, sizes)), axis=axis)
        pieces = [f"{name}.{number}" if size else "" for number, size in enumerate(sizes)]
        self.nodes[-1].output[:] = filter(None, pieces)
        return pieces

    def concat(self, axis: int, *tensors: str, to_name: str = "") -> str:
        return self.node("Concat", *filter(None, tensors), axis=axis, to_name=to_name)

    def model(self, name: str, inputs: list[Any], outputs: list[Any], like: Any = None) -> Any:
        """`like` is a model whose nodes are among these: it gives the versions and functions."""
        return helper.make_model(
            helper.make_graph(self.nodes, name, inputs, outputs, self.constants),
            opset_imports=like.opset_import if like else [helper.make_opsetid("", OPSET)],
            functions=like.functions if like else [],
            ir_version=max(like.ir_version if like else 0, IR_VERSION),
            producer_name="eegedge",
            producer_version=__version__,
        )
