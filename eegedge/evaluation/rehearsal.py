"""Sends some trials through the live path, and compares its answers with those that were scored."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegedge.data.cutting import filter_recording
from eegedge.data.datasets import fitted_to, labelled_for, trials_of, window_start
from eegedge.data.event_names import class_of_event
from eegedge.data.readers.folders import quietly
from eegedge.data.recording import Recording
from eegedge.data.trials import Trials
from eegedge.runtime.backends.windowed import Forward, WindowedEngine
from eegedge.runtime.model.card import Card

MOST_TRIALS = 160  # shows a loss of a tenth, and takes a fraction of a second
LEAD_IN_SECONDS = 4.0  # in which a high-pass at 0.5 Hz settles
NOTICEABLE_LOSS = 0.03  # of the accuracy


@dataclass(frozen=True, eq=False)
class Rehearsal:
    labels: np.ndarray
    scored: np.ndarray
    live: np.ndarray
    """Both are the classes that were answered."""

    def _accuracy(self, answers: np.ndarray) -> float:
        return float(np.mean([np.mean(answers[self.labels == one] == one) for one in np.unique(self.labels)]))

    @property
    def loss(self) -> float:
        """Of balanced accuracy."""
        return self._accuracy(self.scored) - self._accuracy(self.live)

    @property
    def agrees(self) -> bool:
        """Unless more answers went wrong than right, by over twice the noise (McNemar)."""
        was_right = self.scored == self.labels
        is_right = self.live == self.labels
        lost = int((was_right & ~is_right).sum())
        gained = int((is_right & ~was_right).sum())
        return self.loss < NOTICEABLE_LOSS or lost - gained <= 2 * (lost + gained) ** 0.5

    def figures(self, is_held_out: bool) -> dict[str, Any]:
        return {
            "trials": len(self.labels),
            "is_held_out": is_held_out,
            "same_answers": float(np.mean(self.scored == self.live)),
            "scored_accuracy": self._accuracy(self.scored),
            "live_accuracy": self._accuracy(self.live),
            "agrees": self.agrees,
        }


def _answer(engine: WindowedEngine) -> int:
    decision = engine.decide()
    return int(np.argmax(decision.probabilities)) if decision else -1


def _of_trials(card: Card, forward: Forward, trials: Trials, scored_as: Card) -> Rehearsal | None:
    """A stream has a past, and its filter never passes a trial by. Each trial's mirror image is that past."""
    spec = scored_as.input_spec()
    fitted = fitted_to(
        trials.take(np.arange(0, len(trials), len(trials) // MOST_TRIALS + 1)), spec, None, None
    )
    assert isinstance(fitted, Trials)
    trials = labelled_for(fitted, spec, pick=True)
    if not len(trials):
        return None
    windows = trials_of(trials, replace(spec, events={}), "the rehearsal")[0]
    end = window_start(trials.data.shape[2], spec, trials.cue_offset) + card.window
    engine = WindowedEngine(forward, card, card.window, gate=False)
    live = []
    for trial, is_new_day in zip(trials.data, trials.new_day, strict=True):
        if is_new_day:
            engine.forget()
        engine.restart(0)
        engine.skip(np.pad(trial[:, :end], [(0, 0), (round(LEAD_IN_SECONDS * card.sfreq), 0)], "reflect"))
        live.append(_answer(engine))
    return Rehearsal(trials.labels, forward(windows.data).argmax(axis=1), np.array(live))


def _of_recording(card: Card, forward: Forward, recording: Recording, scored_as: Card) -> Rehearsal | None:
    start, stop = max(recording.segments, key=lambda segment: segment[1] - segment[0])
    named = (
        (event.sample, class_of_event(event.label, card.events, card.classes)) for event in recording.events
    )
    cues = sorted(
        (at + card.offset_samples + card.window - start, name) for at, name in named if name in card.classes
    )
    cues = [(end, name) for end, name in cues if card.window <= end <= stop - start][:MOST_TRIALS]
    if not cues:
        return None
    raw = np.ascontiguousarray(recording.data[:, start : start + cues[-1][0]], float)
    prepared = filter_recording(Recording(raw, card.sfreq, card.channels), scored_as.preprocessing).data
    windows = np.array([prepared[:, end - card.window : end] for end, _ in cues], np.float32)
    engine = WindowedEngine(forward, card, card.window, gate=False)
    live = []
    for end, _ in cues:
        engine.skip(raw[:, engine.samples : end])
        live.append(_answer(engine))
    is_whole = np.isfinite(windows).all(axis=(1, 2))
    if not is_whole.any():
        return None
    labels = np.array([card.classes.index(name) for _, name in cues])
    return Rehearsal(labels[is_whole], forward(windows[is_whole]).argmax(axis=1), np.array(live)[is_whole])


def rehearse(
    card: Card, forward: Forward, signal: Recording | Trials, scored_as: Card | None = None
) -> Rehearsal | None:
    """None if the signal has no trial. scored_as: the card that was scored, if the live one differs."""
    rows = [signal.channels.index(name) for name in card.channels]
    signal = replace(signal, data=signal.data[..., rows, :], channels=card.channels)
    with quietly():
        if isinstance(signal, Trials):
            return _of_trials(card, forward, signal, scored_as or card)
        return _of_recording(card, forward, signal, scored_as or card)
