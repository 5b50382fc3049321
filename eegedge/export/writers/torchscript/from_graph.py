"""Runs an ONNX graph in PyTorch, for one window or step, so that it can be traced into TorchScript."""

import io
import json
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from eegedge.errors import EegEdgeError, first_line
from eegedge.export.writers.step.graph import STEP_VERSION
from eegedge.export.writers.torchscript.operators import run_operator
from eegedge.runtime.backends.torch import without_jit_warnings
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.onnx_graph import OnnxGraph, read_graph, read_tensors, taken_branches
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.model_files import TORCHSCRIPT_CARD


class _Graph(nn.Module):
    def __init__(self, graph: OnnxGraph, inputs: list[str], outputs: list[str]) -> None:
        super().__init__()
        self._graph = graph
        self._inputs = inputs
        self._outputs = outputs

    def run(self, *given: Tensor) -> list[Tensor]:
        known: dict[str, Any] = read_tensors(self._graph.tensors)
        known |= dict(zip(self._inputs, given, strict=True))
        for operation in taken_branches(self._graph.operations, known):
            settings = operation.attributes | {"output_count": len(operation.outputs)}
            made = run_operator(
                operation.kind, [known[name] if name else None for name in operation.inputs], settings
            )
            known.update(zip(operation.outputs, made if isinstance(made, list) else [made], strict=False))
        return [known[name] for name in self._outputs]


class _Step(_Graph):
    def forward(self, eeg: Tensor, state: Tensor) -> tuple[Tensor, ...]:
        return tuple(self.run(eeg, state))


class _Window(_Graph):
    def forward(self, eeg: Tensor) -> Tensor:
        return self.run(eeg[None] if self._graph.has_batch else eeg)[0].reshape(-1)


class _EachWindow(nn.Module):
    def __init__(self, one: nn.Module) -> None:
        super().__init__()
        self.one = one

    def forward(self, eeg: Tensor) -> Tensor:
        return torch.stack([self.one(window) for window in eeg.unbind(0)])


def _saved(make: Callable[[], Any], extra: dict[str, str]) -> bytes:
    buffer = io.BytesIO()
    try:
        with without_jit_warnings(), torch.no_grad():
            torch.jit.save(make(), buffer, _extra_files=extra)
    except EegEdgeError:
        raise
    except Exception as error:  # the tracer fails in its own ways
        raise NotCovered(f"it cannot be traced ({first_line(error)})") from error
    return buffer.getvalue()


def graph_torchscript(content: bytes, card: Card) -> bytes:
    graph = read_graph(content)
    example = torch.zeros(len(card.channels), card.window)
    one = _Window(graph, [graph.input], [graph.output])
    return _saved(
        lambda: torch.jit.script(_EachWindow(torch.jit.trace(one, example, check_trace=False))),
        {TORCHSCRIPT_CARD: card.to_json()},
    )


def step_torchscript(content: bytes, card: Card, hop: int, state: int) -> bytes:
    step = _Step(read_graph(content), ["eeg", "state"], ["probabilities", "ready", "next_state"])
    example = torch.zeros(len(card.channels), hop), torch.zeros(state)
    sizes = json.dumps({"format_version": STEP_VERSION, "hop": hop, "state": state})
    return _saved(
        lambda: torch.jit.trace(step, example, check_trace=False),
        {"step_card.json": card.to_json(), "step.json": sizes},
    )
