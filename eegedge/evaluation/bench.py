"""Latency, size and parity of one model on every back end that this machine has."""

import copy
import platform
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.errors import EegEdgeError, first_line
from eegedge.evaluation import timing
from eegedge.runtime.backends.onnx import onnx_forward
from eegedge.runtime.backends.placement import placement_of
from eegedge.runtime.backends.windowed import Forward, WindowedEngine
from eegedge.runtime.classifier import StreamClassifier
from eegedge.runtime.model import model_files
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.onnx_file import OnnxFile
from eegedge.runtime.model.probes import probe_windows

PLAIN_EXPORT = "ONNX Runtime CPU, plain export"
TORCH_ROWS = ("PyTorch CPU", "PyTorch CUDA", "TorchScript", PLAIN_EXPORT)


@dataclass(frozen=True)
class _Whole:
    forward: Forward
    bytes: int


def _torch_rows(files: dict[str, Path], card: Card) -> dict[str, _Whole | str]:
    if not find_spec("torch"):
        return dict.fromkeys(TORCH_ROWS, "PyTorch is not installed")
    import torch

    from eegedge.runtime.backends.torch import load_network, load_torchscript, torch_forward

    torch.set_num_threads(1)
    rows: dict[str, _Whole | str] = dict.fromkeys(
        TORCH_ROWS, "it is kept as a graph" if card.kind.is_graph else "no weights.npz beside the model"
    )
    if script := files.get(model_files.TORCHSCRIPT):
        rows["TorchScript"] = _Whole(torch_forward(load_torchscript(script)), script.stat().st_size)
    if weights := files.get(model_files.WEIGHTS):
        network = load_network(weights)[0]
        size = weights.stat().st_size
        rows["PyTorch CPU"] = _Whole(torch_forward(network), size)
        rows["PyTorch CUDA"] = "no CUDA device"
        if torch.cuda.is_available():
            rows["PyTorch CUDA"] = _Whole(torch_forward(copy.deepcopy(network).cuda(), "cuda"), size)
        try:
            rows[PLAIN_EXPORT] = _Whole(*timing.plain_export(network, card))
        except Exception as error:  # the exporter is deprecated, and fails in its own ways
            rows[PLAIN_EXPORT] = first_line(error)
    return rows


def _onnx_rows(files: dict[str, Path], card: Card) -> dict[str, _Whole | str]:
    import onnxruntime

    def row(name: str, provider: str) -> _Whole | str:
        if provider not in onnxruntime.get_available_providers():
            return "no CUDA provider; it comes with onnxruntime-gpu"
        try:
            content = files[name].read_bytes()
            return _Whole(onnx_forward(content, card, provider), len(content))
        except KeyError:
            return f"no {name}"
        except EegEdgeError as error:
            return str(error)

    return {
        "ONNX Runtime CPU": row(model_files.ONNX, "CPUExecutionProvider"),
        "ONNX Runtime CPU, int8": row(model_files.INT8, "CPUExecutionProvider"),
        "ONNX Runtime CUDA": row(model_files.ONNX, "CUDAExecutionProvider"),
    }


def pusher(classifier: StreamClassifier, signal: np.ndarray) -> Callable[[], Any]:
    """A call that pushes the next hop of `signal`, round and round, and so makes one decision."""
    hop = classifier.hop
    push = classifier.push
    looped = np.tile(signal, -(-(classifier.window + hop) // signal.shape[1]))
    push(looped[:, : classifier.window])
    chunks = cycle([looped[:, at : at + hop].copy() for at in range(0, looped.shape[1] - hop + 1, hop)])
    return lambda: push(next(chunks))


def bench_files(
    path: Path, files: dict[str, Path], hop: int | None, seconds: float, paced_seconds: float
) -> dict[str, Any]:
    """`files` are those of the model at `path`, by their names in a bundle."""
    card = model_files.read_card(path)
    windows = probe_windows(path, card)
    signal = np.concatenate(windows, axis=1)
    window = windows[:1]
    calls: dict[str, Callable[[], Any]] = {}
    if model_files.ONNX in files:
        card = model_files.read_card(files[model_files.ONNX])
    hop = hop or card.default_hop
    whole = _torch_rows(files, card) | _onnx_rows(files, card)
    usable = {name: row for name, row in whole.items() if isinstance(row, _Whole)}
    if not usable:
        raise EegEdgeError(
            f'{path} needs PyTorch to run; in the eegedge checkout, run: pip install ".[train]"'
        )
    reference_name, reference = next(iter(usable.items()))
    rows: dict[str, dict[str, Any]] = {name: {"reason": row} for name, row in whole.items()}
    for name, row in usable.items():
        calls[name] = lambda forward=row.forward: forward(window)  # type: ignore[misc]
        difference = max(np.abs(row.forward(w[None]) - reference.forward(w[None])).max() for w in windows[:8])
        rows[name] = {"bytes": row.bytes, "difference": float(difference)}
    probe = np.tile(signal, 1 + 8 * hop // signal.shape[1])[:, : card.window + 7 * hop]
    expected = np.array(
        [d.probabilities for d in WindowedEngine(reference.forward, card, hop, False).push(probe)]
    )
    for backend in ("onnx", "native"):
        try:
            file = files.get(model_files.ONNX, path)
            classifier = StreamClassifier(file, hop, backend)
        except EegEdgeError as error:
            rows[f"push, {backend}"] = {"reason": str(error)}
            continue
        difference = np.abs(np.array([d.probabilities for d in classifier.push(probe)]) - expected).max()
        rows[f"push, {backend}"] = {"bytes": file.stat().st_size, "difference": float(difference)}
        classifier.reset()
        calls[f"push, {backend}"] = pusher(classifier, signal)
    for name, figures in timing.back_to_back(calls, seconds).items():
        rows[name] |= figures | {
            "paced": timing.paced(calls[name], hop / card.sfreq, paced_seconds) if paced_seconds else None
        }
    return {
        "network": card.network,
        "channels": len(card.channels),
        "window": card.window,
        "hop": hop,
        "machine": f"{platform.system()} {platform.machine()}",
        "reference": reference_name,
        "runs": str(placement_of(OnnxFile(files[model_files.ONNX]))) if model_files.ONNX in files else None,
        "rows": [{"name": name, "available": name in calls, **row} for name, row in rows.items()],
    }
