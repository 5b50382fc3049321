"""Traces an ONNX graph into TorchScript, for one window or step."""

import io
import json
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from eegedge.errors import EegEdgeError, first_line
from eegedge.export.building.in_torch import logits_of_a_window, run_graph
from eegedge.export.writers.step.graph import STEP_VERSION
from eegedge.runtime.backends.torch import without_jit_warnings
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.onnx_graph import OnnxGraph, read_graph
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.model_files import TORCHSCRIPT_CARD


class _Step(nn.Module):
    def __init__(self, graph: OnnxGraph) -> None:
        super().__init__()
        self._graph = graph

    def forward(self, eeg: Tensor, state: Tensor) -> tuple[Tensor, ...]:
        return tuple(
            run_graph(self._graph, {"eeg": eeg, "state": state}, ["probabilities", "ready", "next_state"])
        )


class _Window(nn.Module):
    def __init__(self, graph: OnnxGraph) -> None:
        super().__init__()
        self._graph = graph

    def forward(self, eeg: Tensor) -> Tensor:
        return logits_of_a_window(self._graph, eeg, {})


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
    one = _Window(graph)
    return _saved(
        lambda: torch.jit.script(_EachWindow(torch.jit.trace(one, example, check_trace=False))),
        {TORCHSCRIPT_CARD: card.to_json()},
    )


def step_torchscript(content: bytes, card: Card, hop: int, state: int) -> bytes:
    step = _Step(read_graph(content))
    example = torch.zeros(len(card.channels), hop), torch.zeros(state)
    sizes = json.dumps({"format_version": STEP_VERSION, "hop": hop, "state": state})
    return _saved(
        lambda: torch.jit.trace(step, example, check_trace=False),
        {"step_card.json": card.to_json(), "step.json": sizes},
    )
