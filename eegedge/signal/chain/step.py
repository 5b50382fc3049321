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
    """Adds to the preparation at the front of a step graph, for a piece of `length` samples.

    Its tensors are those of export/writers/step/tensors.py.
    """

    length: int
    signal: Any
    """`(channels, length)`. A step replaces it with its own output."""
    is_stuck: Any
    """As in a `Stretch`."""

    @property
    def unbroken(self) -> Any:
        """`(length, length)`: whether no sample is missing from the row's to the column's."""

    @property
    def since_the_start(self) -> Any:
        """`(1, length)`: whether none is missing up to this one."""

    @property
    def to_the_end(self) -> Any:
        """`(1, length)`: whether none is missing from this one on."""

    def filter(self, sections: Any) -> None: ...

    def recall(self, memory: str, rows: int = 1, columns: int = 1) -> Any:
        """What the piece before gave to `remember`. Zeros at the start."""

    def remember(self, memory: str, tensor: Any) -> None: ...

    def after_earlier(self, memory: str, values: Any, rows: int, count: int) -> Any:
        """The values, behind the last `count` columns of the pieces before."""

    def leaky_sums(self, memory: str, values: Any, rows: int, decay: float) -> Any:
        """Each value plus `decay` times the sum before it. They start afresh after a missing sample."""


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
        raise NotImplementedError

    @property
    def longest_piece(self) -> int | None:
        """The most samples that `write_onnx` can take at a time, if there is a limit."""
        return None
