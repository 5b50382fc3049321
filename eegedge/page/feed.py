"""What a page is told: a state, and numbered messages of which only the latest are kept.

A page asks for what came after the last one that it has, so a slow or closed tab holds up nothing.
"""

import json
import threading
import time
from collections import deque
from itertools import takewhile
from typing import Any

KEPT_MESSAGES = 1200  # over half a minute


class Feed:
    def __init__(self, **state: Any) -> None:
        self.state = state
        self.asked_at = time.monotonic()
        self._messages: deque[tuple[int, str]] = deque(maxlen=KEPT_MESSAGES)
        self._latest = self._state_changed = 1
        self._news = threading.Condition()

    def update(self, **fields: Any) -> None:
        with self._news:
            if any(self.state.get(name) != value for name, value in fields.items()):
                self.state = self.state | fields
                self._latest = self._state_changed = self._latest + 1
                self._news.notify_all()

    def publish(self, kind: str, **fields: Any) -> None:
        text = json.dumps({"kind": kind, **fields}, separators=(",", ":"), allow_nan=False)
        with self._news:
            self._latest += 1
            self._messages.append((self._latest, text))
            self._news.notify_all()

    def since(self, after: int, patience: float = 1.0) -> bytes:
        """JSON with `latest`, the newer `messages`, and `state` if that has changed. Waits for news."""
        self.asked_at = time.monotonic()
        with self._news:
            self._news.wait_for(lambda: self._latest != after, patience)
            after = 0 if after > self._latest else after  # from an earlier server
            newer = list(takewhile(lambda message: message[0] > after, reversed(self._messages)))
            latest = self._latest
            state = self.state if self._state_changed > after else None
        messages = ",".join(text for _, text in reversed(newer))
        return f'{{"latest":{latest},"state":{json.dumps(state)},"messages":[{messages}]}}'.encode()
