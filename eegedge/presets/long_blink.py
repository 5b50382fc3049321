"""Close your eyes for about a second. An ordinary blink does nothing."""

from collections.abc import Sequence

import numpy as np

from eegedge.data.input_spec import InputSpec
from eegedge.presets.base import Built, switch_of
from eegedge.runtime.detectors import deflections
from eegedge.runtime.graph.writing import Writer

DELAY = 1.4  # seconds, of which the eyes are shut for one


class LongBlink:
    name = "long-blink"
    title = "A long blink"
    example_hz = None
    how = "Close your eyes for about a second. An ordinary blink does nothing."
    is_switch = True
    most_channels = 2
    where = "on the forehead, or behind the ears of a Muse"
    demo_channels: tuple[str, ...] = ("Fp1", "Fp2")

    def suitable(self, channels: Sequence[str]) -> list[str]:
        return deflections.best_electrodes(channels)

    def build(self, channels: Sequence[str], sfreq: float) -> Built:
        detector = deflections.Deflections.over(deflections.LONG_BLINK_SECONDS, sfreq)
        graph = Writer()
        spec = InputSpec(
            tuple(channels), sfreq, detector.window, sections=detector.sections(), band=deflections.BAND
        )
        size = detector.write_long_blink(graph, deflections.opening_sign(channels) * np.eye(len(channels)))
        return switch_of(
            self.name,
            spec,
            graph,
            size,
            deflections.long_blink_head(),
            ["blink"],
            deflections.RULES,
            DELAY,
        )
