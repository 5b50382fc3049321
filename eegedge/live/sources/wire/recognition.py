"""Tells from a port's first bytes what it speaks. A silent board is asked to start, as Chords needs."""

import math
import re
import time
from typing import NamedTuple

from eegedge.errors import EegEdgeError, check_choice
from eegedge.live.sources.base import BAUD
from eegedge.live.sources.wire import chords, thinkgear
from eegedge.live.sources.wire.decoder import Decoder
from eegedge.live.sources.wire.port import Port

PROTOCOLS = ("text", "chords", "thinkgear")
BAUDS = {
    None: (BAUD, chords.BAUD, thinkgear.BAUD),
    "chords": (BAUD, chords.BAUD),
    "thinkgear": (thinkgear.BAUD, BAUD),
}
SILENCE_SECONDS = 2.0  # opening the port resets an Arduino, which then takes a moment
BYTES_TO_TELL = 1024
FEWEST_PACKETS = 8
FEWEST_ROWS = 4


class Recognised(NamedTuple):
    decoder: Decoder | None
    """None for text."""
    heard: bytes


def bauds_to_try(protocol: str | None, baud: int) -> tuple[int, ...]:
    """Only the usual rate may be one that the user did not choose."""
    if protocol is not None:
        check_choice("protocol", protocol, PROTOCOLS)
    return BAUDS.get(protocol, (baud,)) if baud == BAUD else (baud,)


def _is_text(heard: bytes) -> bool:
    rows = re.findall(rb"[ -~\t]*\d[ -~\t]*[\r\n]", chords.BOARD_NAME.sub(b"", heard[-2 * BYTES_TO_TELL :]))
    return len(rows) >= FEWEST_ROWS and _is_printable(heard[-64:])


def _is_printable(data: bytes) -> bool:
    return sum(byte > 126 or (byte < 32 and byte not in b"\t\r\n") for byte in data) <= len(data) / 8


def _thinkgear_packets(heard: bytes) -> tuple[int, int]:
    """All sound ones, and those with a raw sample."""
    decoder = thinkgear.ThinkGear()
    samples = decoder.feed(heard)
    return decoder.packets, len(samples)


def _spoken_in(heard: bytes, protocol: str | None) -> Recognised | None:
    if protocol in (None, "chords") and (count := chords.channels_in(heard)):
        return Recognised(chords.Chords(count, chords.rate_in(heard), chords.bits_in(heard)), heard)
    if protocol in (None, "thinkgear") and _thinkgear_packets(heard)[1] >= FEWEST_PACKETS:
        return Recognised(thinkgear.ThinkGear(), heard)
    return Recognised(None, heard) if protocol is None and _is_text(heard) else None


def _why_not(port: Port, heard: bytes, protocol: str | None, patience: float) -> str:
    if _thinkgear_packets(heard)[0] > 2:
        return f"it sends ThinkGear's summaries only; set the module to raw output at {thinkgear.BAUD} baud"
    if not heard:
        return f"nothing came in {patience:g} s; check that the board is on, and sends samples"
    kinds = f"{protocol} packets" if protocol else "rows of numbers, Chords or ThinkGear packets"
    return (
        f"what came in {patience:g} s holds no {kinds}; check --baud (last tried: {port.baud}) and --protocol"
    )


def recognise(port: Port, protocol: str | None, bauds: tuple[int, ...], patience: float) -> Recognised:
    heard = b""
    latest = b""
    turn = 0
    has_asked = False
    began = turned = time.monotonic()
    starts_at = math.inf
    while (now := time.monotonic()) < began + patience:
        if chunk := port.receive():
            heard = latest = (heard + chunk)[-(1 << 20) :]
            if recognised := _spoken_in(heard, protocol):
                return recognised
        if now >= starts_at:
            port.send(chords.START)
            starts_at = math.inf
            turned = now
        is_garbled = len(heard) >= BYTES_TO_TELL and not _is_printable(heard[-BYTES_TO_TELL:])
        is_waiting = len(heard) < BYTES_TO_TELL and now - turned > (
            0 if protocol and not has_asked else SILENCE_SECONDS
        )
        if not (is_garbled or (is_waiting and starts_at == math.inf)):
            continue
        if is_garbled or (has_asked and not chords.rate_in(heard)):
            turn += 1
            port.change_baud(bauds[turn % len(bauds)])
            heard = b"" if is_garbled else heard
        if is_waiting and protocol != "thinkgear":
            port.send(b"\n" + chords.WHO)
            starts_at = now + chords.SECONDS_TO_START
        turned = now
        has_asked = has_asked or is_waiting
    raise EegEdgeError(f"{port.name}: {_why_not(port, latest, protocol, patience)}")
