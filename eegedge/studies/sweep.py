"""Runs a study. Every finished run is a folder, so the same call later does only what is missing."""

import json
import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.errors import EegEdgeError, UsageError
from eegedge.runtime.model.model_files import RUN_METRICS
from eegedge.storage import is_occupied, staged_entries, unused_path, write_atomic
from eegedge.studies import executors
from eegedge.studies.report import write_report
from eegedge.studies.results import Row, rank_variants
from eegedge.studies.study import Study, Task, load_study
from eegedge.training import run_folder
from eegedge.training.preparation import Prepared, prepare
from eegedge.training.settings import Settings

SWEEPS = Path("sweeps")
MANIFEST = "sweep.json"
DATA_SETTINGS = (
    "sfreq",
    "resample",
    "unit",
    "stream",
    "channels",
    "window",
    "offset",
    "events",
    "rest",
    "band",
    "notch",
    "label_column",
    "counter",
    "events_file",
    "encoding",
    "legacy",
    "unscreened",
)


@dataclass(frozen=True)
class Sweep:
    path: Path
    study: Study
    rows: list[Row]
    """Best first, by validation accuracy."""
    best: Path | None
    """A copy of the winning run."""


class _DataCache:
    """Reads the data once for each distinct way of cutting it."""

    def __init__(self, data: Any, test: Any) -> None:
        self._sources = (data, test)
        self._prepared: dict[str, Prepared] = {}

    def __call__(self, settings: Settings, subject: str | None = None) -> Prepared:
        key = json.dumps(
            [subject, settings.resolved_recipe().shift, *(getattr(settings, n) for n in DATA_SETTINGS)]
        )
        if key not in self._prepared:
            self._prepared[key] = (
                prepare(*self._sources, settings) if subject is None else _only(self(settings), subject)
            )
        return self._prepared[key]


def _only(data: Prepared, subject: str) -> Prepared:
    test = data.test and data.test.take(data.test.subjects == subject)
    return replace(data, training=data.training.take(data.training.subjects == subject), test=test or None)


def sweep(
    study: str | Path | Study,
    data: Any,
    test: Any = None,
    *,
    out: str | Path | None = None,
    changes: Mapping[str, Any] | None = None,
    seeds: Sequence[int] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Run or resume a study, and write its CSV files and HTML report.

    Local runs use spawned processes, so a script must call this under `if __name__ == "__main__"`.
    """
    plan = (study if isinstance(study, Study) else load_study(study)).changed(changes or {})
    plan = replace(plan, seeds=seeds or plan.seeds)
    load = _DataCache(data, test)
    preparation = _preparation(None if out is None else Path(out), plan, load)
    plan = plan.changed(run_folder.EARLIER_PREPARATIONS.get(preparation, {}))
    first = load(plan.settings_of(plan.variants()[0], plan.seeds[0]))
    tasks = plan.tasks(np.unique(first.training.subjects).tolist())
    if any(not task.settings.validation for task in tasks):
        raise UsageError("a sweep ranks by validation accuracy, so it needs a validation split")
    identity: dict[str, Any] = {"study": plan.name, "data": first.fingerprint}
    if preparation is not None:
        identity["preparation"] = preparation
    folder = _sweep_folder(None if out is None else Path(out), identity)
    failures = {}
    pending = {}
    for task in (task for task in tasks if not (folder / "runs" / task.name / RUN_METRICS).exists()):
        try:
            pending[task.name] = (task, load(task.settings, task.subject))
        except EegEdgeError as error:
            failures[task.name] = str(error)
    queued = list(pending.values())
    work = [(prepared, task.settings) for task, prepared in queued]
    processes = jobs or plan.jobs or executors.default_processes(work)
    finished = executors.run_on_dask(work, scheduler) if scheduler else executors.run_locally(work, processes)
    report = on_progress or (lambda done, total: None)
    done = len(tasks) - len(work)
    report(done, len(tasks))
    for count, (index, result) in enumerate(finished if work else (), 1):
        task = queued[index][0]
        if isinstance(result, str):
            failures[task.name] = result
        else:
            _store_run(folder / "runs" / task.name, task, result)
        report(done + count, len(tasks))
    rows = rank_variants(plan, tasks, folder / "runs", failures)
    best = _copy_winner(rows, folder)
    write_report(folder, plan, rows)
    return Sweep(folder, plan, rows, best)


def _preparation(out: Path | None, plan: Study, load: _DataCache) -> int | None:
    """That of an earlier release, if one began this sweep; or else ours."""
    manifests = [folder / MANIFEST for folder in ([out] if out else sorted(SWEEPS.glob("*")))]
    stored = [run_folder.read_versioned(manifest) for manifest in manifests if manifest.is_file()]
    for number, changes in run_folder.EARLIER_PREPARATIONS.items():
        begun = {
            e.get("data") for e in stored if (e.get("study"), e.get("preparation")) == (plan.name, number)
        }
        with suppress(EegEdgeError):
            settings = replace(plan.settings_of(plan.variants()[0], plan.seeds[0]), **changes)
            if begun and load(settings).fingerprint in begun:
                return number
    return run_folder.PREPARATION["preparation"]


def _sweep_folder(out: Path | None, identity: dict[str, Any]) -> Path:
    def is_ours(folder: Path) -> bool:
        return (folder / MANIFEST).is_file() and identity.items() <= run_folder.read_versioned(
            folder / MANIFEST
        ).items()

    if out is None:
        earlier = (folder for folder in sorted(SWEEPS.glob("*")) if is_ours(folder))
        out = next(earlier, None) or unused_path(SWEEPS / identity["study"])
    if is_occupied(out) and not is_ours(out):
        raise EegEdgeError(f"{out} holds something else than this study on this data; choose another --out")
    run_folder.write_versioned(out / MANIFEST, identity)
    return out


def _store_run(folder: Path, task: Task, files: executors.Files) -> None:
    run_folder.write_versioned(
        folder / run_folder.SETTINGS, {"settings": task.settings.as_dict(), "subject": task.subject}
    )
    for name in sorted(files, key=lambda name: name == RUN_METRICS):  # the metrics mark it finished
        write_atomic(folder / os.path.basename(name), files[name])


def _copy_winner(rows: list[Row], folder: Path) -> Path | None:
    """The best seed of the best variant that is a single model."""
    for row in rows:
        if runs := [run for run in row.runs if run.metrics and run.task.subject is None]:
            winner = max(runs, key=lambda run: run.metrics["validation_accuracy"])
            with staged_entries(folder / "best") as stage:
                shutil.copytree(folder / "runs" / winner.task.name, stage, dirs_exist_ok=True)
            return folder / "best"
    return None
