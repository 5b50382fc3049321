"""Writes the graph compiler's nodes as ONNX."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eegedge.export.building.graph_builder import GraphBuilder
from eegedge.runtime.graph.nodes import Function, Linear, Node, Pair, Pooling, Sliding, in_order

PLAIN_FUNCTIONS = {"relu": "Relu", "abs": "Abs", "sqrt": "Sqrt", "exp": "Exp", "sigmoid": "Sigmoid"}
PLAIN_FUNCTIONS |= {"tanh": "Tanh", "erf": "Erf", "softplus": "Softplus", "reciprocal": "Reciprocal"}


def _function(graph: GraphBuilder, node: Function, tensor: str) -> str:
    if node.name in PLAIN_FUNCTIONS:
        return graph.node(PLAIN_FUNCTIONS[node.name], tensor)
    if node.name in ("leaky-relu", "elu"):
        return graph.node("Elu" if node.name == "elu" else "LeakyRelu", tensor, alpha=node.parameter)
    if node.name == "swish":
        return graph.node("Mul", tensor, graph.node("Sigmoid", tensor))
    if node.name == "gelu":
        gate = graph.node("Erf", graph.node("Mul", tensor, graph.constant(0.5**0.5)))
        half = graph.node("Mul", tensor, graph.constant(0.5))
        return graph.node("Add", half, graph.node("Mul", half, gate))
    if node.name == "square":
        return graph.node("Mul", tensor, tensor)
    bounded = graph.node("Clip", tensor, *[""] * (node.name == "ceiling"), graph.constant(node.parameter))
    return graph.node("Log", bounded) if node.name == "log" else bounded


def _product(graph: GraphBuilder, node: Linear, tensor: str) -> str:
    source = node.source
    columns = np.arange(node.kernel) * node.dilation - node.left
    weight = np.zeros((node.width, source.width, source.length))
    is_real = (columns >= 0) & (columns < source.length)
    weight[:, :, columns[is_real]] = node.widened(0 * node.first, source.width)[:, :, is_real]
    flat = tensor if source.length == 1 else graph.node("Flatten", tensor)
    return graph.node(
        "Gemm", flat, graph.constant(weight.reshape(node.width, -1)), graph.constant(node.bias), transB=1
    )


def _sliding(graph: GraphBuilder, node: Sliding, tensor: str) -> str:
    source = node.source
    if source.length == 1:
        tensor = graph.reshape(tensor, 1, source.width, 1, 1)
    if node.left <= -source.length or node.right <= -source.length:  # it reads only padding
        tensor = graph.node(
            "Pad", tensor, graph.integers(0, 0, 0, max(node.left, 0), 0, 0, 0, max(node.right, 0))
        )
        longer = replace(source, length=source.length + max(node.left, 0) + max(node.right, 0))
        return _sliding(graph, replace(node, sources=(longer,), left=min(node.left, 0)), tensor)
    if node.left < 0 or node.right <= -node.stride:
        tensor = graph.slice(tensor, 3, max(-node.left, 0), source.length + min(node.right, 0))
    along: dict[str, Any] = {"kernel_shape": [1, node.kernel], "strides": [1, node.stride]}
    along["pads"] = [0, max(node.left, 0), 0, max(node.right, 0)]
    if isinstance(node, Linear):
        weight, groups = node.grouped()
        weights = graph.constant(weight[:, :, None]), graph.constant(node.bias)
        tensor = graph.node("Conv", tensor, *weights, group=groups, dilations=[1, node.dilation], **along)
    else:
        tensor = graph.node(
            "MaxPool" if isinstance(node, Pooling) and node.maximum else "AveragePool", tensor, **along
        )
    return graph.node("Flatten", tensor) if node.length == 1 else tensor


def write_nodes(graph: GraphBuilder, outputs: Sequence[Node], given: dict[Node, str]) -> list[str]:
    """`given` has the tensor of each node without sources.

    A tensor is `(1, width, 1, length)`, as ONNX Runtime's fast convolutions are the 2-D ones. One of a
    single column is `(1, width)`, as a product is faster still.
    """
    tensors = dict(given)
    for node in in_order(outputs):
        inputs = [tensors[source] for source in node.sources]
        if isinstance(node, Function):
            tensors[node] = _function(graph, node, inputs[0])
        elif isinstance(node, Pair) and node.operation == "join":
            tensors[node] = graph.concat(1, *inputs)
        elif isinstance(node, Pair):
            tensors[node] = graph.node("Add" if node.operation == "add" else "Mul", *inputs)
        elif isinstance(node, Linear) and node.length == 1 and (node.span > 1 or node.source.length == 1):
            tensors[node] = _product(graph, node, inputs[0])
        elif isinstance(node, Sliding):
            tensors[node] = _sliding(graph, node, inputs[0])
    return [tensors[node] for node in outputs]
