"""Tells the page what its Check and Try views show: traces, faults and decisions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegedge.data.recording import Block
from eegedge.live.outputs.base import Line, Output
from eegedge.page.feed import Feed
from eegedge.runtime.model.card import OPTIMISTIC, Card
from eegedge.signal.chain.preprocessing import Preprocessing, Preprocessor
from eegedge.signal.faults.kinds import Fault
from eegedge.signal.faults.states import electrode_states
from eegedge.signal.filters import Sections

TRACE_RATE, TRACED_CHANNELS = 125, 16  # points a second, at least
MESSAGES_A_SECOND = 20


class Traces:
    """Filters the signal, thins it, and sends it in short pieces."""

    def __init__(self, feed: Feed, sfreq: float, sections: Preprocessing | Sections) -> None:
        self._feed = feed
        self._filter = Preprocessor(sections)
        self._step = max(1, int(sfreq // TRACE_RATE))
        self._piece = self._step * max(1, round(sfreq / self._step / MESSAGES_A_SECOND))
        self._rate = sfreq / self._step
        self._waiting = np.empty((0, 0))
        self._first = 0

    def take(self, block: Block) -> None:
        if block.after_gap:
            self._filter.reset()
        if not block.data.size:
            return
        if (first := self._feed.state.get("first_trace", 0) % len(block.data)) != self._first:
            self._first = first
            self._waiting = np.empty((0, 0))
            self._filter.reset()
        filtered = self._filter(block.data[first : first + TRACED_CHANNELS])
        waiting = np.hstack([self._waiting, filtered]) if self._waiting.size else filtered
        if whole := waiting.shape[1] - waiting.shape[1] % self._piece:
            shown = waiting[:, : whole : self._step].astype(float).round(1)
            rows = np.where(np.isfinite(shown), shown, None).tolist()  # type: ignore[call-overload]
            self._feed.publish("signal", rate=self._rate, rows=rows, first=first)
        self._waiting = waiting[:, whole:]


def describe_model(card: Card, threshold: float, delay: float) -> dict[str, Any]:
    return {
        "id": card.model_id,
        "network": card.network,
        "channels": card.channels,
        "classes": card.classes,
        "rest": card.rest_class,
        "steers": card.steers,
        "threshold": threshold,
        "delay": delay,
        "warning": OPTIMISTIC if card.optimistic else "",
    }


def show_electrodes(feed: Feed, seconds: int) -> None:
    """From the faults of the source, and those that show only against the model's training data."""
    state = feed.state
    if state.get("source"):
        faults = [*state.get("faults", ()), *state.get("model_faults", ())]
        feed.update(electrodes=electrode_states(state["source"]["channels"], faults, seconds))


class PageView(Output):
    def __init__(self, feed: Feed, traces: Traces | None = None) -> None:
        self._feed = feed
        self._traces = traces

    def signal(self, block: Block) -> None:
        if self._traces:
            self._traces.take(block)

    def decision(self, line: Line) -> None:
        shown = {
            name: line.get(name)
            for name in ("time", "label", "quality", "reason", "command", "truth", "latency_ms", "smoothed")
        }
        shares = [round(share, 5) if share == share else 0 for share in line["probabilities"].values()]
        self._feed.update(filled=line.get("filled"))
        self._feed.publish("decision", shares=shares, **shown)

    def faults(self, present: Sequence[Fault]) -> None:
        self._feed.update(model_faults=[fault.as_json() for fault in present])

    def status(self, state: str) -> None:
        self._feed.update(link=state)
