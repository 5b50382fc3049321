"""The average reference. ee_signal.c does the same. A reference to one electrode is a choice of channels."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from eegedge.signal.chain.step import OnnxWriter, Runner, Step, Stretch


@dataclass(frozen=True)
class AverageReference(Step, Runner):
    title: ClassVar = "average reference"
    absent: ClassVar = {"average_reference": False}

    @classmethod
    def of_card(cls, card: Any) -> "AverageReference | None":
        return cls() if card.average_reference else None

    def card_fields(self) -> dict[str, Any]:
        return {"average_reference": True}

    def runner(self) -> Runner:
        return self  # it remembers nothing

    def apply(self, stretch: Stretch) -> None:
        stretch.samples -= stretch.samples.mean(axis=0)

    def engine_fields(self) -> dict[str, Any]:
        return {"average_reference": 1}

    def write_onnx(self, writer: OnnxWriter, channels: int) -> None:
        writer.signal = (np.eye(channels) - 1 / channels) @ writer.signal
