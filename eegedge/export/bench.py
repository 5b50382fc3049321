"""Latency, size and parity of one model on every back end that this machine has."""

import copy
import logging
import platform
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import cycle
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.errors import EegEdgeError, first_line
from eegedge.export import parity, timing
from eegedge.plotting import figure, plain_log_axis
from eegedge.runtime import model_files
from eegedge.runtime.card import Card
from eegedge.runtime.classifier import StreamClassifier
from eegedge.runtime.onnx_backend import onnx_forward
from eegedge.runtime.windowed import Forward, WindowedEngine

log = logging.getLogger("eegedge")

PLAIN_EXPORT = "ONNX Runtime CPU, plain export"
TORCH_ROWS = ("PyTorch CPU", "PyTorch CUDA", "TorchScript", PLAIN_EXPORT)


@dataclass(frozen=True)
class _Whole:
    forward: Forward
    bytes: int


@contextmanager
def _files(model: Path, card: Card) -> Iterator[dict[str, Path]]:
    """The model's files by name. What is missing is exported afresh, so no TorchScript is loaded unasked."""
    folder = model if model.is_dir() else model.parent
    files = {}
    for name in (model_files.ONNX, model_files.INT8, model_files.WEIGHTS):
        if (folder / name).is_file() and model_files.read_card(folder / name).model_id == card.model_id:
            files[name] = folder / name
    if model.is_file() and model not in files.values():
        files[
            {".pt": model_files.TORCHSCRIPT, ".npz": model_files.WEIGHTS}.get(model.suffix, model_files.ONNX)
        ] = model
    with tempfile.TemporaryDirectory() as scratch:
        if model_files.WEIGHTS in files and find_spec("torch") and find_spec("onnx"):
            from eegedge.export.bundle import export_bundle

            for format, name in (("onnx", model_files.ONNX), ("torchscript", model_files.TORCHSCRIPT)):
                try:
                    if name not in files:
                        files[name] = (
                            export_bundle(files[model_files.WEIGHTS], format, Path(scratch, "bundle")).path
                            / name
                        )
                except EegEdgeError as error:
                    log.warning("%s", error)
        yield files


def _torch_rows(files: dict[str, Path], card: Card) -> dict[str, _Whole | str]:
    if not find_spec("torch"):
        return dict.fromkeys(TORCH_ROWS, "PyTorch is not installed")
    import torch

    from eegedge.runtime.torch_backends import load_network, load_torchscript, torch_forward

    torch.set_num_threads(1)
    rows: dict[str, _Whole | str] = dict.fromkeys(TORCH_ROWS, "no weights.npz beside the model")
    if script := files.get(model_files.TORCHSCRIPT):
        rows["TorchScript"] = _Whole(torch_forward(load_torchscript(script)), script.stat().st_size)
    if weights := files.get(model_files.WEIGHTS):
        network, size = load_network(weights)[0], weights.stat().st_size
        rows["PyTorch CPU"], rows["PyTorch CUDA"] = _Whole(torch_forward(network), size), "no CUDA device"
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
            return "no CUDA provider"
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
    hop, push = classifier.hop, classifier.push
    looped = np.tile(signal, -(-(classifier.window + hop) // signal.shape[1]))
    push(looped[:, : classifier.window])
    chunks = cycle([looped[:, at : at + hop].copy() for at in range(0, looped.shape[1] - hop + 1, hop)])
    return lambda: push(next(chunks))


def bench(
    model: str | PathLike[str], hop: int | None = None, seconds: float = 1.0, paced_seconds: float = 3.0
) -> dict[str, Any]:
    """`seconds` and `paced_seconds` are for each row; with `paced_seconds=0` nothing is paced."""
    path = Path(model)
    card = model_files.read_card(path)
    windows = parity.probe_windows(path, card)
    signal, window = np.concatenate(windows, axis=1), windows[:1]
    calls: dict[str, Callable[[], Any]] = {}
    with _files(path, card) as files:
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
            difference = max(
                np.abs(row.forward(w[None]) - reference.forward(w[None])).max() for w in windows[:8]
            )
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
        "network": card.network, "channels": len(card.channels), "window": card.window, "hop": hop,
        "machine": f"{platform.system()} {platform.machine()}", "reference": reference_name,
        "rows": [{"name": name, "available": name in calls, **row} for name, row in rows.items()],
    }  # fmt: skip


def plot_bench(path: Path, report: dict[str, Any]) -> None:
    rows = [row for row in report["rows"] if row["available"]]
    kinds = {"back to back": rows, **({"paced": [row["paced"] for row in rows]} if rows[0]["paced"] else {})}
    with figure(path, 8.5, 1.5 + 0.55 * len(rows)) as canvas:
        axes, height = canvas.subplots(), 0.8 / len(kinds)
        for index, (kind, figures) in enumerate(kinds.items()):
            p50, p99 = (np.array([row[key] for row in figures]) for key in ("p50_us", "p99_us"))
            places = np.arange(len(rows)) + (index + 0.5) * height - 0.4
            bars = axes.barh(places, p50, height, xerr=[0 * p50, p99 - p50], ecolor="0.4", label=kind)
            axes.bar_label(bars, [f"{value:,.{int(value < 100)}f}" for value in p50], padding=4)
        axes.set_yticks(range(len(rows)), [row["name"] for row in rows])
        axes.set(xscale="log", xlabel="µs a window: median, with a line to p99", ylim=(len(rows) - 0.5, -0.5))
        axes.set_xlim(1, 3 * axes.get_xlim()[1])
        axes.set_title(f"{report['network']}, {report['channels']} × {report['window']}, hop {report['hop']}")
        plain_log_axis(axes.xaxis)
        canvas.legend(loc="outside lower center", ncols=2)
