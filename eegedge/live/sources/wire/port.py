"""A serial port, which may be unplugged and plugged in again."""

import errno
import logging
import time
from contextlib import suppress
from itertools import count
from typing import Any

from eegedge.errors import EegEdgeError, UsageError, first_line, require
from eegedge.text import listing

log = logging.getLogger("eegedge")

READ_TIMEOUT = 0.1


def ports_in_sight() -> list[dict[str, str]]:
    """Without the unused ports that Linux lists on every computer."""
    found = require("serial.tools.list_ports").comports()
    ports = sorted((p for p in found if p.hwid != "n/a" or "ttyS" not in p.device), key=lambda p: p.device)
    return [{"source": f"serial:{port.device}", "description": port.description} for port in ports]


def _in_sight() -> str:
    return f"the ports in sight are: {listing(port['source'] for port in ports_in_sight())}"


class Port:
    def __init__(self, address: str, baud: int, wait: float = 0) -> None:
        """wait: the seconds for which a port that is not there yet may still be plugged in."""
        self.name = f"serial:{address}"
        self.baud = baud
        self._address = address
        self.openings = 0
        self._serial = require("serial")
        self._port: Any = None
        if not address:
            raise UsageError(f"name the port, like serial:/dev/ttyACM0 or serial:COM3; {_in_sight()}")
        try:
            self._open_within(wait)
        except (OSError, OverflowError, ValueError) as error:
            raise EegEdgeError(
                f"cannot open {address} ({first_line(error)}); close any serial monitor; {_in_sight()}"
            ) from error

    def _open_within(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        for attempt in count():
            try:
                return self._open()
            except OSError as error:
                # On Windows, pyserial gives the cause only as text.
                is_absent = error.errno == errno.ENOENT or "FileNotFoundError" in str(error)
                if not is_absent or time.monotonic() >= deadline:
                    raise
            if not attempt:
                log.warning(
                    "Waiting up to %g s for %s to be plugged in; %s.", seconds, self._address, _in_sight()
                )
            time.sleep(READ_TIMEOUT)

    def _open(self) -> None:
        self._port = self._serial.Serial(
            self._address, self.baud, timeout=READ_TIMEOUT, write_timeout=READ_TIMEOUT, exclusive=True
        )
        self.openings += 1

    def change_baud(self, baud: int) -> None:
        with suppress(OSError, ValueError, AttributeError):  # it is unplugged, or has no such rate
            self._port.baudrate = baud
            self.baud = baud

    def receive(self) -> bytes:
        """What has come, after waiting a moment for the first byte."""
        if self._port is None:
            time.sleep(READ_TIMEOUT)
            with suppress(OSError):  # still away
                self._open()
            return b""
        chunk = b""
        try:
            chunk = self._port.read(1)
            chunk += self._port.read(self._port.in_waiting)
        except OSError:  # pyserial's own errors are among these
            log.warning("%s was unplugged.", self.name)
            self.close()
        return chunk

    def send(self, command: bytes) -> None:
        if self._port is not None and command:
            with suppress(OSError):  # the next read tells
                self._port.write(command)

    def close(self) -> None:
        port = self._port
        self._port = None
        if port is not None:
            with suppress(OSError):
                port.close()
