"""NeuroSky's ThinkGear: AA AA, a length, rows of a code and a value, and the inverted sum of those rows."""

import logging

from eegedge.live.sources.wire.decoder import Sample

log = logging.getLogger("eegedge")

BAUD = 57600
SYNC = b"\xaa\xaa"
LONGEST_PAYLOAD = 169
EXTENDED = 0x55
POOR_SIGNAL = 0x02
RAW = 0x80
NO_CONTACT = 200
RAW_PACKET_BYTES = 8
MICROVOLTS_A_COUNT = 1.8e6 / 4096 / 2000  # its 1.8 V range, 12 bits and nominal gain


def _rows(payload: bytes) -> list[tuple[int, bytes]] | None:
    """Codes from 0x80 state their value's length. None if the rows do not fill the payload exactly."""
    rows = []
    at = 0
    while at < len(payload):
        first = at
        while at < len(payload) and payload[at] == EXTENDED:
            at += 1
        if at + 1 >= len(payload):
            return None
        code = payload[at]
        is_plain = at == first
        start, length = (at + 2, payload[at + 1]) if code >= 0x80 else (at + 1, 1)
        at = start + length
        rows += [(code, payload[start:at])] * is_plain
    return rows if at == len(payload) else None


class ThinkGear:
    """Packets have no counter, so a loss is measured by the bytes that made no packet."""

    channels: tuple[str, ...] = ("Fp1",)
    sfreq: float | None = 512.0
    start = stop = b""

    def __init__(self) -> None:
        self.packets = 0
        self._has_contact = True
        self.restart()

    def restart(self) -> None:
        self._bytes = bytearray()
        self._damaged = 0
        self._has_begun = False

    def feed(self, chunk: bytes) -> list[Sample]:
        self._bytes += chunk
        samples = []
        data = self._bytes
        while len(data) >= 3:
            length = data[2] if data.startswith(SYNC) else LONGEST_PAYLOAD + 1
            if length <= LONGEST_PAYLOAD and len(data) < length + 4:
                break
            payload = bytes(data[3 : 3 + length])
            is_sound = 0 < length <= LONGEST_PAYLOAD and data[3 + length] == ~sum(payload) & 0xFF
            if not is_sound or (rows := _rows(payload)) is None:
                del data[0]
                self._damaged += 1
                continue
            del data[: length + 4]
            self.packets += 1
            for code, value in rows:
                if code == RAW and len(value) == 2:
                    samples.append(self._sample(int.from_bytes(value, "big", signed=True)))
                elif code == POOR_SIGNAL:
                    self._note_contact(value[0] != NO_CONTACT)
        return samples

    def _sample(self, counts: int) -> Sample:
        lost = max(1, round(self._damaged / RAW_PACKET_BYTES)) if self._damaged and self._has_begun else 0
        self._damaged = 0
        self._has_begun = True
        return Sample((counts * MICROVOLTS_A_COUNT,), lost)

    def _note_contact(self, has_contact: bool) -> None:
        if self._has_contact and not has_contact and self._has_begun:
            log.warning("The headset says that it does not touch the skin. Check its tip and its ear clip.")
        self._has_contact = has_contact or not self._has_begun
