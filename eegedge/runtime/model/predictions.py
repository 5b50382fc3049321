"""A run's predictions.csv: a row for each trial that was scored."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.data.readers.names import day_of
from eegedge.data.shared_samples import groups_of
from eegedge.data.trials import Trials
from eegedge.text import as_csv

PREDICTIONS = "predictions.csv"
ROWS = "rows"
"""Where a part's scores keep them, until the run is written."""
COLUMNS = ("part", "fold", "trial", "group", "person", "day", "truth", "predicted")


def rows_of(
    trials: Trials, probabilities: np.ndarray, folds: Sequence[object] = (), numbers: Sequence[int] = ()
) -> list[list[Any]]:
    """Without the part. numbers: of the trials from 0, if they are not in their own order."""
    columns = (
        list(folds) or [""] * len(trials),
        [int(number) + 1 for number in numbers or range(len(trials))],
        (groups_of(trials) + 1).tolist(),
        trials.subjects.tolist(),
        list(map(day_of, trials.sessions.tolist())),
        [trials.classes[label] for label in trials.labels],
        [trials.classes[label] for label in probabilities.argmax(axis=1)],
        *np.asarray(probabilities, float).round(6).T.tolist(),
    )
    return sorted(map(list, zip(*columns, strict=True)), key=lambda row: row[1])


def taken_out(metrics: Mapping[str, Any], classes: Sequence[str]) -> tuple[dict[str, Any], str]:
    """The metrics without their rows, and the file's text."""
    table: list[Sequence[Any]] = [(*COLUMNS, *(f"probability_{name}" for name in classes))]
    rest = dict(metrics)
    for part, scores in metrics.items():
        if isinstance(scores, dict) and ROWS in scores:
            table += [(part, *row) for row in scores[ROWS]]
            rest[part] = {name: value for name, value in scores.items() if name != ROWS}
    return rest, as_csv(table)


def read_predictions(run: Path, part: str) -> list[dict[str, str]]:
    """Empty for a bundle, or a run of a release before 0.5."""
    if not (run / PREDICTIONS).is_file():
        return []
    with (run / PREDICTIONS).open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = csv.DictReader(file)
        return (
            [row for row in rows if row["part"] == part] if set(COLUMNS) <= set(rows.fieldnames or ()) else []
        )
