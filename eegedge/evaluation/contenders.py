"""The back ends that `bench` times on whole windows. Each is ready to run, or has the reason why not."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.errors import EegEdgeError, first_line
from eegedge.evaluation import timing
from eegedge.runtime.backends.onnx import CPU, CUDA, onnx_forward, open_session
from eegedge.runtime.backends.windowed import Forward
from eegedge.runtime.model import model_files
from eegedge.runtime.model.card import Card

PLAIN_EXPORT = "ONNX Runtime CPU, plain export"
TORCH_ROWS = ("PyTorch CPU", "PyTorch CUDA", "TorchScript", PLAIN_EXPORT)
PROVIDER_NAMES = {"Tensorrt": "TensorRT", "Dml": "DirectML", "CoreML": "Core ML"}
ON_AN_NVIDIA_CARD = (CUDA, "TensorrtExecutionProvider")
REMOTE = "AzureExecutionProvider"  # it calls a web service, and computes nothing


@dataclass(frozen=True)
class Contender:
    forward: Forward
    bytes: int
    without_copies: Callable[[np.ndarray], Callable[[], Any]] | None = None
    """Puts windows on the device, and gives a call that leaves their logits there."""
    uses_the_cpu_too: bool = False


def _torch_without_copies(network: Any, windows: np.ndarray) -> Callable[[], Any]:
    import torch

    from eegedge.runtime.backends.torch import exact_kernels

    there = torch.from_numpy(windows).cuda()

    def call() -> None:
        with torch.inference_mode(), exact_kernels("cuda"):
            network(there)
        torch.cuda.synchronize()

    return call


def torch_contenders(files: dict[str, Path], card: Card) -> dict[str, Contender | str]:
    if not find_spec("torch"):
        return dict.fromkeys(TORCH_ROWS, "PyTorch is not installed")
    import torch

    from eegedge.runtime.backends.torch import load_network, load_torchscript, torch_forward

    torch.set_num_threads(1)
    rows: dict[str, Contender | str] = dict.fromkeys(
        TORCH_ROWS, "it is kept as a graph" if card.kind.is_graph else "no weights.npz beside the model"
    )
    if script := files.get(model_files.TORCHSCRIPT):
        rows["TorchScript"] = Contender(torch_forward(load_torchscript(script)), script.stat().st_size)
    if weights := files.get(model_files.WEIGHTS):
        network = load_network(weights)[0]
        size = weights.stat().st_size
        rows["PyTorch CPU"] = Contender(torch_forward(network), size)
        rows["PyTorch CUDA"] = "no CUDA device"
        if torch.cuda.is_available():
            there = copy.deepcopy(network).cuda()
            rows["PyTorch CUDA"] = Contender(
                torch_forward(there, "cuda"), size, partial(_torch_without_copies, there)
            )
        try:
            rows[PLAIN_EXPORT] = Contender(*timing.plain_export(network, card))
        except Exception as error:  # the exporter is deprecated, and fails in its own ways
            rows[PLAIN_EXPORT] = first_line(error)
    return rows


def _onnx_without_copies(content: bytes, provider: str, windows: np.ndarray) -> Callable[[], Any]:
    import onnxruntime

    session = open_session(content, provider)
    binding = session.io_binding()
    there = onnxruntime.OrtValue.ortvalue_from_numpy(windows, "cuda", 0)
    binding.bind_output("logits", "cuda")

    def call() -> None:
        binding.bind_ortvalue_input("eeg", there)
        session.run_with_iobinding(binding)
        binding.synchronize_outputs()

    return call


def _takes_every_node(content: bytes, provider: str) -> bool:
    try:
        open_session(content, provider, alone=True)
    except EegEdgeError:
        return False
    return True


def in_onnx_runtime(file: Path, card: Card, provider: str) -> Contender | str:
    content = file.read_bytes()
    try:
        forward = onnx_forward(content, card, provider)
    except EegEdgeError as error:
        return str(error)
    return Contender(
        forward,
        len(content),
        partial(_onnx_without_copies, content, provider) if provider in ON_AN_NVIDIA_CARD else None,
        uses_the_cpu_too=provider != CPU and not _takes_every_node(content, provider),
    )


def onnx_contenders(files: dict[str, Path], card: Card) -> dict[str, Contender | str]:
    import onnxruntime

    def contender(name: str, provider: str) -> Contender | str:
        return in_onnx_runtime(files[name], card, provider) if name in files else f"no {name}"

    rows = {
        "ONNX Runtime CPU": contender(model_files.ONNX, CPU),
        "ONNX Runtime CPU, int8": contender(model_files.INT8, CPU),
        "ONNX Runtime CUDA": "no CUDA provider; it comes with onnxruntime-gpu",
    }
    for provider in onnxruntime.get_available_providers():
        if provider not in (CPU, REMOTE):
            name = provider.removesuffix("ExecutionProvider")
            rows[f"ONNX Runtime {PROVIDER_NAMES.get(name, name)}"] = contender(model_files.ONNX, provider)
    return rows
