"""Just enough of the protocol-buffer wire format to read an ONNX file without importing `onnx`."""

import struct

VARINT, FIXED64, BYTES, FIXED32 = 0, 1, 2, 5


def _varint(data: memoryview, position: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 70, 7):
        if position >= len(data):
            break
        byte = data[position]
        position += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return (value - (1 << 64) if value >> 63 else value), position
    raise ValueError("a number is cut short")


class Message:
    """One message's fields, by number. Raises ValueError on damaged bytes."""

    def __init__(self, data: bytes | memoryview) -> None:
        self._fields: dict[int, list[int | memoryview]] = {}
        data, position = memoryview(data), 0
        while position < len(data):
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
                value, position = data[position : position + size], position + size
            self._fields.setdefault(key >> 3, []).append(value)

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
        return [struct.unpack("<f", blob)[0] for blob in self.blobs(number) if len(blob) == 4]
