"""What a preset is, and the card that they all have."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from eegedge.data.input_spec import InputSpec
from eegedge.moved import names_that_left
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.graph.writing import Writer
from eegedge.runtime.model.card import Card, card_for
from eegedge.runtime.model.runs import for_graph
from eegedge.signal.quality import LARGEST_EEG, UNLIMITED, QualityLimits

REST = "rest"
STUCK_SECONDS = 0.4  # a blink may rail an amplifier for less


class Built(NamedTuple):
    graph: bytes
    card: Card


class Preset(Protocol):
    """A new one is a class with these members, in a file of its own, and a line in `presets.KINDS`."""

    name: str
    title: str
    how: str
    """What the person does, as the studio says it."""
    example_hz: str | None
    """For one that is made from frequencies, some that work well."""
    is_switch: bool
    """It has a rest class, and so gives commands at any time."""
    demo_channels: tuple[str, ...]
    most_channels: int
    where: str
    """Its electrodes belong, in words."""

    def suitable(self, channels: Sequence[str]) -> list[str]:
        """The best electrodes among these; empty if there is none."""

    def build(self, channels: Sequence[str], sfreq: float) -> Built: ...


def switch_of(
    name: str,
    spec: InputSpec,
    graph: Writer,
    features: str,
    head: tuple[np.ndarray, np.ndarray],
    classes: Sequence[str],
    rules: CommandRules,
    delay: float,
    loudest: float = LARGEST_EEG,
) -> Built:
    """`head` gives each class's logit against rest. `delay` is in seconds, and `loudest` in µV."""
    count = len(spec.channels)
    weight = np.pad(head[0], [(1, 0), (0, 0)])
    bias = np.pad(head[1], (1, 0))
    content = graph.classifier(features, weight, bias, count, spec.window)
    limits = QualityLimits(
        (0.0,) * count, (loudest,) * count, (UNLIMITED,) * count, round(STUCK_SECONDS * spec.sfreq)
    )
    card = card_for(
        replace(spec, classes=(REST, *classes), rest=REST),
        name,
        limits,
        rules=rules,
        delay=delay,
        parameters=weight.size + bias.size,
        selection="preset",
        notes="A preset: it has seen no one's data.",
    )
    return Built(content, for_graph(card, content))


__getattr__ = names_that_left(__name__)
