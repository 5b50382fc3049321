"""The engine's view of a network. Each node is `length` columns of `width` channels, and never changes."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from eegedge.runtime.graph.limits import NotCovered, check_size


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """By itself, the filtered window."""

    sources: tuple["Node", ...]
    width: int
    length: int

    @property
    def source(self) -> "Node":
        return self.sources[0]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sliding(Node):
    """Column `t` reads the source from `t * stride - left` on. What lies outside it is padding."""

    stride: int = 1
    left: int = 0
    dilation: int = 1

    @property
    def kernel(self) -> int:
        raise NotImplementedError

    @property
    def reach(self) -> int:
        return (self.kernel - 1) * self.dilation + 1

    @property
    def right(self) -> int:
        return (self.length - 1) * self.stride + self.reach - self.left - self.source.length

    @property
    def is_padded(self) -> bool:
        return self.left > 0 or self.right > 0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Linear(Sliding):
    """Any convolution, product or scaling. Output `o` reads the channels from `first[o]` on."""

    first: np.ndarray
    weight: np.ndarray
    """`(width, span, kernel)`, in float64"""
    bias: np.ndarray

    @property
    def kernel(self) -> int:
        return int(self.weight.shape[2])

    @property
    def span(self) -> int:
        return int(self.weight.shape[1])

    @property
    def taps(self) -> np.ndarray:
        return np.asarray(self.first[:, None] + np.arange(self.span))

    @property
    def is_depthwise(self) -> bool:
        return self.span == 1 and np.array_equal(self.first, np.arange(self.source.width))

    def grouped(self) -> tuple[np.ndarray, int]:
        """The weights and the number of groups of an ordinary convolution that does the same."""
        groups = self.source.width // self.span
        if self.width % groups == 0 and groups * self.span == self.source.width:
            first_of_group = np.arange(groups).repeat(self.width // groups) * self.span
            if np.array_equal(self.first, first_of_group):
                return self.weight, groups
        return self.widened(0 * self.first, self.source.width), 1

    def widened(self, first: np.ndarray, span: int) -> np.ndarray:
        """The weights as they would be with these, which must cover at least as much."""
        if span == self.span:
            return self.weight
        check_size((self.width, span, self.kernel))
        weight = np.zeros((self.width, span, self.kernel))
        weight[np.arange(self.width)[:, None], self.taps - first[:, None]] = self.weight
        return weight


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Pooling(Sliding):
    """The largest or the mean of `size` columns, leaving out the padding."""

    maximum: bool
    size: int

    @property
    def kernel(self) -> int:
        return self.size


@dataclass(frozen=True, eq=False, repr=False)
class Function(Node):
    name: str
    parameter: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Pair(Node):
    operation: str
    """add, multiply or join. To add or multiply, the second source may be a single column."""


@dataclass(frozen=True, eq=False, repr=False)
class Attention(Node):
    """Its source holds the queries, keys and values side by side. Nothing after it can be reused."""

    heads: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Covariance(Sliding):
    """Sums of products over `size` columns, within each of `heads` vectors. See ee_covariance.h."""

    size: int
    heads: int

    @property
    def kernel(self) -> int:
        return self.size


@dataclass(frozen=True, eq=False, repr=False)
class Solving(Node):
    """Of `heads` symmetric matrices and their vectors: each vector against the inverse. See ee_solve.h."""

    heads: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scatter(Sliding):
    """The sum of squared deviations from the mean of `size` columns, with zeros for padding."""

    size: int

    @property
    def kernel(self) -> int:
        return self.size


@dataclass(frozen=True, eq=False, repr=False)
class Table(Node):
    """Its source plus `(length, width)` values. Nothing after it can be reused."""

    values: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Unfolding(Node):
    """Each column of its source, cut into several narrower ones."""


@dataclass(frozen=True, eq=False, repr=False)
class Recurrence(Node):
    """One direction of an LSTM or a GRU. Its source holds each gate's share of the input."""

    weight: np.ndarray
    """`(gates, width, width)`"""
    bias: np.ndarray
    backwards: bool


@dataclass(frozen=True, eq=False, repr=False)
class Logarithm(Node):
    """Of `heads` symmetric matrices. See ee_logarithm.h."""

    heads: int


def applied(node: Node, name: str, parameter: float = 0.0) -> Function:
    if not abs(parameter) <= np.finfo(np.float32).max:
        raise NotCovered("has a setting that is not finite")
    return Function((node,), node.width, node.length, name, float(parameter))


def banded(taps: np.ndarray, weight: np.ndarray, inputs: int) -> tuple[np.ndarray, np.ndarray]:
    """`first` and `weight` of a Linear, from `(outputs, n)` channels, -1 for none, and their weights."""
    is_used = taps >= 0
    last = taps.max(axis=1).clip(0)
    first = np.where(is_used, taps, last[:, None]).min(axis=1)
    span = int((last - first).max()) + 1
    first = first.clip(max=inputs - span)
    if taps.shape[1] == span and (taps == first[:, None] + np.arange(span)).all():
        return first, np.asarray(weight, np.float64)
    outputs = len(taps)
    kernel = weight.shape[2]
    check_size((outputs, span, kernel))
    rows = (np.arange(outputs)[:, None] * span + taps - first[:, None])[is_used]
    places = (rows[:, None] * kernel + np.arange(kernel)).ravel()
    summed = np.bincount(places, weight[is_used].ravel(), outputs * span * kernel)
    return first, summed.astype(np.float64).reshape(outputs, span, kernel)


def in_order(outputs: Iterable[Node]) -> list[Node]:
    """Every node after its sources, and a chain in one piece."""
    done: dict[Node, None] = {}
    waiting = list(outputs)[::-1]
    while waiting:
        if source := next((node for node in waiting[-1].sources if node not in done), None):
            waiting.append(source)
        else:
            done[waiting.pop()] = None
    return list(done)


def readers(outputs: Sequence[Node]) -> Counter[Node]:
    return Counter([*outputs, *(source for node in in_order(outputs) for source in node.sources)])


def rewritten(outputs: Sequence[Node], rule: Callable[[Node, bool], Node]) -> list[Node]:
    """`rule` gets each node, with its sources rewritten, and whether nothing else reads them."""
    count = readers(outputs)
    new = dict[Node, Node]()
    for node in in_order(outputs):
        if node.sources:
            moved = replace(node, sources=tuple(new[source] for source in node.sources))
            new[node] = rule(moved, all(count[source] == 1 for source in node.sources))
        else:
            new[node] = node
    return [new[node] for node in outputs]


def sample_steps(outputs: Sequence[Node]) -> dict[Node, Fraction]:
    """The samples from one column of each node to the next."""
    steps: dict[Node, Fraction] = {}
    for node in in_order(outputs):
        steps[node] = steps[node.source] if node.sources else Fraction(1)
        if isinstance(node, Sliding):
            steps[node] *= node.stride
        elif isinstance(node, Unfolding):
            steps[node] /= node.length // node.source.length
    return steps
