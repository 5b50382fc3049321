"""Writes each format into a scratch folder, and checks it. Each returns its reports, by file name."""

import logging
import shutil
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from eegedge.data.channels import electrodes_of
from eegedge.errors import EegEdgeError
from eegedge.export.checks import parity
from eegedge.export.checks.c_example import run_self_test
from eegedge.export.job import Job
from eegedge.export.writers import c as c_writer
from eegedge.export.writers import int8
from eegedge.export.writers.arduino import ARDUINO, write_arduino
from eegedge.export.writers.boards import fitting_boards
from eegedge.export.writers.pt2 import pt2_bytes
from eegedge.export.writers.step.graph import write_step
from eegedge.export.writers.torchscript.from_graph import graph_torchscript, step_torchscript
from eegedge.export.writers.torchscript.from_layers import torchscript_bytes
from eegedge.export.writers.web import write_web
from eegedge.runtime.backends.onnx import onnx_forward, open_session
from eegedge.runtime.backends.torch import load_torchscript, torch_forward
from eegedge.runtime.backends.windowed import Forward
from eegedge.runtime.engine import plan
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.model import model_files
from eegedge.runtime.model.onnx_file import OnnxFile
from eegedge.runtime.model.probes import stored_windows

log = logging.getLogger("eegedge")

Reports = dict[str, dict[str, Any]]
ENGINE_FORMATS = ("c", "web", "arduino")
FORMATS = ("onnx", "torchscript", "pt2", "c", "step", "web", "arduino")


def _difference(job: Job, exported: Forward) -> float:
    scale = parity.logit_scale(job.reference, job.card, job.probes)
    return parity.largest_difference(exported, job.reference, job.probes) / scale


def _onnx(job: Job, stage: Path) -> Reports:
    path = stage / model_files.ONNX
    path.write_bytes(job.onnx)
    file = OnnxFile(path)
    difference = parity.require_parity(
        "the ONNX export", _difference(job, onnx_forward(file.content, file.card))
    )
    report: dict[str, Any] = {"bytes": len(file.content), "difference": difference}
    in_engine, placement = parity.engine_difference(file.content, job.reference, file.card, job.probes)
    if in_engine is not None:
        report["native_difference"] = parity.require_parity("the native engine", in_engine)
    return {path.name: report | {"runs": str(placement)}}


def _torchscript(job: Job, stage: Path) -> Reports:
    path = stage / model_files.TORCHSCRIPT
    path.write_bytes(
        torchscript_bytes(job.layers, job.card) if job.layers else graph_torchscript(job.onnx, job.card)
    )
    difference = parity.require_parity(
        "the TorchScript export", _difference(job, torch_forward(load_torchscript(path)))
    )
    return {path.name: {"bytes": path.stat().st_size, "difference": difference}}


def _pt2(job: Job, stage: Path) -> Reports:
    path = stage / model_files.PT2
    path.write_bytes(pt2_bytes(job))
    difference = parity.require_parity(
        "the pt2 export", _difference(job, torch_forward(load_torchscript(path)))
    )
    return {path.name: {"bytes": path.stat().st_size, "difference": difference}}


def _c(job: Job, stage: Path) -> Reports:
    footprint = c_writer.write_stages(
        stage / "c", job.stages(frugal=True), job.card, job.in_the_engine, job.name
    )
    return {"c": asdict(footprint) | {"self_tested": run_self_test(stage / "c")}}


def _arduino(job: Job, stage: Path, c_report: dict[str, Any] | None) -> Reports:
    """With `c_report`, the C export is in `stage` already."""
    report = c_report or _c(job, stage)["c"]
    write_arduino(stage / "c", stage / ARDUINO, job.name)
    if not c_report:
        shutil.rmtree(stage / "c")
    needs = report["flash_bytes"], report["ram_bytes"], report["instructions_by_set"]
    pins = len(electrodes_of(job.card.channels)[0])
    return {ARDUINO: report | {"boards": fitting_boards(*needs, pins)}}


def _step(job: Job, stage: Path, hop: int) -> Reports:
    made = write_step(job.compiled(frugal=True, attends=False), job.card, hop)
    card = job.card
    signal, expected = parity.stream_check(job.reference, card, job.probes, hop)
    # Missing samples at the start change nothing, and put the steps' ends where `stream` decides.
    padded = np.pad(signal, [(0, 0), (-card.window % hop, 0)], constant_values=np.nan)
    hops = np.split(padded, padded.shape[1] // hop, axis=1)

    def report(name: str, run: Callable[[np.ndarray, np.ndarray], Any]) -> Reports:
        state = np.zeros(made.state, np.float32)
        answers = []
        for samples in hops:
            probabilities, ready, state = map(np.asarray, run(np.ascontiguousarray(samples), state))
            answers += [probabilities] * bool(ready)
        difference = float(np.abs(answers - expected).max()) if len(answers) == len(expected) else np.inf
        figures = {
            "bytes": (stage / name).stat().st_size,
            "hop": hop,
            "state": made.state,
            "work_share": made.work_share,
        }
        return {name: figures | {"difference": parity.require_parity(name, difference)}}

    (stage / model_files.STEP).write_bytes(made.content)
    session = open_session(made.content)
    reports = report(model_files.STEP, lambda eeg, state: session.run(None, {"eeg": eeg, "state": state}))
    try:
        (stage / model_files.STEP_TORCHSCRIPT).write_bytes(
            step_torchscript(made.content, card, hop, made.state)
        )
    except NotCovered as reason:
        log.warning("There is no %s: %s.", model_files.STEP_TORCHSCRIPT, reason)
        return reports
    module: Any = load_torchscript(stage / model_files.STEP_TORCHSCRIPT)
    return reports | report(
        model_files.STEP_TORCHSCRIPT, lambda eeg, state: module(torch.tensor(eeg), torch.tensor(state))
    )


def _validation_windows(job: Job) -> dict[str, np.ndarray]:
    windows = stored_windows(job.run)
    if not len(windows.get("validation", ())):
        raise EegEdgeError(
            "--int8 needs a run that eegedge trained with a validation split, or imported with --data, to "
            "calibrate and check it"
        )
    return windows


def _require_small_loss(before: float, after: float, max_loss: float) -> None:
    if (loss := 100 * (before - after)) > max_loss + 1e-9:
        raise EegEdgeError(
            f"int8 loses {loss:.1f} points of validation accuracy ({before:.1%} to {after:.1%}), so nothing "
            f"was written; allow it with --max-loss {np.ceil(loss):g}"
        )


def quantised(job: Job, stage: Path, max_loss: float) -> Reports:
    windows = _validation_windows(job)
    notes = f"{job.card.notes} Quantised to int8; the accuracy here is that of the float32 model.".strip()
    smaller = int8.quantise(job.onnx, replace(job.card, notes=notes), windows["calibration"])
    before, after = int8.compare([job.onnx, smaller], job.card, windows["validation"], windows["labels"])
    _require_small_loss(before.validation_accuracy, after.validation_accuracy, max_loss)
    (stage / model_files.INT8).write_bytes(smaller)
    return {model_files.INT8: asdict(after) | {"float32": asdict(before)}}


def check_int8_engine(job: Job, max_loss: float) -> dict[str, Any]:
    """Without labelled windows, each answer that changes counts as lost."""
    windows = stored_windows(job.run)
    signal = windows.get("validation", ())
    labels = windows.get("labels")
    is_labelled = len(signal) > 0
    signal = np.asarray(signal) if is_labelled else job.probes
    before, after = (forward(signal).argmax(axis=1) for forward in (job.reference, job.in_the_engine))
    shares = [float(np.mean(own == (labels if is_labelled else before))) for own in (before, after)]
    _require_small_loss(shares[0], shares[1], max_loss)
    return {
        "layers": sum(stage.kind == plan.CONV_INT8 for stage in job.stages()),
        "layers_in_float": sum(stage.kind in plan.WITH_WEIGHTS for stage in job.stages()),
        "windows": len(signal),
        "is_labelled": is_labelled,
        "float32_accuracy": shares[0],
        "accuracy": shares[1],
    }


def write(format: str, job: Job, stage: Path, hop: int | None, so_far: Reports) -> Reports:
    if format == "step":
        return _step(job, stage, hop or job.card.default_hop)
    if format == "arduino":
        return _arduino(job, stage, so_far.get("c"))
    writers = {"onnx": _onnx, "torchscript": _torchscript, "pt2": _pt2, "c": _c, "web": write_web}
    return writers[format](job, stage)
