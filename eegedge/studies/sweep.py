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
from eegedge.moved import at, names_that_left
from eegedge.runtime.model.model_files import RUN_METRICS
from eegedge.storage import is_occupied, staged_entries, unused_path, write_atomic
from eegedge.studies import executors
from eegedge.studies.duration import tell_duration
from eegedge.studies.report import write_report
from eegedge.studies.results import Row, rank_variants, ranked_part
from eegedge.studies.study import Study, Task, load_study
from eegedge.training.inputs.loading import load_data
from eegedge.training.inputs.training_data import TrainingData
from eegedge.training.options.settings import Settings
from eegedge.training.runs import run_folder

SWEEPS = Path("sweeps")
MANIFEST = "sweep.json"
TODAY = run_folder.PREPARATION["preparation"]
AFTER_LOADING = ("model", "recipe", "recipe_changes", "network_options", "seed", "device", "subject_weights")
"""The settings that cannot change what is read. Any other may, so a new one needs no line here."""


@dataclass(frozen=True)
class Sweep:
    path: Path
    study: Study
    rows: list[Row]
    """Best first, by cross-validation where there is one, and else by validation accuracy."""
    best: Path | None
    """A copy of the winning run."""


class _DataCache:
    """Reads the data once for each distinct way of reading it, as the release that began the sweep did."""

    def __init__(self, data: Any, test: Any, preparation: int | None = TODAY) -> None:
        self.preparation = preparation
        self._sources = (data, test)
        self._loaded: dict[str, TrainingData] = {}

    def __call__(self, settings: Settings, subject: str | None = None) -> TrainingData:
        for_loading = {name: value for name, value in settings.as_dict().items() if name not in AFTER_LOADING}
        key = json.dumps([subject, self.for_training(settings).resolved_recipe().shift, for_loading])
        if key not in self._loaded:
            self._loaded[key] = (
                self._load(settings) if subject is None else self(settings).of_subject(subject)
            )
        return self._loaded[key]

    def _load(self, settings: Settings) -> TrainingData:
        if self.preparation == TODAY:
            return load_data(*self._sources, settings)
        return at("earlier.preparation:prepared_as")(self.preparation, *self._sources, settings)  # type: ignore[no-any-return]

    def for_training(self, settings: Settings) -> Settings:
        if self.preparation == TODAY:
            return settings
        return at("earlier.preparation:settings_as")(self.preparation, settings)  # type: ignore[no-any-return]

    def fingerprint(self, plan: Study) -> str:
        first = self(plan.settings_of(plan.variants()[0], plan.seeds[0]))
        return (
            first.fingerprint
            if self.preparation == TODAY
            else at("earlier.preparation:fingerprint_as_then")(first)
        )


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
    load = _data_for(None if out is None else Path(out), plan, data, test)
    first = load(plan.settings_of(plan.variants()[0], plan.seeds[0]))
    tasks = plan.tasks(np.unique(first.training.subjects).tolist())
    if any(not (task.settings.validation or task.settings.cv) for task in tasks):
        raise UsageError("a sweep ranks by validation accuracy, so it needs a validation split or cv")
    identity: dict[str, Any] = {"study": plan.name, "data": load.fingerprint(plan)}
    if load.preparation is not None:
        identity["preparation"] = load.preparation
    folder = _sweep_folder(None if out is None else Path(out), identity)
    failures = {}
    pending = {}
    for task in (task for task in tasks if not (folder / "runs" / task.name / RUN_METRICS).exists()):
        try:
            pending[task.name] = (task, load(task.settings, task.subject))
        except EegEdgeError as error:
            failures[task.name] = str(error)
    queued = list(pending.values())
    work = [(loaded, load.for_training(task.settings)) for task, loaded in queued]
    processes = jobs or plan.jobs or executors.default_processes(work)
    if not scheduler:
        tell_duration(work, processes, len(plan.seeds))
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


def _data_for(out: Path | None, plan: Study, data: Any, test: Any) -> _DataCache:
    """With the preparation of an earlier release, if one began this sweep."""
    manifests = [folder / MANIFEST for folder in ([out] if out else sorted(SWEEPS.glob("*")))]
    for manifest in (run_folder.read_versioned(path) for path in manifests if path.is_file()):
        if manifest.get("study") == plan.name and manifest.get("preparation") != TODAY:
            load = _DataCache(data, test, manifest.get("preparation"))
            with suppress(EegEdgeError):
                if load.fingerprint(plan) == manifest.get("data"):
                    return load
    return _DataCache(data, test)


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
    on_the_worker = json.loads(files.pop(run_folder.SETTINGS, b"{}"))
    stored = on_the_worker | {"settings": task.settings.as_dict(), "subject": task.subject}
    run_folder.write_versioned(folder / run_folder.SETTINGS, stored)
    for name in sorted(files, key=lambda name: name == RUN_METRICS):  # the metrics mark it finished
        write_atomic(folder / os.path.basename(name), files[name])


def _copy_winner(rows: list[Row], folder: Path) -> Path | None:
    """The best seed of the best variant that is a single model."""
    for row in rows:
        if runs := [run for run in row.runs if run.metrics and run.task.subject is None]:
            winner = max(runs, key=lambda run: run.metrics.get(ranked_part(rows), {}).get("accuracy", 0))
            with staged_entries(folder / "best") as stage:
                shutil.copytree(folder / "runs" / winner.task.name, stage, dirs_exist_ok=True)
            return folder / "best"
    return None


__getattr__ = names_that_left(__name__)
