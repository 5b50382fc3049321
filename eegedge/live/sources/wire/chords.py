"""The Chords firmware's packets: C7 7C, a counter, a big-endian 16-bit value a channel, and 01."""

import re
import struct
from typing import Any

from eegedge.data.channels import numbered_channels
from eegedge.live.sources.wire.decoder import Sample

BAUD = 230400
SYNC = b"\xc7\x7c"
END = 0x01
WHO = b"WHORU\n"
START = b"START\n"
STOP = b"STOP\n"
MOST_CHANNELS = 16
PACKETS_TO_RECOGNISE = 8
RATES = {
    rb"UNO-R3|UNO-CLONE|GENUINO-UNO|NANO-CLONE|NANO-CLASSIC|MEGA-2560-\w+": 250.0,
    rb"UNO-R4|RPI-PICO-RP2040|STM32\w+-[\w-]+|GIGA-R1|NPG-LITE": 500.0,
}
BITS = {rb"RPI-PICO-RP2040|STM32|NPG-LITE": 12, rb"UNO-R4": 14, rb"GIGA-R1": 16}
USUAL_BITS = 10  # those of the other boards; every board's counts are brought to this size
SECONDS_TO_START = 1.2  # after WHO; an older firmware takes all that comes within a second as one command
BOARD_NAME = re.compile(b"|".join(RATES))


def rate_in(answer: bytes) -> float | None:
    """From the board's answer to WHO."""
    return next((rate for boards, rate in RATES.items() if re.search(boards, answer)), None)


def bits_in(answer: bytes) -> int:
    return next((bits for boards, bits in BITS.items() if re.search(boards, answer)), USUAL_BITS)


def channels_in(heard: bytes) -> int | None:
    """From a run of packets of one length."""
    for count in range(1, MOST_CHANNELS + 1):
        packet = re.escape(SYNC) + b"." * (1 + 2 * count) + bytes([END])
        if re.search(packet * PACKETS_TO_RECOGNISE, heard, re.DOTALL):
            return count
    return None


class Chords:
    """There is no checksum, so a packet whose counter jumps counts only once the next one follows it."""

    start = START
    stop = STOP

    def __init__(self, channels: int, sfreq: float | None = None, bits: int = USUAL_BITS) -> None:
        self._scale = 2.0 ** (USUAL_BITS - bits)
        self.channels = numbered_channels(channels)
        self.sfreq = sfreq
        self._fields = struct.Struct(f">2xB{channels}Hx")
        self.restart()

    def restart(self) -> None:
        self._bytes = bytearray()
        self._counter: int | None = None
        self._doubted: tuple[Any, ...] | None = None

    def feed(self, chunk: bytes) -> list[Sample]:
        self._bytes += chunk
        samples = []
        data = self._bytes
        size = self._fields.size
        while len(data) >= size:
            # Where bytes went missing, the next packet begins inside this one.
            is_cut = self._counter is not None and data.find(SYNC + bytes([(data[2] + 1) % 256]), 2, size) > 0
            if not data.startswith(SYNC) or data[size - 1] != END or is_cut:
                del data[0]
                continue
            counter, *counts = self._fields.unpack_from(data)
            if counter != self._counter:  # or else it was sent twice
                samples += self._accepted((counter, *(count * self._scale for count in counts)))
            del data[:size]
        return samples

    def _accepted(self, packet: tuple[Any, ...]) -> list[Sample]:
        """`packet` is its counter and its values."""
        last = self._counter
        doubted = self._doubted
        self._doubted = None
        if last is not None and packet[0] == (last + 1) % 256:
            samples = [Sample(packet[1:])]
        elif doubted is not None and packet[0] == (doubted[0] + 1) % 256:
            lost = 0 if last is None else (doubted[0] - last - 1) % 256
            samples = [Sample(doubted[1:], lost), Sample(packet[1:])]
        else:
            self._doubted = packet
            return []
        self._counter = packet[0]
        return samples
