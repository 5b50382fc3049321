"""Probabilities and commands as LSL streams."""

import time
from collections.abc import Sequence

from eegedge.live.lsl import make_outlet
from eegedge.live.outputs.base import Line, Output


class LslOutput(Output):
    """NAME carries the probabilities, NaN when withheld; NAME-commands carries each command as text."""

    def __init__(self, name: str, classes: Sequence[str]) -> None:
        self._probabilities = make_outlet(name, "Probabilities", classes, 0, "float32")
        self._commands = make_outlet(f"{name}-commands", "Commands", ["command"], 0, "string")

    def decision(self, line: Line) -> None:
        withheld = line["label"] is None
        self._probabilities.push_sample(
            [float("nan") if withheld else p for p in line["probabilities"].values()]
        )
        if line["command"] is not None:
            self._commands.push_sample([line["command"]])

    def close(self) -> None:
        if self._probabilities.have_consumers():
            time.sleep(0.3)  # closing an outlet discards what its receivers have not pulled yet
