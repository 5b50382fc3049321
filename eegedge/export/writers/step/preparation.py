"""The front of a step graph. Each step of the chain writes itself here, for a piece of the hop at a time."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from eegedge.export.building.graph_builder import GraphBuilder
from eegedge.export.writers.step.filter import COUNT, memory_width, write_filter
from eegedge.export.writers.step.state import State
from eegedge.export.writers.step.tensors import Tensor
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.model.card import Card
from eegedge.signal.chain.filling import Filling
from eegedge.signal.dead import STUCK_REPEATS
from eegedge.signal.filters import LARGEST_SAMPLE, Sections

LONGEST_PIECE = 128  # samples; the matrices grow with the square of this
MOST_PIECES = 256


class PieceWriter:
    """An `OnnxWriter`."""

    def __init__(self, graph: GraphBuilder, state: State, card: Card, raw: str, length: int) -> None:
        self._graph = graph
        self._state = state
        self._card = card
        self.channels = len(card.channels)
        self.length = length
        self._raw = Tensor(graph, raw)
        if any(step.watches_stuck for step in card.preprocessing):
            # Still missing, but finite: a converter may write a choice as a product, which NaN would spoil.
            too_large = np.full((self.channels, length), 2 * LARGEST_SAMPLE)
            self._raw = (abs(self._raw) <= LARGEST_SAMPLE).choose(self._raw, too_large)
        if card.preprocessing.has(Filling):
            self._raw = self._dead_as_zeros(self._raw)
        self.signal = self._raw

    def recall(self, memory: str, rows: int = 1, columns: int = 1) -> Tensor:
        return Tensor(self._graph, self._state.read(memory, rows, columns))

    def remember(self, memory: str, tensor: Tensor) -> None:
        self._state.write(memory, tensor.name)

    def after_earlier(self, memory: str, values: Tensor, rows: int, count: int) -> Tensor:
        joined = self.recall(memory, rows, count).then(values)
        self.remember(memory, joined.columns(self.length, self.length + count))
        return joined

    def _ends_a_run(self, memory: str, flags: Tensor, rows: int, count: int) -> Tensor:
        """Whether the latest `count` flags are all 1."""
        places = np.arange(self.length + count - 1)[:, None] - np.arange(self.length)
        sums = self.after_earlier(memory, flags, rows, count - 1) @ ((places >= 0) & (places < count))
        return sums > count - 0.5

    def _dead_as_zeros(self, raw: Tensor) -> Tensor:
        is_missing = 1 - (abs(raw) <= LARGEST_SAMPLE)
        is_dead = self._ends_a_run("missing alone", is_missing.sum(0).equals(1), 1, STUCK_REPEATS + 1)
        return (is_missing * is_dead).choose(0, raw)

    @cached_property
    def _is_good(self) -> Tensor:
        return (abs(self._raw) <= LARGEST_SAMPLE).sum(0).equals(self.channels)

    @cached_property
    def unbroken(self) -> Tensor:
        up_to = np.triu(np.ones((self.length, self.length)))
        is_bad = 1 - self._is_good
        bad_so_far = is_bad @ up_to
        return bad_so_far.equals((bad_so_far - is_bad).T) * up_to

    @cached_property
    def since_the_start(self) -> Tensor:
        return np.eye(1, self.length) @ self.unbroken

    @cached_property
    def to_the_end(self) -> Tensor:
        return self.unbroken.columns(self.length - 1, self.length).T

    @cached_property
    def is_stuck(self) -> Tensor:
        known = self._is_good.choose(self._raw, 0)
        before = self.after_earlier("raw", known, self.channels, 1).columns(0, self.length)
        was_good = self.after_earlier("good", self._is_good, 1, 1).columns(0, self.length)
        repeats = known.equals(before) * (self._is_good * was_good)
        return self._ends_a_run("repeats", repeats, self.channels, STUCK_REPEATS - 1)

    def leaky_sums(self, memory: str, values: Tensor, rows: int, decay: float) -> Tensor:
        ages = np.arange(self.length) - np.arange(-1, self.length)[:, None]
        weights = decay ** ages.clip(0)
        weights[weights < 1e-30] = 0  # denormal numbers are slow
        carried = self.recall(memory, rows) * (self.since_the_start * weights[:1])
        sums = carried + values @ (self.unbroken * weights[1:])
        self.remember(memory, sums.columns(self.length - 1, self.length))
        return sums

    def filter(self, sections: Sections) -> None:
        memory = self._state.read("filter", self.channels, memory_width(sections))
        filtered = write_filter(self._graph, self.signal.name, memory, sections, self.channels, self.length)
        self._state.write("filter", filtered.memory)
        self.signal = Tensor(self._graph, filtered.after_the_last_gap)
        if any(step.watches_stuck for step in self._card.preprocessing):  # these may learn just before a gap
            before_a_gap = Tensor(self._graph, filtered.terms) @ filtered.response
            self.signal = self.to_the_end.choose(self.signal, before_a_gap * self.since_the_start)


def write_preparation(graph: GraphBuilder, state: State, card: Card, hop: int) -> tuple[str, str]:
    """The prepared hop, and the count of samples since the last missing one."""
    chain = card.preprocessing
    longest = min([LONGEST_PIECE, *filter(None, (step.longest_piece for step in chain))])
    count = -(-hop // longest)
    if count > MOST_PIECES:
        raise NotCovered(f"a step takes at most {longest * MOST_PIECES} samples; give a smaller --hop")
    pieces = []
    for start, stop in pairwise(hop * number // count for number in range(count + 1)):
        raw = "eeg" if count == 1 else graph.slice("eeg", 1, start, stop)
        writer = PieceWriter(graph, state, card, raw, stop - start)
        for step in chain.plus(chain.filter):  # even an empty filter counts the good samples
            step.write_onnx(writer, len(card.channels))  # type: ignore[arg-type]
        pieces.append(writer.signal.name)
    memory = graph.reshape(state.read("filter"), -1)
    good_samples = graph.node(
        "Gather", memory, graph.constant(memory_width(card.filter_sos) + COUNT, np.int64)
    )
    return pieces[0] if count == 1 else graph.concat(1, *pieces), good_samples
