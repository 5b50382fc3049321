"""Just enough of the protocol-buffer wire format to read ONNX, and to cut it up, without `onnx`."""

import struct

VARINT = 0
FIXED64 = 1
BYTES = 2
FIXED32 = 5
MOST_FIELDS = 1 << 20


def _varint(data: memoryview, position: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        if position >= len(data):
            break
        byte = data[position]
        position += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            value &= (1 << 64) - 1
            return (value - (1 << 64) if value >> 63 else value), position
    raise ValueError("a number is cut short")


class Message:
    """One message's fields, by number. Raises ValueError on damaged bytes."""

    def __init__(self, data: bytes | memoryview) -> None:
        self._fields: dict[int, list[int | memoryview]] = {}
        data = memoryview(data)
        position = 0
        for _ in range(MOST_FIELDS):
            if position >= len(data):
                return
            key, position = _varint(data, position)
            value: int | memoryview
            if key & 7 == VARINT:
                value, position = _varint(data, position)
            else:
                size = {FIXED64: 8, FIXED32: 4}.get(key & 7, -1)
                if key & 7 == BYTES:
                    size, position = _varint(data, position)
                if not 0 <= size <= len(data) - position:
                    raise ValueError("a field is cut short")
                value = data[position : position + size]
                position = position + size
            self._fields.setdefault(key >> 3, []).append(value)
        raise ValueError("a message has too many fields")

    def blobs(self, number: int) -> list[memoryview]:
        return [value for value in self._fields.get(number, []) if isinstance(value, memoryview)]

    def messages(self, number: int) -> list["Message"]:
        return [Message(blob) for blob in self.blobs(number)]

    def message(self, number: int) -> "Message":
        return Message((self.blobs(number) or [memoryview(b"")])[-1])

    def texts(self, number: int) -> list[str]:
        return [str(blob, "utf-8") for blob in self.blobs(number)]

    def text(self, number: int) -> str:
        return (self.texts(number) or [""])[-1]

    def integers(self, number: int) -> list[int]:
        values = []
        for value in self._fields.get(number, []):
            if isinstance(value, int):
                values.append(value)
                continue
            position = 0
            while position < len(value):
                packed, position = _varint(value, position)
                values.append(packed)
        return values

    def floats(self, number: int) -> list[float]:
        packed = b"".join(self.blobs(number))
        return list(struct.unpack_from(f"<{len(packed) // 4}f", packed))

    def encoded(self, *numbers: int) -> bytes:
        """These fields again, as they were. They must be numbers or bytes, and not of a fixed width."""
        return b"".join(field(number, value) for number in numbers for value in self._fields.get(number, []))


def _varint_bytes(value: int) -> bytes:
    value &= (1 << 64) - 1
    groups = [value >> shift & 0x7F for shift in range(0, max(value.bit_length(), 1), 7)]
    return bytes([group | 0x80 for group in groups[:-1]] + groups[-1:])


def field(number: int, value: int | str | bytes | memoryview) -> bytes:
    if isinstance(value, int):
        return _varint_bytes(number << 3 | VARINT) + _varint_bytes(value)
    content = value.encode() if isinstance(value, str) else bytes(value)
    return _varint_bytes(number << 3 | BYTES) + _varint_bytes(len(content)) + content
