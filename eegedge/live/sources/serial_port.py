"""Rows of text from a serial port, which may be unplugged and plugged in again."""

import logging
import time
from contextlib import suppress
from typing import Any

from eegedge.errors import EegEdgeError, UsageError, first_line, require
from eegedge.live.sources.base import LiveOptions
from eegedge.live.sources.rows import RowSource
from eegedge.text import listing

log = logging.getLogger("eegedge")

READ_TIMEOUT = 0.1
FIRST_ROWS_SECONDS = 5.0  # opening the port resets an Arduino, which then takes a moment


class SerialSource(RowSource):
    def __init__(self, port: str, options: LiveOptions) -> None:
        self.name, self._address, self._baud = f"serial:{port}", port, options.baud
        self._serial = require("serial")
        self._port: Any = None
        if not port:
            raise UsageError(f"name the port, like serial:/dev/ttyACM0 or serial:COM3; {_in_sight()}")
        try:
            self._open()
        except (OSError, OverflowError, ValueError) as error:
            raise EegEdgeError(
                f"cannot open {port} ({first_line(error)}); close any serial monitor; {_in_sight()}"
            ) from error
        try:
            super().__init__(options.reading, max(options.wait, FIRST_ROWS_SECONDS))
        except BaseException as error:
            self.close()
            if isinstance(error, EegEdgeError) and "--" not in str(error):
                raise EegEdgeError(
                    f"{error}; check that the board prints samples at --baud {self._baud}"
                ) from error
            raise

    def _open(self) -> None:
        self._port = self._serial.Serial(self._address, self._baud, timeout=READ_TIMEOUT, exclusive=True)
        self._partial, self._in_first_line = b"", True

    def _receive(self, timeout: float) -> bytes | None:
        if self._port is None:
            time.sleep(timeout)
            with suppress(OSError):  # still away
                self._open()
                self._reconnected = True
            return None
        try:
            chunk: bytes = self._port.read(1)
            chunk += self._port.read(self._port.in_waiting)
        except OSError:  # pyserial's own errors are among these
            log.warning("%s was unplugged.", self.name)
            self.close()
            return None
        if self._in_first_line and chunk:
            # The port may have opened in the middle of a number, so such a line becomes a comment.
            self._in_first_line = False
            self._partial = b"" if chunk[:1].isalpha() else b"#?="
        return chunk or None

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                port.close()


def _in_sight() -> str:
    return (
        f"the ports in sight are: {listing(p.device for p in require('serial.tools.list_ports').comports())}"
    )
