"""A candidate's out-of-fold scores as a live stream would have them, and the commands that they give.

The training recordings are replayed whole, with each stretch scored by a fit that has not seen it.
Between cues, rest is short and rhythms rebound, which makes it look easier than a long rest will be.
So a model that compares with the time before is also given all the settled rest, spliced together,
and each cue as if it had come after such rest.
"""

from dataclasses import dataclass

import numpy as np

from eegedge.evaluation.metrics import log_softmax
from eegedge.evaluation.switch import Intentions, Judgement, Scores
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.training.search.dataset.order import after_rest, settled_columns
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples, every_hop
from eegedge.training.search.learners.band_power import FittedBandPower
from eegedge.training.search.learners.base import Fitted
from eegedge.training.search.learners.candidates import Candidate
from eegedge.training.search.scoring.out_of_fold import out_of_fold, temperature_of


@dataclass(frozen=True, eq=False)
class Replay:
    examples: Examples
    """One window a hop."""
    logits: np.ndarray
    """`(windows, classes)`, uncalibrated."""
    scores: Scores
    intentions: Intentions
    folds: np.ndarray
    """`(windows,)`"""
    at_rest: np.ndarray
    """`(windows,)`: whether a command there would be a false one."""
    steady: Scores
    """Of the spliced rest."""
    steady_folds: np.ndarray
    """`(steady windows,)`"""

    def judged(self, rules: CommandRules) -> list[Judgement]:
        """Each command, with its fold in place of its sample."""
        found = []
        for kind, sample, delay in self.intentions.judge(self.scores.commands(rules)):
            window = self.examples.ends.searchsorted(sample)
            # Time that is neither a cue nor known to be rest says nothing about false commands.
            if kind != "false" or self.at_rest[window]:
                found.append((kind, int(self.folds[window]), delay))
        return found

    def steady_commands(self, rules: CommandRules) -> np.ndarray:
        """The fold of each command in the spliced rest."""
        samples = [sample for sample, _ in self.steady.commands(rules)]
        return np.asarray(self.steady_folds[self.steady.samples.searchsorted(samples)])


def _intentions(dataset: Timeline, chosen: np.ndarray) -> Intentions:
    cues = dataset.cues.take(chosen)
    return Intentions(cues.starts, cues.stops, cues.labels, dataset.spec.sfreq)


def _known_as_rest(dataset: Timeline, ends: np.ndarray) -> np.ndarray:
    if dataset.pauses_are_rest:
        return np.ones(len(ends), bool)
    return _intentions(dataset, dataset.cues.labels == dataset.rest).are_waiting(ends)


def _scores(dataset: Timeline, ends: np.ndarray, logits: np.ndarray) -> Scores:
    after_break = np.diff(ends, prepend=-dataset.hop) != dataset.hop
    return Scores(ends, np.exp(log_softmax(logits)), after_break, dataset.spec.sfreq, dataset.rest)


def replay(dataset: Timeline, candidate: Candidate, folds: np.ndarray) -> Replay | None:
    """`folds` has one entry a cue. None if the candidate's window leaves a class without examples."""
    examples = every_hop(dataset, candidate.input)
    classes = len(dataset.spec.classes)
    known = examples.labels >= 0
    if len(set(examples.labels[known])) < classes:
        return None
    tasks = _intentions(dataset, dataset.cues.labels != dataset.rest)

    columns = settled_columns(dataset) if candidate.input.baseline else np.empty(0, int)
    last_columns = np.arange(candidate.input.window // dataset.stride, len(columns), 2)
    nearest_window = np.searchsorted(examples.ends, columns[last_columns]).clip(max=len(examples.ends) - 1)
    steady_logits = np.zeros((len(last_columns), classes))

    cued = after_rest(dataset, examples.ends, candidate.input.window)
    spliced_cues: list[tuple[np.ndarray, np.ndarray]] = []

    def score_splices(fitted: Fitted, held_out: np.ndarray) -> None:
        if candidate.input.baseline and isinstance(fitted, FittedBandPower):
            at_rest = held_out[nearest_window]
            in_cue = held_out & (cued.last >= 0)
            steady_logits[at_rest] = fitted.spliced_logits(columns, last_columns[at_rest])
            spliced_cues.append((in_cue, fitted.spliced_logits(cued.columns, cued.last[in_cue])))

    logits = out_of_fold(dataset, candidate, examples, folds, score_splices)
    for in_cue, spliced in spliced_cues:
        logits[in_cue] = spliced
    temperature = temperature_of(logits[known], examples.labels[known])
    steady_ends = dataset.hop * np.arange(1, len(last_columns) + 1)
    window_folds = dataset.folds[examples.cues]
    return Replay(
        examples=examples,
        logits=logits,
        scores=_scores(dataset, examples.ends, logits / temperature),
        intentions=tasks,
        folds=window_folds,
        at_rest=~tasks.are_waiting(examples.ends) & _known_as_rest(dataset, examples.ends),
        steady=_scores(dataset, steady_ends, steady_logits / temperature),
        steady_folds=window_folds[nearest_window],
    )
