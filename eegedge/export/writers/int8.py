"""Static, per-channel int8 quantisation of an ONNX export, and what it costs."""

import logging
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from eegedge.errors import EegEdgeError
from eegedge.export.writers.onnx import with_card
from eegedge.runtime.backends.onnx import onnx_forward
from eegedge.runtime.model.card import Card


@dataclass(frozen=True)
class Figures:
    bytes: int
    latency_us: float
    validation_accuracy: float


class _Calibration:
    def __init__(self, windows: np.ndarray) -> None:
        self._batches = iter(np.array_split(windows, -(-len(windows) // 32)))

    def get_next(self) -> dict[str, np.ndarray] | None:
        batch = next(self._batches, None)
        return None if batch is None else {"eeg": batch}


def quantise(content: bytes, card: Card, training_windows: np.ndarray) -> bytes:
    from onnxruntime import quantization

    model = onnx.load_from_string(content)
    # Squared values span too wide a range for 8 bits, so a net with a logarithm keeps its pools in float.
    pools = (
        []
        if any(node.op_type == "Log" for node in model.graph.node)
        else ["AveragePool", "MaxPool", "LeakyRelu"]
    )
    # A layer that only shifts and scales the input would turn an electrode offset into rounding error.
    kept_in_float = [
        n.name for n in model.graph.node[1:2] if n.op_type == "Conv" and _is_scaling(n, len(card.channels))
    ]
    logging.disable(
        logging.WARNING
    )  # the quantiser advises, on the root logger, steps that our graphs do not need
    try:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "float.onnx")
            target = Path(folder, "int8.onnx")
            source.write_bytes(content)
            if card.kind.is_graph:
                _fold_constants(source)
                # ONNX Runtime aborts on a quantised convolution that ends a network in reshapes.
                weighted = [
                    n for n in onnx.load(source).graph.node if n.op_type in ("Conv", "Gemm", "MatMul")
                ]
                kept_in_float = [node.name for node in weighted[-1:] if node.op_type == "Conv"]
            quantization.quantize_static(
                source,
                target,
                _Calibration(training_windows),
                per_channel=True,
                activation_type=quantization.QuantType.QUInt8,
                weight_type=quantization.QuantType.QInt8,
                op_types_to_quantize=["Conv", "Gemm", *pools],
                nodes_to_exclude=kept_in_float,
            )
            if card.kind.is_graph:
                _check_that_it_loads(target)
            model = onnx.load(target)
    finally:
        logging.disable(logging.NOTSET)
    return with_card(model, card)


def _fold_constants(path: Path) -> None:
    """The quantiser takes only weights that are stored as they are used."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath = str(path)
    options.log_severity_level = 4
    onnxruntime.InferenceSession(path.read_bytes(), options, providers=["CPUExecutionProvider"])


def _check_that_it_loads(path: Path) -> None:
    """In a process of its own: ONNX Runtime aborts on some graphs that its quantiser writes."""
    program = "import sys, onnxruntime; onnxruntime.InferenceSession(sys.argv[1])"
    if subprocess.run(
        [sys.executable, "-c", program, str(path)], capture_output=True, check=False
    ).returncode:
        raise EegEdgeError("ONNX Runtime cannot run this network once it is quantised; drop --int8")


def _is_scaling(node: Any, channels: int) -> bool:
    attributes = {attribute.name: onnx.helper.get_attribute_value(attribute) for attribute in node.attribute}
    return bool(attributes.get("group") == channels and attributes.get("kernel_shape") == [1, 1])


def compare(contents: list[bytes], card: Card, windows: np.ndarray, labels: np.ndarray) -> list[Figures]:
    """Time the models in turn, so that they meet the same machine load."""
    forwards = [onnx_forward(content, card) for content in contents]
    times: list[list[float]] = [[] for _ in contents]
    for window in np.resize(windows, (100, 1, *windows.shape[1:])):
        for forward, spent in zip(forwards, times, strict=True):
            start = time.perf_counter()
            forward(window)
            spent.append(time.perf_counter() - start)
    return [
        Figures(
            len(content), 1e6 * float(np.median(spent)), float((forward(windows).argmax(1) == labels).mean())
        )
        for content, forward, spent in zip(contents, forwards, times, strict=True)
    ]
