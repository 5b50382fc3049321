"""What a run folder holds, and writing it."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from eegedge.data.readers.names import day_of
from eegedge.evaluation.listening import listening
from eegedge.models.base import Network
from eegedge.models.graph import GraphNetwork
from eegedge.runtime.model.card import OPTIMISTIC, Card
from eegedge.runtime.model.runs import RUN_VERSION as RUN_VERSION
from eegedge.runtime.model.runs import SETTINGS as SETTINGS
from eegedge.runtime.model.runs import Run as Run
from eegedge.runtime.model.runs import check_free as check_free
from eegedge.runtime.model.runs import new_run_folder as new_run_folder
from eegedge.runtime.model.runs import read_versioned as read_versioned
from eegedge.runtime.model.runs import write_run
from eegedge.runtime.model.runs import write_versioned as write_versioned
from eegedge.storage import write_atomic
from eegedge.text import as_csv
from eegedge.training.network.classical import accuracy_on_rhythms
from eegedge.training.network.cross_validation import FOLD_FIGURES
from eegedge.training.network.experiment import Result, as_arrays
from eegedge.training.network.optimisation import predict
from eegedge.training.options.settings import Settings
from eegedge.training.runs import plots

HISTORY = "history.json"
RESUME = "resume.pt"
PREPARATION = {"preparation": 5}
"""In settings.json and sweep.json. What was begun with another number goes on in `earlier.preparation`."""
CALIBRATION_WINDOWS = 128
LISTENING_WINDOWS = 600  # a correlation is then good to about 0.04


def write_listening(
    folder: Path, card: Card, network: Network, windows: np.ndarray, lines: bool = False
) -> dict[str, Any]:
    found = listening_of(card, network, windows, lines)
    plots.plot_listening(folder / "listening.png", found, card.channels)
    return found


class StoredModel(NamedTuple):
    card: Card
    graph: bytes | None
    weights: dict[str, np.ndarray] | None


def stored_form(card: Card, network: Network, windows: np.ndarray) -> StoredModel:
    """Someone else's network is also kept as a graph, so that nothing later needs its code."""
    if isinstance(network, GraphNetwork):
        return StoredModel(card, network.graph(), None)
    if not card.kind.is_graph:
        return StoredModel(card, None, as_arrays(network.state_dict()))
    from eegedge.export.building.foreign_graph import as_foreign
    from eegedge.export.building.module_graph import network_graph

    model = network_graph(network, windows[:8], len(card.classes))
    return StoredModel(as_foreign(card, model), model.SerializeToString(), as_arrays(network.state_dict()))


@dataclass(frozen=True, eq=False)
class Finished:
    """All that a run folder will hold, as plain data."""

    model: StoredModel
    summary: dict[str, Any] = field(default_factory=dict)
    windows: dict[str, np.ndarray] = field(default_factory=dict)
    history: list[dict[str, float]] = field(default_factory=list)


def listening_of(card: Card, network: Network, windows: np.ndarray, lines: bool = False) -> dict[str, Any]:
    return listening(card, windows, predict(network, torch.from_numpy(windows)).numpy(), lines)


def trained_on(subjects: np.ndarray, sessions: np.ndarray) -> dict[str, dict[str, int]]:
    """By person and day, the number of trials."""
    counts: dict[str, dict[str, int]] = {}
    for (person, day), count in Counter(
        zip(subjects.tolist(), map(day_of, sessions.tolist()), strict=True)
    ).items():
        counts.setdefault(person, {})[day] = count
    return counts


def finished_of(result: Result, settings: Settings, extra: dict[str, Any]) -> Finished:
    card = result.card
    progress = result.progress
    scores = result.scores
    training = result.training
    windows = {"calibration": training.data[_spread(len(training), CALIBRATION_WINDOWS)]}
    if result.validation:
        windows |= {"validation": result.validation.data, "labels": result.validation.labels}
    are_lines = (result.found or {}).get("view") == "lines"
    heard = listening_of(
        card, result.network, training.data[_spread(len(training), LISTENING_WINDOWS)], are_lines
    )
    if heard["looks_like"] and (held_out := result.test or result.validation):
        heard["accuracy_without"] = accuracy_on_rhythms(training, held_out)
    summary = {
        "recipe": settings.recipe,
        "validation_accuracy": scores.get("validation", {}).get("accuracy"),
        "test_accuracy": scores.get("test", {}).get("accuracy"),
        "seconds": progress.seconds,
        "warning": OPTIMISTIC if card.optimistic else None,
        "epochs": len(progress.history),
        "best_epoch": progress.best_epoch,
        "is_augmented": result.is_augmented,
        "is_fitted_on_all": result.is_fitted_on_all,
        "found": result.found,
        "uses_the_cue": card.uses_the_cue,
        "shifted": card.shifted,
        "device": result.device,
        "training_trials": len(training),
        "trained_on": trained_on(training.subjects, training.sessions),
        "listening": heard,
        **scores,
        **extra,
    }
    return Finished(stored_form(card, result.network, training.data), summary, windows, progress.history)


def _spread(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(int))


def write_finished(folder: Path, finished: Finished) -> Run:
    card, graph, weights = finished.model
    summary = finished.summary
    write_versioned(folder / HISTORY, {"epochs": finished.history})
    for name, image in plots.run_plots(card, summary, finished.history).items():
        write_atomic(folder / f"{name}.png", image)
    if folds := summary.get("cross_validation", {}).get("folds"):
        rows = [[name, *map(figures.get, FOLD_FIGURES)] for name, figures in folds.items()]
        write_atomic(folder / "cross_validation.csv", as_csv([["held_out", *FOLD_FIGURES], *rows]))
    run = write_run(folder, card, summary, graph=graph, weights=weights, windows=finished.windows)
    (folder / RESUME).unlink(missing_ok=True)
    return run


def write_results(folder: Path, result: Result, settings: Settings, extra: dict[str, Any]) -> dict[str, Any]:
    return write_finished(folder, finished_of(result, settings, extra)).metrics
