"""The routine for the logarithm of a symmetric matrix. ee_logarithm.h gives the same by another way."""

import numpy as np

from eegedge.runtime.graph.layout import Others, Settings
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.nodes import Logarithm
from eegedge.runtime.graph.operators.covariance import head_numbers, pair_numbers
from eegedge.runtime.graph.operators.solving import LARGEST_MATRIX, upper_triangles
from eegedge.runtime.graph.routines import MARK, require_ours, write_routine
from eegedge.runtime.graph.views import Timeline, View
from eegedge.runtime.graph.writing import Writer

# Powers of 2 are the same floats on every machine, as a routine's constants must be.
SHIFTS = 2.0 ** np.arange(-28, 25)[:, None, None]
STEP = 0.6931471805599453


def _negative_inverse(graph: Writer, matrices: str, size: int) -> str:
    """By sweeping one pivot after the other."""
    for pivot, unit in enumerate(np.eye(size)):
        row = graph.slice(matrices, -2, pivot, pivot + 1)
        vector = graph.node("Sub", graph.times(row, 1 - unit), graph.constant(unit))
        column = graph.node(
            "Transpose",
            graph.node("Div", vector, graph.slice(row, -1, pivot, pivot + 1)),
            perm=[0, 1, 2, 4, 3],
        )
        matrices = graph.node(
            "Sub", graph.times(matrices, np.outer(1 - unit, 1 - unit)), graph.node("Mul", column, vector)
        )
    return matrices


def _body(graph: Writer, matrices: str, size: int) -> str:
    """log A is the integral of s/(1 + s) - s inverse(A + s) over log s. Even steps give it to 1e-7."""
    identity = np.eye(size)
    mean = graph.node("ReduceSum", graph.times(matrices, identity / size), graph.integers(-2, -1))
    mean = graph.node("Add", mean, graph.constant(1e-30))
    scaled = graph.node("Unsqueeze", graph.node("Div", matrices, mean), graph.integers(2))
    shifted = graph.node("Add", scaled, graph.times(graph.constant(SHIFTS), identity))
    terms = graph.times(_negative_inverse(graph, shifted, size), SHIFTS)
    terms = graph.node("Add", terms, graph.times(graph.constant(SHIFTS / (1 + SHIFTS)), identity))
    integral = graph.times(graph.node("ReduceSum", terms, graph.integers(2), keepdims=0), STEP)
    return graph.node("Add", integral, graph.times(graph.node("Log", mean), identity))


def write_logarithm(graph: Writer, matrices: str, size: int) -> str:
    """Of `(batch, heads, size, size)` positive definite matrices."""
    return write_routine(graph, "logarithm", _body, (matrices,), size)


def _logarithm(inputs: Others, settings: Settings) -> View:
    (matrices,) = inputs
    _, _, size, columns = matrices.places.shape
    if size != columns or size > LARGEST_MATRIX:
        raise NotCovered("has settings that the engine lacks")
    require_ours(settings, _body, size)
    source = upper_triangles(matrices)
    heads = head_numbers(matrices.places.shape)
    node = Logarithm((source,), source.width, 1, heads.size)
    return Timeline(node, None, pair_numbers(size) * heads.size + heads).view()


OPERATORS = {f"{MARK}logarithm": _logarithm}
