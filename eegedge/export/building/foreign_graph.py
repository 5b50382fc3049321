"""Wraps someone else's ONNX graph, so that it takes and gives what our model.onnx does."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from onnx import TensorProto, helper

from eegedge.errors import EegEdgeError, first_line
from eegedge.evaluation.metrics import log_softmax
from eegedge.export.building.graph_builder import GraphBuilder, float_value
from eegedge.export.building.graph_edits import (
    needed_for,
    opset_of,
    rename,
    signal_inputs,
    with_exact_sigmoids,
)
from eegedge.export.building.spectrograms import append_without_stft
from eegedge.export.checks.parity import BATCHES, TOLERANCE
from eegedge.models.conventions import SMALLEST_PROBABILITY, arranged, layout_shape, order_of
from eegedge.runtime.backends.onnx import open_session
from eegedge.runtime.backends.windowed import Forward
from eegedge.runtime.graph.onnx_graph import EACH_WINDOW
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.runs import for_graph

SMALLEST_SPREAD = 1e-12
SCALINGS = {"none": (), "window": (2,), "window-pooled": (1, 2)}
"""The axes over which each window is brought to a mean of 0 and a standard deviation of 1."""
HALF_TOLERANCE = 1e-2  # ten roundings of float16
SIGMOID_ERROR = 2e-7
SMALLEST_COMPARED, SMALLEST_HALF_COMPARED = -15, -9  # log-probabilities
PASSING_THROUGH = ("Identity", "Squeeze", "Flatten", "Reshape", "Transpose", "Cast")


@dataclass(frozen=True, eq=False)
class Wrapping:
    channels: int
    window: int
    outputs: int
    """A single one is the second class's."""
    layout: str = "bct"
    gives_probabilities: bool = False
    mean: Any = 0.0
    std: Any = 1.0
    """In µV, a number or one a channel. The network gets `(eeg - mean) / std`."""
    scaling: str = "none"
    temperature: float = 1.0
    fixed_batch: int = 1
    """If it only runs on this many windows, it gets copies."""
    gives_logarithm: bool = False
    """Its single output is the logarithm of a probability."""
    is_half: bool = False
    """The original computes in float16."""

    @property
    def tolerance(self) -> float:
        return HALF_TOLERANCE if self.is_half else TOLERANCE

    def prepared(self, windows: np.ndarray) -> np.ndarray:
        """What the original is to be given. The graph does the same."""
        scaled = (windows.astype(np.float64) - np.reshape(self.mean, (-1, 1))) / np.reshape(self.std, (-1, 1))
        if axes := SCALINGS[self.scaling]:
            scaled = scaled - scaled.mean(axis=axes, keepdims=True)
            scaled = scaled / scaled.std(axis=axes, keepdims=True).clip(SMALLEST_SPREAD)
        return np.ascontiguousarray(arranged(scaled, self.layout), np.float32)

    def logits(self, answers: np.ndarray) -> np.ndarray:
        rows = np.asarray(answers, np.float64).reshape(-1, self.outputs)
        if self.gives_logarithm:
            rows = np.exp(rows)
        are_shares = self.gives_probabilities or self.gives_logarithm
        if self.outputs == 1:
            rows = np.hstack([1 - rows if are_shares else 0 * rows, rows])
        return (np.log(rows.clip(SMALLEST_PROBABILITY)) if are_shares else rows) / self.temperature

    def mismatch(self, logits: np.ndarray, answers: np.ndarray) -> float:
        """Between our logits and the original's `(windows, outputs)` answers, on the original's own scale."""
        ours = logits.astype(np.float64) * self.temperature
        theirs = answers.astype(np.float64)
        if ours.shape != (len(theirs), max(self.outputs, 2)):
            return np.inf
        if self.gives_probabilities:
            theirs = np.log(theirs.clip(SMALLEST_PROBABILITY))
        # ONNX Runtime's sigmoid is only good to a fixed amount, which is much of a faint probability.
        is_bounded = theirs.max() <= 1e-5 and self.outputs == 1
        slack = SIGMOID_ERROR * np.exp(-theirs.clip(-60)) if theirs.max() <= 1e-5 else 0 * theirs
        if self.outputs > 1:
            slack = slack + (slack * np.exp(log_softmax(theirs))).sum(axis=1, keepdims=True)
            ours = log_softmax(ours)
            size = np.abs(theirs).max()
            theirs = log_softmax(theirs)
        elif self.gives_probabilities or self.gives_logarithm:
            ours = log_softmax(ours)[:, 1:]
            size = 1
        else:
            ours = ours[:, 1:] - ours[:, :1]
            size = np.abs(theirs).max()
        ours = ours - (ours - theirs).clip(-slack, slack)
        if self.is_half:  # its rounding grows with the outputs themselves
            return _relative_difference(ours, theirs, SMALLEST_HALF_COMPARED, size)
        # Probabilities end at a floor. Logits do not, however sure the network is.
        floor = (
            SMALLEST_COMPARED if self.gives_probabilities or self.gives_logarithm or is_bounded else -np.inf
        )
        return _relative_difference(ours, theirs, floor, theirs.max())


def _relative_difference(ours: np.ndarray, theirs: np.ndarray, floor: float, size: float = 1) -> float:
    return float(np.abs(ours.clip(floor) - theirs.clip(floor)).max() / max(1.0, size, -theirs.min()))


def one_of_batch(forward: Forward, batch: int) -> Forward:
    """For a network that only runs on `batch` windows: one window goes in as that many copies."""
    return forward if batch == 1 else lambda window: forward(window.repeat(batch, axis=0))[:1]


def _front(builder: GraphBuilder, tensor: str, wrapping: Wrapping, opset: int) -> str:
    def mean(values: str) -> str:
        return (
            builder.node("ReduceMean", values, builder.integers(*axes))
            if opset >= 18
            else builder.node("ReduceMean", values, axes=axes)
        )

    if np.any(wrapping.mean):
        tensor = builder.node("Sub", tensor, builder.constant(np.reshape(wrapping.mean, (-1, 1))))
    if np.any(np.not_equal(wrapping.std, 1)):
        tensor = builder.node("Div", tensor, builder.constant(np.reshape(wrapping.std, (-1, 1))))
    if axes := SCALINGS[wrapping.scaling]:
        for _ in range(2):  # once leaves the rounding of an electrode offset
            tensor = builder.node("Sub", tensor, mean(tensor))
        spread = builder.node("Sqrt", mean(builder.node("Mul", tensor, tensor)))
        tensor = builder.node("Div", tensor, builder.node("Max", spread, builder.constant(SMALLEST_SPREAD)))
    if order_of(wrapping.layout) == "time-first":
        tensor = builder.node("Transpose", tensor, perm=[0, 2, 1])
    return builder.reshape(tensor, *layout_shape(wrapping.layout, wrapping.channels, wrapping.window))


def _back(builder: GraphBuilder, tensor: str, wrapping: Wrapping) -> str:
    tensor = builder.reshape(builder.node("Cast", tensor, to=TensorProto.FLOAT), -1, wrapping.outputs)
    if wrapping.gives_logarithm:
        tensor = builder.node("Exp", tensor)
    are_shares = wrapping.gives_probabilities or wrapping.gives_logarithm
    if wrapping.outputs == 1:
        both, base = ([[-1, 1]], [1, 0]) if are_shares else ([[0, 1]], [0, 0])
        tensor = builder.node("Gemm", tensor, builder.constant(both), builder.constant(base))
    if are_shares:
        tensor = builder.node("Log", builder.node("Max", tensor, builder.constant(SMALLEST_PROBABILITY)))
    return (
        tensor
        if wrapping.temperature == 1
        else builder.node("Div", tensor, builder.constant(wrapping.temperature))
    )


def _without_last_step(graph: Any, wrapping: Wrapping) -> tuple[str, Wrapping]:
    """Where it ends in a softmax or a sigmoid, or a logarithm of one, what goes into that is the logits."""
    if wrapping.gives_logarithm:
        ending = ["Log", "Sigmoid"]
    elif wrapping.outputs == 1:
        ending = ["Sigmoid"] if wrapping.gives_probabilities else []
    else:
        ending = ["Softmax" if wrapping.gives_probabilities else "LogSoftmax"]
    makers = {output: node for node in graph.node for output in node.output}
    name = graph.output[0].name
    for kind in ending:
        while (node := makers.get(name)) and node.op_type in PASSING_THROUGH:
            name = node.input[0]
        if not node or node.op_type != kind:
            return graph.output[0].name, wrapping
        name = node.input[0]
    return name, replace(wrapping, gives_probabilities=False, gives_logarithm=False)


def _wrapped(original: Any, wrapping: Wrapping, one_by_one: bool) -> Any:
    model = copy.deepcopy(original)
    builder = GraphBuilder("eegedge.")
    graph = model.graph
    classes = max(wrapping.outputs, 2)
    taken = {name for node in graph.node for name in (*node.input, *node.output)}
    rename(
        graph,
        {
            name: f"own.{name}"
            for name in taken
            if name in ("eeg", "logits") or name.startswith(("eegedge.", "own."))
        },
    )
    (given,) = signal_inputs(model)
    output, wrapping = _without_last_step(graph, wrapping)
    eeg = builder.reshape("eegedge.window", 1, wrapping.channels, wrapping.window) if one_by_one else "eeg"
    if wrapping.fixed_batch > 1 and one_by_one:
        eeg = builder.node("Tile", eeg, builder.integers(wrapping.fixed_batch, 1, 1))
    builder.node(
        "Cast",
        _front(builder, eeg, wrapping, opset_of(model)),
        to=given.type.tensor_type.elem_type,
        to_name=given.name,
    )
    nodes = needed_for(graph.node, output)[0]
    for number, node in enumerate(nodes):
        node.name = f"own{number}"
    append_without_stft(builder, nodes, graph.initializer)
    wanted = needed_for(builder.nodes, output)[1]
    logits = _back(builder, output, wrapping)
    builder.nodes = with_exact_sigmoids(builder.nodes)
    if one_by_one:
        logits = builder.node("Gather", logits, builder.integers(0))
        ends = (
            [float_value("eegedge.window", wrapping.channels, wrapping.window)],
            [float_value(builder.reshape(logits, classes), classes)],
        )
        body = helper.make_graph(builder.nodes, "one window", *ends)
        builder.nodes = [
            helper.make_node("Scan", ["eeg"], ["logits"], EACH_WINDOW, body=body, num_scan_inputs=1)
        ]
    else:
        builder.node("Identity", logits, to_name="logits")
    builder.constants += [tensor for tensor in graph.initializer if tensor.name in wanted]
    ends = (
        [float_value("eeg", "batch", wrapping.channels, wrapping.window)],
        [float_value("logits", "batch", classes)],
    )
    return builder.model("network", *ends, like=model)


def difference(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Of the log-probabilities down to -15, and relative once they are beyond 1."""
    if ours.shape != theirs.shape:
        return np.inf
    ours, theirs = (log_softmax(np.asarray(logits, np.float64)) for logits in (ours, theirs))
    return _relative_difference(ours, theirs, SMALLEST_COMPARED)


def fitted_graph(
    original: Any, wrapping: Wrapping, reference: Forward, windows: np.ndarray
) -> tuple[Any, float]:
    """Our form of `original`, and its largest difference from `reference`, which is the original's own code.

    If it only works for one window at a time, it is put in a loop.
    """
    answers = np.array([np.ravel(reference(wrapping.prepared(window[None]))) for window in windows])
    if not np.isfinite(wrapping.logits(answers)).all():
        raise EegEdgeError("the network's answers are not finite; check its weights, --unit and --scaling")
    for one_by_one in (False, True):
        try:
            model = _wrapped(original, wrapping, one_by_one)
            run = open_session(model.SerializeToString()).run
            worst = np.max(
                [wrapping.mismatch(run(None, {"eeg": windows[:n]})[0], answers[:n]) for n in BATCHES]
            )
        except Exception as error:  # ONNX Runtime's errors share no base class
            problem = first_line(error.__cause__ or error)
            continue
        if worst <= wrapping.tolerance:
            return model, float(worst)
        problem = f"its answers differ from the original's by {worst:.2g}, above {wrapping.tolerance:g}"
    raise EegEdgeError(problem)


def as_foreign(card: Card, model: Any) -> Card:
    """With the stride that the graph compiler finds."""
    return for_graph(card, model.SerializeToString())
