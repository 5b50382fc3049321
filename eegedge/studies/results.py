"""A sweep's runs, gathered into one row a variant."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.runtime.model.model_files import RUN_METRICS
from eegedge.studies.study import Study, Task
from eegedge.training.runs import run_folder


@dataclass(frozen=True)
class FinishedRun:
    task: Task
    metrics: dict[str, Any]
    """Empty if it failed."""
    history: list[dict[str, float]]
    failure: str = ""


@dataclass(frozen=True)
class Row:
    variant: tuple[Any, ...]
    runs: list[FinishedRun]

    @property
    def name(self) -> str:
        return " ".join(map(str, self.variant))

    @property
    def failure(self) -> str:
        return next((run.failure for run in self.runs if run.failure), "")

    def by_seed(self, measure: Callable[[FinishedRun], tuple[float, float] | None]) -> list[float]:
        """`measure` gives a value and its weight, by which one seed's per-subject models are pooled."""
        seeds: dict[int, list[tuple[float, float]]] = {}
        for run in self.runs:
            if run.metrics and (pair := measure(run)):
                seeds.setdefault(run.task.settings.seed, []).append(pair)
        return [
            float(np.average([v for v, _ in pairs], weights=[w for _, w in pairs]))
            for pairs in seeds.values()
        ]

    def accuracy(self, part: str, subject: str | None = None) -> list[float]:
        def measure(run: FinishedRun) -> tuple[float, float] | None:
            scores = run.metrics.get(part, {})
            scores = scores if subject is None else scores.get("subjects", {}).get(subject)
            return (scores["accuracy"], scores["trials"]) if scores else None

        return self.by_seed(measure)

    def test_peak(self) -> list[float]:
        def measure(run: FinishedRun) -> tuple[float, float] | None:
            tracked = [epoch["test_accuracy"] for epoch in run.history if "test_accuracy" in epoch]
            return (max(tracked), run.metrics["test"]["trials"]) if tracked else None

        return self.by_seed(measure)

    def mean_of(self, key: str) -> float | None:
        values = self.by_seed(lambda run: (run.metrics[key], 1))
        return float(np.mean(values)) if values else None


def spread(values: list[float]) -> float:
    return float(np.std(values, ddof=1)) if len(values) > 1 else 0.0


def ranked_part(rows: list[Row]) -> str:
    """Cross-validation scores every trial, and so ranks better than one small split, if all runs have it."""
    finished = [run.metrics for row in rows for run in row.runs if run.metrics]
    return "cross_validation" if all("cross_validation" in metrics for metrics in finished) else "validation"


def rank_variants(study: Study, tasks: list[Task], runs: Path, failures: dict[str, str]) -> list[Row]:
    def read(task: Task) -> FinishedRun:
        if task.name in failures:
            return FinishedRun(task, {}, [], failures[task.name])
        history = run_folder.read_versioned(runs / task.name / run_folder.HISTORY)["epochs"]
        return FinishedRun(task, run_folder.read_versioned(runs / task.name / RUN_METRICS), history)

    rows = [
        Row(variant, [read(task) for task in tasks if task.variant == variant])
        for variant in study.variants()
    ]
    return sorted(rows, key=lambda row: -float(np.mean(row.accuracy(ranked_part(rows)) or [-1])))


def percent(values: list[float]) -> str:
    if len(values) == 0:
        return ""
    return f"{100 * np.mean(values):.1f}" + (f" ± {100 * spread(values):.1f}" if len(values) > 1 else "")


def ranked_table(study: Study, rows: list[Row]) -> list[list[str]]:
    """A header and one line a row, as text; columns that would be empty are left out."""
    chosen_on_test = any(run.metrics.get("selection") == "test-peak" for row in rows for run in row.runs)
    header = [
        "rank",
        *study.vary,
        "cross-validation %",
        "validation %",
        "test %" + " (optimistic)" * chosen_on_test,
        "test peak % (optimistic)",
    ]
    table = [[*header, str(study.reported.get("heading", "reported")), "parameters", "seconds", "note"]]
    for rank, row in enumerate(rows, 1):
        parameters = row.mean_of("parameters")
        seconds = row.mean_of("seconds")
        failed = sum(bool(r.failure) for r in row.runs)
        note = (
            "not available"
            if "sees no" in row.failure
            else f"{failed} failed: {row.failure}"
            if failed
            else ""
        )
        table.append(
            [
                str(rank) if parameters else "",
                *map(str, row.variant),
                *map(
                    percent,
                    (
                        row.accuracy("cross_validation"),
                        row.accuracy("validation"),
                        row.accuracy("test"),
                        row.test_peak(),
                    ),
                ),
                str(study.reported.get(row.name, "")),
                f"{parameters:,.0f}" if parameters else "",
                f"{seconds:.1f}" if seconds else "",
                note,
            ]
        )
    used = [column for column in range(len(table[0])) if any(line[column] for line in table[1:])]
    return [[line[column] for column in used] for line in table]
