"""Small edits and questions on someone else's ONNX model."""

import copy
from collections.abc import Iterator
from contextlib import suppress
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from eegedge.export.building.graph_builder import OPSET

BOUNDING = ("Sigmoid", "HardSigmoid", "Softmax", "Tanh", "Clip", "Min", "Exp", "Abs")
WEIGHTED = ("Conv", "Gemm", "MatMul")
LOGARITHMS = ("Log", "LogSoftmax", "Softplus")


def opset_of(model: Any) -> int:
    return int(
        max((entry.version for entry in model.opset_import if entry.domain in ("", "ai.onnx")), default=0)
    )


def _spell_out_padding(node: Any, kernels: dict[str, list[int]]) -> None:
    """ONNX Runtime refuses automatic padding with dilation, which PyTorch writes for padding="same"."""
    settings = {attribute.name: helper.get_attribute_value(attribute) for attribute in node.attribute}
    mode = settings.get("auto_pad", b"")
    kernel = settings.get("kernel_shape") or kernels.get(node.input[1])
    if (
        mode.startswith(b"SAME")
        and kernel
        and "dilations" in settings
        and set(settings.get("strides", [1])) == {1}
    ):
        totals = [(size - 1) * gap for size, gap in zip(kernel, settings.pop("dilations"), strict=True)]
        before = [(total + (mode == b"SAME_LOWER")) // 2 for total in totals]
        kept = [attribute for attribute in node.attribute if attribute.name not in ("auto_pad", "pads")]
        del node.attribute[:]
        node.attribute.extend(
            [*kept, helper.make_attribute("pads", before + np.subtract(totals, before).tolist())]
        )


def _reads(node: Any) -> list[str]:
    inner = [each for attribute in node.attribute for each in attribute.g.node]
    return [*node.input, *(name for each in inner for name in _reads(each))]


def _graphs(graph: Any) -> Iterator[Any]:
    yield graph
    for node in graph.node:
        for attribute in node.attribute:
            if attribute.HasField("g"):
                yield from _graphs(attribute.g)


def _sort(graph: Any) -> None:
    """Each node after those that it reads. ONNX asks for that, but ONNX Runtime does not."""
    maker = {name: number for number, node in enumerate(graph.node) for name in node.output if name}
    needs = {n: {maker[name] for name in _reads(node) if name in maker} for n, node in enumerate(graph.node)}
    if any(earlier >= number for number, own in needs.items() for earlier in own):
        nodes = [copy.deepcopy(graph.node[number]) for number in TopologicalSorter(needs).static_order()]
        del graph.node[:]
        graph.node.extend(nodes)


def widen_halves(model: Any) -> bool:
    """Turns float16 into float32, which holds all its values. Returns whether there was any."""
    found = False
    for graph in _graphs(model.graph):
        attributes = [(node.op_type, attribute) for node in graph.node for attribute in node.attribute]
        for tensor in (*graph.initializer, *(attribute.t for _, attribute in attributes)):
            if tensor.data_type == TensorProto.FLOAT16:
                tensor.CopyFrom(
                    numpy_helper.from_array(numpy_helper.to_array(tensor).astype("f4"), tensor.name)
                )
                found = True
        for kind, attribute in attributes:
            if (kind, attribute.name, attribute.i) == ("Cast", "to", TensorProto.FLOAT16):
                attribute.i = TensorProto.FLOAT
                found = True
        for value in (*graph.input, *graph.output, *graph.value_info):
            if value.type.tensor_type.elem_type == TensorProto.FLOAT16:
                value.type.tensor_type.elem_type = TensorProto.FLOAT
                found = True
    return found


def cleaned(model: Any) -> Any:
    """`tidied`, and in a newer operator set if it was an old one. That step can change its answers."""
    model = tidied(model)
    if opset_of(model) < 13:
        with suppress(Exception):  # then it runs as it is
            return tidied(onnx.version_converter.convert_version(model, OPSET))
    return model


def tidied(model: Any) -> Any:
    """Without what would tie it to one batch size, or to a newer runtime than it needs."""
    for graph in _graphs(model.graph):
        _sort(graph)
    model.ir_version = min(model.ir_version, 9) if opset_of(model) <= 20 else model.ir_version
    del model.graph.value_info[:]
    kernels = {tensor.name: list(tensor.dims[2:]) for tensor in model.graph.initializer}
    for node in model.graph.node:
        node.ClearField("doc_string")  # these two hold paths on the author's computer
        node.ClearField("metadata_props")
        if node.op_type == "Conv" and len(node.input) > 1:
            _spell_out_padding(node, kernels)
    return model


def signal_inputs(model: Any) -> list[Any]:
    constants = {tensor.name for tensor in model.graph.initializer}
    return [value for value in model.graph.input if value.name not in constants]


def rename(graph: Any, names: dict[str, str]) -> None:
    for value in (*graph.initializer, *graph.input, *graph.output):
        value.name = names.get(value.name, value.name)
    for node in graph.node:
        for side in (node.input, node.output):
            side[:] = [names.get(name, name) for name in side]
        for attribute in node.attribute:
            if attribute.HasField("g"):
                rename(attribute.g, names)


def needed_for(nodes: Any, output: str) -> tuple[list[Any], set[str]]:
    wanted = {output}
    kept = []
    for node in reversed(nodes):
        if wanted.intersection(node.output):
            wanted.update(filter(None, _reads(node)))
            kept.append(node)
    return kept[::-1], wanted


def with_exact_sigmoids(nodes: list[Any]) -> list[Any]:
    """Before a logarithm, a sigmoid becomes exp(-softplus(-x)), in which every runtime keeps small values."""
    before_a_logarithm = set[str]()
    written = []
    for node in reversed(nodes):
        feeds_one = bool(before_a_logarithm.intersection(node.output))
        if node.op_type == "Sigmoid" and feeds_one:
            names = [node.input[0], *(f"{node.output[0]}.{step}" for step in range(3)), node.output[0]]
            steps = zip(("Neg", "Softplus", "Neg", "Exp"), names, names[1:], strict=False)
            written += [helper.make_node(kind, [given], [made], made) for kind, given, made in steps][::-1]
            continue
        if node.op_type == "Log" or (feeds_one and node.op_type not in WEIGHTED):
            before_a_logarithm.update(node.input)
        written.append(node)
    return written[::-1]


def parameter_count(model: Any) -> int:
    return sum(
        numpy_helper.to_array(t).size for t in model.graph.initializer if t.data_type != TensorProto.INT64
    )


def output_kind_of(model: Any) -> str | None:
    """By what follows its last layer with weights. None if that does not tell."""
    kinds = [node.op_type for node in model.graph.node]
    last = max((at for at, kind in enumerate(kinds) if kind in WEIGHTED), default=0)
    if any(kind in LOGARITHMS for kind in kinds[last:]):
        return "log-probabilities"
    bounding = [kind for kind in kinds[last:] if kind in BOUNDING]
    return "probabilities" if bounding == ["Sigmoid"] else None if bounding else "logits"


def less_a_baseline(content: bytes, weights: np.ndarray) -> bytes:
    """The graph, with each channel of its input less its product with `weights`."""
    model = onnx.load_from_string(content)
    rename(model.graph, {"eeg": "eeg.corrected"})
    next(value for value in model.graph.input if value.name == "eeg.corrected").name = "eeg"
    model.graph.initializer.append(
        onnx.numpy_helper.from_array(weights[:, None].astype(np.float32), "eeg.weights")
    )
    model.graph.node.insert(0, onnx.helper.make_node("Sub", ["eeg", "eeg.baseline"], ["eeg.corrected"]))
    model.graph.node.insert(0, onnx.helper.make_node("MatMul", ["eeg", "eeg.weights"], ["eeg.baseline"]))
    return bytes(model.SerializeToString())
