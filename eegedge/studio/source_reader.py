"""One thread that owns the source. It always shows and checks the signal, whatever else it is doing."""

import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

from eegedge.data.recording import Block
from eegedge.errors import explain
from eegedge.live.acquisition import Acquisition
from eegedge.live.outputs.page_view import MESSAGES_A_SECOND, Traces, show_electrodes
from eegedge.live.sources import LiveSource
from eegedge.page.feed import Feed
from eegedge.signal.faults.states import FEWEST_TO_JUDGE
from eegedge.signal.faults.watch import Watch
from eegedge.signal.filters import butterworth_highpass, without_mains

Activity = Callable[[Acquisition], None]
"""Reads until that raises EOFError."""


def only_listen(acquisition: Acquisition) -> None:
    while True:
        acquisition.read(round(acquisition.source.sfreq))


class _Shown(Acquisition):
    def __init__(self, source: LiveSource, feed: Feed, is_over: Callable[[], bool]) -> None:
        super().__init__(source, getattr(source, "clock", time.perf_counter))
        self._feed = feed
        self._is_over = is_over
        self._watch = Watch(source.channels, source.sfreq)
        without_offset = butterworth_highpass(source.sfreq, min(0.5, source.sfreq / 10), 2)
        self._traces = Traces(feed, source.sfreq, without_mains(without_offset, source.sfreq))

    def read(self, wanted: int) -> list[Block]:
        if self._is_over():
            raise EOFError
        blocks = super().read(max(1, min(wanted, round(self.source.sfreq / MESSAGES_A_SECOND))))
        self._feed.update(link="stalled" if self.stalled else "running")
        seconds = self._watch.seconds
        for block in blocks:
            self._traces.take(block)
            self._watch.take(block.data)
        if self._watch.seconds > seconds:
            self._show_judgement()
        return [block._replace(events=()) for block in blocks]

    def _show_judgement(self) -> None:
        watch = self._watch
        faults = [fault.as_json() for fault in watch.faults] + self._wrong_rate()
        self._feed.update(faults=faults, is_checked=bool(watch.faults) or watch.seconds >= FEWEST_TO_JUDGE)
        show_electrodes(self._feed, watch.seconds)
        if watch.measured:
            self._feed.publish("sizes", microvolts=watch.recent.size[-1].round(1).tolist())

    def _wrong_rate(self) -> list[dict[str, Any]]:
        if not self.real_rate:
            return []
        cause = f"About {self.real_rate:.0f} samples come each second, and not {self.source.sfreq:g}"
        return [
            {"kind": "rate", "channel": None, "cause": cause, "remedy": "Connect again, with the right rate"}
        ]


class SourceReader:
    def __init__(self, source: LiveSource, feed: Feed) -> None:
        self.source = source
        self._feed = feed
        self._is_closing = False
        self._wanted: Activity = only_listen
        self._running: Activity = self._wanted
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def do(self, activity: Activity) -> None:
        """Ends the present one at its next read."""
        self._wanted = lambda acquisition: activity(acquisition)  # a new object, even for the same activity

    def _run(self) -> None:
        with closing(self.source):
            acquisition = _Shown(
                self.source, self._feed, lambda: self._is_closing or self._wanted is not self._running
            )
            while not self._is_closing:
                self._running = activity = self._wanted
                try:
                    with suppress(EOFError):
                        activity(acquisition)
                except Exception as error:
                    self._feed.update(problem=explain(error))
                if self._wanted is activity and not self._is_closing:
                    if activity is only_listen:  # the source itself has ended
                        self._feed.update(link="ended")
                        return
                    self._wanted = only_listen

    def close(self) -> None:
        """Waits until any recording is closed."""
        self._is_closing = True
        self._thread.join(10)
