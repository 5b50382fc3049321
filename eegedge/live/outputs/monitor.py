"""`stream --monitor`: the studio's Check and Try views, to look at only; and a snapshot at /state."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegedge.data.recording import Block
from eegedge.errors import EegEdgeError
from eegedge.live.outputs.base import Line, Output
from eegedge.live.outputs.page_view import TRACED_CHANNELS, PageView, Traces, describe_model, show_electrodes
from eegedge.page.feed import Feed
from eegedge.page.server import POLICY as POLICY
from eegedge.page.server import STATIC, Answer, PageServer, static_file
from eegedge.runtime.model.card import OPTIMISTIC, Card
from eegedge.signal.chain.preprocessing import Preprocessor
from eegedge.signal.faults.kinds import Fault
from eegedge.signal.faults.states import electrode_states
from eegedge.signal.quality import OK, QUALITIES, channel_qualities

PAGE = STATIC
FILES = {"/monitor.js": ("main.js", "text/javascript"), "/monitor.css": ("base.css", "text/css")}
"""Addresses of an earlier release."""
TRACE_SECONDS = 6
SETTLING_SECONDS = 2
HISTORY_SECONDS = 30
TRACE_POINTS = 750


class Monitor(Output):
    def __init__(
        self, card: Card, source: str, threshold: float, port: int = 0, delay: float | None = None
    ) -> None:
        self._delay = card.felt_delay(card.command_rules) if delay is None else delay
        self._faults: Sequence[Fault] = ()
        self._watched_seconds = 0
        self._card = card
        self._source = source
        self._threshold = threshold
        self._state = "running"
        self._kept_samples = max(card.window, round(TRACE_SECONDS * card.sfreq)) + round(
            SETTLING_SECONDS * card.sfreq
        )
        self._chunks: deque[np.ndarray] = deque()
        self._held = 0
        self._lines: deque[Line] = deque(maxlen=1000)
        self._command: Line | None = None
        self._feed = feed = Feed(
            mode="monitor",
            link="running",
            model=describe_model(card, threshold, self._delay),
            source={"name": source, "channels": card.channels, "sfreq": card.sfreq},
        )
        show_electrodes(feed, 0)
        self._view = PageView(feed, Traces(feed, card.sfreq, card.preprocessing))
        routes = {f"GET {path[1:]}": static_file(name) for path, (name, _) in FILES.items()}
        try:
            self._server = PageServer(
                feed, routes | {"GET state": lambda _: Answer.of(self.snapshot())}, port
            )
        except (OSError, OverflowError) as error:
            raise EegEdgeError(
                f"cannot serve the monitor on port {port} ({error}); choose another --monitor-port"
            ) from error
        self.url = self._server.url

    def signal(self, block: Block) -> None:
        self._view.signal(block)
        if block.after_gap:
            self._chunks = deque()
            self._held = 0
        self._chunks.append(block.data)
        self._held += block.data.shape[1]
        while self._held - self._chunks[0].shape[1] >= self._kept_samples:
            self._held -= self._chunks.popleft().shape[1]

    def decision(self, line: Line) -> None:
        self._view.decision(line)
        self._lines.append(line)
        self._state = "running"
        if line["command"] is not None:
            self._command = line

    def faults(self, present: Sequence[Fault]) -> None:
        self._view.faults(present)
        self._faults = present
        self._watched_seconds += 1
        show_electrodes(self._feed, self._watched_seconds)

    def status(self, state: str) -> None:
        self._view.status(state)
        self._state = "filling" if state == "running" else state

    def close(self) -> None:
        self._server.close()

    def snapshot(self) -> dict[str, Any]:
        card = self._card
        lines = list(self._lines)
        command = self._command
        recent = [line for line in lines if line["time"] > lines[-1]["time"] - HISTORY_SECONDS]
        return {
            "source": self._source,
            "network": card.network,
            "classes": card.classes,
            "threshold": self._threshold,
            "warning": OPTIMISTIC if card.optimistic else "",
            "state": self._state if lines or self._state == "stalled" else "filling",
            "delay": self._delay,
            "faults": [fault.as_json() for fault in self._faults],
            "electrodes": self._electrodes(),
            "history_seconds": HISTORY_SECONDS,
            "trace_seconds": TRACE_SECONDS,
            "decisions": [line | {"probabilities": list(line["probabilities"].values())} for line in recent],
            "command": command and {"name": command["command"], "time": command["time"]},
            **self._signal_view(list(self._chunks)),
        }

    def _electrodes(self) -> list[dict[str, Any]]:
        if self._state == "stalled":
            return electrode_states(self._card.channels, (), 0)
        return list(self._feed.state["electrodes"])

    def _signal_view(self, chunks: list[np.ndarray]) -> dict[str, Any]:
        card = self._card
        length = round(TRACE_SECONDS * self._card.sfreq)
        raw = np.concatenate([np.empty((len(card.channels), 0)), *chunks], axis=1)[:, -self._kept_samples :]
        filtered = Preprocessor(card.preprocessing)(raw)
        stalled = self._state == "stalled"
        qualities = ["no signal" if stalled else "waiting"] * len(card.channels)
        if raw.shape[1] >= card.window and not stalled:
            window = slice(-card.window, None)
            of_window = channel_qualities(raw[:, window], filtered[:, window], card.quality)
            # One sound window does not clear an electrode that has a fault.
            qualities = [
                electrode["state"] if quality == OK and electrode["cause"] else QUALITIES[quality]
                for quality, electrode in zip(of_window, self._electrodes(), strict=True)
            ]
        step = max(1, length // TRACE_POINTS)
        # Thinned on a grid that is fixed to the newest sample, then rounded to keep the snapshot small.
        shown = filtered[:TRACED_CHANNELS, ::-step][:, : length // step][:, ::-1].round(2)
        traces = np.where(np.isnan(shown), None, shown).tolist()  # type: ignore[call-overload]
        channels = [
            {"name": name, "quality": quality} for name, quality in zip(card.channels, qualities, strict=True)
        ]
        return {"channels": channels, "traces": traces, "trace_points": length // step}
