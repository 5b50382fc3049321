"""Decisions and commands as OSC messages."""

from eegedge.errors import EegEdgeError, UsageError, first_line, require
from eegedge.live.outputs.base import Line, Output


class OscOutput(Output):
    def __init__(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        if not port.isdecimal() or not 0 < int(port) < 65536:
            raise UsageError(f"--osc takes HOST:PORT or PORT, not {address!r}")
        try:
            self._client = require("pythonosc.udp_client").SimpleUDPClient(
                host.strip("[]") or "127.0.0.1", int(port)
            )
        except OSError as error:
            raise EegEdgeError(
                f"cannot send OSC to {address}: {first_line(error)}; check the host name"
            ) from error

    def decision(self, line: Line) -> None:
        self._client.send_message(
            "/eegedge/decision", [line["label"] or "", line["quality"], *line["probabilities"].values()]
        )
        if line["command"] is not None:
            self._client.send_message("/eegedge/command", line["command"])
