"""From blocks of signal to decisions, truths and commands. Every source and `evaluate` come this way."""

import bisect
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from eegedge.data.event_names import REST_WORD, class_of_event
from eegedge.data.recording import Block
from eegedge.runtime.classifier import StreamClassifier
from eegedge.runtime.decisions.commands import CommandFilter, CommandRules
from eegedge.runtime.decisions.decision import Decision
from eegedge.signal.faults.kinds import SPOILING, Fault


class Outcome(NamedTuple):
    decision: Decision
    truth: str | None
    command: str | None

    def is_right(self, classes: Sequence[str]) -> bool | None:
        """Whether the most probable class is the true one, withheld or not. None where nobody can tell."""
        if self.truth is None or self.decision.quality == "missing":
            return None
        return self.decision.best(classes) == self.truth

    def as_json(self, classes: Sequence[str], sfreq: float) -> dict[str, Any]:
        decision = self.decision
        line = {
            "sample": decision.sample,
            "time": decision.sample / sfreq,
            "label": decision.label,
            "probabilities": dict(zip(classes, decision.probabilities, strict=True)),
            "quality": decision.quality,
            "command": self.command,
        }
        return line if self.truth is None else line | {"truth": self.truth}


@dataclass(frozen=True)
class Cue:
    start: int
    stop: int
    label: str | None = None
    marker: str = ""
    """The event as the source named it."""


class DecisionPipeline:
    """Adds to each decision the true class, where the events tell it, and the command.

    With `trigger`, there is one decision a cue, on the window that training would have cut.
    """

    def __init__(
        self,
        classifier: StreamClassifier,
        rules: CommandRules | None = None,
        trigger: bool = False,
        events: dict[str, str] | None = None,
    ) -> None:
        self.classifier = classifier
        self._trigger = trigger
        card = classifier.card
        self._events = events or card.events
        self.change_rules(rules or card.command_rules)
        self._failed: set[str | None] = set()
        self.smoothed: Sequence[float] | None = None
        """The latest outcome's probabilities as the command rules see them; None if it was withheld."""
        self._cues: list[Cue] = []
        self._due: deque[tuple[int, Cue]] = deque()
        self.answering: Cue | None = None
        """With `trigger`, the cue of the latest decision."""
        self._rest_is_marked = card.rest_class in self._events.values()
        self._seen_cue = False
        self.missed_cues = self.cues_seen = 0

    def change_rules(self, rules: CommandRules) -> None:
        """From the next decision on. The evidence so far is forgotten."""
        self.rules, self._commands = rules, self.classifier.command_filter(rules)
        # A cue-locked trial stands alone: of the rules, only the threshold applies.
        self._trial_rules = replace(rules, smoothing=0, dwell=0, refractory=0)
        if self.classifier.card.steers and rules.threshold == 1:
            self._trial_rules = replace(self._trial_rules, threshold=0.5)
        self.classifier.adapt_for(rules)

    def note_faults(self, present: Sequence[Fault]) -> None:
        """While a failed electrode is not filled in, nothing fires, even on a window that passes the gate."""
        self._failed = {fault.channel for fault in present if fault.kind in SPOILING and self.classifier.gate}

    def _outcome(self, commands: Any, decision: Decision, truth: str | None) -> Outcome:
        is_spoiled = self._failed and self._failed != {self.classifier.filled}
        judged = decision._replace(label=None) if is_spoiled else decision
        command = commands.update(judged)
        self.smoothed = None if judged.label is None else commands.smoothed
        return Outcome(decision, truth, command)

    def start_afresh(self) -> None:
        self.begin(Block(np.empty((0, 0)), after_gap=True))
        self.classifier.forget_drift()
        self._commands = self.classifier.command_filter(self.rules)
        self.missed_cues += len(self._due)
        self._cues = []
        self._due = deque()
        self._seen_cue = False
        self.answering = None
        self._failed = set()

    def cues_in(self, block: Block) -> list[Cue]:
        card = self.classifier.card
        cues = []
        for event in block.events:
            label = class_of_event(event.label, self._events, card.classes)
            # A model from trial files knows no event names, so then any marker may trigger it.
            if label is not None or (self._trigger and not self._events):
                length = max(event.duration, card.offset_samples + card.window)
                cues.append(Cue(event.sample, event.sample + length, label, event.label))
        return cues

    @property
    def samples_wanted(self) -> int:
        """How many more samples bring the next decision."""
        if not self._trigger:
            return int(self.classifier.engine.until_decision)
        return max(1, self._due[0][0] - self.classifier.samples) if self._due else self.classifier.hop

    def __call__(self, block: Block) -> Iterator[Outcome]:
        self.begin(block)
        return self.classify(block.data)

    def begin(self, block: Block) -> None:
        """Take note of a block's gap and events. Its samples follow through `classify` or `skip`."""
        if block.after_gap:
            self.classifier.restart()
            self._commands.interrupt()
        if block.events:
            self._note_cues(self.cues_in(block))

    def classify(self, data: np.ndarray) -> Iterator[Outcome]:
        if self._trigger:
            yield from self._triggered(data)
            return
        for decision in self.classifier.push(data):
            yield self._outcome(self._commands, decision, self._truth(decision))

    def skip(self, data: np.ndarray) -> int:
        """Returns how many decisions were passed over."""
        skipped = self.classifier.skip(data)
        if self._trigger:
            skipped = 0
            while self._due and self._due[0][0] <= self.classifier.samples:
                self._due.popleft()
                skipped += 1
        return skipped

    def trial(self, data: np.ndarray, truth: str | None, end: int | None = None) -> Outcome:
        return self.trial_outcome(self.classifier.classify_trial(data, end), truth)

    def trial_outcome(self, decision: Decision, truth: str | None) -> Outcome:
        card = self.classifier.card
        commands = CommandFilter(card.classes, card.sfreq, self._trial_rules, card.silent_class)
        return self._outcome(commands, decision, truth)

    def _note_cues(self, cues: list[Cue]) -> None:
        card = self.classifier.card
        self.cues_seen += len(cues)
        for cue in sorted(cues, key=lambda cue: cue.start):
            if self._trigger:
                self._due.append((cue.start + card.offset_samples + card.window, cue))
            else:
                bisect.insort(self._cues, cue, key=lambda cue: cue.start)

    def _triggered(self, data: np.ndarray) -> Iterator[Outcome]:
        while self._due and self._due[0][0] <= self.classifier.samples + data.shape[1]:
            end, cue = self._due.popleft()
            count = end - self.classifier.samples
            decision = None
            if count >= 0:
                self.classifier.skip(data[:, :count])
                data = data[:, count:]
                decision = self.classifier.decide()
            if decision is None:
                self.missed_cues += 1
            else:
                self.answering = cue
                outcome = self.trial_outcome(decision, cue.label)
                # A model that steers has no class for rest, and would answer this cue with a guess.
                asks_for_rest = cue.label is None and REST_WORD.fullmatch(cue.marker)
                is_unmeant = self.classifier.card.steers and asks_for_rest
                yield outcome._replace(command=None) if is_unmeant else outcome
        self.classifier.skip(data)
        if self._due:
            self.classifier.engine.work_ahead(self._due[0][0] - self.classifier.samples)

    def _truth(self, decision: Decision) -> str | None:
        """The class being performed at the window's centre."""
        centre = decision.sample - self.classifier.card.centre
        current = None
        while self._cues and self._cues[0].start <= centre:
            current = self._cues.pop(0)
            self._seen_cue = True
        if current and centre < current.stop:
            self._cues.insert(0, current)
            return current.label
        return self.classifier.card.rest_class if self._seen_cue and not self._rest_is_marked else None
