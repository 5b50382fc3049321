"""Any board that BrainFlow drives."""

import contextlib
import sys
import time
from collections.abc import Iterator
from functools import cache
from importlib import resources
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np

from eegedge.data.readers.events.markers import marker_text
from eegedge.data.readers.options import UnitGuard
from eegedge.errors import EegEdgeError, UsageError, first_line, require
from eegedge.live.sources.base import LiveOptions, Packet
from eegedge.text import listing

BUFFER_SECONDS = 30
POLL_SECONDS = 0.004  # BrainFlow has no call that waits
REOPEN_AFTER_SECONDS = 5.0
# These number every packet; on other boards the timestamps show losses.
COUNTING_BOARDS = ("CYTON", "GANGLION", "SYNTHETIC", "UNICORN", "MUSE")


@contextlib.contextmanager
def _pkg_resources_for_import() -> Iterator[None]:
    """Older BrainFlows import it only to find their library, and setuptools no longer has it."""
    if "pkg_resources" in sys.modules or find_spec("pkg_resources"):
        yield
        return
    stand_in = sys.modules["pkg_resources"] = ModuleType("pkg_resources")
    vars(stand_in)["resource_filename"] = lambda _, name: str(resources.files("brainflow") / name)
    try:
        yield
    finally:
        del sys.modules["pkg_resources"]


@cache
def load_brainflow() -> Any:
    with _pkg_resources_for_import():
        shim = require("brainflow.board_shim")
    # Before Python 3.12, its search for its own library fails and falls back on pkg_resources, which is gone.
    shim.files = lambda _: resources.files("brainflow")
    shim.BoardShim.disable_board_logger()
    return shim


def board_id(name: str) -> Any:
    """`cyton`, `cyton-daisy`, `MUSE_2_BOARD`, `playback` or a number."""
    boards = {b.name.replace("_BOARD", "").replace("_", "-").lower(): b for b in load_brainflow().BoardIds}
    del boards["no"]
    wanted = name.lower().replace("_", "-").replace("-board", "")
    for key, board in boards.items():
        if wanted in (key, str(board.value), key.removesuffix("-file")):
            return board
    raise UsageError(f"unknown BrainFlow board {name!r}; choose from {listing(boards, 100)}")


class BrainFlowSource:
    def __init__(self, name: str, options: LiveOptions) -> None:
        shim = load_brainflow()
        board = board_id(name)
        parameters = shim.BrainFlowInputParams()
        layout_of = board
        self._is_playback = board.name == "PLAYBACK_FILE_BOARD"
        if board.name in ("PLAYBACK_FILE_BOARD", "STREAMING_BOARD"):
            if "master_board" not in options.board:
                raise UsageError(f"brainflow:{name} needs --master-board, the board that made the data")
            layout_of = board_id(str(options.board["master_board"]))
        if board.name in ("GANGLION_BOARD", "GANGLION_NATIVE_BOARD"):
            parameters.other_info = "fw:auto"  # or an older firmware is decoded wrongly
        for key, value in options.board.items():
            setattr(parameters, key, layout_of.value if key == "master_board" else value)
        self._error = shim.BrainFlowError
        self._layout = layout = shim.BoardShim.get_board_descr(layout_of.value)
        rows = layout.get("eeg_channels", [])
        names = (
            layout["eeg_names"].split(",")
            if "eeg_names" in layout
            else [f"EXG Channel {i}" for i in range(len(rows))]
        )
        picks = options.reading.eeg_columns(names[: len(rows)])
        self._rows = [rows[i] for i in picks]
        self.channels = tuple(names[i] for i in picks)
        self.name = f"brainflow:{name}"
        self.sfreq = options.reading.rate(device=layout["sampling_rate"])
        self._counts = layout_of.name.startswith(COUNTING_BOARDS)
        self._guard = UnitGuard(options.reading)
        self._reconnected = False
        try:
            self._board = shim.BoardShim(board.value, parameters)
            self._start()
        except self._error as error:
            raise EegEdgeError(
                f"BrainFlow cannot open {name} ({first_line(error)}); check that the board is on, and its "
                "--serial-port, --mac-address, --ip-address or --board-file"
            ) from error

    def _start(self) -> None:
        self._heard_at = time.monotonic()
        self._board.prepare_session()
        if self._is_playback:
            self._board.config_board("old_timestamps")
        self._board.start_stream(round(BUFFER_SECONDS * self.sfreq))

    def _waiting(self) -> int:
        try:
            return int(self._board.get_board_data_count())
        except self._error:
            return 0

    def read(self, wanted: int, timeout: float) -> Packet | None:
        deadline = time.monotonic() + timeout
        while (count := self._waiting()) < wanted and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, max(POLL_SECONDS, (wanted - count) / self.sfreq / 2)))
        if not count:
            self._after_silence(time.monotonic() - self._heard_at)
            return None
        table = self._board.get_board_data()
        layout = self._layout
        self._heard_at = time.monotonic()
        codes = table[layout["marker_channel"]]
        markers = tuple((int(index), marker_text(codes[index])) for index in np.flatnonzero(codes))
        counter = table[layout["package_num_channel"]] if self._counts else None
        reconnected = self._reconnected
        self._reconnected = False
        return Packet(
            self._guard(table[self._rows]),
            table[layout["timestamp_channel"]],
            counter,
            markers,
            (),
            reconnected,
        )

    def _after_silence(self, seconds: float) -> None:
        if seconds < REOPEN_AFTER_SECONDS:
            return
        if self._is_playback:
            raise EOFError
        self.close()
        with contextlib.suppress(self._error):  # still away: try again later
            self._start()
            self._reconnected = True

    def close(self) -> None:
        with contextlib.suppress(self._error):
            self._board.release_session()
