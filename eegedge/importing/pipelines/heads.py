"""A pipeline's classifier. Each gives logits whose softmax is its `predict_proba`."""

from itertools import combinations
from typing import Any

import numpy as np

from eegedge.importing.pipelines.covariances import inverse_root, write_covariances
from eegedge.importing.pipelines.platt import coupled
from eegedge.importing.pipelines.steps import applied, refuse, require_full_rank, require_riemann
from eegedge.importing.pipelines.values import Covariances, Features
from eegedge.runtime.graph.operators.logarithm import write_logarithm
from eegedge.runtime.graph.writing import Writer

STEEP = 1e6  # makes a soft step as good as a vote
LOGITS_A_VOTE = 2.0  # so that the winner of the votes has a clear lead
TIE_BREAK = 0.01  # of a vote; scikit-learn gives a tie to the first class


def is_calibrated(model: Any) -> bool:
    return hasattr(model, "predict_proba")


def _scores(step: Any, features: Features) -> Features:
    return features.through(np.atleast_2d(step.coef_), step.intercept_)


def _linear(graph: Writer, step: Any, features: Features) -> Features:
    scores = _scores(step, features)
    way = getattr(step, "multi_class", None)
    if len(step.classes_) == 2:
        return scores.through(np.array([[-1.0 if way == "multinomial" else 0.0], [1.0]]))
    is_one_against_rest = way == "ovr" or (
        way != "multinomial" and getattr(step, "solver", "") == "liblinear"
    )
    if is_one_against_rest and is_calibrated(step):  # sigmoids, brought to a sum of 1
        log_sigmoids = graph.node("Softplus", scores.scaled(-1).write(graph))
        return Features.plain(log_sigmoids, len(step.classes_)).through(-np.eye(len(step.classes_)))
    return scores


def _svc(graph: Writer, step: Any, features: Features) -> Features:
    """It has a score for each pair of classes."""
    if step.kernel != "linear" or getattr(step, "break_ties", False):
        raise refuse(step, 'with break_ties, or with another kernel than "linear"')
    count = len(step.classes_)
    if count == 2 and not is_calibrated(step):
        return _linear(graph, step, features)
    for_first = _scores(step, features).scaled(-1 if count == 2 else 1)
    if is_calibrated(step):
        return coupled(graph, for_first.scaled(-step._probA, -step._probB), count)
    wins = graph.node("Clip", for_first.scaled(STEEP).write(graph), graph.constant(0), graph.constant(1))
    first, second = np.eye(count)[np.array(list(combinations(range(count), 2))).T]
    votes = Features.plain(wins, len(first)).through((first - second).T, second.sum(axis=0))
    return votes.scaled(LOGITS_A_VOTE, -TIE_BREAK * np.arange(count))


def _mdm(graph: Writer, step: Any, value: Covariances) -> Features:
    """Minus the squared distance to each class's mean."""
    require_riemann(step)
    means = np.asarray(step.covmeans_)
    require_full_rank(step, means)
    logarithms = write_logarithm(graph, write_covariances(graph, value, inverse_root(means)), means.shape[-1])
    squares = graph.node("ReduceSum", graph.node("Mul", logarithms, logarithms), graph.integers(2, 3))
    return Features.plain(squares, len(means)).through(-np.eye(len(means)))


LINEAR = ("LinearDiscriminantAnalysis", "LogisticRegression", "LogisticRegressionCV", "LinearSVC")
HEADS: dict[str, Any] = {
    **{f"sklearn.{name}": (Features, _linear) for name in LINEAR},
    "sklearn.SVC": (Features, _svc),
    "pyriemann.MDM": (Covariances, _mdm),
}


def head_for(graph: Writer, step: Any, value: Any) -> Features:
    logits: Features = applied(step, HEADS, graph, value)
    return logits
