"""Where decisions go: lines on standard output, an LSL outlet and OSC."""

import io
import json
import logging
import os
import queue
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from eegedge.data.recording import Block
from eegedge.errors import EegEdgeError, UsageError, first_line, require
from eegedge.text import printable

log = logging.getLogger("eegedge")

Line = dict[str, Any]
QUEUED_LINES = 64
PATIENCE_SECONDS = 0.02


class Output:
    dropped = 0

    def decision(self, line: Line) -> None:
        """Raises BrokenPipeError when nobody is listening any more."""

    def signal(self, block: Block) -> None:
        """The samples that the model is about to get."""

    def status(self, state: str) -> None:
        """`running` or `stalled`."""

    def close(self) -> None:
        """Finish what can be finished."""


def as_text(line: Line) -> str:
    shares = "  ".join(f"{printable(name)} {share:.2f}" for name, share in line["probabilities"].items())
    label = printable(line["label"]) if line["label"] is not None else f"({line['quality']})"
    extras = "".join(
        f"  {key}: {printable(line[key])}" for key in ("truth", "command") if line.get(key) is not None
    )
    return f"{line['time']:9.3f} s  {label:<12}  {shares}{extras}"


class StandardOutput(Output):
    def __init__(self, as_json: bool) -> None:
        self._format: Callable[[Line], str] = json.dumps if as_json else as_text
        try:
            self._descriptor: int | None = sys.stdout.fileno()
        except io.UnsupportedOperation:  # a notebook or a test has replaced it
            self._descriptor = None

    def decision(self, line: Line) -> None:
        text = self._format(line) + "\n"
        if self._descriptor is None:
            print(text, end="", flush=True)
            return
        # os.write takes no lock, so a thread that is stuck here cannot hold up the interpreter's exit.
        pending = text.encode()
        while pending:
            pending = pending[os.write(self._descriptor, pending) :]


class LslOutput(Output):
    """NAME carries the probabilities, NaN when withheld; NAME-commands carries each command as text."""

    def __init__(self, name: str, classes: Sequence[str]) -> None:
        from eegedge.live.lsl_replay import make_outlet

        self._probabilities = make_outlet(name, "Probabilities", classes, 0, "float32")
        self._commands = make_outlet(f"{name}-commands", "Commands", ["command"], 0, "string")

    def decision(self, line: Line) -> None:
        withheld = line["label"] is None
        self._probabilities.push_sample(
            [float("nan") if withheld else p for p in line["probabilities"].values()]
        )
        if line["command"] is not None:
            self._commands.push_sample([line["command"]])

    def close(self) -> None:
        if self._probabilities.have_consumers():
            time.sleep(0.3)  # closing an outlet discards what its receivers have not pulled yet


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
