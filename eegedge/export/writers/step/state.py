"""The input `state` of a step graph, and its output `next_state`: one vector, with a part for each memory."""

import math

from onnx import helper

from eegedge.export.building.graph_builder import GraphBuilder


class State:
    def __init__(self, graph: GraphBuilder) -> None:
        self._graph = graph
        self._sizes: dict[str, int] = {}
        self._latest: dict[str, str] = {}

    def _part(self, memory: str) -> str:
        return f"{self._graph.prefix}state.{memory}"

    def read(self, memory: str, *shape: int) -> str:
        """What was last written, in this step or the one before. Zeros at the start."""
        if memory not in self._latest:
            self._sizes[memory] = math.prod(shape)
            self._latest[memory] = self._graph.reshape(self._part(memory), *shape)
        return self._latest[memory]

    def write(self, memory: str, tensor: str) -> None:
        self._latest[memory] = tensor

    def close(self) -> int:
        """Returns the vector's length."""
        graph = self._graph
        parts = list(map(self._part, self._sizes))
        graph.nodes.insert(
            0, helper.make_node("Split", ["state", graph.integers(*self._sizes.values())], parts)
        )
        graph.concat(
            0, *(graph.reshape(self._latest[memory], -1) for memory in self._sizes), to_name="next_state"
        )
        return sum(self._sizes.values())
