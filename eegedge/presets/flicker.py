"""Look at one of several lights that flicker at different rates."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from eegedge.data.channels import canonical
from eegedge.data.input_spec import InputSpec
from eegedge.errors import UsageError
from eegedge.presets.base import Built, switch_of
from eegedge.runtime.detectors import flicker
from eegedge.runtime.graph.writing import Writer
from eegedge.signal.filters import MAINS

log = logging.getLogger("eegedge")

LOWEST = 5.0  # Hz; slower flicker cannot be told from eye movements
MOST_LIGHTS = 16  # the detector's memory grows with each
DELAY = 3.0  # seconds from the first look to the command, in the median
LOUDEST = 60.0  # µV above the slow rhythms; a loose electrode gives more, and a scalp does not
CLOSEST = round(1 / flicker.SECONDS, 1) - 1e-6  # Hz
SEIZURE_WARNING = (
    "Flickering light can set off seizures in people with photosensitive epilepsy. Do not use it if you, "
    "or anyone who can see it, may have that, and stop at once if you feel unwell."
)


class Flicker:
    name = "flicker"
    title = "Looking at a flicker"
    example_hz = "13,17,21"
    how = "Look at one light, and keep looking. Each light is a command."
    is_switch = True
    most_channels = flicker.MOST_CHANNELS
    where = "at the back of the head, such as O1, Oz and O2"
    demo_channels: tuple[str, ...] = ("O1", "Oz", "O2", "POz")

    def __init__(self, hertz: Sequence[float]) -> None:
        self.hertz = tuple(map(float, hertz))
        if not 1 <= len(self.hertz) <= MOST_LIGHTS:
            raise UsageError(f"flicker takes 1 to {MOST_LIGHTS} frequencies, like 13,17,21")
        for one in self.hertz:
            if not LOWEST <= one < np.inf:
                raise UsageError(
                    f"{one:g} Hz is too slow to tell from eye movements; take {LOWEST:g} Hz or more"
                )
            if mains := next((mains for mains in MAINS if abs(one - mains) < flicker.NEAR_MAINS), None):
                raise UsageError(f"{one:g} Hz cannot be told from mains hum at {mains:g} Hz; take another")
        for one, other in permutations(self.hertz, 2):
            if abs(one - other) < CLOSEST:
                raise UsageError(
                    f"{one:g} and {other:g} Hz cannot be told apart in {flicker.SECONDS:g} s; "
                    f"keep them {CLOSEST:.1f} Hz apart"
                )
            if abs(2 * one - other) < CLOSEST:
                raise UsageError(
                    f"{one:g} and {other:g} Hz cannot be told apart, "
                    "as the brain also answers a light at twice its rate; take another"
                )

    def suitable(self, channels: Sequence[str]) -> list[str]:
        if best := flicker.best_electrodes(channels):
            return best
        if ears := [name for name in channels if canonical(name) in ("tp9", "tp10")]:
            log.warning(
                "There is no electrode at the back of the head. Behind the ears, flicker is much fainter."
            )
        return ears

    def build(self, channels: Sequence[str], sfreq: float) -> Built:
        if not flicker.is_usable(max(self.hertz), sfreq):
            raise UsageError(
                f"{max(self.hertz):g} Hz is too fast for a rate of {sfreq:g} Hz; "
                f"stay under {flicker.HIGHEST_SHARE * sfreq:g} Hz"
            )
        log.warning("Warning: %s", SEIZURE_WARNING)
        lines = replace(flicker.Lines.usual(self.hertz, sfreq), judges_background=True)
        graph = Writer()
        strengths = lines.write(graph, np.tile(np.eye(len(channels)), (len(lines.hertz), 1, 1)))
        strengths = lines.write_against_background(graph, strengths)
        spec = InputSpec(
            tuple(channels), sfreq, lines.window, sections=lines.sections(), band=(lines.lowest, sfreq / 2)
        )
        classes = [f"{hertz:g}hz" for hertz in self.hertz]
        return switch_of(
            self.name,
            spec,
            graph,
            strengths,
            lines.head(len(channels)),
            classes,
            flicker.RULES,
            DELAY,
            LOUDEST,
        )
