"""Keeps an output that blocks from holding up the classifier."""

import logging
import queue
import threading
import time

from eegedge.errors import first_line
from eegedge.live.outputs.base import Line, Output

log = logging.getLogger("eegedge")

QUEUED_LINES = 64
PATIENCE_SECONDS = 0.02


class Decoupled(Output):
    """Runs an output in a thread of its own. If it falls behind, its oldest lines are dropped and counted."""

    def __init__(self, output: Output) -> None:
        self._output = output
        self._queue: queue.Queue[tuple[Line, float] | None] = queue.Queue(QUEUED_LINES)
        self._stuck = self._pipe_closed = False
        self._failed = self._overflowed = 0
        self._thread = threading.Thread(target=self._deliver, daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:  # type: ignore[override]
        return self._failed + self._overflowed

    def decision(self, line: Line) -> None:
        if self._pipe_closed:
            raise BrokenPipeError
        self._enqueue((line, time.perf_counter()))

    def _enqueue(self, item: tuple[Line, float] | None) -> None:
        self._stuck = self._stuck and not self._queue.empty()
        try:
            # One short wait tells a healthy output that met a burst from a stuck one.
            self._queue.put(item, not self._stuck, PATIENCE_SECONDS)
        except queue.Full:
            self._stuck = True
            try:
                self._queue.get_nowait()
                self._overflowed += 1
            except queue.Empty:
                pass  # it has just caught up
            self._queue.put_nowait(item)

    def _deliver(self) -> None:
        while item := self._queue.get():
            line, queued_at = item
            try:
                self._output.decision(
                    line | {"age_ms": round(line["age_ms"] + 1000 * (time.perf_counter() - queued_at), 3)}
                )
            except BrokenPipeError:
                self._pipe_closed = True
                return
            except (OSError, RuntimeError) as error:
                if not self._failed:
                    log.warning("An output is failing, and its decisions are dropped: %s", first_line(error))
                self._failed += 1

    def close(self) -> None:
        self._enqueue(None)
        self._thread.join(1.0)
        if self._thread.is_alive():
            self._overflowed += self._queue.qsize()
        else:
            self._output.close()
