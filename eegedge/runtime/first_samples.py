"""Looks at the first samples that a classifier is given: are they volts, or is their offset too large?"""

import logging

import numpy as np

from eegedge.data.channels import microvolts_in
from eegedge.data.readers.options import ReadOptions, UnitGuard
from eegedge.runtime.model.card import Card
from eegedge.signal.faults.comparison import offset_fault

log = logging.getLogger("eegedge")

FEWEST_SAMPLES = 16  # a size can be judged from these, and no window is much shorter


class FirstSamples:
    def __init__(self, card: Card, unit: str | None) -> None:
        self._card = card
        self._guesses = unit is None
        self.scale = microvolts_in(unit or "uV")
        """Microvolts in one of the caller's units."""
        self.seen = np.empty((len(card.channels), 0))
        self.is_done = False

    def take(self, chunk: np.ndarray) -> bool:
        """Whether this chunk showed that the unit is another than was assumed. Files follow the same rule."""
        self.seen = np.hstack([self.seen, chunk])[:, -max(self._card.window, chunk.shape[1]) :]
        known = self.seen[:, np.isfinite(self.seen).all(axis=0)]
        before = self.scale
        if self._guesses and known.shape[1] >= FEWEST_SAMPLES and np.ptp(known, axis=1).any():
            guard = UnitGuard(ReadOptions())
            guard(known)
            self.scale = float(guard.scale)
            self._guesses = False
        if known.shape[1] >= self._card.window and not self._guesses:
            card = self._card
            self.is_done = True
            if fault := offset_fault(self.scale * known.mean(axis=1), card.channels, card.expectation):
                log.warning("Warning: %s", fault)
        return self.scale != before
