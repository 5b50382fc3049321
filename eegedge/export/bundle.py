"""From a run to a bundle. Files reach the bundle only after every check has passed."""

import logging
import shutil
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.errors import EegEdgeError, UsageError, check_choice
from eegedge.export import c_writer, int8, parity
from eegedge.export.lowering import lower
from eegedge.export.onnx_writer import onnx_bytes
from eegedge.export.torchscript_writer import torchscript_bytes
from eegedge.runtime import model_files
from eegedge.runtime.card import Card
from eegedge.runtime.layers import Layer
from eegedge.runtime.native import native_engine
from eegedge.runtime.onnx_backend import onnx_forward
from eegedge.runtime.onnx_file import NotCovered, OnnxFile
from eegedge.runtime.probes import probe_windows, stored_windows
from eegedge.runtime.torch_backends import load_network, load_torchscript, torch_forward
from eegedge.runtime.windowed import Forward, WindowedEngine
from eegedge.storage import is_occupied, staged_entries, unused_path

log = logging.getLogger("eegedge")

FORMATS = ("onnx", "torchscript", "c")
OUR_ENTRIES = (model_files.ONNX, model_files.INT8, model_files.TORCHSCRIPT, model_files.WEIGHTS, "c")


@dataclass(frozen=True)
class Bundle:
    path: Path
    card: Card
    reports: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By file name: its size, its largest difference from PyTorch, and whatever else was measured."""

    def __fspath__(self) -> str:
        return str(self.path)


@dataclass(frozen=True)
class _Job:
    run: Path
    stage: Path
    card: Card
    layers: list[Layer]
    reference: Forward
    probes: np.ndarray


def export_bundle(
    run: str | PathLike[str] | None = None,
    format: str = "onnx",
    out: str | PathLike[str] | None = None,
    *,
    int8: bool = False,
    max_loss: float = 1.0,
    force: bool = False,
) -> Bundle:
    """Export a run's best checkpoint; by default the latest run, into ./exported/.

    format: onnx, torchscript, c or all.
    int8: also write model.int8.onnx, unless it loses more than `max_loss` points of validation accuracy.
    force: replace another model, or edited C files, in `out`.
    """
    check_choice("format", format, (*FORMATS, "all"))
    if int8 and format not in ("onnx", "all"):
        raise UsageError("--int8 applies to ONNX; use it with --format onnx or all")
    if run is None:
        run = model_files.latest_run()
        log.info("Exporting the latest run, %s.", run)
    weights = model_files.model_file(Path(run), "torch")
    network, card = load_network(weights)
    layers = lower(network)
    if card.unfinished:
        log.warning("Warning: %s is unfinished, so this is its best epoch so far. Finish it with "
            "`eegedge train --resume`.", weights.parent)  # fmt: skip
    card.warn_if_at_chance()
    target = _target(out, weights.parent, card, force)
    with staged_entries(target) as stage:
        job = _Job(
            weights.parent,
            stage,
            card,
            layers,
            torch_forward(network),
            probe_windows(weights.parent, card),
        )
        reports = {}
        if format in ("onnx", "all"):
            reports[model_files.ONNX] = _write_onnx(job)
        if int8:
            reports[model_files.INT8] = _write_int8(job, max_loss)
        if format in ("torchscript", "all"):
            reports[model_files.TORCHSCRIPT] = _write_torchscript(job)
        if format in ("c", "all") and (report := _write_c(job, required=format == "c")):
            reports["c"] = report
        model_files.write_weights(stage / model_files.WEIGHTS, card, model_files.read_weights(weights)[1])
        _make_room(target, stage, card, force)
    return Bundle(target, card, reports)


def _holds_same_model(folder: Path, card: Card) -> bool:
    try:
        return model_files.read_card(folder).model_id == card.model_id
    except EegEdgeError:
        return False


def _target(out: str | PathLike[str] | None, run: Path, card: Card, force: bool) -> Path:
    target = model_files.EXPORTED / run.resolve().name if out is None else Path(out)
    if target.is_file():
        raise EegEdgeError(f"{target} is a file, and a bundle is a folder; choose another --out")
    if (target / "settings.json").exists():
        raise EegEdgeError(f"{target} is a run folder; choose another --out")
    if not is_occupied(target) or _holds_same_model(target, card) or force:
        return target
    if out is None:
        return unused_path(target)
    if any((target / name).exists() for name in OUR_ENTRIES):
        raise EegEdgeError(f"{target} holds another model; choose another --out, or replace it with --force")
    return target


def _make_room(target: Path, stage: Path, card: Card, force: bool) -> None:
    for fresh in stage.glob("c/*"):
        old = target / "c" / fresh.name
        if not force and old.exists() and old.read_bytes() != fresh.read_bytes():
            raise EegEdgeError(
                f"{old} differs from a fresh export; choose another --out, or replace it with --force"
            )
    if force and not _holds_same_model(target, card):
        for stale in (target / name for name in OUR_ENTRIES if not (stage / name).exists()):
            shutil.rmtree(stale) if stale.is_dir() else stale.unlink(missing_ok=True)


def _write_onnx(job: _Job) -> dict[str, Any]:
    path = job.stage / model_files.ONNX
    path.write_bytes(onnx_bytes(job.layers, job.card))
    file = OnnxFile(path)
    difference = parity.largest_difference(onnx_forward(file.content, file.card), job.reference, job.probes)
    report = {"bytes": len(file.content), "difference": parity.require_parity("the ONNX export", difference)}
    try:
        native = native_engine(file.layers(), file.card, file.card.default_hop, gate=False)
    except NotCovered:
        return report
    signal = np.concatenate(job.probes[:2], axis=1)[:, : job.card.window + 4 * job.card.default_hop]
    whole = WindowedEngine(job.reference, job.card, job.card.default_hop, gate=False)
    ours, theirs = (np.array([d.probabilities for d in engine.push(signal)]) for engine in (native, whole))
    return report | {
        "native_difference": parity.require_parity("the native engine", float(np.abs(ours - theirs).max()))
    }


def _write_torchscript(job: _Job) -> dict[str, Any]:
    path = job.stage / model_files.TORCHSCRIPT
    path.write_bytes(torchscript_bytes(job.layers, job.card))
    difference = parity.largest_difference(torch_forward(load_torchscript(path)), job.reference, job.probes)
    return {
        "bytes": path.stat().st_size,
        "difference": parity.require_parity("the TorchScript export", difference),
    }


def _write_c(job: _Job, required: bool) -> dict[str, Any] | None:
    try:
        footprint = c_writer.write_c(job.stage / "c", job.layers, job.card, job.reference)
    except NotCovered as reason:
        message = f"{job.card.network} cannot be exported to C: {reason}"
        if required:
            raise EegEdgeError(f"{message}; use --format onnx") from reason
        log.warning("%s.", message)
        return None
    return asdict(footprint) | {"self_tested": c_writer.run_self_test(job.stage / "c")}


def _write_int8(job: _Job, max_loss: float) -> dict[str, Any]:
    windows = stored_windows(job.run)
    if not len(windows.get("validation", ())):
        raise EegEdgeError(
            "--int8 needs a run that eegedge trained with a validation split, to calibrate and check it"
        )
    original = (job.stage / model_files.ONNX).read_bytes()
    notes = f"{job.card.notes} Quantised to int8; the accuracy here is that of the float32 model.".strip()
    quantised = int8.quantise(original, replace(job.card, notes=notes), windows["calibration"])
    before, after = int8.compare([original, quantised], job.card, windows["validation"], windows["labels"])
    loss = 100 * (before.validation_accuracy - after.validation_accuracy)
    if loss > max_loss + 1e-9:
        raise EegEdgeError(
            f"int8 loses {loss:.1f} points of validation accuracy ({before.validation_accuracy:.1%} to "
            f"{after.validation_accuracy:.1%}), so nothing was written; allow it with --max-loss "
            f"{np.ceil(loss):g}"
        )
    (job.stage / model_files.INT8).write_bytes(quantised)
    return asdict(after) | {"float32": asdict(before)}
