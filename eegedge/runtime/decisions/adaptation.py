"""Follows a slow drift of the logits, causally and without labels. ee_switch.h does the same.

With a rest class, each other class's margin over rest is held at its level in training. Without
one, the classes are taken to come as often as they did in training, and the mean logit is held.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from eegedge.runtime.decisions.decision import Decision

SMALLEST_PROBABILITY = 1e-30
TRIAL_SECONDS = 8.0  # what one cued decision counts for
EVEN_PRIOR = 40.0  # seconds for which the training level counts at the start: five trials
# Seconds that the estimate reaches back: a hundred trials, over which the classes even out.
EVEN_MEMORY = 800.0
REST_PRIOR = 15.0  # seconds, likewise with a rest class; rest is most of the time, so it can learn faster
REST_MEMORY = 120.0  # seconds; far longer than a held command
REST_QUANTILE = 0.25  # a low quantile of the margin hardly notices intentions that stay under the threshold
REST_DENSITY = 0.32  # of a normal distribution at that quantile; it turns a share into spreads
FARTHEST_DOWN = 2.0  # spreads
SURE = 0.8  # the probability from which a class counts as held, without a rest class
USUAL_HOLD = 5.0  # seconds; a class that is on for longer is held on purpose
LONGEST_HOLD = 300.0  # seconds; after this it is drift after all
ARRIVED_SECONDS = 2.0  # under the training level; until then, a class that is on may be drift


@dataclass(frozen=True)
class Levels:
    """Of each class, in training."""

    level: tuple[float, ...]
    """With a rest class, the lower quartile of the margin at rest. Without, the mean centred logit."""
    spread: tuple[float, ...]
    measured: bool = True

    @classmethod
    def assumed(cls, classes: int, has_rest: bool) -> "Levels":
        """For a card without levels. A switch may then become less eager, but never more."""
        return cls((-1.5 if has_rest else 0.0,) * classes, (1.0,) * classes, measured=False)


def holding_limits(has_rest: bool, threshold: float, release: float) -> tuple[float, float]:
    """The probabilities from which, and until which, a class counts as held."""
    return (threshold, min(release, threshold)) if has_rest else (SURE, SURE)


class Adapter:
    def __init__(
        self, classes: Sequence[str], rest: str | None, levels: Levels, threshold: float, release: float
    ) -> None:
        self._classes = tuple(classes)
        self._levels = levels
        self._rest = None if rest is None else self._classes.index(rest)
        self._hold_from, self._hold_until = holding_limits(rest is not None, threshold, release)
        self.reset()

    def reset(self) -> None:
        self.bias = [0.0] * len(self._classes)
        self._seconds = self._held_seconds = 0.0
        self._low_seconds = [0.0] * len(self._classes)
        self._held: int | None = None
        self._was_free = False

    def _logits(self, decision: Decision) -> list[float]:
        pairs = zip(decision.probabilities, self.bias, strict=True)
        return [math.log(max(share, SMALLEST_PROBABILITY)) - bias for share, bias in pairs]

    def corrected(self, decision: Decision) -> Decision:
        if decision.quality == "missing":
            return decision
        logits = self._logits(decision)
        top = max(logits)
        odds = [math.exp(logit - top) for logit in logits]
        total = sum(odds)
        label = decision.label and self._classes[logits.index(top)]
        return Decision(decision.sample, label, tuple([value / total for value in odds]), decision.quality)

    def __call__(self, decision: Decision, seconds: float | None = None) -> Decision:
        """Correct a decision, and then learn from it. `seconds` is the hop, or None for a cued trial."""
        corrected = self.corrected(decision)
        if decision.quality == "ok" and not self._is_held(corrected.probabilities, seconds):
            self._learn(self._logits(decision), seconds or TRIAL_SECONDS)
        return corrected

    def _is_held(self, shares: Sequence[float], seconds: float | None) -> bool:
        """A class that is on from the very start is drift; so is one that stays on for minutes."""
        if self._held is not None and shares[self._held] >= self._hold_until:
            self._held_seconds += seconds or TRIAL_SECONDS
        else:
            best = shares.index(max(shares))
            is_on = best != self._rest and shares[best] >= self._hold_from
            self._was_free = self._was_free or self._held is not None or not is_on
            self._held = best if is_on else None
            self._held_seconds = 0.0
        if self._held is None or not self._was_free or self._held_seconds > LONGEST_HOLD:
            return False
        if self._rest is not None:
            return self._low_seconds[self._held] >= ARRIVED_SECONDS
        return seconds is not None and self._held_seconds > USUAL_HOLD

    def _learn(self, logits: list[float], seconds: float) -> None:
        self._seconds += seconds
        level = self._levels.level
        spread = self._levels.spread
        if self._rest is None:
            rate = seconds / min(self._seconds + EVEN_PRIOR, EVEN_MEMORY)
            mean = sum(logits) / len(logits)
            for index, logit in enumerate(logits):
                self.bias[index] += min(rate, 1) * (logit - mean - level[index])
            return
        for index, logit in enumerate(logits):
            if index != self._rest:
                below = logit - logits[self._rest] < level[index]
                self._low_seconds[index] += seconds * below
                # The steps stay large while the margin is still far above its level.
                settled = min(self._seconds, self._low_seconds[index] / REST_QUANTILE)
                rate = min(seconds / min(settled + REST_PRIOR, REST_MEMORY), 1) / REST_DENSITY
                moved = self.bias[index] + rate * spread[index] * (REST_QUANTILE - below)
                self.bias[index] = max(moved, -FARTHEST_DOWN * spread[index] * self._levels.measured)
