"""The front of a step graph: each step of the chain writes itself here, or says that it cannot."""

import numpy as np

from eegedge.export.building.graph_builder import GraphBuilder
from eegedge.export.writers.step.filter import write_filter
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.model.card import Card
from eegedge.signal.chain.step import Step
from eegedge.signal.filters import Sections


class Preparation:
    """Walks the card's chain. `signal` is then the prepared hop, and `memory` the filter's next state."""

    def __init__(self, graph: GraphBuilder, card: Card, memory: str, hop: int) -> None:
        self._graph = graph
        self._sizes = (len(card.channels), hop)
        self.signal = "eeg"
        self.memory = memory
        self.left_out: list[Step] = []
        chain = card.preprocessing
        for step in chain.plus(chain.filter):  # even an empty filter counts the good samples
            step.write_onnx(self, len(card.channels))

    def filter(self, sections: Sections) -> None:
        self.signal, self.memory = write_filter(self._graph, self.signal, self.memory, sections, *self._sizes)

    def mix(self, matrix: np.ndarray) -> None:
        self.signal = self._graph.node("MatMul", self._graph.constant(matrix), self.signal)

    def refuse(self, step: Step) -> None:
        raise NotCovered(f"a step graph has no {step.title}")

    def leave_out(self, step: Step) -> None:
        self.left_out.append(step)
