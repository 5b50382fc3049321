"""Fits the preparation: the choice of electrodes, and the chain's steps that learn.

The trainer, the search and the imports all come here, with the training windows of one fold.
"""

from dataclasses import dataclass

from eegedge.data.input_spec import InputSpec
from eegedge.data.trials import Trials
from eegedge.runtime.detectors.hands import mirror_order, sides_of
from eegedge.signal.chain.alignment import Alignment
from eegedge.signal.chain.filling import Filling
from eegedge.signal.chain.preprocessing import Preprocessing
from eegedge.signal.chain.step import Step
from eegedge.training.inputs.channel_choice import ranked_channels
from eegedge.training.options.settings import Settings

MOST_SECONDS = 1200  # of signal in all; more hardly change a covariance


@dataclass(frozen=True)
class ChainPlan:
    """What is still to be fitted. The filling always is, where the electrodes allow it."""

    aligns: bool = False
    best_channels: int | None = None

    @classmethod
    def of(cls, settings: Settings) -> "ChainPlan":
        return cls(settings.align, settings.best_channels)

    def changes(self, spec: InputSpec) -> bool:
        fills = Filling.can_fit(len(spec.channels), spec.sfreq, spec.preprocessing.steps)
        return bool(self.aligns or self.best_channels or fills)

    def fit(self, steps: Preprocessing, windows: Trials) -> tuple[list[int], Preprocessing]:
        """The rows of the channels to keep, and the whole chain. `windows` have only been filtered."""
        channels = list(range(len(windows.channels)))
        if self.best_channels:
            channels = sorted(ranked_channels(windows, self.best_channels))
        seconds = windows.data[:, 0].size / windows.sfreq
        pieces = windows.data[:: int(seconds // MOST_SECONDS) + 1, channels]
        kinds: list[type[Step]] = [Filling, Alignment] if self.aligns else [Filling]
        steps = steps.fitted(kinds, list(pieces), windows.sfreq)
        if (filling := steps.get(Filling)) and sides_of(windows.classes):
            steps = steps.plus(filling.mirrored(mirror_order([windows.channels[row] for row in channels])))
        return channels, steps
