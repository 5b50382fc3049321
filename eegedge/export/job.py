"""What is exported: a built-in network with its weights, or someone else's graph."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from eegedge.errors import EegEdgeError
from eegedge.export.building.lowering import lower
from eegedge.export.checks import parity
from eegedge.export.writers.c import USUAL_NAME
from eegedge.export.writers.onnx import onnx_bytes
from eegedge.runtime.backends.native import engine_of
from eegedge.runtime.backends.onnx import onnx_forward
from eegedge.runtime.backends.torch import load_network, torch_forward
from eegedge.runtime.backends.windowed import Forward
from eegedge.runtime.engine.plan import Stage, plan_nodes
from eegedge.runtime.engine.quantising import int8_stages
from eegedge.runtime.graph.compiler import Compiled, compile_graph
from eegedge.runtime.graph.layers import Layer
from eegedge.runtime.model import model_files
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.onnx_file import OnnxFile
from eegedge.runtime.model.probes import probe_windows
from eegedge.signal.chain.preprocessing import Preprocessing


@dataclass(frozen=True, eq=False)
class Job:
    run: Path
    card: Card
    onnx: bytes
    reference: Forward
    """What every format is checked against."""
    layers: list[Layer] | None = None
    weights: Path = Path()
    """Both only of a built-in network."""
    name: str = USUAL_NAME
    """That of the model's files and symbols in C."""

    @cached_property
    def probes(self) -> np.ndarray:
        return probe_windows(self.run, self.card)

    @cached_property
    def in_the_engine(self) -> Forward:
        """What the C and the web export are checked against. With int8, it is the engine's own arithmetic."""
        if not self.card.int8:
            return self.reference
        engine = engine_of(
            self.stages(), self.card.with_preprocessing(Preprocessing()), self.card.window, False
        )

        def logits(window: np.ndarray) -> np.ndarray:
            engine.restart(0)
            return np.asarray(np.log(np.array(engine.push(window)[0].probabilities) + 1e-30))

        return lambda windows: np.array([logits(window) for window in windows])

    def stream_check(self, hop: int) -> tuple[np.ndarray, np.ndarray]:
        return parity.stream_check(self.in_the_engine, self.card, self.probes, hop)

    def compiled(self, frugal: bool = False, attends: bool = True) -> Compiled:
        return compile_graph(self.onnx, len(self.card.channels), self.card.window, frugal, attends)

    def stages(self, frugal: bool = False) -> list[Stage]:
        """Raises NotCovered unless the engine runs all of it."""
        if self.card.int8:
            return int8_stages(self.onnx, self.card)
        return plan_nodes([self.compiled(frugal).whole()], self.card.default_hop)[0]


def source_file(run: Path) -> Path:
    """A built-in network's weights, or else the graph."""
    file = model_files.model_file(
        run, "auto" if run.is_file() or not (run / model_files.WEIGHTS).is_file() else "torch"
    )
    if file.suffix == ".npz" and model_files.read_card(file).kind.is_graph:
        file = file.with_name(model_files.ONNX)
        if not file.is_file():
            raise EegEdgeError(f"{run} gets its graph when it ends; finish it with `eegedge train --resume`")
    return file if file.suffix == ".onnx" else model_files.model_file(file, "torch")


def open_job(run: Path) -> Job:
    file = source_file(run)
    if file.suffix == ".onnx":
        graph = OnnxFile(file)
        return Job(file.parent, graph.card, graph.content, onnx_forward(graph.content, graph.card))
    network, card = load_network(file)
    layers = lower(network)
    return Job(file.parent, card, onnx_bytes(layers, card), torch_forward(network), layers, file)
