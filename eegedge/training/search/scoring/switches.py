"""Judges candidates as a switch, and sets their command rules to a budget of false commands.

1. Replay the training data out of fold (replay.py), under a grid of timings and thresholds.
2. Give each command a worth: a hit earns 1, less for its delay, and a wrong or repeated one costs.
3. Blur worth and false commands over nearby thresholds, as the level at rest will move on another day.
4. Take the setting of most worth within the budget. Anything unusual must be clearly better.
5. For the figures, score each fold with the candidate and the setting that the other folds prefer.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eegedge.evaluation.metrics import ClassScores, log_softmax
from eegedge.evaluation.switch import Judgement, SwitchFigures, summary
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples
from eegedge.training.search.learners.candidates import Candidate
from eegedge.training.search.scoring.decoders import scores_of
from eegedge.training.search.scoring.replay import Replay, replay

TIMINGS = ((0.0, 0.12), (0.0, 0.0), (0.0, 0.25), (0.12, 0.12))
"""Smoothing and dwell, in seconds. The first is the usual one."""
REFRACTORY = 1.0  # seconds; nobody means two commands sooner than this
THRESHOLDS = 36  # tried for each timing
RELEASE_SHARE = 0.3  # of the way from the usual score at rest to the threshold
DRIFT = 0.25  # how far the level at rest is taken to wander between sessions, in its spreads
STEADY_ALLOWANCES = (1.5, 4.0)
"""Times the budget, in a long rest. The second is for a switch that would else catch under WEAK of cues."""
WEAK = 0.4  # of the cues; a switch that catches fewer is of no use, however quiet

# In hits.
DELAY_COST = 0.15  # hits for each second of delay
LONGEST_DELAY = 5  # seconds; a later hit is still worth a quarter
COSTS = {"wrong": 1.5, "repeats": 0.5, "false": 0.0}
FALSE_COST = 0.03  # a cue, for one false command a minute
DOUBT = 0.04  # a cue; by this, anything less usual must be better


class Setting(NamedTuple):
    """A place in the grid of rules."""

    timing: int
    threshold: int


class Pick(NamedTuple):
    merit: float
    setting: Setting


@dataclass(frozen=True, eq=False)
class ScoredSwitch:
    """One candidate's out-of-fold commands, for every timing and threshold."""

    candidate: Candidate
    examples: Examples
    logits: np.ndarray
    """`(windows, classes)`, uncalibrated."""
    rules: list[list[CommandRules]]
    """By timing, then threshold."""
    judged: list[list[list[Judgement]]]
    """Likewise: the commands, each with its fold in place of its sample."""
    blur: np.ndarray
    """`(thresholds, thresholds)`; each column averages over one threshold's neighbours."""
    gains: np.ndarray
    """`(timings, thresholds, folds)`: the commands' worth."""
    false: np.ndarray
    steady_false: np.ndarray
    """Both likewise: false commands between the cues, and in the spliced rest."""
    cues: np.ndarray
    minutes: np.ndarray
    steady_minutes: np.ndarray
    """All `(folds,)`: the task cues, and the length of each kind of rest."""

    def _false_per_minute(self, folds: np.ndarray, allowance: float) -> np.ndarray:
        """`(timings, thresholds)`: the worst of the kinds of rest that there are."""
        kinds = ((self.false, self.minutes), (self.steady_false / allowance, self.steady_minutes))
        rates = [
            counts[..., folds].sum(axis=2) / minutes[folds].sum()
            for counts, minutes in kinds
            if minutes[folds].sum()
        ]
        if not rates:
            return np.zeros(self.gains.shape[:2])
        blurred = np.max(np.array(rates) @ self.blur, axis=0)
        # A threshold so low that it never re-arms fires little. It counts as no better than a higher one.
        from_the_top = np.maximum.accumulate(blurred[:, ::-1], axis=1)
        return np.asarray(from_the_top[:, ::-1])

    def _merit(self, folds: np.ndarray, false_per_minute: np.ndarray) -> np.ndarray:
        """`(timings, thresholds)`, in hits a cue."""
        gain = self.gains[..., folds].sum(axis=2) @ self.blur / max(1, self.cues[folds].sum())
        merit = gain - FALSE_COST * false_per_minute
        merit[1:] -= DOUBT
        return np.asarray(merit)

    def choose(self, budget: float, among: np.ndarray | None = None) -> Pick:
        """The best setting within `budget` false commands a minute, by the given folds or by all."""
        folds = np.arange(len(self.cues)) if among is None else among
        strict, lenient = (self._pick(budget, folds, allowance) for allowance in STEADY_ALLOWANCES)
        commands = self.judged[strict.setting.timing][strict.setting.threshold]
        hits = sum(kind == "hits" and fold in folds for kind, fold, _ in commands)
        return strict if hits >= WEAK * self.cues[folds].sum() else Pick(strict.merit, lenient.setting)

    def _pick(self, budget: float, folds: np.ndarray, allowance: float) -> Pick:
        rates = self._false_per_minute(folds, allowance)
        merit = self._merit(folds, rates)

        def merit_within(limit: float) -> np.ndarray:
            is_allowed = rates <= np.maximum(limit, rates[:, -1:])  # the highest threshold always is
            return np.where(is_allowed, merit, -np.inf)

        # One budget's count is noisy, so larger ones have a say in the timing and the candidate.
        timing_merit = np.mean([merit_within(budget * factor).max(axis=1) for factor in (1, 2, 3)], axis=0)
        timing = int(timing_merit.argmax())
        threshold = int(merit_within(budget)[timing].argmax())
        return Pick(float(timing_merit[timing]), Setting(timing, threshold))

    def rules_at(self, setting: Setting) -> CommandRules:
        return self.rules[setting.timing][setting.threshold]

    def at(self, place: tuple[int, int]) -> SwitchFigures:
        timing, threshold = place
        figures = summary(self.judged[timing][threshold], int(self.cues.sum()), float(self.minutes.sum()))
        figures["threshold"] = self.rules[timing][threshold].threshold
        return figures


def _logit(probability: np.ndarray) -> np.ndarray:
    bounded = probability.clip(1e-6, 1 - 1e-6)
    return np.asarray(np.log(bounded / (1 - bounded)))


def _probability(logit: float) -> float:
    return float(1 / (1 + np.exp(-logit)))


def _grid(
    replayed: Replay, rest: int, timings: tuple[tuple[float, float], ...]
) -> tuple[list[list[CommandRules]], np.ndarray]:
    """The rules to try, with thresholds evenly spaced as logits; and the blur over those."""
    best_task = _logit(np.delete(replayed.scores.probabilities, rest, axis=1).max(axis=1))
    low, usual, high = np.quantile(best_task[replayed.examples.labels == rest], [0.25, 0.5, 0.75])
    levels = np.linspace(0, max(best_task.max(), 1e-3) * 1.02, THRESHOLDS)

    def rules(smoothing: float, dwell: float, level: float) -> CommandRules:
        release = min(level, usual + RELEASE_SHARE * (level - usual))
        return CommandRules(smoothing, _probability(level), dwell, REFRACTORY, _probability(release))

    width = max(DRIFT * (high - low) / 1.35, levels[1])
    blur = np.exp(-0.5 * ((levels[:, None] - levels) / width) ** 2)
    return [[rules(*timing, level) for level in levels] for timing in timings], blur / blur.sum(axis=0)


def _worth(kind: str, delay: float) -> float:
    return 1 - DELAY_COST * min(delay, LONGEST_DELAY) if kind == "hits" else -COSTS[kind]


def score_switch(dataset: Timeline, candidate: Candidate, folds: np.ndarray) -> ScoredSwitch | None:
    """`folds` has one entry a cue. None if the candidate's window leaves a class without examples."""
    if (replayed := replay(dataset, candidate, folds)) is None:
        return None
    rules, blur = _grid(replayed, dataset.rest or 0, candidate.timings or TIMINGS)
    judged = [[replayed.judged(one) for one in row] for row in rules]

    def by_fold(entries: np.ndarray) -> np.ndarray:
        return np.bincount(entries, minlength=dataset.folds.max() + 1)

    cues = by_fold(dataset.folds[dataset.cues.labels != dataset.rest])
    gains, false, steady_false = np.zeros((3, len(rules), THRESHOLDS, len(cues)))
    for timing, threshold in np.ndindex(len(rules), THRESHOLDS):
        for kind, fold, delay in judged[timing][threshold]:
            gains[timing, threshold, fold] += _worth(kind, delay)
            false[timing, threshold, fold] += kind == "false"
        steady_false[timing, threshold] = by_fold(replayed.steady_commands(rules[timing][threshold]))
    minutes_a_hop = dataset.hop / dataset.spec.sfreq / 60
    return ScoredSwitch(
        candidate,
        replayed.examples,
        replayed.logits,
        rules,
        judged,
        blur,
        gains,
        false,
        steady_false,
        cues,
        minutes=by_fold(replayed.folds[replayed.at_rest]) * minutes_a_hop,
        steady_minutes=by_fold(replayed.steady_folds) * minutes_a_hop,
    )


def best_of(
    tried: list[ScoredSwitch], budget: float, among: np.ndarray | None = None
) -> tuple[ScoredSwitch, Setting]:
    """The first candidate is the usual one."""
    picks = [scored.choose(budget, among) for scored in tried]
    merits = np.array([pick.merit for pick in picks])
    merits[1:] -= DOUBT
    best = int(merits.argmax())
    return tried[best], picks[best].setting


def _separate_windows(dataset: Timeline, scored: ScoredSwitch, fold: int) -> list[int]:
    """A fold's labelled windows that do not overlap, so that an interval may take them as trials."""
    examples = scored.examples
    model_input = scored.candidate.input
    picked: list[int] = []
    for index in np.flatnonzero((dataset.folds[examples.cues] == fold) & (examples.labels >= 0)).tolist():
        if (
            not picked
            or examples.ends[index] >= examples.ends[picked[-1]] + model_input.window - model_input.baseline
        ):
            picked.append(index)
    return picked


def nested_cv_switch(
    dataset: Timeline, tried: list[ScoredSwitch], budget: float
) -> tuple[SwitchFigures, ClassScores]:
    """As a switch, and on single windows. Each fold is scored with what the other folds prefer."""
    folds = np.arange(len(tried[0].cues))
    commands: list[Judgement] = []
    minutes = steady_false = steady_minutes = 0.0
    cues = []
    labels = []
    shares = []
    for fold in folds.tolist():
        scored, (timing, threshold) = best_of(tried, budget, folds[folds != fold])
        commands += [command for command in scored.judged[timing][threshold] if command[1] == fold]
        minutes += scored.minutes[fold]
        steady_false += scored.steady_false[timing, threshold, fold]
        steady_minutes += scored.steady_minutes[fold]
        windows = _separate_windows(dataset, scored, fold)
        cues.append(scored.examples.cues[windows])
        labels.append(scored.examples.labels[windows])
        shares.append(np.exp(log_softmax(scored.logits[windows])))
    figures = summary(commands, int(tried[0].cues.sum()), float(minutes))
    figures["steady_false_per_minute"] = float(steady_false / steady_minutes) if steady_minutes else None
    return figures, scores_of(dataset, np.concatenate(cues), np.concatenate(labels), np.concatenate(shares))
