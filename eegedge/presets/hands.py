"""Imagine moving your left or your right hand. It steers, and is no switch: it knows no rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegedge.data.input_spec import InputSpec
from eegedge.errors import UsageError
from eegedge.presets.base import Built
from eegedge.runtime.detectors import hands
from eegedge.runtime.graph.writing import Writer
from eegedge.runtime.model.card import card_for
from eegedge.runtime.model.runs import for_graph
from eegedge.signal.chain import alignment
from eegedge.signal.chain.filling import Filling
from eegedge.signal.quality import QualityLimits

LOUDEST = 5 * alignment.SIZE  # a window's standard deviation, once aligned
LOOSE = 16  # times the training people's usual power, above which one electrode may be loose
IN_ORDER = {2: ("C3", "C4"), 3: ("C3", "Cz", "C4")}


class Hands:
    name = "hands"
    title = "Left or right hand"
    example_hz = None
    is_switch = False
    how = "Imagine opening and closing your left or your right hand."
    most_channels = 3
    where = "on each side, at C3 and C4"
    demo_channels: tuple[str, ...] = ("C3", "C4")

    def suitable(self, channels: Sequence[str]) -> list[str]:
        return found[1] if (found := hands.best_for(channels)) else []

    def build(self, channels: Sequence[str], sfreq: float) -> Built:
        named = hands.best_for(channels)
        if (
            not (found := named or hands.best_for(IN_ORDER.get(len(channels), ())))
            or sfreq < hands.SLOWEST_RATE
        ):
            raise UsageError(f"hands needs an electrode {self.where}, and at least {hands.SLOWEST_RATE} Hz")
        weights = found[0]
        used = tuple(named[1] if named else channels)
        timing = hands.Timing(sfreq)
        graph = Writer()
        count = len(used)
        head = np.outer([-0.5, 0.5], timing.head(weights))
        content = graph.classifier(
            timing.write_powers(graph, weights), head, np.zeros(2), count, timing.window
        )
        filling = Filling.of(
            weights.covariance, LOOSE * weights.covariance.diagonal(), sfreq, any_reference=True
        )
        filling = filling and filling.mirrored(hands.mirror_order(weights.sites))
        steps = hands.steps_before(count, weights.covariance, sfreq).plus(filling)
        notes = (
            f"With {count} electrodes, a new person gets {weights.accuracy:.0%} of the cues right on "
            f"average; some get far more, and some no more than chance. {hands.CREDIT}"
        )
        spec = InputSpec(used, sfreq, timing.window, classes=hands.CLASSES, band=hands.BAND)
        card = card_for(
            spec.with_preprocessing(steps),
            self.name,
            replace(QualityLimits.unfitted(count, sfreq), high=(LOUDEST,) * count),
            rules=hands.RULES,
            parameters=weights.filters.size + weights.head.size,
            selection="preset",
            notes=notes,
        )
        return Built(content, for_graph(card, content))
