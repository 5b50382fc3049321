"""What a preset is, and the card that they all have."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.graph.writing import Writer
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.runs import for_graph
from eegedge.signal.filters import Sections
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


class Input(NamedTuple):
    channels: Sequence[str]
    sfreq: float
    window: int
    sections: Sections
    band: tuple[float, float]


def built(
    name: str,
    model_input: Input,
    graph: Writer,
    features: str,
    head: tuple[np.ndarray, np.ndarray],
    classes: Sequence[str],
    rules: CommandRules,
    delay: float,
    loudest: float = LARGEST_EEG,
) -> Built:
    """`head` gives each class's logit against rest. `delay` is in seconds, and `loudest` in µV."""
    count = len(model_input.channels)
    weight = np.pad(head[0], [(1, 0), (0, 0)])
    bias = np.pad(head[1], (1, 0))
    content = graph.classifier(features, weight, bias, count, model_input.window)
    limits = QualityLimits(
        (0.0,) * count, (loudest,) * count, (UNLIMITED,) * count, round(STUCK_SECONDS * model_input.sfreq)
    )
    card = Card(
        name,
        tuple(model_input.channels),
        float(model_input.sfreq),
        model_input.window,
        (REST, *classes),
        limits,
        filter_sos=model_input.sections,
        band=model_input.band,
        rest_class=REST,
        rules=rules,
        delay=delay,
        parameters=weight.size + bias.size,
        selection="preset",
        notes="A preset: it has seen no one's data.",
    )
    return Built(content, for_graph(card, content))
