"""A board on a serial port: rows of text, or binary packets."""

import logging
import time

import numpy as np

from eegedge.errors import EegEdgeError
from eegedge.live.sources.base import LiveOptions, LiveSource, Packet, rate_of
from eegedge.live.sources.rows import RowSource
from eegedge.live.sources.wire.chords import channels_in
from eegedge.live.sources.wire.decoder import Decoder
from eegedge.live.sources.wire.port import READ_TIMEOUT as READ_TIMEOUT
from eegedge.live.sources.wire.port import Port
from eegedge.live.sources.wire.recognition import SILENCE_SECONDS, bauds_to_try, recognise

log = logging.getLogger("eegedge")

FIRST_ROWS_SECONDS = 5.0


class SerialSource(RowSource):
    """Rows of text. `heard` is what an open port has already sent."""

    def __init__(self, port: str | Port, options: LiveOptions, heard: bytes = b"") -> None:
        self._port = Port(port, options.baud, options.wait) if isinstance(port, str) else port
        self.name = self._port.name
        self._heard = heard
        self._openings = 0
        try:
            super().__init__(options.reading, max(options.wait, FIRST_ROWS_SECONDS))
        except BaseException as error:
            self.close()
            if isinstance(error, EegEdgeError) and "--" not in str(error):
                advice = f"check that the board prints samples at --baud {self._port.baud}"
                raise EegEdgeError(f"{error}; {advice}") from error
            raise

    def _receive(self, timeout: float) -> bytes | None:
        chunk = self._heard or self._port.receive()
        self._heard = b""
        if chunk and self._openings != self._port.openings:
            self._reconnected, self._openings = self._openings > 0, self._port.openings
            # The port may have opened in the middle of a number, so such a line becomes a comment.
            self._partial = b"" if chunk[:1].isalpha() else b"#?="
        return chunk or None

    def close(self) -> None:
        self._port.close()


class PacketSource:
    def __init__(self, port: Port, decoder: Decoder, heard: bytes, options: LiveOptions) -> None:
        self._port = port
        self._decoder = decoder
        self._heard = heard
        self._openings = port.openings
        self.name = port.name
        self.channels = decoder.channels
        self.sfreq = rate_of(options.reading, device=decoder.sfreq)
        self._heard_at = time.monotonic()
        self._reconnected = False
        self._undecoded = b""

    def _explain(self, chunk: bytes) -> None:
        """Bytes that give no samples may be those of another board."""
        self._undecoded = (self._undecoded + chunk)[-4096:]
        if self._decoder.start and (count := channels_in(self._undecoded)) not in (None, len(self.channels)):
            raise EegEdgeError(
                f"{self.name} now sends {count} channels, and not {len(self.channels)}; "
                "plug the first board in again, or start anew"
            )

    def read(self, wanted: int, timeout: float) -> Packet | None:
        chunk = self._heard or self._port.receive()
        self._heard = b""
        if self._openings != self._port.openings:
            self._openings = self._port.openings
            self._reconnected = True
            self._decoder.restart()
        if chunk or time.monotonic() - self._heard_at > SILENCE_SECONDS:
            self._heard_at = time.monotonic()
            self._port.send(b"" if chunk else self._decoder.start)  # a board that was reset waits again
        if not (samples := self._decoder.feed(chunk)):
            self._explain(chunk)
            return None
        self._undecoded = b""
        losses = tuple(
            (index, sample.lost_before) for index, sample in enumerate(samples) if sample.lost_before
        )
        data = np.array([sample.values for sample in samples], np.float64).T
        reconnected = self._reconnected
        self._reconnected = False
        return Packet(data, reconnected=reconnected, losses=losses)

    def close(self) -> None:
        self._port.send(self._decoder.stop)
        self._port.close()


def open_serial(address: str, options: LiveOptions) -> LiveSource:
    bauds = bauds_to_try(options.protocol, options.baud)
    port = Port(address, bauds[0], options.wait)
    if options.protocol == "text":
        return SerialSource(port, options)
    try:
        decoder, heard = recognise(port, options.protocol, bauds, max(options.wait, FIRST_ROWS_SECONDS))
        if decoder is None:
            return SerialSource(port, options, heard)
        unit = (
            "its counts, brought to 10 bits, are taken as µV"
            if decoder.start
            else "µV are by its nominal gain"
        )
        log.info("%s sends %s packets at %d baud; %s.", port.name, type(decoder).__name__, port.baud, unit)
        return PacketSource(port, decoder, heard, options)
    except BaseException:
        port.close()
        raise
