"""The last steps of every import: fit to the data, check against the original, and write the run."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.errors import EegEdgeError, UsageError
from eegedge.evaluation.metrics import log_softmax
from eegedge.export.building.foreign_graph import Wrapping, as_foreign, fitted_graph
from eegedge.export.building.graph_edits import output_kind_of
from eegedge.export.checks.parity import engine_difference
from eegedge.importing.fitting import Calibration, fit_to_data
from eegedge.importing.options import ImportOptions
from eegedge.models.base import Network
from eegedge.models.conventions import describe, output_kind
from eegedge.moved import names_that_left
from eegedge.runtime.backends.onnx import onnx_forward
from eegedge.runtime.backends.torch import torch_forward
from eegedge.runtime.backends.windowed import Forward
from eegedge.runtime.model import runs
from eegedge.runtime.model.card import Card
from eegedge.training.network.experiment import as_arrays, scale_logits

log = logging.getLogger("eegedge")

PROBE_GAINS = (1, 0.1, 10, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)  # down to a model that was trained on volts
TELLING_SPREAD = 0.01  # of a probability: a hundred times the check's tolerance


def with_outputs(
    wrapping: Wrapping, original: Forward, statement: ImportOptions, graph: Callable[[Wrapping], Any]
) -> Wrapping:
    """Finds how many outputs there are, and what they are: by their values, or else by the `graph`."""
    quiet = [wrapping.prepared(window[None]) for window in statement.probes(wrapping)]
    # Loud ones too, which drive logits out of the range of probabilities.
    with np.errstate(over="ignore"):
        answers = [original(given * np.float32(gain)) for given in quiet for gain in (1, 100, 1e4)]
    if sum(size > 1 for size in answers[0].shape) > 1 or not answers[0].size:
        raise EegEdgeError(f"the network gives {answers[0].shape} for one window, and not one score a class")
    rows = np.array([answer.ravel() for answer in answers if np.isfinite(answer).all()])
    if not len(rows):
        raise EegEdgeError("the network's answers are not finite; check its weights, --unit and --scaling")
    wrapping = replace(wrapping, outputs=rows.shape[1])
    kind = statement.output or output_kind(rows) or output_kind_of(graph(wrapping))
    if not kind or not (statement.output or _can_be(kind, rows)):
        if rows.min() < 0:
            raise UsageError(
                "its output is never positive; give --output logits or --output log-probabilities"
            )
        raise UsageError(
            "its outputs always lie between 0 and 1, but do not add up to 1; say what they are with "
            "--output logits or --output probabilities"
        )
    if not _can_be(kind, rows):
        bounds = "between 0 and 1" if kind == "probabilities" else "at or below 0"
        raise EegEdgeError(f"its outputs do not lie {bounds}, so they are no {kind}; drop --output")
    single = ", one, taken as the second class's" * (rows.shape[1] == 1)
    log.info(
        "The network takes %s (%d × %d), and gives %s%s.",
        describe(wrapping.layout),
        wrapping.channels,
        wrapping.window,
        kind,
        single,
    )
    if not statement.scales:
        log.info("It will get µV. If it was trained on anything else, say so with --unit or --scaling.")
    is_logarithm = kind == "log-probabilities" and wrapping.outputs == 1
    return replace(wrapping, gives_probabilities=kind == "probabilities", gives_logarithm=is_logarithm)


def _can_be(kind: str, rows: np.ndarray) -> bool:
    low, high = {"probabilities": (-1e-6, 1 + 1e-5), "log-probabilities": (-np.inf, 1e-5)}.get(
        kind, (-np.inf, np.inf)
    )
    return bool(low <= rows.min() and rows.max() <= high)


def _fitted(card: Card, forward: Forward, statement: ImportOptions) -> Calibration:
    return Calibration(card, {}, {}) if statement.data is None else fit_to_data(card, forward, statement)


def write_import(
    fit: Calibration, origin: str, statement: ImportOptions, metrics: dict[str, Any], **model: Any
) -> runs.Run:
    """model: the `graph` or the `weights`."""
    name = "".join(c if c.isalnum() or c in "-_" else "-" for c in fit.card.network)[:60]
    folder = runs.new_run_folder(None if statement.out is None else Path(statement.out), f"{name}-imported")
    settings = {"imported_from": origin}
    return runs.write_run(
        folder, fit.card, fit.metrics | metrics, windows=fit.windows, settings=settings, **model
    )


def network_run(network: Network, card: Card, origin: str, statement: ImportOptions) -> runs.Run:
    """For one of the built-in networks."""
    fit = _fitted(card, torch_forward(network), statement)
    scale_logits(network, 1 / fit.card.temperature)
    return write_import(fit, origin, statement, {}, weights=as_arrays(network.state_dict()))


class FailedCheck(EegEdgeError):
    """Our form of a network does not give the original's answers."""


def telling_probes(windows: np.ndarray, logits_of: Forward, centre: Any = 0.0) -> np.ndarray:
    """Windows on which the model's probabilities differ. On a saturated output, any conversion would pass."""

    def scaled(gain: float) -> np.ndarray:
        return np.asarray((windows - centre) * gain + centre, np.float32)

    spreads = {}
    for gain in PROBE_GAINS:
        with np.errstate(all="ignore"):
            spreads[gain] = float(
                np.nan_to_num(np.ptp(np.exp(log_softmax(logits_of(scaled(gain)))), axis=0)).max()
            )
        if spreads[gain] >= TELLING_SPREAD:
            break
    gain = max(spreads, key=spreads.__getitem__)
    if not spreads[gain] and np.isfinite(logits_of(windows)).all():
        raise FailedCheck(
            "it gives one and the same answer for every window, so nothing was written; check that these "
            "are its trained weights, and --unit and --scaling"
        )
    if gain == 1:
        return windows
    if gain < 1 and spreads[1] < TELLING_SPREAD / 100:
        log.warning(
            "Warning: on a signal of EEG's size its answer is always the same, and it only varies at %g "
            "times that size. Check --unit and --scaling.",
            gain,
        )
    return np.concatenate([scaled(gain)[:-2], windows[:2]])


def _checked(
    original: Any, wrapping: Wrapping, reference: Forward, card: Card, windows: np.ndarray
) -> tuple[Any, Card, float]:
    """Our graph, its card, and how far it is from the original's own answers, or the engine from it."""
    try:
        model, worst = fitted_graph(original, wrapping, reference, windows)
        card = as_foreign(card, model)
        graph = model.SerializeToString()
        in_engine = engine_difference(graph, onnx_forward(graph, card), card, windows)[0] or 0.0
        if not in_engine <= wrapping.tolerance:
            raise EegEdgeError(
                f"the engine's answers differ by {in_engine:.2g}, above {wrapping.tolerance:g}"
            )
    except EegEdgeError as error:
        raise FailedCheck(
            f"the import failed its check against the original, so nothing was written: {error}"
        ) from error
    return model, card, max(worst, in_engine)


def graph_run(
    original: Any, wrapping: Wrapping, reference: Forward, card: Card, origin: str, statement: ImportOptions
) -> runs.Run:
    """For any other, whose graph the run then holds."""

    def original_logits(windows: np.ndarray) -> np.ndarray:
        return wrapping.logits(
            np.array([np.ravel(reference(wrapping.prepared(one[None]))) for one in windows])
        )

    probes = telling_probes(statement.probes(wrapping), original_logits, np.reshape(wrapping.mean, (-1, 1)))
    scaling = statement.probe_scaling(wrapping) if statement.std is not None else None
    model, card, worst = _checked(original, wrapping, reference, replace(card, scaling=scaling), probes)
    fit = _fitted(card, onnx_forward(model.SerializeToString(), card), statement)
    if fit.windows:
        tempered = replace(wrapping, temperature=fit.card.temperature)
        model, _, worst = _checked(original, tempered, reference, card, fit.windows["calibration"][:8])
    return write_import(fit, origin, statement, {"difference": worst}, graph=model.SerializeToString())


__getattr__ = names_that_left(__name__)
