"""Accuracy as it will be live: the data is replayed through `StreamClassifier` and the command rules."""

import bisect
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from itertools import pairwise
from os import PathLike
from typing import Any, Unpack

import numpy as np

from eegedge.data.datasets import evaluation_sources, labelled_for, open_for, usable, window_start
from eegedge.data.input_spec import InputSpec
from eegedge.data.marks import warn_if_trained_on, with_mark
from eegedge.data.readers.options import ReadOptions
from eegedge.data.recording import SignalStream
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError
from eegedge.evaluation import metrics
from eegedge.evaluation.agreement import Agreement
from eegedge.evaluation.offline import CueOptions, spec_for_evaluation
from eegedge.evaluation.switch import Intentions, Scores, switch_report
from eegedge.flags import Options, build, checks_keywords
from eegedge.keywords import OnlineKeywords
from eegedge.runtime.classifier import StreamClassifier
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.decisions.options import DecisionOptions
from eegedge.runtime.decisions.pipeline import Cue, DecisionPipeline, Outcome
from eegedge.runtime.model.card import OPTIMISTIC
from eegedge.signal.faults.history import History
from eegedge.signal.faults.watch import Watch
from eegedge.text import listing


@dataclass
class Replay:
    """One recording, or one trial, as the classifier met it."""

    continuous: bool
    outcomes: list[Outcome] = field(default_factory=list)
    cues: list[Cue] = field(default_factory=list)

    def between(self, start: int, stop: int) -> list[Outcome]:
        """The outcomes whose windows end after `start`, up to and including `stop`."""
        first, last = (
            bisect.bisect_right(self.outcomes, at, key=lambda o: o.decision.sample) for at in (start, stop)
        )
        return self.outcomes[first:last]


def _replay_stream(stream: SignalStream, pipeline: DecisionPipeline, faults: History) -> Replay:
    replay = Replay(continuous=True)
    card = pipeline.classifier.card
    watch = Watch(card.channels, card.sfreq, card.expectation)
    pipeline.classifier.reset()
    for block in stream.blocks:
        replay.cues += pipeline.cues_in(block)
        pipeline.begin(block)
        data = block.data
        after_gap = block.after_gap
        while count := min(pipeline.samples_wanted, card.default_hop, data.shape[1]):  # as `stream` does
            replay.outcomes += pipeline.classify(data[:, :count])
            faults.follow(watch, data[:, :count], after_gap)
            pipeline.note_faults(watch.faults)
            data = data[:, count:]
            after_gap = False
    return replay


def _replay_trials(
    trials: Trials, spec: InputSpec, classifier: StreamClassifier, rules: CommandRules
) -> list[Replay]:
    """The window slides for the accuracy over time. As in `stream`, only the trained one can fire."""
    length = trials.data.shape[2]
    replays = []
    classifier.expect(trials)
    pipeline = DecisionPipeline(classifier, rules)
    start = window_start(length, spec, trials.cue_offset)
    adapter = classifier.adapter
    for data, label, new_day in zip(trials.data, trials.labels, trials.new_day, strict=True):
        truth = spec.classes[label] if label >= 0 else None
        if new_day:
            classifier.forget_drift()
        classifier.engine.restart(0)
        samples = classifier.begin_trial(data)
        end = start + spec.window
        slid = classifier.engine.push(samples[:, :end])
        cued = classifier.engine.decide()
        slid += classifier.engine.push(samples[:, end:])
        outcomes = {d.sample: Outcome(adapter.corrected(d) if adapter else d, truth, None) for d in slid}
        if cued:
            outcomes[end] = pipeline.trial_outcome(adapter(cued) if adapter else cued, truth)
        cues = [Cue(start - spec.offset, length, truth)] if truth else []
        replays.append(Replay(False, [outcomes[sample] for sample in sorted(outcomes)], cues))
    return replays


@checks_keywords(Options(DecisionOptions, CueOptions, ReadOptions))
def evaluate_online(
    model: str | PathLike[str], data: Any, **options: Unpack[OnlineKeywords]
) -> dict[str, Any]:
    """Replay `data` with a sliding window and the command rules, as it will be live.

    Parameters
    ----------
    model : path
        A run, a bundle or a file from one.
    data : object
        As for `evaluate`.
    **options
        The flags of the matching command, with underscores.

    Returns
    -------
    dict
        The report. docs/evaluation.md defines each of its figures.

    Examples
    --------
    >>> report = eegedge.evaluate_online("bundle", "recording.npz", threshold=0.9)
    >>> report["trials"], report["rules"]["threshold"]
    (40, 0.9)
    """
    cues = build(CueOptions, options)
    reading = build(ReadOptions, options)
    classifier, used = build(DecisionOptions, options).open(model)
    spec = spec_for_evaluation(classifier.card, cues.events, cues.offset)
    seen = []
    faults = History(tells=False)

    def replay(source: Any, name: str) -> list[Replay]:
        opened, mark = with_mark(open_for(source, spec, reading, reading.channels))
        seen.append(warn_if_trained_on(name, mark, spec.trained_on))
        if isinstance(opened, Trials):
            return _replay_trials(labelled_for(opened, spec, pick=bool(cues.events)), spec, classifier, used)
        return [_replay_stream(opened, DecisionPipeline(classifier, used, events=dict(spec.events)), faults)]

    replays = [one for several in usable(evaluation_sources(data, reading), replay) for one in several]
    return _report(replays, spec, classifier) | {
        "rules": vars(used),
        "switch": switch_report(
            [_as_switch(r, classifier) for r in replays if r.continuous and r.outcomes], used, classifier.hop
        ),
        "faults": faults.summary(),
        "is_switch": classifier.card.rest_class is not None,
        "backend": classifier.backend,
        "trained_on_this": any(seen),
    }


def _as_switch(replay: Replay, classifier: StreamClassifier) -> tuple[Scores, Intentions]:
    card = classifier.card
    labelled = [outcome.decision for outcome in replay.outcomes if outcome.decision.label is not None]
    samples = np.array([decision.sample for decision in labelled], int)
    shares = np.reshape([decision.probabilities for decision in labelled], (-1, len(card.classes)))
    fresh = np.diff(samples, prepend=-classifier.hop) != classifier.hop
    rest = None if card.rest_class is None else card.classes.index(card.rest_class)
    cues = [
        (c.start, c.stop, card.classes.index(str(c.label))) for c in replay.cues if c.label != card.rest_class
    ]
    starts, stops, labels = np.reshape(sorted(cues), (-1, 3)).T
    return Scores(samples, shares, fresh, card.sfreq, rest), Intentions(starts, stops, labels, card.sfreq)


def _report(replays: list[Replay], spec: InputSpec, classifier: StreamClassifier) -> dict[str, Any]:
    hop = classifier.hop
    trained_at = spec.offset + spec.window
    tasks = [(replay, cue) for replay in replays for cue in replay.cues if cue.label != spec.rest]
    # A trial is judged by the decision nearest to the window that training would have cut.
    judged = [
        (replay, cue, min(near, key=lambda outcome: abs(outcome.decision.sample - cue.start - trained_at)))
        for replay, cue in tasks
        if (near := replay.between(cue.start + trained_at - hop, cue.start + trained_at + hop - 1))
    ]
    judged = [entry for entry in judged if entry[2].decision.quality != "missing"]
    if not judged:
        raise EegEdgeError(
            f"the data has no complete trial of {listing(spec.classes)}; name its events with --events"
        )
    tasks = [(replay, cue) for replay, cue, _ in judged]
    agreement = Agreement.of((outcome._replace(truth=cue.label) for _, cue, outcome in judged), spec.classes)
    correct = agreement.correct
    labels = [cue.label for _, cue in tasks]
    outcomes = [outcome for replay in replays for outcome in replay.outcomes]
    periods = [b.start - a.start for (r, a), (s, b) in pairwise(tasks) if r is s]
    trial_seconds = float(np.median(periods) if periods else trained_at) / spec.sfreq
    return {
        **agreement.figures(),
        "trials": len(judged),
        "interval": metrics.wilson_interval(correct, len(judged)),
        "chance": max(map(labels.count, set(labels))) / len(labels),
        "classes": list(spec.classes),
        "hop": hop,
        "trained_at_seconds": trained_at / spec.sfreq,
        "windows": len(outcomes),
        "withheld": sum(outcome.decision.label is None for outcome in outcomes),
        **Agreement.of(outcomes, spec.classes).figures("window_accuracy"),
        "commands": dict(Counter(outcome.command for outcome in outcomes if outcome.command is not None)),
        "accuracy_by_time": _accuracy_by_time(tasks, spec, hop),
        "first_correct_decision": _first_correct(tasks, spec, as_command=False),
        "first_correct_command": _first_correct(tasks, spec, as_command=True),
        "seconds_per_trial": trial_seconds,
        "bits_per_minute": metrics.bits_per_decision(correct / len(judged), max(2, len(set(labels))))
        * 60
        / trial_seconds,
        **_false_activations(replays, spec, hop),
        "warning": OPTIMISTIC if classifier.card.optimistic else None,
        "decisions": [outcome.as_json(spec.classes, spec.sfreq) for outcome in outcomes],
    }


def _answer_time(cue: Cue, spec: InputSpec) -> int:
    """Until this sample, a window's centre lies in the trial, so its decision answers that cue."""
    return cue.stop + (spec.window - spec.baseline) // 2


def _accuracy_by_time(tasks: list[tuple[Replay, Cue]], spec: InputSpec, hop: int) -> list[dict[str, Any]]:
    hits = defaultdict(list)
    for replay, cue in tasks:
        for decision, _, _ in replay.between(cue.start - 1, _answer_time(cue, spec)):
            hits[(decision.sample - cue.start) // hop].append(
                (decision.sample - cue.start, decision.best(spec.classes) == cue.label)
            )
    points = []
    for _, pairs in sorted(hits.items()):
        if 2 * len(pairs) >= len(tasks):  # a time that few trials reach says little
            since, right = np.array(pairs).T
            points.append(
                {
                    "seconds": float(since.mean() / spec.sfreq),
                    "accuracy": float(right.mean()),
                    "trials": len(pairs),
                    "interval": metrics.wilson_interval(int(right.sum()), len(pairs)),
                }
            )
    return points


def _first_correct(tasks: list[tuple[Replay, Cue]], spec: InputSpec, as_command: bool) -> dict[str, Any]:
    seconds = []
    for replay, cue in tasks:
        # Before the cue offset has passed, a right answer can only be luck.
        for decision, _, command in replay.between(
            cue.start + max(spec.offset + spec.baseline, 0), _answer_time(cue, spec)
        ):
            if (command if as_command else decision.label) == cue.label:
                seconds.append((decision.sample - cue.start) / spec.sfreq)
                break
    median = float(np.median(seconds)) if seconds else None
    return {"median_seconds": median, "share_of_trials": len(seconds) / len(tasks), "seconds": seconds}


def _false_activations(replays: list[Replay], spec: InputSpec, hop: int) -> dict[str, Any]:
    """Commands at rest: after the first cue, while no trial is waiting for its answer."""
    resting: list[Outcome] = []
    for replay in (replay for replay in replays if replay.continuous and replay.cues):
        busy = [replace(cue, stop=_answer_time(cue, spec)) for cue in replay.cues if cue.label != spec.rest]
        starts = [cue.start for cue in busy] + [2**62]
        for start, stop in zip([replay.cues[0].start] + [cue.stop for cue in busy], starts, strict=True):
            resting += replay.between(start, stop)
    seconds = len(resting) * hop / spec.sfreq
    count = sum(outcome.command is not None for outcome in resting)
    return {
        "rest_seconds": seconds,
        "false_activations": count,
        "false_activations_per_minute": 60 * count / seconds if seconds else None,
    }
