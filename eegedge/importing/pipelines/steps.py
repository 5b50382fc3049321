"""The transforms of MNE, pyRiemann and scikit-learn. They are known by name, so none of those is imported."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from eegedge.errors import EegEdgeError, UsageError
from eegedge.importing.pipelines.covariances import inverse_root, write_covariances
from eegedge.importing.pipelines.filters import WhatItLeaves, filter_matrix
from eegedge.importing.pipelines.values import Covariances, Features, Signal
from eegedge.runtime.graph.operators.logarithm import write_logarithm
from eegedge.runtime.graph.writing import Writer
from eegedge.text import listing

log = logging.getLogger("eegedge")

ESTIMATORS = ("scm", "oas", "lwf")
SMALLEST_POWER = 1e-30
KINDS = {Signal: "windows", Covariances: "covariances", Features: "flat features"}


def name_of(step: Any) -> str:
    return f"{type(step).__module__.partition('.')[0]}.{type(step).__name__}"


def refuse(step: Any, what: str) -> EegEdgeError:
    return EegEdgeError(f"{name_of(step)} cannot be imported {what}")


def require_kind(step: Any, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise refuse(step, f"here: it takes {KINDS[kind]}, and gets {KINDS[type(value)]}")


def require_riemann(step: Any) -> None:
    """How the mean was found no longer matters."""
    metric = (
        step.metric.get("map") or step.metric.get("distance")
        if isinstance(step.metric, dict)
        else step.metric
    )
    if metric != "riemann" or getattr(step, "tsupdate", False):
        raise refuse(step, 'with tsupdate, or with another metric than "riemann"')


def require_full_rank(step: Any, matrices: np.ndarray) -> None:
    values = np.linalg.eigvalsh(matrices)
    if not (values[..., 0] > 1e-11 * values[..., -1]).all():
        raise refuse(
            step, 'on covariances that lack a rank, as its own answers rest on rounding; use estimator="oas"'
        )


def steps_of(model: Any) -> list[Any]:
    """Nested pipelines in a row, and a search by its best."""
    if hasattr(model, "cv") and hasattr(model, "refit") and hasattr(model, "estimator"):
        if not hasattr(model, "best_estimator_"):
            raise UsageError("the search has no best estimator; fit it first, with refit=True")
        return steps_of(model.best_estimator_)
    if hasattr(model, "steps"):
        return [
            inner for _, step in model.steps if step not in (None, "passthrough") for inner in steps_of(step)
        ]
    return [model]


def _log(graph: Writer, powers: str) -> str:
    return graph.node("Log", graph.node("Max", powers, graph.constant(SMALLEST_POWER)))


def csp_filters(step: Any) -> np.ndarray:
    return np.asarray(step.filters_[: step.n_components])


def _mne_csp(graph: Writer, step: Any, signal: Signal) -> Any:
    sources = signal.through(csp_filters(step))
    count = len(csp_filters(step))
    if step.transform_into == "csp_space":
        return sources
    rows = sources.write(graph)
    powers = graph.node("ReduceMean", graph.node("Mul", rows, rows), axes=[2])
    if step.log in (None, True):
        return Features.plain(_log(graph, powers), count)
    return Features.plain(powers, count).scaled(1 / step.std_, -step.mean_ / step.std_)


def channel_scaling(step: Any, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """The gain and the shift of MNE's Scaler, by trying it."""
    shift, moved = step.transform(np.ones((2, channels, 1)) * [[[0.0]], [[1.0]]])[:, :, 0]
    return moved - shift, shift


def _mne_scaler(graph: Writer, step: Any, signal: Signal) -> Signal:
    gain, shift = channel_scaling(step, len(signal.mix))
    return replace(
        signal, mix=gain[:, None] * signal.mix, offset=gain[:, None] * signal.offset + shift[:, None]
    )


def _vectorizer(graph: Writer, step: Any, value: Any) -> Features:
    if isinstance(value, Features):
        return value
    if isinstance(value, Signal):
        gain = 1 / np.abs(value.mix).max()
        rows = Signal(gain * value.mix, 0 * value.offset, value.in_time).write(graph)
        return Features(rows, np.full(value.offset.size, 1 / gain), value.offset.ravel())
    gain = 1 / np.abs(value.matrix @ value.signal.mix).max()
    matrices = write_covariances(graph, value, gain * np.eye(len(value.matrix))[None])
    return Features.plain(matrices, len(value.matrix) ** 2).scaled(gain**-2)


def _covariances(graph: Writer, step: Any, signal: Signal) -> Covariances:
    if step.estimator not in ESTIMATORS or step.kwds:
        raise refuse(
            step,
            f"with the estimator {step.estimator!r} or settings for it; take one of {listing(ESTIMATORS)}",
        )
    return Covariances(signal, step.estimator, np.eye(len(signal.mix)))


def _xdawn_covariances(graph: Writer, step: Any, signal: Signal) -> Covariances:
    """The evoked responses stand above the filtered signal."""
    filtered = signal.through(step.Xd_.filters_) if step.applyfilters else signal
    mix = np.pad(filtered.mix, [(len(step.P_), 0), (0, 0)])
    return _covariances(graph, step, Signal(mix, np.vstack([step.P_, filtered.offset]), signal.in_time))


def _riemann_csp(graph: Writer, step: Any, value: Covariances) -> Any:
    if not step.log:
        return replace(value, matrix=step.filters_ @ value.matrix)
    sizes = np.linalg.norm(step.filters_ @ value.matrix @ value.signal.mix, axis=1)
    variances = write_covariances(graph, value, (step.filters_ / sizes[:, None])[:, None])
    return Features.plain(_log(graph, variances), len(sizes)).scaled(1, 2 * np.log(sizes))


def _tangent_space(graph: Writer, step: Any, value: Covariances) -> Features:
    require_riemann(step)
    require_full_rank(step, step.reference_)
    size = len(step.reference_)
    logarithm = write_logarithm(
        graph, write_covariances(graph, value, inverse_root(step.reference_)[None]), size
    )
    rows, columns = np.triu_indices(size)
    upper = graph.node(
        "Gather", graph.node("Flatten", logarithm), graph.integers(*(rows * size + columns)), axis=1
    )
    return Features.plain(upper, len(rows)).scaled(np.where(rows == columns, 1, np.sqrt(2)))


def _standard_scaler(graph: Writer, step: Any, features: Features) -> Features:
    gain = 1 / step.scale_ if step.with_std else 1.0
    return features.scaled(gain, -step.mean_ * gain if step.with_mean else 0.0)


def _pca(graph: Writer, step: Any, features: Features) -> Features:
    projected = features.through(step.components_, -step.components_ @ step.mean_)
    return projected.scaled(1 / np.sqrt(step.explained_variance_)) if step.whiten else projected


def _shrinkage(graph: Writer, step: Any, value: Covariances) -> Covariances:
    signal = value.signal.through(value.matrix)
    return Covariances(signal, value.estimator, np.eye(len(value.matrix)), (value, float(step.shrinkage)))


def _selection(graph: Writer, step: Any, features: Features) -> Features:
    return features.through(np.eye(len(features.bias))[step.get_support()])


def branches_of(union: Any) -> dict[str, list[Any]]:
    kept = ((name, branch) for name, branch in union.transformer_list if branch != "drop")
    return {name: [] if branch == "passthrough" else steps_of(branch) for name, branch in kept}


def _as_left_by(step: Any, signal: Signal) -> Signal:
    """A union gives its branches one array in turn, so the later ones were fitted on what this one left."""
    left = filter_matrix(WhatItLeaves(step), *signal.offset.shape)
    if left is None or np.array_equal(left, np.eye(len(left))):
        return signal
    log.warning(
        "%s filters its input in place, so later branches of the union get it filtered. The import keeps "
        "that. To avoid it, put FunctionTransformer(numpy.copy) before each filter, and fit again.",
        type(step).__name__,
    )
    return signal.filtered(left)


def _union(graph: Writer, step: Any, value: Any) -> Features:
    parts = []
    for name, steps in branches_of(step).items():
        features = through(graph, value, steps)
        require_kind(step, features, Features)
        parts.append(features.scaled((step.transformer_weights or {}).get(name, 1.0)))
        if steps and step.n_jobs in (None, 1) and isinstance(value, Signal):
            value = _as_left_by(steps[0], value)
    return Features.joined(graph, parts)


TRANSFORMS: dict[str, tuple[type, Callable[[Writer, Any, Any], Any]]] = {
    "mne.CSP": (Signal, _mne_csp),
    "mne.Scaler": (Signal, _mne_scaler),
    "mne.Vectorizer": (object, _vectorizer),
    "pyriemann.Covariances": (Signal, _covariances),
    "pyriemann.XdawnCovariances": (Signal, _xdawn_covariances),
    "pyriemann.CSP": (Covariances, _riemann_csp),
    "pyriemann.TangentSpace": (Covariances, _tangent_space),
    "sklearn.StandardScaler": (Features, _standard_scaler),
    "sklearn.PCA": (Features, _pca),
    "pyriemann.Shrinkage": (Covariances, _shrinkage),
    "sklearn.FeatureUnion": (object, _union),
    "sklearn.SelectKBest": (Features, _selection),
    "sklearn.SelectPercentile": (Features, _selection),
}


def applied(step: Any, table: dict[str, Any], graph: Writer, value: Any) -> Any:
    if name_of(step) not in table:
        raise refuse(step, f"at this place; there eegedge takes {listing(table)}")
    kind, write = table[name_of(step)]
    require_kind(step, value, kind)
    try:
        return write(graph, step, value)
    except AttributeError as error:
        raise UsageError(f"{name_of(step)} is not fitted; call fit first") from error
    except EegEdgeError:
        raise
    except ValueError as error:
        raise refuse(step, "with these sizes; check channels and window") from error


def through(graph: Writer, value: Any, steps: list[Any]) -> Any:
    for step in steps:
        may_be_a_filter = isinstance(value, Signal) and name_of(step) not in TRANSFORMS
        if may_be_a_filter and (in_time := filter_matrix(step, *value.offset.shape)) is not None:
            value = value.filtered(in_time)
        else:
            value = applied(step, TRANSFORMS, graph, value)
    return value
