"""What the engine leaves of a graph, as a model of its own for ONNX Runtime."""

from typing import Any

from eegedge.runtime.graph.onnx_graph import OnnxGraph, Operation
from eegedge.runtime.graph.views import View
from eegedge.runtime.graph.writing import float_value, tensor
from eegedge.runtime.model.protobuf import field


def remainder(
    graph: OnnxGraph, operations: list[Operation], known: dict[str, Any]
) -> tuple[dict[str, View], bytes]:
    """The views that the operations read, which become the model's inputs; and the model."""
    parts = [field(1, operation.encoded) for operation in operations]
    views = {}
    for name in dict.fromkeys(name for operation in operations for name in operation.reads):
        if isinstance(value := known.get(name), View):
            views[name] = value
            parts.append(field(11, float_value(name, value.places.shape)))
        elif name in graph.tensors:
            parts.append(field(5, graph.tensors[name]))
        elif value is not None:
            parts.append(field(5, tensor(name, value)))
    parts += [field(2, "remainder"), field(12, float_value(graph.output, None))]
    return views, graph.surroundings + field(7, b"".join(parts))
