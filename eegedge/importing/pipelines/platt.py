"""The probabilities of `SVC(probability=True)`: pairwise ones, coupled as by Wu, Lin and Weng (2004).

libsvm stops that iteration early, up to 0.0025 from its end, so the graph takes the very same steps.
"""

from itertools import combinations

import numpy as np

from eegedge.importing.pipelines.values import Features
from eegedge.runtime.graph.writing import Writer

ROUNDS = 5
CLOSE_ENOUGH = 0.005
SMALLEST_SHARE = 1e-7


def coupled(graph: Writer, odds: Features, count: int) -> Features:
    """`odds` has the logit of the first class of each pair."""

    def times(values: str, matrix: np.ndarray) -> str:
        return graph.node("MatMul", values, graph.constant(matrix))

    def product(a: str, b: str) -> str:
        return graph.node("Mul", a, b)

    first, second = np.eye(count)[np.array(list(combinations(range(count), 2))).T]
    wins = graph.node(
        "Clip",
        graph.node("Sigmoid", odds.write(graph)),
        *map(graph.constant, (SMALLEST_SHARE, 1 - SMALLEST_SHARE)),
    )
    losses = graph.node("Sub", graph.constant(1), wins)
    diagonal = graph.node("Add", times(product(losses, losses), first), times(product(wins, wins), second))
    inverse = graph.node("Reciprocal", diagonal)
    across = product(wins, losses)
    both_ways = np.vstack([second, first]).T
    to_either = np.vstack([first, second])
    across = times(across, np.hstack([np.eye(len(first))] * 2))

    def errors(shares: str) -> str:
        """p'Qp - Qp"""
        pulled = graph.node(
            "Sub", product(diagonal, shares), times(product(across, times(shares, both_ways)), to_either)
        )
        return graph.node("Sub", times(product(shares, pulled), np.ones((count, count))), pulled)

    shares = graph.node("Add", graph.times(diagonal, 0), graph.constant(1 / count))
    for _ in range(ROUNDS):
        error = errors(shares)
        excess = graph.node(
            "Relu", graph.node("Sub", graph.node("Abs", error), graph.constant(CLOSE_ENOUGH / count))
        )
        goes_on = graph.node("Min", times(excess, np.full((count, count), 1e9)), graph.constant(1))
        rates = product(inverse, goes_on)
        for own, unit in enumerate(np.eye(count)):
            steps = product(errors(shares) if own else error, rates)
            moved = graph.node("Add", shares, graph.times(steps, unit))
            shares = graph.node("Div", moved, times(moved, np.ones((count, count))))
    return Features.plain(graph.node("Log", graph.node("Max", shares, graph.constant(1e-30))), count).through(
        np.eye(count)
    )
