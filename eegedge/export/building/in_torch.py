"""Runs an ONNX graph in PyTorch, so that it can be traced, exported, or given gradients."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from eegedge.export.building.torch_operators import run_operator
from eegedge.runtime.graph.onnx_graph import OnnxGraph, read_graph, read_tensors, taken_branches

WITH_WEIGHTS = {
    "Conv": slice(1, 3),
    "Gemm": slice(0, 3),
    "MatMul": slice(0, 2),
    "BatchNormalization": slice(1, 3),
    "LayerNormalization": slice(1, 3),
    "LSTM": slice(1, 4),
    "GRU": slice(1, 4),
}
"""By operator, the inputs that can be learnt."""


def run_graph(graph: OnnxGraph, given: dict[str, Tensor], outputs: list[str]) -> list[Tensor]:
    known: dict[str, Any] = read_tensors(graph.tensors) | given
    for operation in taken_branches(graph.operations, known):
        settings = operation.attributes | {"output_count": len(operation.outputs)}
        made = run_operator(
            operation.kind, [known[name] if name else None for name in operation.inputs], settings
        )
        known.update(zip(operation.outputs, made if isinstance(made, list) else [made], strict=False))
    return [known[name] for name in outputs]


def logits_of_a_window(graph: OnnxGraph, eeg: Tensor, weights: dict[str, Tensor]) -> Tensor:
    given = {graph.input: eeg[None] if graph.has_batch else eeg}
    return run_graph(graph, weights | given, [graph.output])[0].reshape(-1)


class RebuiltNetwork(nn.Module):
    """The weights of its convolutions, products and normalisations are its parameters."""

    def __init__(self, content: bytes) -> None:
        super().__init__()
        self._graph = read_graph(content)
        tensors = read_tensors(self._graph.tensors)
        learnt = (
            name
            for operation in self._graph.operations
            if operation.kind in WITH_WEIGHTS
            for name in operation.inputs[WITH_WEIGHTS[operation.kind]]
        )
        self._names = [name for name in dict.fromkeys(learnt) if name in tensors]
        self.weights = nn.ParameterList(torch.tensor(np.array(tensors[name])) for name in self._names)

    def forward(self, eeg: Tensor) -> Tensor:
        weights: dict[str, Tensor] = dict(zip(self._names, self.weights, strict=True))
        with torch.device(eeg.device):
            return torch.vmap(lambda window: logits_of_a_window(self._graph, window, weights))(eeg)
