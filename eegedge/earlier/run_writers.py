"""Writing a run in parts. `runtime.model.runs.write_run` does it in one call."""

from pathlib import Path
from typing import Any

import numpy as np

from eegedge.runtime.model import runs
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.model_files import RUN_METRICS, RUN_WINDOWS
from eegedge.storage import write_arrays
from eegedge.training.runs import run_folder


def begin_run(fit: Any, origin: str, statement: Any) -> Path:
    name = "".join(c if c.isalnum() or c in "-_" else "-" for c in fit.card.network)[:60]
    folder = run_folder.new_run_folder(
        None if statement.out is None else Path(statement.out), f"{name}-imported"
    )
    run_folder.write_versioned(folder / run_folder.SETTINGS, {"imported_from": origin})
    if fit.windows:
        write_arrays(
            folder / RUN_WINDOWS, {"format_version": np.array(run_folder.RUN_VERSION), **fit.windows}
        )
    return folder


def end_run(folder: Path, card: Card, more: dict[str, Any]) -> run_folder.Run:
    summary = {"network": card.network, "parameters": card.parameters, "selection": card.selection}
    summary |= {"validation_accuracy": None, "test_accuracy": None, "seconds": 0.0, **more}
    run_folder.write_versioned(folder / RUN_METRICS, summary)
    return run_folder.Run(folder, summary)


def write_model(folder: Path, card: Card, network: Any, windows: np.ndarray) -> None:
    runs.write_model(folder, *run_folder.stored_form(card, network, windows))


EARLIER_PREPARATIONS: dict[int | None, dict[str, Any]] = {None: {"legacy": True}, 2: {"unscreened": True}}
