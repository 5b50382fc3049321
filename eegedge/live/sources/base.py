"""What a live source is."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from eegedge.data.readers.options import ReadOptions

BAUD = 115200


class Packet(NamedTuple):
    data: np.ndarray
    """`(channels, n)` in µV."""
    stamps: np.ndarray | None = None
    counter: np.ndarray | None = None
    markers: tuple[tuple[int, str], ...] = ()
    """Each with its index in this packet."""
    timed_markers: tuple[tuple[float, str], ...] = ()
    """Each with its time on the clock of `stamps`."""
    reconnected: bool = False


class LiveSource(Protocol):
    name: str
    sfreq: float
    channels: tuple[str, ...]

    def read(self, wanted: int, timeout: float) -> Packet | None:
        """Sleep until `wanted` samples are there or `timeout` has passed, then return all that are.

        Raises EOFError when the source has ended for good.
        """

    def close(self) -> None: ...


@dataclass(frozen=True)
class LiveOptions:
    reading: ReadOptions = field(default_factory=ReadOptions)
    wait: float = 30.0
    """Seconds to wait for an LSL stream to appear."""
    markers: str | None = None
    need_markers: bool = False
    board: dict[str, str | int] = field(default_factory=dict)
    """Fields of BrainFlowInputParams."""
    baud: int = BAUD
