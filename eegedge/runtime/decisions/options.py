"""How a model is run and its answers become commands. `stream` and `evaluate --online` share this."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any, ClassVar

from eegedge.flags import flag, options_of
from eegedge.runtime.classifier import StreamClassifier
from eegedge.runtime.decisions.commands import CommandRules

RULES = "Command rules; by default the model's own"


@dataclass(frozen=True)
class DecisionOptions:
    GROUP: ClassVar = "Running the model"

    hop: int | None = flag("Samples between decisions. [default: a fast one near 1/8 s]", "N", least=1)
    backend: str = flag("What runs the model.", "auto|onnx|native|torch|torchscript", "auto")
    gate: bool = flag("Withhold the label of a window of bad quality.", default=True)
    adapt: bool = flag("Follow slow drift, as on a new day. It needs no labels.", default=False)
    rules: CommandRules | Mapping[str, Any] | None = flag(
        "`CommandRules` in place of the model's own, or a mapping that changes some.", python_only=True
    )
    notch: float | None = flag("Take out hum that the model lets through: 50 or 60.", "HZ")
    sensitivity: float | None = flag(
        "2 fires on half the evidence. 0.5 needs twice as much.", "X", group=RULES
    )
    smoothing: float | None = flag("The time constant for averaging probabilities.", "S", group=RULES)
    threshold: float | None = flag("The probability that a command needs.", "P", group=RULES)
    dwell: float | None = flag("How long a class must stay above the threshold.", "S", group=RULES)
    refractory: float | None = flag("The pause after a command.", "S", group=RULES)
    release: float | None = flag("A class fires again after it has fallen below this.", "P", group=RULES)
    repeat: bool | None = flag("Fire again and again while a class is held.", group=RULES)

    def __post_init__(self) -> None:
        self.rules_for(CommandRules())  # so that a wrong value is named before any work is done

    def rules_for(self, own: CommandRules) -> CommandRules:
        """The rules to use, given the model's own."""
        names = (name for name, option in options_of(DecisionOptions).items() if option.group == RULES)
        changes = {name: value for name in names if (value := getattr(self, name)) is not None}
        if isinstance(self.rules, CommandRules):
            return self.rules.changed(**changes)
        return own.changed(**{**(self.rules or {}), **changes})

    def open(self, model: str | PathLike[str]) -> tuple[StreamClassifier, CommandRules]:
        classifier = StreamClassifier(
            model,
            self.hop,
            self.backend,
            self.gate,
            adapt=self.adapt,
            notch=self.notch,
            unit="uV",  # the readers have seen to the unit
        )
        return classifier, self.rules_for(classifier.card.command_rules)
