"""Streaming for back ends that run the whole window each time. It decides as the C engine does."""

import math
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from eegedge.runtime.backends.native import native_window
from eegedge.runtime.decisions.decision import Decision
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.model.card import Card
from eegedge.signal.chain.filling import Filling
from eegedge.signal.chain.preprocessing import Preprocessor
from eegedge.signal.quality import MISSING, OK, QUALITIES, channel_qualities

SAMPLE_TYPES = (np.dtype(np.float64), np.dtype(np.float32))
Forward = Callable[[np.ndarray], np.ndarray]
"""From float32 `(batch, channels, samples)` to logits."""


class Engine(Protocol):
    """What `StreamClassifier` drives: the C engine, or `WindowedEngine`."""

    samples: int
    until_decision: int
    skips_filter: int

    @property
    def filled_channel(self) -> int: ...
    def forget(self) -> None: ...
    def push(self, chunk: Any) -> Any: ...
    def skip(self, chunk: Any) -> int | None: ...
    def work_ahead(self, samples_to_come: int) -> None: ...
    def decide(self) -> Decision | None: ...
    def restart(self, samples: int) -> None: ...


class SlidingWindow:
    """`native_window` in NumPy, for an install without C. It moves samples only when its room is used up."""

    def __init__(self, card: Card) -> None:
        self._length = card.window
        self._limits = card.quality
        self._filter = Preprocessor(card.preprocessing)
        self._raw = np.zeros((len(card.channels), 4 * card.window))
        self._filtered = np.zeros(self._raw.shape, np.float32)
        self._end = self.skips_filter = 0
        self.filled_channel = -1
        self.forget = self._filter.forget

    def restart(self, samples: int) -> None:
        self._end = 0
        self.filled_channel = -1
        self._filter.reset()
        self.skips_filter = 0

    def skip(self, chunk: np.ndarray) -> None:
        self._filter.skips_filter = bool(self.skips_filter)
        filtered = self._filter(chunk)
        if self._filter.steps.has(Filling):
            is_filled = np.zeros(chunk.shape, bool)
            is_filled[:, ~np.isnan(filtered[0])] = np.hstack([is_filled[:, :0], *self._filter.filled])
            self.filled_channel = int(is_filled[:, -1].argmax()) if is_filled[:, -1].any() else -1
            chunk = np.where(is_filled, np.nan, chunk)  # which equals nothing, and so is not stuck
        filtered = filtered[:, -self._length :]
        count = filtered.shape[1]
        if self._end + count > self._raw.shape[1]:
            for store in (self._raw, self._filtered):
                store[:, : self._length] = store[:, self._end - self._length : self._end]
            self._end = self._length
        self._raw[:, self._end : self._end + count] = chunk[:, chunk.shape[1] - count :]
        self._filtered[:, self._end : self._end + count] = filtered
        self._end += count

    def copy_window(self, target: np.ndarray) -> int:
        """Returns the window's quality, or -1 if it is not full yet."""
        if self._end < self._length:
            return -1
        raw, filtered = (
            store[:, self._end - self._length : self._end] for store in (self._raw, self._filtered)
        )
        quality = max(channel_qualities(raw, filtered, self._limits))
        target[:] = np.nan_to_num(filtered) if quality == MISSING else filtered
        return quality


class WindowedEngine:
    def __init__(self, forward: Forward, card: Card, hop: int, gate: bool) -> None:
        self._forward = forward
        self._card = card
        self._hop = hop
        self._gate = gate
        self._batch = np.zeros((1, len(card.channels), card.window), np.float32)
        self._window: Any
        try:
            self._window = native_window(card)
        except NotCovered:
            self._window = SlidingWindow(card)
        self.restart(0)

    def restart(self, samples: int) -> None:
        self.samples = samples
        self.until_decision = self._card.window
        self._window.restart(samples)

    def forget(self) -> None:
        self._window.forget()

    @property
    def filled_channel(self) -> int:
        return int(self._window.filled_channel)

    @property
    def skips_filter(self) -> int:
        return int(self._window.skips_filter)

    @skips_filter.setter
    def skips_filter(self, skips: int) -> None:
        self._window.skips_filter = skips

    def push(self, chunk: Any) -> Any:
        """Like the C engine's: None unless `chunk` is a float `(channels, n)` array."""
        if not self._accepts(chunk):
            return None
        decisions = [self.decide() for _ in self._take(chunk)]
        if not decisions:
            self.work_ahead(self.until_decision)
        return decisions

    def work_ahead(self, samples_to_come: int) -> None:
        """A network that takes only whole windows has nothing to do yet."""

    def skip(self, chunk: Any) -> int | None:
        return sum(1 for _ in self._take(chunk)) if self._accepts(chunk) else None

    def _accepts(self, chunk: Any) -> bool:
        is_float = type(chunk) is np.ndarray and chunk.dtype in SAMPLE_TYPES
        return is_float and chunk.ndim == 2 and len(chunk) == len(self._card.channels)

    def _take(self, chunk: np.ndarray) -> Iterator[None]:
        """Pauses each time that a decision falls due."""
        while count := min(chunk.shape[1], self.until_decision):
            self._window.skip(chunk[:, :count])
            chunk = chunk[:, count:]
            self.samples += count
            self.until_decision -= count
            if not self.until_decision:
                self.until_decision = self._hop
                yield

    def _prepare(self) -> int:
        """Makes the network's input ready. Returns the window's quality, or -1 if it is not full yet."""
        return int(self._window.copy_window(self._batch))

    def decide(self) -> Decision | None:
        if (quality := self._prepare()) < 0:
            return None
        logits = self._forward(self._batch).ravel().tolist()
        if not math.isfinite(sum(logits)):
            logits = [0.0] * len(logits)
            quality = MISSING
        top = max(logits)
        odds = [math.exp(logit - top) for logit in logits]
        total = sum(odds)
        withheld = quality == MISSING or (self._gate and quality != OK)
        label = None if withheld else self._card.classes[logits.index(top)]
        return Decision(self.samples, label, tuple([value / total for value in odds]), QUALITIES[quality])
