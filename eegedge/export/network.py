"""A run's network as a plain PyTorch module."""

from os import PathLike
from pathlib import Path

import torch

from eegedge.errors import EegEdgeError, first_line
from eegedge.export.building.in_torch import RebuiltNetwork
from eegedge.export.job import source_file
from eegedge.runtime.backends import torch as torch_backend
from eegedge.runtime.model.onnx_file import OnnxFile


def load_network(run: str | PathLike[str]) -> torch.nn.Module:
    """Give a model's network as a PyTorch module with gradients, for saliency maps or fine-tuning.

    It has the input and the output of model.onnx: prepared windows in µV, as `(batch, channels, samples)`,
    and logits. A built-in network comes with its own layers. Any other is rebuilt from its graph, with no
    code from the file.

    Parameters
    ----------
    run : path
        A run, a bundle, or its model.onnx or weights.npz.

    Returns
    -------
    torch.nn.Module
        In eval mode, on the CPU.

    Examples
    --------
    >>> import torch
    >>> network = eegedge.load_network("run")
    >>> windows = torch.randn(4, 2, 750, requires_grad=True)
    >>> network(windows)[:, 0].sum().backward()
    >>> tuple(windows.grad.shape)
    (4, 2, 750)
    """
    file = source_file(Path(run))
    if file.suffix != ".onnx":
        return torch_backend.load_network(file)[0]
    graph = OnnxFile(file)
    network = RebuiltNetwork(graph.content).eval()
    try:
        network(torch.zeros(1, len(graph.card.channels), graph.card.window))
    except (EegEdgeError, RuntimeError) as error:
        raise EegEdgeError(
            f"{graph.card.network} cannot be rebuilt in PyTorch: {first_line(error)}; run {file} in "
            "ONNX Runtime"
        ) from error
    return network
