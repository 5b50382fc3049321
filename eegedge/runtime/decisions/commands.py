"""From a stream of probabilities to commands that one can act on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from eegedge.errors import UsageError
from eegedge.runtime.decisions.decision import Decision

USUAL_RELEASE = 0.5
HIGHEST_ODDS = 15.0  # beyond these, float32 has no probability below 1


@dataclass(frozen=True)
class CommandRules:
    """When probabilities become a command.

    Examples
    --------
    >>> round(eegedge.CommandRules(threshold=0.9).changed(sensitivity=2).threshold, 2)
    0.75
    """

    smoothing: float = 0.25
    """The time constant, in seconds, of an exponential average of the probabilities."""
    threshold: float = 0.8
    """The smoothed probability that a command needs."""
    dwell: float = 0.5
    """Seconds for which a class must stay at or above the threshold."""
    refractory: float = 1.0
    """Seconds after a command in which no dwell begins."""
    release: float | None = None
    """A class that has fired waits until its probability falls below this. With None, holding it repeats."""

    def __post_init__(self) -> None:
        if not 0 <= self.threshold <= 1:
            raise UsageError(f"the threshold is a probability from 0 to 1, not {self.threshold:g}")
        if self.release is not None and not 0 < self.release <= 1:
            raise UsageError(f"the release is a probability above 0, not {self.release:g}")
        if not all(0 <= seconds < math.inf for seconds in (self.smoothing, self.dwell, self.refractory)):
            raise UsageError("smoothing, dwell and refractory are seconds, and cannot be negative")

    def changed(
        self, repeat: bool | None = None, sensitivity: float | None = None, **values: float | None
    ) -> "CommandRules":
        """With the values that are not None. `repeat` says whether holding a class fires it again.

        sensitivity: at 2, half the evidence fires a command, and at 0.5 it takes twice as much.
        """
        rules = replace(self, **{name: value for name, value in values.items() if value is not None})
        if sensitivity not in (None, 1):
            rules = replace(rules, threshold=_threshold_for(rules.threshold, sensitivity or 0))
        if repeat is False and rules.release is None:
            return replace(rules, release=USUAL_RELEASE)
        return replace(rules, release=None) if repeat else rules


def _threshold_for(threshold: float, sensitivity: float) -> float:
    """The evidence is the threshold's log-odds. One that is next to none can still be raised."""
    if not 0.1 <= sensitivity <= 10:
        raise UsageError(f"the sensitivity is from 0.1 to 10, where 1 changes nothing; not {sensitivity:g}")
    odds = math.log(max(threshold, 1e-9) / max(1 - threshold, 1e-9))
    odds += (1 / sensitivity - 1) * (max(odds, 0) if sensitivity > 1 else max(odds, 1))
    return 1 / (1 + math.exp(-min(odds, HIGHEST_ODDS)))


class CommandFilter:
    """Smooths decisions, and fires a class once it has dwelt above the threshold.

    The rest class never fires. A withheld decision starts smoothing and dwell afresh, and releases nothing.

    Parameters
    ----------
    classes, sfreq
        The model's.
    rules : CommandRules, optional
        By default the usual ones.
    rest : str, optional
        The name of its rest class, if it has one.

    Examples
    --------
    >>> commands = eegedge.CommandFilter(["rest", "go"], 250, eegedge.CommandRules(dwell=0), rest="rest")
    >>> commands.update(eegedge.Decision(750, "go", (0.1, 0.9), "ok"))
    'go'
    """

    def __init__(
        self, classes: Sequence[str], sfreq: float, rules: CommandRules | None = None, rest: str | None = None
    ) -> None:
        self.rules = rules or CommandRules()
        self._classes = tuple(classes)
        self._sfreq = sfreq
        self._rest = rest
        self._quiet_until = -math.inf
        self._last_sample = self._candidate_since = 0
        self._held: list[int] = []
        self.interrupt()

    def interrupt(self) -> None:
        """Forget the evidence so far, as after a gap. The refractory period runs on."""
        self.smoothed: Sequence[float] | None = None
        self._candidate: str | None = None

    def update(self, decision: Decision) -> str | None:
        """Take the next decision, and return the class that fires, or None."""
        if decision.label is None:
            self.interrupt()
            return None
        self.smoothed = smoothed = self._smooth(decision)
        self._last_sample = now = decision.sample
        top = max(smoothed)
        best = self._classes[index := smoothed.index(top)]
        if self._held:
            release = min(self.rules.release or 0, self.rules.threshold)
            self._held = [held for held in self._held if smoothed[held] >= release]
        if top < self.rules.threshold or best == self._rest or now < self._quiet_until or index in self._held:
            self._candidate = None
            return None
        if best != self._candidate:
            self._candidate = best
            self._candidate_since = now
        if now - self._candidate_since < self.rules.dwell * self._sfreq:
            return None
        self._candidate, self._quiet_until = None, now + self.rules.refractory * self._sfreq
        if self.rules.release is not None:
            self._held.append(index)
        return best

    def _smooth(self, decision: Decision) -> Sequence[float]:
        if self.smoothed is None or not self.rules.smoothing:
            return tuple(decision.probabilities)
        keep = math.exp(-max(0, decision.sample - self._last_sample) / self._sfreq / self.rules.smoothing)
        pairs = zip(self.smoothed, decision.probabilities, strict=True)
        return [keep * old + (1 - keep) * new for old, new in pairs]
