"""A cropped network gives a score for each class at each of many moments. Its answer is their mean."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from onnx import TensorProto, helper

from eegedge.export.building.graph_edits import opset_of
from eegedge.importing.options import ImportOptions
from eegedge.runtime.backends.windowed import Forward

log = logging.getLogger("eegedge")


def as_cropped(answer: np.ndarray, stated: ImportOptions) -> ImportOptions | None:
    """If one window's answer is classes × time, the options that fit its mean."""
    if (
        answer.ndim < 3
        or not 1 < answer.shape[1] < answer.shape[2]
        or answer.size != answer.shape[1] * answer.shape[2]
    ):
        return None
    log.info("It gives %d classes at each of %d moments, so the answer is their mean.", *answer.shape[1:3])
    are_shares = answer.min() >= 0 and np.allclose(answer.sum(axis=1), 1, atol=1e-3)
    # The mean of log-probabilities no longer adds up to one, and so is as good as logits.
    return replace(
        stated, output="probabilities" if are_shares or stated.output == "probabilities" else "logits"
    )


def mean_of(reference: Forward) -> Forward:
    return lambda windows: reference(windows).mean(axis=2)


class MeanOverTime(torch.nn.Module):
    def __init__(self, cropped: torch.nn.Module) -> None:
        super().__init__()
        self.cropped = cropped

    def forward(self, windows: torch.Tensor) -> Any:
        return self.cropped(windows).mean(dim=2)


def append_mean(model: Any) -> None:
    graph = model.graph
    name = "mean over time"
    (scores,) = graph.output
    if opset_of(model) >= 18:
        graph.initializer.append(helper.make_tensor("time axis", TensorProto.INT64, [1], [2]))
        graph.node.append(helper.make_node("ReduceMean", [scores.name, "time axis"], [name], keepdims=0))
    else:
        graph.node.append(helper.make_node("ReduceMean", [scores.name], [name], axes=[2], keepdims=0))
    scores.CopyFrom(helper.make_tensor_value_info(name, scores.type.tensor_type.elem_type, None))
