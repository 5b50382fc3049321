"""A short test with the person in the loop: shows cues, and judges commands as `evaluate --online` does."""

from collections.abc import Callable, Sequence

import numpy as np

from eegedge.evaluation import switch
from eegedge.evaluation.metrics import wilson_interval
from eegedge.live.outputs.base import Line, Output
from eegedge.live.recorder import Prompt, Protocol

CUES = 6
CUE_SECONDS = 5.0
PAUSE_SECONDS = 5.0
GAME_CUES = 12
GAME_PAUSE_SECONDS = 3.0
MILLISECONDS = 1000  # the unit of time here, in place of samples


class CuedTest(Output):
    """Its time is that of the decisions, from the first one on."""

    def __init__(
        self,
        classes: Sequence[str],
        show: Callable[[Prompt], None],
        finish: Callable[[switch.SwitchFigures], None],
    ) -> None:
        self._classes = list(classes)
        self._show = show
        self._finish = finish
        schedule = Protocol(classes, max(2, CUES // len(classes)), CUE_SECONDS, PAUSE_SECONDS).schedule()
        stops = np.cumsum([pause + CUE_SECONDS for _, pause in schedule]) * MILLISECONDS
        labels = np.array([self._classes.index(name) for name, _ in schedule])
        self._cues = switch.Intentions(stops - CUE_SECONDS * MILLISECONDS, stops, labels, MILLISECONDS)
        self._commands: list[switch.Command] = []
        self._began: float | None = None

    def decision(self, line: Line) -> None:
        self._began = line["time"] if self._began is None else self._began
        now = round((line["time"] - self._began) * MILLISECONDS)
        cues = self._cues
        if line["command"] in self._classes:
            self._commands.append((now, self._classes.index(line["command"])))
        total = len(cues.stops)
        done = int(np.searchsorted(cues.stops, now, "right"))
        if now < cues.stops[-1] + PAUSE_SECONDS * MILLISECONDS:
            is_cued = done < total and now >= cues.starts[done]
            self._show(Prompt(self._classes[cues.labels[done]] if is_cued else None, done, total))
            return
        rest_minutes = np.count_nonzero(~cues.are_waiting(np.arange(now))) / MILLISECONDS / 60
        self._finish(switch.summary(list(cues.judge(self._commands)), total, rest_minutes))


class SteeringGame(Output):
    """For a model with no rest: each cue is scored by the answer whose window began with it."""

    def __init__(
        self,
        classes: Sequence[str],
        window_seconds: float,
        show: Callable[[Prompt], None],
        finish: Callable[[list[tuple[str, str]]], None],
    ) -> None:
        self._cues = [name for name, _ in Protocol(classes, GAME_CUES // len(classes)).schedule()]
        self._seconds = window_seconds
        self._show = show
        self._finish = finish
        self._right: list[bool] = []
        self._cue_at: float | None = None

    def decision(self, line: Line) -> None:
        self._cue_at = line["time"] + GAME_PAUSE_SECONDS if self._cue_at is None else self._cue_at
        cue = self._cues[len(self._right)]
        total = len(self._cues)
        if line["time"] < self._cue_at + self._seconds:
            self._show(Prompt(cue if line["time"] >= self._cue_at else None, len(self._right), total))
            return
        self._right.append(line["label"] == cue)
        self._cue_at = None
        if len(self._right) == total:
            low, high = wilson_interval(right := sum(self._right), total)
            verdict = "That is better than chance." if low > 0.5 else "That could be chance, which is 50%."
            self._finish(
                [("Right", f"{right} of {total} cues (95% interval {low:.0%} to {high:.0%}). {verdict}")]
            )
