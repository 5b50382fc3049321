"""Writes model.pt2 with `torch.export`, which has taken TorchScript's place in PyTorch."""

import io
from importlib import import_module
from typing import Any

import torch
from torch import nn

from eegedge.errors import EegEdgeError, first_line
from eegedge.export.building.in_torch import logits_of_a_window
from eegedge.export.job import Job
from eegedge.export.writers.torchscript.from_layers import layers_as_module
from eegedge.runtime.backends.torch import without_jit_warnings
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.onnx_graph import read_graph
from eegedge.runtime.model.model_files import TORCHSCRIPT_CARD


class _EachWindow(nn.Module):
    """A graph's places are worked out for one window, so it runs in a loop that `torch.export` can store."""

    def __init__(self, content: bytes, window: torch.Tensor) -> None:
        from torch.fx.experimental.proxy_tensor import make_fx

        super().__init__()
        graph = read_graph(content)
        self.one = make_fx(lambda eeg: [logits_of_a_window(graph, eeg, {})])(window)
        self.one.graph.eliminate_dead_code()
        self.one.recompile()

    def forward(self, eeg: torch.Tensor) -> torch.Tensor:
        for_each: Any = import_module("torch._higher_order_ops.map").map
        return for_each(lambda window: self.one(window)[0], eeg)


class _NamedInput(nn.Module):
    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, eeg: torch.Tensor) -> torch.Tensor:
        return self.network(eeg)


def pt2_bytes(job: Job) -> bytes:
    card = job.card
    example = torch.zeros(2, len(card.channels), card.window)  # a batch of 1 would be taken as fixed
    any_batch = {"eeg": {0: torch.export.Dim.DYNAMIC}}
    buffer = io.BytesIO()
    try:
        with without_jit_warnings():
            network = layers_as_module(job.layers) if job.layers else _EachWindow(job.onnx, example[0])
            module = _NamedInput(network).requires_grad_(False)
            program = torch.export.export(module, (example,), dynamic_shapes=any_batch, strict=False)
            for node in program.graph.nodes:
                node.meta.pop("stack_trace", None)  # it has the paths of this computer
            torch.export.save(program, buffer, extra_files={TORCHSCRIPT_CARD: card.to_json()})
    except EegEdgeError:
        raise
    except Exception as error:  # the exporter fails in its own ways
        raise NotCovered(f"torch.export cannot follow it ({first_line(error)})") from error
    return buffer.getvalue()
