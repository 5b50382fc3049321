"""Says each fault once as it starts and once as it ends, and keeps its total time."""

import logging
from collections import Counter
from typing import Any

import numpy as np

from eegedge.signal.faults.kinds import Fault
from eegedge.signal.faults.watch import Watch

log = logging.getLogger("eegedge")


class History:
    def __init__(self, tells: bool = True) -> None:
        self._tells = tells
        self._present: list[Fault] = []
        self._latest: dict[Fault, Fault] = {}
        self._seconds: Counter[Fault] = Counter()
        self._watch: Watch | None = None
        self._watched = 0

    def update(self, watch: Watch, time: float) -> None:
        """After each chunk that `watch` has taken. `time` is in seconds."""
        passed = watch.seconds - (self._watched if watch is self._watch else 0)
        if not passed:
            return
        self._watch = watch
        self._watched = watch.seconds
        for fault in watch.faults:
            if self._tells and fault not in self._present:
                log.warning("Fault at %.0f s: %s", time, fault, extra={"repeats": True})
            self._latest[fault] = fault
            self._seconds[fault] += passed
        for fault in self._present:
            if self._tells and fault not in watch.faults:
                log.warning("Fault over at %.0f s: %s.", time, fault.title, extra={"repeats": True})
        self._present = watch.faults

    def follow(self, watch: Watch, data: np.ndarray, after_gap: bool) -> None:
        """Give `watch` a block of any length."""
        if after_gap:
            watch.interrupt()
        for start in range(0, data.shape[1], watch.second):
            watch.take(data[:, start : start + watch.second])
            self.update(watch, watch.seconds)

    def summary(self) -> list[dict[str, Any]]:
        """The longest first."""
        return [self._latest[fault].as_json() | {"seconds": n} for fault, n in self._seconds.most_common()]
