"""Writes model.step.onnx: raw samples and a state go in, and probabilities and the next state come out."""

from dataclasses import dataclass

import numpy as np
import onnx
from onnx import TensorProto, helper

from eegedge.export.building.graph_builder import GraphBuilder, float_value
from eegedge.export.building.graph_edits import opset_of, rename
from eegedge.export.building.node_writer import write_nodes
from eegedge.export.writers.step.preparation import write_preparation
from eegedge.export.writers.step.reuse import Piece, Reuse, after, best_reuse
from eegedge.export.writers.step.state import State
from eegedge.moved import names_that_left
from eegedge.runtime.graph.compiler import Compiled
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.model.card import CARD_KEY, Card
from eegedge.runtime.model.onnx_file import STEP_KEY

STEP_VERSION = 1


@dataclass(frozen=True)
class Step:
    content: bytes
    state: int
    work_share: float
    """Of the whole window's arithmetic."""


def _columns(graph: GraphBuilder, piece: Piece, samples: str, first: int, length: int) -> str:
    """`samples` has `length` of the window's, from `first` on. The result has four axes."""
    start = piece.start - first
    stop = piece.start - first + piece.samples.length
    own = samples if (start, stop) == (0, length) else graph.slice(samples, -1, start, stop)
    own = graph.node("Flatten", own) if piece.samples.length == 1 else own
    (made,) = write_nodes(graph, [piece.columns], {piece.samples: own})
    return graph.reshape(made, 1, -1, 1, 1) if piece.columns.length == 1 else made


def _slide(graph: GraphBuilder, state: State, reuse: Reuse, prepared: str, card: Card, hop: int) -> str:
    """All the columns at the cut. The state keeps the samples and the columns that the next step needs."""
    first = reuse.pieces[0].start
    length = card.window - first
    window = graph.reshape(prepared, 1, len(card.channels), 1, -1)
    if length > hop:
        window = graph.concat(-1, state.read("samples", 1, len(card.channels), 1, length - hop), window)
        state.write("samples", graph.slice(window, -1, hop, length))
    elif length < hop:
        window = graph.slice(window, -1, hop - length, hop)
    *head, tail = (_columns(graph, piece, window, first, length) for piece in reuse.pieces)
    if not reuse.kept:
        return tail
    columns = graph.concat(-1, *head, state.read("columns", 1, reuse.node.width, 1, reuse.kept), tail)
    start = (reuse.head.columns.length if reuse.head else 0) + reuse.moved
    state.write("columns", graph.slice(columns, -1, start, start + reuse.kept))
    return columns


def _remainder(graph: GraphBuilder, compiled: Compiled, model: onnx.ModelProto, tensors: list[str]) -> str:
    for (name, places), node, tensor in zip(compiled.places.items(), compiled.outputs, tensors, strict=True):
        flat = graph.concat(0, graph.reshape(tensor, -1), graph.constant([0]))
        by_channel = np.where(
            places < 0, node.width * node.length, places % node.width * node.length + places // node.width
        )
        graph.node(
            "Gather",
            flat,
            graph.constant(by_channel, np.int32),
            to_name=f"{name}.whole" if name == "eeg" else name,
        )
    rename(model.graph, {"eeg": "eeg.whole"})
    graph.nodes += model.graph.node
    graph.constants += model.graph.initializer
    return str(model.graph.output[0].name)


def write_step(compiled: Compiled, card: Card, hop: int) -> Step:
    rest = onnx.load_from_string(compiled.remainder) if compiled.remainder else None
    if rest and opset_of(rest) < 13:
        raise NotCovered(f"it is of operator set {opset_of(rest)}; export the original with 13 or later")
    graph = GraphBuilder("eegedge.step.")
    state = State(graph)
    channels = len(card.channels)
    reuse, share = best_reuse(compiled.outputs, hop)
    prepared, good_samples = write_preparation(graph, state, card, hop)
    made = _slide(graph, state, reuse, prepared, card, hop)
    start, outputs = after(reuse.node, compiled.outputs)
    tensors = write_nodes(graph, outputs, {start: made})
    logits = _remainder(graph, compiled, rest, tensors) if rest else tensors[0]
    graph.node("GreaterOrEqual", good_samples, graph.constant(card.window), to_name="ready")
    size = state.close()
    if card.kind.is_graph:  # it may not be finite on a window that is still mostly zeros
        logits = graph.node("Where", "ready", logits, graph.constant(0))
    graph.node("Softmax", graph.reshape(logits, -1), to_name="probabilities")
    inputs = [float_value("eeg", channels, hop), float_value("state", size)]
    ready = helper.make_tensor_value_info("ready", TensorProto.BOOL, [])
    results = [float_value("probabilities", len(card.classes)), ready, float_value("next_state", size)]
    model = graph.model("step", inputs, results, like=rest)
    helper.set_model_props(model, {CARD_KEY: card.to_json(), STEP_KEY: str(STEP_VERSION)})
    return Step(model.SerializeToString(), size, share)


__getattr__ = names_that_left(__name__)
