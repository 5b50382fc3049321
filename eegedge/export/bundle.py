"""From a run to a bundle. Files reach the bundle only after every check has passed."""

import logging
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from eegedge.errors import EegEdgeError, UsageError, check_choice
from eegedge.export import formats
from eegedge.export.job import Job, open_job
from eegedge.export.writers.arduino import ARDUINO
from eegedge.export.writers.readme import README, readme
from eegedge.runtime.engine import plan, quantising
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.model import model_files
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.onnx_file import with_metadata
from eegedge.storage import is_occupied, staged_entries, taking_turns, unused_path
from eegedge.text import listing

log = logging.getLogger("eegedge")

FORMATS = formats.FORMATS
EDITABLE = ("c", "web")
C_NAME = re.compile(r"(?!ee(_|$))[a-z][a-z0-9_]{0,30}")  # ee_ is the engine's own prefix
OUR_ENTRIES = (
    *(model_files.ONNX, model_files.INT8, model_files.TORCHSCRIPT, model_files.PT2, model_files.WEIGHTS),
    *(model_files.STEP, model_files.STEP_TORCHSCRIPT, ARDUINO, *EDITABLE),
)


@dataclass(frozen=True)
class Bundle:
    """What `export_bundle` wrote. It can be given wherever a path is taken.

    Examples
    --------
    >>> list(eegedge.export_bundle("run", out="bundle").reports)
    ['model.onnx']
    """

    path: Path
    """Its folder."""
    card: Card
    """The card inside its files."""
    reports: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By file name: its size, its largest difference from the original, and whatever else was measured."""

    def __repr__(self) -> str:
        return f"<Bundle {self.path}: {', '.join(self.reports)}>"

    def __fspath__(self) -> str:
        return str(self.path)


def export_bundle(
    run: str | PathLike[str] | None = None,
    format: str | Sequence[str] = "onnx",
    out: str | PathLike[str] | None = None,
    *,
    int8: bool = False,
    max_loss: float = 1.0,
    force: bool = False,
    hop: int | None = None,
    sensitivity: float | None = None,
    name: str | None = None,
) -> Bundle:
    """Export a run's best checkpoint; by default the latest run, into ./exported/.

    Parameters
    ----------
    run : path, optional
        A run folder.
    out : path, optional
        The bundle's folder.
    format : str or list of str
        Onnx, torchscript, pt2, c, step, web, arduino or all. Several are a list, or have commas between them.
    int8 : bool
        For c, arduino and web, use weights of 8 bits; for onnx and all, also write model.int8.onnx.
    max_loss : float
        The points of validation accuracy that int8 may lose.
    name : str, optional
        For c and arduino, the prefix of the model's files and symbols, in place of `eegedge`.
    force : bool
        Replace another model, or edited C or web files, in `out`.
    hop : int, optional
        The samples that a step takes; by default the model's own hop.
    sensitivity : float, optional
        Goes into the exported command rules; see `CommandRules.changed`.

    Returns
    -------
    Bundle
        The folder, with a report on each file.

    Examples
    --------
    >>> eegedge.export_bundle("run", "step", out="for-any-runtime")
    <Bundle for-any-runtime: model.onnx, model.step.onnx, model.step.pt>
    """
    named = _named_formats(format)
    if int8 and not named & {"onnx", "all", *formats.ENGINE_FORMATS}:
        raise UsageError("--int8 applies to --format onnx, c, arduino, web and all")
    if name is not None and (not named & {"c", "arduino", "all"} or not C_NAME.fullmatch(name)):
        raise UsageError(
            "--name is for --format c or arduino, and takes small letters, digits and _, like blink"
        )
    if hop is not None and (not named & {"step", "all"} or type(hop) is not int or hop < 1):
        raise UsageError(
            "--hop is a number of samples for --format step; the others take theirs when they run"
        )
    if run is None:
        run = model_files.latest_run()
        log.info("Exporting the latest run, %s.", run)
    job = open_job(Path(run))
    changed = replace(job.card, int8=int8 and _engine_takes_int8(job, named))
    if sensitivity is not None:
        changed = replace(changed, rules=job.card.command_rules.changed(sensitivity=sensitivity))
    if changed != job.card:
        job = replace(job, card=changed, onnx=with_metadata(job.onnx, changed))
    job = replace(job, name=name or job.name)
    card = job.card
    if card.unfinished:
        log.warning(
            "Warning: %s is unfinished, so this is its best epoch so far. Finish it with "
            "`eegedge train --resume`.",
            job.run,
        )
    card.warn_if_at_chance()
    # Whether the folder is free is only known once another export into it has ended.
    with taking_turns(model_files.EXPORTED / job.run.resolve().name if out is None else Path(out)):
        target = _target(out, job.run, card, force)
        with staged_entries(target) as stage:
            reports = _write_formats(job, named, stage, hop)
            if card.int8:
                in_the_engine = [file for file in reports if file in (*EDITABLE, ARDUINO)]
                reports[in_the_engine[-1]]["int8"] = formats.check_int8_engine(job, max_loss)
            if int8 and named & {"onnx", "all"}:
                reports |= formats.quantised(job, stage, max_loss)
            if int8:
                _say_what_stays_in_float(list(reports), card)
            if job.layers:
                weights = model_files.read_weights(job.weights)[1]
                model_files.write_weights(stage / model_files.WEIGHTS, card, weights)
            _make_room(target, stage, card, force)
            (stage / README).write_text(readme(card, stage, target), encoding="utf-8")
    return Bundle(target, card, reports)


def _named_formats(format: str | Sequence[str]) -> set[str]:
    given = format if isinstance(format, str) else ",".join(format)
    names = [name.strip() for name in given.split(",")]
    for name in names:
        check_choice("format", name, (*FORMATS, "all"))
    return set(names)


def _write_formats(job: Job, named: set[str], stage: Path, hop: int | None) -> formats.Reports:
    chosen = [kind for kind in FORMATS if kind in named or "all" in named]
    # A bundle holds what `stream` can run. Whoever asks only for PyTorch's formats has it for the weights.
    if not (job.layers and named <= {"torchscript", "pt2"}):
        chosen = list(dict.fromkeys(["onnx", *chosen]))
    reports: formats.Reports = {}
    for kind in chosen:
        try:
            reports |= formats.write(kind, job, stage, hop, reports)
        except NotCovered as reason:
            message = f"{job.card.network} cannot be exported to {'C' if kind == 'c' else kind}: {reason}"
            if kind in named:
                raise EegEdgeError(f"{message}; use --format onnx") from reason
            log.warning("%s.", message)
    return reports


def _engine_takes_int8(job: Job, named: set[str]) -> bool:
    if not named & set(formats.ENGINE_FORMATS):
        return False
    try:
        stages = quantising.int8_stages(job.onnx, job.card)
    except NotCovered:
        return True  # the format's writer will say why it cannot be
    if any(stage.kind == plan.CONV_INT8 for stage in stages):
        return True
    log.warning(
        "--int8 changes nothing here: every layer of this model has under %d weights, or is no convolution, "
        "and would get no smaller or faster.",
        quantising.FEWEST_WEIGHTS,
    )
    return False


def _say_what_stays_in_float(files: list[str], card: Card) -> None:
    in_the_engine = [file for file in files if file in (*EDITABLE, ARDUINO)]
    if in_the_engine and not card.int8 and model_files.INT8 in files:
        log.warning(
            "%s kept float32, so that they give the answers of model.onnx. For 8 bits there, export them to "
            "another folder with --format c,web,arduino --int8.",
            listing(in_the_engine),
        )
    if others := [file for file in files if file not in (*in_the_engine, model_files.ONNX, model_files.INT8)]:
        log.warning("There is no form in 8 bits of %s, which kept float32.", listing(others))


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
    older = _left_over(target, stage)
    if older and not force and _holds_same_model(target, card) and not _has_same_rules(target, card):
        raise EegEdgeError(
            f"{target} has {listing(path.name for path in older)} with another sensitivity or precision, "
            "and a bundle has only one; choose another --out, or let --force remove the older files"
        )
    for fresh in (file for folder in EDITABLE for file in stage.glob(f"{folder}/*")):
        old = target / fresh.relative_to(stage)
        if not force and old.exists() and old.read_bytes() != fresh.read_bytes():
            raise EegEdgeError(
                f"{old} differs from a fresh export; choose another --out, or replace it with --force"
            )
    if force and not (_holds_same_model(target, card) and _has_same_rules(target, card)):
        for stale in _left_over(target, stage):
            shutil.rmtree(stale) if stale.is_dir() else stale.unlink()


def _left_over(target: Path, stage: Path) -> list[Path]:
    return [target / name for name in OUR_ENTRIES if (target / name).exists() and not (stage / name).exists()]


def _has_same_rules(folder: Path, card: Card) -> bool:
    other = model_files.read_card(folder)
    return (other.command_rules, other.int8) == (card.command_rules, card.int8)
