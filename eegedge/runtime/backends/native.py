"""The `native` back end: the C engine, fed with a checked graph."""

import struct
from typing import TYPE_CHECKING

from eegedge.moved import names_that_left
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.decisions.decision import Decision
from eegedge.runtime.engine.packing import packed_model, packed_rules
from eegedge.runtime.engine.plan import Stage
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.model.card import Card
from eegedge.signal.quality import QUALITIES

if TYPE_CHECKING:
    from eegedge._native import Engine, Switch

SLACK_COLUMNS = 256  # a host has the memory to slide for long between copies


def _built() -> "tuple[type[Engine], type[Switch]]":
    try:
        from eegedge._native import Engine, Switch
    except ImportError as error:
        raise NotCovered("the engine was not built; reinstall with a C compiler at hand") from error
    return Engine, Switch


def engine_of(stages: list[Stage], card: Card, hop: int, gate: bool, slack: int = SLACK_COLUMNS) -> "Engine":
    kind = _built()[0]
    try:
        return kind(packed_model(stages, card), hop, slack, gate, card.classes, QUALITIES, Decision)
    except (ValueError, OverflowError, MemoryError, struct.error) as error:
        raise NotCovered(f"it is beyond the engine's limits ({error})") from error


def native_window(card: Card) -> "Engine":
    """An engine with no network. It keeps, filters and checks the window for another back end."""
    return engine_of([], card, card.window, gate=False)


def native_switch(card: Card, rules: CommandRules) -> "Switch":
    """Serves as a `CommandFilter`, or as an `Adapter`."""
    return _built()[1](packed_rules(card, rules), card.classes)


__getattr__ = names_that_left(__name__)
