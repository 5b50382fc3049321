"""Compares an export, or an import, with the network that it came from."""

import numpy as np

from eegedge.errors import EegEdgeError
from eegedge.runtime.backends.placement import Placement, open_compiled
from eegedge.runtime.backends.windowed import Forward, WindowedEngine
from eegedge.runtime.graph.compiler import compile_graph
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.probes import PROBES
from eegedge.signal.chain.filtering import removes_offset

TOLERANCE = 1e-4
INT8_TOLERANCE = 2e-3  # another order of additions may tip an input to the next integer
BATCHES = (1, 2, PROBES)
CHECKED_DECISIONS = 5
ELECTRODE_OFFSET = 20_000  # µV


def largest_difference(exported: Forward, reference: Forward, windows: np.ndarray) -> float:
    return float(
        np.max([np.abs(exported(windows[:size]) - reference(windows[:size])).max() for size in BATCHES])
    )


def logit_scale(reference: Forward, card: Card, windows: np.ndarray) -> float:
    """Someone else's logits may be of any size, so beyond 1 a difference is relative to them."""
    return max(1.0, float(np.abs(reference(windows[:2])).max())) if card.kind.is_graph else 1.0


def as_from_a_headset(signal: np.ndarray, card: Card) -> np.ndarray:
    """With what the model's preparation must deal with: offsets, and an electrode that dies near the end."""
    raw = np.array(signal, np.float32, order="C")
    if removes_offset(card.preprocessing.steps, card.sfreq):
        raw += np.linspace(ELECTRODE_OFFSET, -ELECTRODE_OFFSET / 2, len(raw), dtype=np.float32)[:, None]
    dies_at = raw.shape[1] - card.window // 3
    raw[-1, dies_at:] = raw[-1, dies_at - 1]
    return raw


def stream_check(
    reference: Forward, card: Card, windows: np.ndarray, hop: int
) -> tuple[np.ndarray, np.ndarray]:
    """A short raw signal made of the windows, and what `StreamClassifier` makes of it with this network."""
    shape = (card.window + (CHECKED_DECISIONS - 1) * hop, len(card.channels))
    signal = as_from_a_headset(np.resize(windows.swapaxes(1, 2), shape).T, card)
    decisions = WindowedEngine(reference, card, hop, gate=False).push(signal)
    return signal, np.array([decision.probabilities for decision in decisions])


def engine_difference(
    graph: bytes, reference: Forward, card: Card, windows: np.ndarray
) -> tuple[float | None, Placement]:
    """Of the C engine's probabilities; None if it runs nothing of this graph."""
    try:
        compiled = compile_graph(graph, len(card.channels), card.window)
        engine, placement = open_compiled(compiled, card, card.default_hop, gate=False)
    except NotCovered as reason:
        return None, Placement("none", str(reason))
    signal, expected = stream_check(reference, card, windows, card.default_hop)
    ours = np.array([decision.probabilities for decision in engine.push(signal)])
    return float(np.abs(ours - expected).max()) / logit_scale(reference, card, windows), placement


def require_parity(what: str, difference: float, tolerance: float = TOLERANCE) -> float:
    if not difference <= tolerance:
        raise EegEdgeError(
            f"{what} differs from the network by {difference:.2g}, above {tolerance:g}, so nothing "
            "was written; if the data has large offsets or values, train with --band or --standardise"
        )
    return difference
