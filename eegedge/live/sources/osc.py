"""Samples by OSC over UDP. A message holds one sample (Mind Monitor) or one channel (the OpenBCI GUI)."""

import logging
import re
import select
import socket
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from eegedge.data.channels import numbered_channels
from eegedge.data.readers.options import UnitGuard
from eegedge.data.readers.text.dialects import MUSE
from eegedge.errors import EegEdgeError, UsageError, first_line, require
from eegedge.live.sources.base import MUSE_ADDRESS, LiveOptions, Packet, rate_of
from eegedge.live.sources.osc_messages import ChannelRounds, Markers
from eegedge.text import listing

log = logging.getLogger("eegedge")

LOOPBACK = "127.0.0.1"
MUSE_RATE = 256.0
FOR_A_PHONE = "For a phone, name this computer's address in its network: --source osc:ADDRESS:{port}"
ONE_CHANNEL = re.compile(r"(.*)/ch(\d{1,2})")
LOSS_ADVICE = "Messages get lost on the network: move closer to the router, or use a cable."
MOST_AT_ONCE = 4096  # datagrams


def _bound(where: str) -> socket.socket:
    host, _, port = where.rpartition(":")
    if not port.isdecimal() or not 0 < int(port) < 65536:
        raise UsageError("name the port, like osc:5000, or also an interface: osc:ADDRESS:5000")
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 21)
        listener.bind((host.strip("[]") or LOOPBACK, int(port)))
    except OSError as error:
        listener.close()
        raise EegEdgeError(
            f"cannot listen on {where} ({first_line(error)}); name a free port of this computer"
        ) from error
    listener.setblocking(False)
    return listener


class OscSource:
    """OSC numbers no messages, so losses are counted by the clock."""

    def __init__(self, where: str, options: LiveOptions) -> None:
        self._osc = require("pythonosc.osc_packet")
        self.name = f"osc:{where}"
        self._address = options.osc_address
        self._socket = _bound(where)
        self._rows: list[list[float]] = []
        self._stamps: list[float] = []
        self._markers: list[tuple[int, str]] = []
        self._other_addresses: set[str] = set()
        self._rounds = ChannelRounds()
        self._marker_reader = Markers()
        try:
            self._wait_for_samples(options.wait, is_named=":" in where)
            self._width = len(self._rows[0])
            is_muse = self._address.endswith(MUSE_ADDRESS) and self._width >= len(MUSE)
            extras = (f"AUX{number}" for number in range(1, self._width - len(MUSE) + 1))
            names = (*MUSE, *extras) if is_muse else numbered_channels(self._width)
            self._picks = options.reading.eeg_columns(names)
            self.sfreq = rate_of(options.reading, device=MUSE_RATE if is_muse else None)
        except BaseException:
            self.close()
            raise
        self.channels = tuple(names[i] for i in self._picks)
        self._guard = UnitGuard(options.reading)
        self.loss_advice = (
            LOSS_ADVICE if is_muse else f"{LOSS_ADVICE} Or it sends at less than {self.sfreq:g} Hz."
        )

    def _wait_for_samples(self, seconds: float, is_named: bool) -> None:
        host, port = self._socket.getsockname()[:2]
        advice = "" if is_named else f" {FOR_A_PHONE.format(port=port)}."
        log.info("Listening for %s on %s:%d.%s", self._address, host, port, advice)
        deadline = time.monotonic() + seconds
        while not self._rows:
            if time.monotonic() > deadline:
                if self._other_addresses:
                    others = listing(sorted(self._other_addresses), 8)
                    advice = f" It did get {others}; name one with --osc-address."
                raise EegEdgeError(f"no {self._address} came to {host}:{port} in {seconds:g} s.{advice}")
            self._receive(0.2)

    def _messages(self) -> Iterator[Any]:
        for _ in range(MOST_AT_ONCE):
            try:
                datagram = self._socket.recv(65535)
            except OSError:  # nothing more has come
                return
            try:
                yield from [timed.message for timed in self._osc.OscPacket(datagram).messages]
            except (self._osc.ParseError, ValueError, RecursionError):
                continue

    def _receive(self, timeout: float) -> None:
        select.select([self._socket], [], [], timeout)
        for message in self._messages():
            address = message.address
            values = message.params
            are_numbers = values and all(isinstance(value, int | float) for value in values)
            channel = ONE_CHANNEL.fullmatch(address)
            if are_numbers and channel and self._is_wanted(channel[1]):
                self._address = channel[1]
                rows = self._rounds.take(int(channel[2]), values)
                self._rows += rows
                self._stamps += [time.perf_counter()] * len(rows)
            elif are_numbers and address == self._address:
                self._rows.append(values)
                self._stamps.append(time.perf_counter())
            elif "marker" in address.lower():
                if label := self._marker_reader.label_of(address, values, time.perf_counter()):
                    self._markers.append((len(self._rows), label))
            elif len(self._other_addresses) < 64:
                self._other_addresses.add(address)

    def _is_wanted(self, stem: str) -> bool:
        """Unless the user names another address, the GUI's raw time series is taken."""
        if self._address == MUSE_ADDRESS:
            return not self._rows and "time-series-raw" in stem
        named = ONE_CHANNEL.sub(r"\1", self._address).rstrip("/")
        return stem == named or stem == f"{named}/time-series-raw"

    def read(self, wanted: int, timeout: float) -> Packet | None:
        deadline = time.monotonic() + timeout
        while len(self._rows) < wanted and (left := deadline - time.monotonic()) > 0:
            self._receive(left)
        if not self._rows:
            return None
        missing = [np.nan] * self._width
        data = np.array([(row + missing)[: self._width] for row in self._rows], np.float64).T
        packet = Packet(self._guard(data[self._picks]), np.array(self._stamps), None, tuple(self._markers))
        self._rows = []
        self._stamps = []
        self._markers = []
        return packet

    def close(self) -> None:
        self._socket.close()
