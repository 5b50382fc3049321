"""Rows of text on standard input."""

import os
import queue
import sys
import threading

from eegedge.data.readers.options import ReadOptions
from eegedge.live.sources.rows import RowSource


class StdinSource(RowSource):
    name = "standard input"

    def __init__(self, options: ReadOptions) -> None:
        self._chunks: queue.Queue[bytes] = queue.Queue(maxsize=64)
        threading.Thread(target=self._read_forever, args=(sys.stdin.fileno(),), daemon=True).start()
        super().__init__(options)

    def _read_forever(self, descriptor: int) -> None:
        # os.read takes no lock, so this thread cannot hold up the interpreter's exit.
        try:
            while chunk := os.read(descriptor, 1 << 15):
                self._chunks.put(chunk)
        except OSError:
            pass  # an unplugged port ends the input, like the end of a file
        self._chunks.put(b"")

    def _receive(self, timeout: float) -> bytes | None:
        try:
            return self._chunks.get(timeout=timeout)
        except queue.Empty:
            return None

    def close(self) -> None:
        """Standard input is not ours to close."""
