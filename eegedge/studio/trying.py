"""The Try step: a switch that runs on the source, with its sensitivity, its keys and a cued test."""

from dataclasses import asdict
from pathlib import Path

from eegedge.data import simulate
from eegedge.data.channels import montage_for
from eegedge.data.conform import Conformer
from eegedge.errors import EegEdgeError
from eegedge.evaluation.wording import switch_lines
from eegedge.live.acquisition import Acquisition
from eegedge.live.cued_test import CuedTest, SteeringGame
from eegedge.live.outputs import KeyOutput, Line, Output
from eegedge.live.outputs.page_view import PageView, describe_model
from eegedge.live.recorder import Prompt
from eegedge.live.running import Session
from eegedge.live.sources import LiveSource
from eegedge.live.sources.replayed import ReplayedFile
from eegedge.live.sources.simulated import SimulatedHeadset
from eegedge.moved import names_that_left
from eegedge.page.feed import Feed
from eegedge.runtime.classifier import StreamClassifier
from eegedge.runtime.decisions.pipeline import DecisionPipeline
from eegedge.runtime.model import runs

ACTING_SECONDS = 4.0
STEERING_THRESHOLD = 0.8


def lights_of(classes: list[str]) -> dict[str, float]:
    """The frequency of each class that is named like `13hz`."""
    return {name: float(found[1]) for name in classes if (found := simulate.FLICKER.search(name.lower()))}


class LiveSwitch(Output):
    def __init__(self, feed: Feed, source: LiveSource, run: Path, model: Path) -> None:
        self._feed = feed
        self._source = source
        self._model = model
        self.run = run
        self._pipeline = DecisionPipeline(StreamClassifier(model))
        self.card = self._pipeline.classifier.card
        self.sensitivity = 1.0
        self.bindings = list[str]()
        self.tasks = [name for name in self.card.classes if name != self.card.rest_class]
        self._montage = montage_for(self.card.channels, source.channels, None)
        self._runs = {1.0: run}
        """By the sensitivity that they were saved with."""
        self._keys: KeyOutput | None = None
        self._test: CuedTest | SteeringGame | None = None
        self._acts_until = 0.0

    def describe(self) -> None:
        card = self.card
        rules = self._pipeline.rules
        saved = self._runs.get(self.sensitivity)
        lights = lights_of(self.tasks)
        model = describe_model(card, rules.threshold, card.felt_delay(rules))
        self._feed.update(
            model=model
            | {"sensitivity": self.sensitivity, "run": saved and saved.as_posix(), "lights": lights}
        )

    def follow(self, acquisition: Acquisition) -> None:
        if isinstance(self._source, SimulatedHeadset):
            self._source.actions = simulate.actions_for(self.tasks, self.card.network)
        self._pipeline.start_afresh()
        conformer = Conformer(self._montage, self._source.sfreq, self.card.sfreq)
        Session(self._pipeline, [PageView(self._feed), self]).follow(acquisition, conformer)

    def decision(self, line: Line) -> None:
        if self._acts_until and line["time"] > self._acts_until:
            self.act(None)
        for output in filter(None, (self._keys, self._test)):
            output.decision(line)

    def act(self, name: str | None, seconds: float = ACTING_SECONDS) -> None:
        """Only the simulated person can be told to."""
        if isinstance(self._source, SimulatedHeadset):
            self._acts_until = self._pipeline.classifier.samples / self.card.sfreq + seconds if name else 0.0
            self._source.obey(name)

    def set_sensitivity(self, sensitivity: float) -> None:
        self._pipeline.change_rules(self.card.command_rules.changed(sensitivity=sensitivity))
        if sensitivity != self.sensitivity:  # a test's result holds only for the one that it had
            self.stop_test()
        self.sensitivity = sensitivity
        self.describe()

    def saved_run(self) -> Path:
        """The run with the present sensitivity. It is written if there is none yet."""
        if self.sensitivity not in self._runs:
            if not self._model.exists():
                raise EegEdgeError(f"{self._model} has been moved or deleted; open the switch again")
            self._runs[self.sensitivity] = runs.with_sensitivity(self._model, self.sensitivity).path
            self.describe()
        return self._runs[self.sensitivity]

    @property
    def stream_options(self) -> list[str]:
        changed = ["--sensitivity", f"{self.sensitivity:g}"] * (self.sensitivity != 1)
        changed += ["--threshold", f"{STEERING_THRESHOLD:g}"] * bool(self.card.steers and self.bindings)
        return [
            "--model",
            self._model.as_posix(),
            *changed,
            *(part for key in self.bindings for part in ("--key", key)),
        ]

    def set_keys(self, keys: dict[str, str] | None) -> None:
        """None switches them off."""
        self._keys = None
        self.bindings = []
        self._feed.update(keys=None)
        if self.card.steers:
            self._pipeline.change_rules(self.card.command_rules)
        if any("esc" in str(key).lower() for key in (keys or {}).values()):
            raise EegEdgeError("Escape is kept for stopping the lights and the keys; choose another key")
        if bindings := [f"{name}={key}" for name, key in (keys or {}).items() if key]:
            if self.card.steers:  # switching the keys on asks for commands
                self._pipeline.change_rules(self.card.command_rules.changed(threshold=STEERING_THRESHOLD))
            self._keys = KeyOutput(bindings, self.card)
            self.bindings = bindings
            self._feed.update(keys=keys)

    def start_test(self) -> None:
        if isinstance(self._source, ReplayedFile):
            raise EegEdgeError("a recording cannot follow cues; `eegedge evaluate --online` scores its own")

        def show(prompt: Prompt) -> None:
            if self._test is test:
                self.act(prompt.cue)
                self._feed.update(test={"prompt": asdict(prompt)})

        def finish(lines: list[tuple[str, str]]) -> None:
            self._test = None
            self._feed.update(test={"lines": lines})

        self._test = test = (
            SteeringGame(self.tasks, self.card.window / self.card.sfreq, show, finish)
            if self.card.steers
            else CuedTest(self.tasks, show, lambda figures: finish(switch_lines(dict(figures))))
        )

    def stop_test(self) -> None:
        self._test = None
        self._feed.update(test=None)


__getattr__ = names_that_left(__name__)
