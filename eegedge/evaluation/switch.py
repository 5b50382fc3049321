"""A model as a switch: which commands its scores give under any rules, and which of those were wanted."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NotRequired, TypedDict

import numpy as np

from eegedge.evaluation.metrics import poisson_limit, wilson_interval
from eegedge.runtime.decisions.commands import CommandRules

EARLIEST = 0.5  # seconds after a cue; a command before that cannot be its answer
GRACE = 1.0  # seconds after a cue's end, in which its window may still answer it
"""A command answers a cue from this many seconds after its start, until this many after its end."""

Command = tuple[int, int]
"""The sample at which it fired, and its class."""
Judgement = tuple[str, int, float]
"""Of a command: hits, repeats, wrong or false; its sample; and a hit's delay in seconds."""


class SwitchFigures(TypedDict):
    """docs/evaluation.md defines them."""

    hits: int
    wrong: int
    repeats: int
    false: int
    cues: int
    hit_rate: float
    hit_interval: list[float]
    rest_minutes: float
    false_per_minute: float | None
    false_per_minute_at_most: float | None
    median_delay: float | None
    threshold: NotRequired[float]
    budget: NotRequired[float]
    steady_false_per_minute: NotRequired[float | None]
    curve: NotRequired[list[Any]]


@dataclass(frozen=True, eq=False)
class Scores:
    """Decisions in order, without the withheld ones."""

    samples: np.ndarray
    probabilities: np.ndarray
    fresh: np.ndarray
    """Whether each is the first after a gap or a withheld window."""
    sfreq: float
    rest: int | None

    @cached_property
    def _smoothed(self) -> dict[float, np.ndarray]:
        return {0.0: self.probabilities}

    def smoothed(self, seconds: float) -> np.ndarray:
        if seconds not in self._smoothed:
            steps = np.diff(self.samples, prepend=0) / self.sfreq
            keep = np.where(self.fresh, 0, np.exp(-steps.clip(0) / seconds)).tolist()
            rows = []
            row = [0.0] * self.probabilities.shape[1]
            for kept, new in zip(keep, self.probabilities.tolist(), strict=True):
                rows.append(row := [kept * a + (1 - kept) * b for a, b in zip(row, new, strict=True)])
            self._smoothed[seconds] = np.reshape(rows, self.probabilities.shape)
        return self._smoothed[seconds]

    def commands(self, rules: CommandRules) -> list[Command]:
        """Those of `CommandFilter`, but found run by run, which is quick enough to try many rules."""
        shares = self.smoothed(rules.smoothing)
        samples = self.samples
        if not len(samples):
            return []
        best = np.where(shares.max(axis=1) >= rules.threshold, shares.argmax(axis=1), -1)
        starts = np.flatnonzero(self.fresh | (best != np.roll(best, 1)))
        release = min(rules.release or 0, rules.threshold)
        releases = [np.append(np.flatnonzero(column < release), len(best)) for column in shares.T]
        armed_at = [0] * len(releases)
        quiet_until = -math.inf
        fired = []
        for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(best)], strict=True):
            while (label := best[start]) not in (-1, self.rest):
                begin = max(start, armed_at[label], samples.searchsorted(quiet_until))
                if (
                    begin >= stop
                    or (at := samples.searchsorted(samples[begin] + rules.dwell * self.sfreq)) >= stop
                ):
                    break
                fired.append((int(samples[at]), int(label)))
                quiet_until = samples[at] + rules.refractory * self.sfreq
                released = releases[label][releases[label].searchsorted(at, "right")]
                armed_at[label] = at + 1 if rules.release is None else released
        return fired


@dataclass(frozen=True, eq=False)
class Intentions:
    """The task cues, in order, in samples."""

    starts: np.ndarray
    stops: np.ndarray
    labels: np.ndarray
    sfreq: float

    def are_waiting(self, samples: np.ndarray) -> np.ndarray:
        """Whether a command at each sample would answer some cue."""
        begun = np.searchsorted(self.starts + EARLIEST * self.sfreq, samples, "right")
        return np.asarray(begun > np.searchsorted(np.sort(self.stops) + GRACE * self.sfreq, samples, "right"))

    def judge(self, commands: Sequence[Command]) -> Iterator[Judgement]:
        opens = self.starts + EARLIEST * self.sfreq
        closes = self.stops + GRACE * self.sfreq
        answered = set()
        for sample, label in commands:
            waiting = np.flatnonzero((opens <= sample) & (sample < closes)).tolist()
            right = [cue for cue in waiting if self.labels[cue] == label]
            if (cue := next((cue for cue in right if cue not in answered), None)) is not None:
                answered.add(cue)
                yield "hits", sample, float(sample - self.starts[cue]) / self.sfreq
            else:
                yield "repeats" if right else "wrong" if waiting else "false", sample, 0.0


def summary(judged: Sequence[Judgement], cues: int, rest_minutes: float) -> SwitchFigures:
    kinds = [kind for kind, _, _ in judged]
    hits = kinds.count("hits")
    false = kinds.count("false")
    delays = [delay for kind, _, delay in judged if kind == "hits"]
    return SwitchFigures(
        hits=hits,
        wrong=kinds.count("wrong"),
        repeats=kinds.count("repeats"),
        false=false,
        cues=cues,
        hit_rate=hits / cues,
        hit_interval=wilson_interval(hits, cues),
        rest_minutes=rest_minutes,
        false_per_minute=false / rest_minutes if rest_minutes else None,
        false_per_minute_at_most=poisson_limit(false) / rest_minutes if rest_minutes else None,
        median_delay=float(np.median(delays)) if delays else None,
    )


def switch_report(
    recordings: Sequence[tuple[Scores, Intentions]], rules: CommandRules, hop: int
) -> dict[str, Any] | None:
    """At the given rules, with a `curve` over other thresholds. None without a task cue."""
    cues = sum(len(intentions.starts) for _, intentions in recordings)
    if not cues:
        return None
    minutes = sum(int((~cued.are_waiting(s.samples)).sum()) * hop / s.sfreq for s, cued in recordings) / 60

    def at(tried: CommandRules) -> dict[str, Any]:
        judged = [entry for scores, cued in recordings for entry in cued.judge(scores.commands(tried))]
        return {**summary(judged, cues, minutes), "threshold": tried.threshold}

    tops = np.concatenate(
        [np.delete(s.probabilities, [] if s.rest is None else s.rest, 1).max(1) for s, _ in recordings]
    )
    thresholds = np.unique(
        [rules.threshold, *np.quantile(np.append(tops, 1), np.linspace(0.4, 1, 25)).clip(0.5, 1)]
    )
    curve = [at(rules.changed(threshold=float(threshold))) for threshold in thresholds]
    return at(rules) | {
        "curve": [{key: p[key] for key in ("threshold", "hit_rate", "false_per_minute")} for p in curve]
    }
