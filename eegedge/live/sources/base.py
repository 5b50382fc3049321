"""What a live source is."""

import logging
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from eegedge.data.readers.options import ReadOptions
from eegedge.flags import flag, options_of

log = logging.getLogger("eegedge")

BAUD = 115200
MUSE_ADDRESS = "/muse/eeg"
CUE_OPTIONS = ("markers", "trigger", "events_file")  # of no use to a command that takes no cues
ONLY_FOR_FILES = ("stream", "label_column", "encoding")
BRAINFLOW = "BrainFlow boards"  # the options of this group are named as in BrainFlowInputParams


class Packet(NamedTuple):
    """The samples that one `read` of a `LiveSource` returns.

    Examples
    --------
    >>> eegedge.Packet(np.zeros((2, 25)), markers=((10, "left"),)).data.shape
    (2, 25)
    """

    data: np.ndarray
    """`(channels, n)` in µV."""
    stamps: np.ndarray | None = None
    """`(n,)`: the time of each sample, in seconds."""
    counter: np.ndarray | None = None
    """`(n,)`: the board's packet counter."""
    markers: tuple[tuple[int, str], ...] = ()
    """Each with its index in this packet."""
    timed_markers: tuple[tuple[float, str], ...] = ()
    """Each with its time on the clock of `stamps`."""
    reconnected: bool = False
    losses: tuple[tuple[int, int], ...] = ()
    """That the source knows of: each with its index in this packet, and the number of samples."""


class LiveSource(Protocol):
    """A headset of your own: `stream` and `check` take any object with these members.

    Examples
    --------
    >>> class Noise:
    ...     name, sfreq, channels = "noise", 250.0, ("C3", "C4")
    ...     def read(self, wanted, timeout):
    ...         return eegedge.Packet(np.random.normal(0, 3, (2, wanted)))
    ...     def close(self):
    ...         pass
    >>> next(eegedge.stream(Noise(), "bundle"))["sample"]
    750
    """

    name: str
    sfreq: float
    channels: tuple[str, ...]

    def read(self, wanted: int, timeout: float) -> Packet | None:
        """Sleep until `wanted` samples are there or `timeout` has passed, then return all that are.

        Raises EOFError when the source has ended for good.
        """

    def close(self) -> None:
        """Let go of the device."""


@dataclass(frozen=True)
class LiveOptions:
    GROUP: ClassVar = "Live sources"

    reading: ReadOptions = field(default_factory=ReadOptions)
    wait: float = flag("How long to wait for a live source to appear.", "S", 30.0, least=0)
    markers: str | None = flag("The LSL stream with the cues.", "NAME")
    need_markers: bool = flag(
        "One decision a cue, at the offset used in training.",
        default=False,
        spelling="trigger",
        group="Streaming",
    )
    board: dict[str, str | int] = flag("Any fields of BrainFlowInputParams.", default={}, python_only=True)
    baud: int = flag("For serial:PORT.", "N", BAUD, least=1)
    protocol: str | None = flag("For serial:PORT. [default: told from its bytes]", "text|chords|thinkgear")
    osc_address: str = flag("For osc:PORT: the address of the samples.", "/PATH", MUSE_ADDRESS)
    serial_port: str | None = flag("Such as /dev/ttyUSB0 or COM3.", "PORT", group=BRAINFLOW)
    mac_address: str | None = flag("The board's Bluetooth address.", "MAC", group=BRAINFLOW)
    serial_number: str | None = flag("The board's serial number or name.", "TEXT", group=BRAINFLOW)
    ip_address: str | None = flag("The board's network address.", "IP", group=BRAINFLOW)
    ip_port: int | None = flag("The board's network port.", "N", group=BRAINFLOW)
    file: str | None = flag(
        "The file for the playback board.", "FILE", spelling="board-file", group=BRAINFLOW
    )
    master_board: str | None = flag("The board that made the data played back.", "BOARD", group=BRAINFLOW)
    other_info: str | None = flag(
        "BrainFlow's other_info. [default: fw:auto for a Ganglion]", "TEXT", group=BRAINFLOW
    )

    def __post_init__(self) -> None:
        names = (option.field for option in options_of(LiveOptions).values() if option.group == BRAINFLOW)
        given = {name: value for name in names if (value := getattr(self, name)) is not None}
        object.__setattr__(self, "board", {**self.board, **given})


def rate_of(options: ReadOptions, stated: float | None = None, device: float | None = None) -> float:
    """A source that cannot tell its rate is taken to have the model's."""
    if options.assumed_sfreq and not (stated or device or options.sfreq):
        log.warning(
            "No rate is stated: assuming the model's %g Hz. Set another with --sfreq.", options.assumed_sfreq
        )
    return options.rate(stated, device or options.assumed_sfreq)
