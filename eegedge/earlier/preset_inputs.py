"""0.3 gave a preset's input a type of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegedge.data.input_spec import InputSpec
from eegedge.presets.base import Built, switch_of
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.graph.writing import Writer
from eegedge.signal.filters import Sections
from eegedge.signal.quality import LARGEST_EEG


class Input(NamedTuple):
    channels: Sequence[str]
    sfreq: float
    window: int
    sections: Sections
    band: tuple[float, float]


def built(
    name: str,
    taken: Input,
    graph: Writer,
    features: str,
    head: tuple[np.ndarray, np.ndarray],
    classes: Sequence[str],
    rules: CommandRules,
    delay: float,
    loudest: float = LARGEST_EEG,
) -> Built:
    spec = InputSpec(
        tuple(taken.channels), taken.sfreq, taken.window, sections=taken.sections, band=taken.band
    )
    return switch_of(name, spec, graph, features, head, classes, rules, delay, loudest)
