"""What every step of the chain can do. Training, streaming and each export ask a step, and know none."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np


@dataclass
class Stretch:
    """An unbroken part of a chunk, on its way through the steps. All arrays are `(channels, n)`."""

    samples: np.ndarray
    is_stuck: np.ndarray
    """Where an electrode gives no signal, and has not been filled in."""
    is_filled: np.ndarray
    skips_filter: bool = False


class Runner:
    """A step at work on one signal. It keeps whatever the step must remember between chunks."""

    def apply(self, stretch: Stretch) -> None:
        """In place."""
        raise NotImplementedError

    def restart(self) -> None:
        """After a gap, or for the next trial."""

    def forget(self) -> None:
        """For another file, person or day."""


class OnnxWriter(Protocol):
    """Adds to the preparation at the front of a step graph."""

    def filter(self, sections: Any) -> None: ...
    def mix(self, matrix: np.ndarray) -> None: ...
    def refuse(self, step: "Step") -> None: ...
    def leave_out(self, step: "Step") -> None: ...


class Step:
    """Subclasses are frozen dataclasses. `preprocessing.ORDER` lists them."""

    title: ClassVar[str]
    """For messages."""
    absent: ClassVar[dict[str, Any]]
    """The card's fields for a model without this step."""
    watches_stuck: ClassVar[bool] = False

    @classmethod
    def of_card(cls, card: Any) -> Self | None:
        raise NotImplementedError

    def card_fields(self) -> dict[str, Any]:
        raise NotImplementedError

    @classmethod
    def fit(cls, pieces: Sequence[np.ndarray], sfreq: float, others: Sequence["Step"]) -> Self | None:
        """To `(channels, samples)` pieces that have been through the earlier steps. None if it cannot be."""
        raise NotImplementedError(f"{cls.title} is chosen, not fitted")

    def is_sound(self, channels: int, others: Sequence["Step"]) -> bool:
        """Whether a stored one can be run, beside the other steps of its chain."""
        return True

    def runner(self) -> Runner:
        raise NotImplementedError

    def engine_fields(self) -> dict[str, Any]:
        """By name, what it sets in the C engine; see `runtime.engine.packing.EngineSteps`."""
        raise NotImplementedError

    def engine_state(self, channels: int) -> int:
        """The numbers that it keeps in the C engine's memory, beyond those of every model."""
        return 0

    def instructions(self, channels: int) -> int:
        """For one sample of all channels, on a Cortex-M4F."""
        return 0

    def write_onnx(self, writer: OnnxWriter, channels: int) -> None:
        writer.refuse(self)
