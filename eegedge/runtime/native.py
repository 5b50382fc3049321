"""The `native` back end: the C engine, fed with checked layers."""

from typing import TYPE_CHECKING

import numpy as np

from eegedge.errors import EegEdgeError
from eegedge.runtime.card import Card
from eegedge.runtime.decision import Decision
from eegedge.runtime.engine.plan import Stage, plan_stages
from eegedge.runtime.layers import Layer
from eegedge.runtime.onnx_file import NotCovered
from eegedge.signal.quality import QUALITIES

if TYPE_CHECKING:
    from eegedge._native import Engine

SLACK_COLUMNS = 256  # a host has the memory to slide for long between copies


def limits_table(card: Card) -> np.ndarray:
    limits = np.array([card.quality.low, card.quality.high, card.quality.peak])
    return np.ascontiguousarray(np.minimum(limits, 1e38).T, np.float32)


def native_engine(
    layers: list[Layer], card: Card, hop: int, gate: bool, portable: bool = False, slack: int = SLACK_COLUMNS
) -> "Engine":
    stages = plan_stages(layers, len(card.channels), card.window, len(card.classes))
    return _engine(stages, card, hop, gate, portable, slack)


def native_window(card: Card) -> "Engine":
    """An engine with no network. It keeps, filters and checks the window for another back end."""
    return _engine([], card, card.window, gate=False, portable=False, slack=SLACK_COLUMNS)


def _engine(stages: list[Stage], card: Card, hop: int, gate: bool, portable: bool, slack: int) -> "Engine":
    try:
        from eegedge._native import Engine
    except ImportError as error:
        raise NotCovered("the engine was not built; reinstall with a C compiler at hand") from error
    try:
        return Engine(
            channels=len(card.channels),
            window=card.window,
            hop=hop,
            slack=slack,
            stages=tuple((*s.settings(), s.weights.tobytes(), s.bias.tobytes()) for s in stages),
            sections=np.array(card.filter_sos, np.float64).tobytes(),
            limits=limits_table(card).tobytes(),
            stuck_samples=card.quality.stuck_samples,
            gate=gate,
            portable=portable,
            classes=card.classes,
            qualities=QUALITIES,
            decision=Decision,
        )
    except (ValueError, OverflowError) as error:
        raise EegEdgeError(f"the model is damaged: {error}; export it again") from error
