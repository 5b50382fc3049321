"""Benchmarks a run or bundle in every format, by exporting the missing ones to a scratch folder."""

import logging
import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from eegedge.errors import EegEdgeError
from eegedge.evaluation.bench import bench_files
from eegedge.runtime.model import model_files

log = logging.getLogger("eegedge")


def _files_of(model: Path) -> dict[str, Path]:
    """TorchScript is a program, so it is taken only when it is the file named."""
    folder = model if model.is_dir() else model.parent
    model_id = model_files.read_card(model).model_id
    files = {}
    for name in (model_files.ONNX, model_files.INT8, model_files.WEIGHTS):
        if (folder / name).is_file() and model_files.read_card(folder / name).model_id == model_id:
            files[name] = folder / name
    if model_files.read_card(model).kind.is_graph:  # its weights cannot run without their author's code
        files.pop(model_files.WEIGHTS, None)
    if model.is_file() and model not in files.values():
        by_suffix = {
            ".pt": model_files.TORCHSCRIPT,
            ".pt2": model_files.TORCHSCRIPT,
            ".npz": model_files.WEIGHTS,
        }
        files[by_suffix.get(model.suffix, model_files.ONNX)] = model
    return files


def bench(
    model: str | PathLike[str],
    hop: int | None = None,
    seconds: float = 1.0,
    paced_seconds: float = 3.0,
    batches: Sequence[int] = (),
) -> dict[str, Any]:
    """`seconds` and `paced_seconds` are for each row; with `paced_seconds=0` nothing is paced."""
    files = _files_of(Path(model))
    with tempfile.TemporaryDirectory() as scratch:
        if model_files.WEIGHTS in files and find_spec("torch") and find_spec("onnx"):
            from eegedge.export.bundle import export_bundle

            for format, name in (("onnx", model_files.ONNX), ("torchscript", model_files.TORCHSCRIPT)):
                try:
                    if name not in files:
                        bundle = export_bundle(files[model_files.WEIGHTS], format, Path(scratch, "bundle"))
                        files[name] = bundle.path / name
                except EegEdgeError as error:
                    log.warning("%s", error)
        return bench_files(Path(model), files, hop, seconds, paced_seconds, batches)
