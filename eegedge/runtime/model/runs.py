"""The parts of a run folder that need no training install."""

import hashlib
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.environment import training_environment
from eegedge.errors import EegEdgeError, check_version
from eegedge.runtime.graph.compiler import compile_graph
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.model_files import ONNX, RUN_METRICS, RUN_WINDOWS, RUNS, WEIGHTS, write_weights
from eegedge.runtime.model.onnx_file import OnnxFile, with_metadata
from eegedge.runtime.model.predictions import PREDICTIONS, taken_out
from eegedge.storage import claim_folder, is_occupied, read_json, write_arrays, write_atomic, write_json

RUN_VERSION = 1
SETTINGS = "settings.json"


@dataclass(frozen=True)
class Run:
    """A finished run. It can be given wherever a path is taken.

    Examples
    --------
    >>> run = eegedge.preset("long-blink", sfreq=256, channels="Fp1,Fp2", out="blink")
    >>> run
    <Run blink: long-blink>
    """

    path: Path
    """Its folder."""
    metrics: dict[str, Any]
    """The content of its metrics.json. Accuracies are fractions."""

    def __repr__(self) -> str:
        scores = {part: self.metrics.get(f"{part}_accuracy") for part in ("validation", "test")}
        words = [f"{part} accuracy {score:.1%}" for part, score in scores.items() if score is not None]
        words += [f"verdict {self.metrics['verdict']}"] if "verdict" in self.metrics else []
        return f"<Run {self.path}: {', '.join([self.metrics.get('network', '?'), *words])}>"

    def __fspath__(self) -> str:
        return str(self.path)


def check_free(out: Path | None) -> None:
    if out is not None and is_occupied(out):
        raise EegEdgeError(
            f"{out} is not empty; choose another --out, or go on with that run by adding --resume"
        )


def new_run_folder(out: Path | None, name: str) -> Path:
    if out is None:
        return claim_folder(RUNS / name)
    check_free(out)
    out.mkdir(parents=True, exist_ok=True)
    return out


def write_versioned(path: Path, content: dict[str, Any]) -> None:
    write_json(path, {"format_version": RUN_VERSION, **content})


def write_settings(folder: Path, content: dict[str, Any], device: str = "cpu") -> None:
    write_versioned(folder / SETTINGS, {"environment": training_environment(device)} | content)


def read_versioned(path: Path) -> dict[str, Any]:
    content = read_json(path)
    check_version(str(path), content.get("format_version"), RUN_VERSION)
    return content


def identified(card: Card, weights: dict[str, np.ndarray]) -> Card:
    """The id tells export whether a bundle already holds this very model."""
    content = replace(card, model_id="").to_json().encode() + b"".join(w.tobytes() for w in weights.values())
    return replace(card, model_id=hashlib.blake2b(content, digest_size=8).hexdigest())


def for_graph(card: Card, graph: bytes) -> Card:
    """As the card of a model that is all in its graph, with the stride that the compiler finds."""
    try:
        stride = compile_graph(graph, len(card.channels), card.window).stride(card.sfreq)
    except NotCovered:
        stride = 1
    return replace(card, foreign=True, stride=stride)


def write_graph(folder: Path, graph: bytes, card: Card) -> Card:
    card = identified(card, {"graph": np.frombuffer(graph, np.uint8)})
    write_atomic(folder / ONNX, with_metadata(graph, card))
    return card


def write_model(folder: Path, card: Card, graph: bytes | None, weights: dict[str, np.ndarray] | None) -> Card:
    """A graph, a built-in network's weights, or both. Returns the card, with its id."""
    if weights is None:
        return write_graph(folder, graph or b"", card)
    card = identified(card, weights)
    if graph:
        write_atomic(folder / ONNX, with_metadata(graph, card))
    write_weights(folder / WEIGHTS, card, weights)
    return card


def write_run(
    folder: Path,
    card: Card,
    metrics: dict[str, Any],
    *,
    graph: bytes | None = None,
    weights: dict[str, np.ndarray] | None = None,
    windows: dict[str, np.ndarray] | None = None,
    settings: dict[str, Any] | None = None,
) -> Run:
    """Every run is written here. metrics.json comes last, as it marks the run as finished.

    metrics: added to what the card says. settings: unless training wrote them when it began.
    """
    if settings is not None:
        write_settings(folder, settings)
    metrics, predictions = taken_out(metrics, card.classes)
    write_atomic(folder / PREDICTIONS, predictions)
    card = write_model(folder, card, graph, weights)
    if windows:
        write_arrays(folder / RUN_WINDOWS, {"format_version": np.array(RUN_VERSION), **windows})
    summary = {
        "format_version": RUN_VERSION,
        "network": card.network,
        "parameters": card.parameters,
        "validation_accuracy": None,
        "test_accuracy": None,
        "seconds": 0.0,
        "selection": card.selection,
        "classes": list(card.classes),
        "rules": asdict(card.command_rules),
        "temperature": card.temperature,
        "notes": card.notes,
        **metrics,
    }
    write_json(folder / RUN_METRICS, summary)
    return Run(folder, summary)


def with_sensitivity(model: Path, sensitivity: float) -> Run:
    """A new run of a preset's or a bundle's graph, whose command rules have that sensitivity."""
    file = OnnxFile(model / ONNX)
    rules = file.card.command_rules.changed(sensitivity=sensitivity)
    folder = new_run_folder(None, f"{model.name}-tuned")
    settings = {"from": str(model), "sensitivity": sensitivity}
    return write_run(folder, replace(file.card, rules=rules), {}, graph=file.content, settings=settings)
