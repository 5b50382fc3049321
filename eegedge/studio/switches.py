"""The switches that are saved in the working folder."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegedge.errors import EegEdgeError
from eegedge.runtime.model.model_files import EXPORTED, ONNX, RUN_METRICS, RUNS, read_card
from eegedge.runtime.model.runs import read_versioned
from eegedge.studio.sources import is_inside

MOST_LISTED = 50


def saved_switches() -> list[dict[str, Any]]:
    """The newest first."""
    files = sorted(filter(is_inside, RUNS.glob(f"*/{RUN_METRICS}")), key=lambda file: file.stat().st_mtime_ns)
    found = []
    by_training = dict[tuple[str, ...], dict[str, Any]]()
    for file in files[-MOST_LISTED:]:
        with suppress(EegEdgeError, OSError):
            card = read_card(file.parent)
            metrics = read_versioned(file)
            # One that only has another sensitivity takes its person and verdict from the first.
            if "training_trials" in metrics:
                by_training[card.trained_on] = metrics
            trained = by_training.get(card.trained_on, {}) if card.trained_on else metrics
            people = [name.removeprefix("sub-") for name in trained.get("trained_on", ())]
            verdict = trained.get("verdict", "") if trained.get("has_estimate", True) else "unknown"
            found.append(
                {
                    "run": file.parent.as_posix(),
                    "person": ", ".join(people[:3]),
                    "date": time.strftime("%Y-%m-%d %H:%M", time.localtime(file.stat().st_mtime)),
                    "classes": [name for name in card.classes if name != card.rest_class],
                    "verdict": "preset" if card.kind.is_preset else verdict,
                }
            )
    return found[::-1]


def exported_model(run: Path) -> Path | None:
    """What streams the run without PyTorch: itself, or a bundle that holds it."""
    if run.is_file() or (run / ONNX).is_file():
        return run
    card = read_card(run)
    for file in EXPORTED.glob(f"*/{ONNX}"):
        with suppress(EegEdgeError):
            if (other := read_card(file)).model_id == card.model_id and other.rules == card.rules:
                return file.parent
    return None
