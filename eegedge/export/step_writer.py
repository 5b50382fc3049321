"""Writes model.step.onnx: raw samples and a state go in, and probabilities and the next state come out."""

from dataclasses import dataclass, replace

import numpy as np
import onnx
from onnx import TensorProto, helper

from eegedge.export.foreign_graph import opset_of
from eegedge.export.graph_builder import GraphBuilder, float_value
from eegedge.export.node_writer import tensor_shape, write_nodes
from eegedge.export.step_filter import COUNT, memory_width, write_filter
from eegedge.runtime.card import CARD_KEY, Card
from eegedge.runtime.graph.compiler import Compiled
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.nodes import Linear, Node, Sliding, in_order, readers, sample_steps
from eegedge.runtime.onnx_file import STEP_KEY

STEP_VERSION, LONGEST_HOP = 1, 512


@dataclass(frozen=True, eq=False)
class _Reuse:
    """The network is cut at one node, whose columns are kept. All before it runs on the window's tail."""

    kept: Node
    new: Node
    """The same chain, making only the new columns."""
    tail: Node


@dataclass(frozen=True)
class Step:
    content: bytes
    hop: int
    state: int
    work_share: float
    """Of the whole window's arithmetic."""


def _work(nodes: list[Node]) -> int:
    return sum(n.length * (n.weight.size if isinstance(n, Linear) else 4 * n.width) for n in nodes)


def _shortened(chain: list[Node], steps: dict[Node, int], hop: int) -> _Reuse:
    dropped = chain[-1].length * steps[chain[-1]] - hop
    tail = new = replace(chain[0], length=chain[0].length - dropped)
    for node in chain[1:]:
        new = replace(node, sources=(new,), length=node.length - dropped // steps[node])
    return _Reuse(chain[-1], new, tail)


def _best_reuse(outputs: list[Node], hop: int) -> tuple[_Reuse, float]:
    """Columns that have seen padding change as the window moves, so the chain ends before any."""
    nodes, count, steps = in_order(outputs), readers(outputs), sample_steps(outputs)
    chain, options = nodes[:1], [(_work(nodes), _Reuse(nodes[0], nodes[0], nodes[0]))]
    for node in nodes[1:]:
        moves_along = not isinstance(node, Sliding) or (node.left == 0 and node.right <= 0)
        if count[chain[-1]] > 1 or not moves_along or hop % steps[node] or node.length * steps[node] <= hop:
            break
        chain.append(node)
        reuse = _shortened(chain, steps, hop)
        options.append((_work(in_order([reuse.new]) + nodes[len(chain) :]) + node.width * node.length, reuse))
    work, best = min(options, key=lambda option: option[0])
    return best, work / options[0][0]


def _from(kept: Node, outputs: list[Node]) -> tuple[Node, list[Node]]:
    """The rest of the graph, with `kept` as its input."""
    new = {kept: Node((), kept.width, kept.length)}
    for node in in_order(outputs):
        if node is not kept and any(source in new for source in node.sources):
            new[node] = replace(node, sources=tuple(new[source] for source in node.sources))
    return new[kept], [new[node] for node in outputs]


def _slid(graph: GraphBuilder, earlier: str, new: str, shape: tuple[int, ...], moved: int) -> tuple[str, str]:
    """All the columns, and those that the next step needs, flat."""
    if not earlier:
        return new if moved == shape[-1] else graph.slice(new, -1, moved - shape[-1], moved), ""
    whole = graph.concat(-1, graph.reshape(earlier, *shape[:-1], -1), new)
    return whole, graph.reshape(graph.slice(whole, -1, moved, shape[-1]), -1)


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
    for own in model.graph.node:
        own.input[:] = [f"{name}.whole" if name == "eeg" else name for name in own.input]
    graph.nodes += model.graph.node
    graph.constants += model.graph.initializer
    return str(model.graph.output[0].name)


def write_step(compiled: Compiled, card: Card, hop: int) -> Step:
    rest = onnx.load_from_string(compiled.remainder) if compiled.remainder else None
    if rest and opset_of(rest) < 13:
        raise NotCovered(f"it is of operator set {opset_of(rest)}; export the original with 13 or later")
    if hop > LONGEST_HOP:
        raise NotCovered(f"a step takes at most {LONGEST_HOP} samples; give a smaller --hop")
    graph, channels, width = GraphBuilder("eegedge.step."), len(card.channels), memory_width(card.filter_sos)
    reuse, share = _best_reuse(compiled.outputs, hop)
    kept, new = reuse.kept, reuse.new
    sizes = (
        channels * width,
        channels * max(reuse.tail.length - hop, 0),
        kept.width * (kept.length - new.length),
    )
    memory, tail, columns = graph.split("state", 0, *sizes)
    filtered, memory = write_filter(
        graph, "eeg", graph.reshape(memory, channels, width), card.filter_sos, channels, hop
    )
    samples, tail = _slid(graph, tail, filtered, (channels, reuse.tail.length), hop)
    (made,) = write_nodes(graph, [new], {reuse.tail: graph.reshape(samples, *tensor_shape(reuse.tail))})
    if columns:
        made = graph.reshape(made, 1, new.width, 1, 1) if new.length == 1 else made
        made, columns = _slid(graph, columns, made, tensor_shape(kept), new.length)
    start, outputs = _from(kept, compiled.outputs)
    tensors = write_nodes(graph, outputs, {start: made})
    logits = _remainder(graph, compiled, rest, tensors) if rest else tensors[0]
    graph.concat(0, memory := graph.reshape(memory, -1), tail, columns, to_name="next_state")
    count = graph.node("Gather", memory, graph.constant(width + COUNT, np.int64))
    graph.node("GreaterOrEqual", count, graph.constant(card.window), to_name="ready")
    if card.foreign:  # it may not be finite on a window that is still mostly zeros
        logits = graph.node("Where", "ready", logits, graph.constant(0))
    graph.node("Softmax", graph.reshape(logits, -1), to_name="probabilities")
    inputs = [float_value("eeg", channels, hop), float_value("state", sum(sizes))]
    ready = helper.make_tensor_value_info("ready", TensorProto.BOOL, [])
    results = [float_value("probabilities", len(card.classes)), ready, float_value("next_state", sum(sizes))]
    model = graph.model("step", inputs, results, like=rest)
    helper.set_model_props(model, {CARD_KEY: card.to_json(), STEP_KEY: str(STEP_VERSION)})
    return Step(model.SerializeToString(), hop, sum(sizes), share)
