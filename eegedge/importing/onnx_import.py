"""Any ONNX classifier becomes a run."""

import copy
import logging
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto

from eegedge.data.limits import MAX_CHANNELS
from eegedge.errors import EegEdgeError, UsageError, first_line
from eegedge.export.building.foreign_graph import one_of_batch
from eegedge.export.building.graph_edits import (
    cleaned,
    opset_of,
    parameter_count,
    signal_inputs,
    tidied,
    widen_halves,
)
from eegedge.importing import cropped
from eegedge.importing.options import ImportOptions
from eegedge.importing.runs import FailedCheck, graph_run, with_outputs
from eegedge.models.conventions import LAYOUTS, order_of
from eegedge.runtime.backends.onnx import open_session
from eegedge.runtime.backends.windowed import Forward
from eegedge.runtime.model.card import CARD_KEY
from eegedge.runtime.model.onnx_file import MAX_MODEL_BYTES
from eegedge.training.runs.run_folder import Run

log = logging.getLogger("eegedge")

FLOAT_TYPES = {TensorProto.FLOAT: np.float32, TensorProto.DOUBLE: np.float64, TensorProto.FLOAT16: np.float16}


def _load(path: Path) -> Any:
    """`onnx` reads external data only from the model's own folder."""
    if path.stat().st_size > MAX_MODEL_BYTES:
        raise EegEdgeError(f"{path} is larger than the limit of 1 GB for a model")
    try:
        model = onnx.load(path, format="protobuf", load_external_data=False)
        if not model.graph.node:
            raise ValueError("it has no nodes")
    except Exception as error:  # protobuf's errors share no base class with the system's
        raise EegEdgeError(f"{path} is damaged or not ONNX ({first_line(error)})") from error
    try:
        onnx.load_external_data_for_model(model, str(path.resolve().parent))
    except Exception as error:
        raise EegEdgeError(
            f"the weights of {path} are in another file, which must lie beside it ({first_line(error)})"
        ) from error
    if any(entry.key == CARD_KEY for entry in model.metadata_props):
        raise EegEdgeError(
            f"{path} is already an eegedge model; give it to `stream`, `evaluate` or `export` as it is"
        )
    return model


def _readings(sizes: list[int | None], statement: ImportOptions) -> dict[tuple[Any, ...], str]:
    """Each layout that the sizes allow, by its order and the channels and samples that it implies."""
    count = len(statement.channels) if statement.channels else None
    found: dict[tuple[Any, ...], str] = {}
    for layout in (*LAYOUTS, "ct", "tc"):
        if len(layout) != len(sizes) or statement.layout not in (None, order_of(layout)):
            continue
        wanted = {"b": None, "1": 1, "c": count, "t": statement.window}
        if all(
            None in (size, wanted[axis]) or size == wanted[axis]
            for axis, size in zip(layout, sizes, strict=True)
        ):
            channels, window = (sizes[layout.index(axis)] or wanted[axis] for axis in "ct")
            if (channels or 0) <= MAX_CHANNELS and window != 1:
                found.setdefault((order_of(layout) if channels != 1 else "", channels, window), layout)
    return found


def layout_from_shape(sizes: list[int | None], statement: ImportOptions) -> tuple[str, int, int]:
    """The layout, channels and samples. None stands for a size that is left open."""
    shown = " × ".join(str(size or "any") for size in sizes)
    found = _readings(sizes, statement)
    if not found:
        raise EegEdgeError(
            f"the model's input is {shown}, which is no window of channels by samples"
            + ", as --channels, --window and --layout describe it"
            * bool(statement.channels or statement.window or statement.layout)
        )
    # Where nothing else tells, a window has far more samples than channels.
    likely = {key: layout for key, layout in found.items() if key[1] and key[2] and key[2] >= 4 * key[1]}
    if len(found := likely if len(likely) == 1 else found) > 1:
        raise UsageError(
            f"the model's input is {shown}; say which axis is time with --layout channels-first or time-first"
        )
    (((_, channels, window), layout),) = found.items()
    if not (channels and window):
        raise UsageError(f"the model's input is {shown}; give {'--window' if channels else '--channels'} too")
    return layout, channels, window


def _scores(model: Any) -> Any:
    """Keeps only the output that holds them."""
    outputs = [value for value in model.graph.output if value.type.tensor_type.elem_type in FLOAT_TYPES]
    if not outputs:
        raise EegEdgeError(
            "the model gives no scores, only labels or lists; export it with one score a class"
        )
    chosen = next(
        (value for value in outputs if any(word in value.name.lower() for word in ("logit", "prob"))),
        outputs[0],
    )
    if len(model.graph.output) > 1:
        log.warning("The model has %d outputs; taking %s.", len(model.graph.output), chosen.name)
    for value in [value for value in model.graph.output if value.name != chosen.name]:
        model.graph.output.remove(value)
    return model


def _forward(model: Any, output: str) -> Forward:
    try:
        session = open_session(model.SerializeToString())
    except EegEdgeError as error:
        raise EegEdgeError(
            f"ONNX Runtime cannot load the model: {first_line(error.__cause__ or error)}"
        ) from error
    (given,) = signal_inputs(model)
    kind = FLOAT_TYPES[given.type.tensor_type.elem_type]

    def forward(windows: np.ndarray) -> np.ndarray:
        try:
            return np.asarray(session.run([output], {given.name: windows.astype(kind)})[0])
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise EegEdgeError(
                f"the model does not run on such a window ({first_line(error)}); check --window and --layout"
            ) from error

    return forward


def _reference(untouched: Any, tidy: Any, example: np.ndarray) -> Forward:
    """The user's file as it is, wherever ONNX Runtime takes that."""
    output = tidy.graph.output[0].name
    with suppress(EegEdgeError):
        forward = _forward(untouched, output)
        forward(example)
        return forward
    forward = _forward(tidy, output)
    forward(example)
    log.warning(
        "ONNX Runtime refuses the file as it is, so it is checked with its padding and version restated."
    )
    return forward


def import_onnx(path: Path, statement: ImportOptions) -> Run:
    untouched = _load(path)
    try:
        model = tidied(_scores(copy.deepcopy(untouched)))
    except CycleError:
        raise EegEdgeError(f"{path} is damaged: its nodes read each other in a circle") from None
    inputs = signal_inputs(model)
    sfreq = statement.rate()
    if len(inputs) != 1 or inputs[0].type.tensor_type.elem_type not in FLOAT_TYPES:
        raise EegEdgeError(
            f"the model has {len(inputs)} inputs, and eegedge gives it one, of floats: the window"
        )
    sizes = [size.dim_value if size.dim_value > 0 else None for size in inputs[0].type.tensor_type.shape.dim]
    layout, channels, window = layout_from_shape(sizes, statement)
    batch = (sizes[0] or 1) if layout[0] == "b" else 1
    if batch > 256:
        raise EegEdgeError(
            f"the model is fixed to a batch of {batch}; export it with a batch of 1, or of any size"
        )
    wrapping = replace(statement.wrapping(channels, window, layout), fixed_batch=batch)
    example = wrapping.prepared(statement.probes(wrapping)[:1]).repeat(batch, axis=0)
    reference = one_of_batch(_reference(untouched, model, example), batch)
    if averaged := cropped.as_cropped(reference(example[:1]), statement):
        statement = averaged
        reference = cropped.mean_of(reference)
        cropped.append_mean(model)
    wrapping = replace(wrapping, is_half=widen_halves(model))
    if wrapping.is_half:
        log.warning(
            "The file is in float16, which holds three digits. It will run in float32, and may differ from "
            "the original by %g.",
            wrapping.tolerance,
        )
    wrapping = with_outputs(wrapping, reference, statement, lambda _: model)
    card = statement.card(path.stem, path.name, sfreq, channels, window, max(wrapping.outputs, 2))
    card = replace(card, parameters=parameter_count(model))
    origin = str(path.resolve())
    if opset_of(model) < 13:  # a newer one exports to more formats, if the converter keeps its answers
        with suppress(FailedCheck):
            return graph_run(cleaned(copy.deepcopy(model)), wrapping, reference, card, origin, statement)
        log.info("It stays in operator set %d, as a newer one changes its answers.", opset_of(model))
    return graph_run(model, wrapping, reference, card, origin, statement)
