"""What a model takes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from eegedge.signal.chain.preprocessing import Preprocessing
from eegedge.signal.filters import Sections


@dataclass(frozen=True)
class InputSpec:
    """Lengths are in samples at `sfreq`; `offset` runs from the cue to the window."""

    channels: tuple[str, ...]
    sfreq: float
    window: int
    offset: int = 0
    sections: Sections = ()
    events: Mapping[str, str] = field(default_factory=dict)
    rest: str | None = None
    classes: tuple[str, ...] = ()
    """Empty while they are still to be found in the data."""
    trained_on: tuple[str, ...] = ()
    legacy: bool = False
    """Not read. It keeps its place for programs of 0.2 and 0.3."""
    baseline: int = 0
    steps: Preprocessing = field(default_factory=Preprocessing)
    """The chain. Its filter's sections are those of `sections`."""
    data_band: tuple[float, float] | None = None
    """What the training data had been filtered to, in Hz."""
    band: tuple[float, ...] | None = None
    notch: float | None = None
    """Both say in Hz what the filter does."""
    is_imported: bool = False
    """Its band is the one that its training data had, so trials that have it too need no filter."""
    takes_short_trials: bool = False
    """It adds up evidence over time, so a part of its window is of use."""

    def with_preprocessing(self, steps: Preprocessing) -> "InputSpec":
        return replace(self, sections=steps.filter.sections, steps=steps)

    @property
    def preprocessing(self) -> Preprocessing:
        return self.steps.with_sections(self.sections)
