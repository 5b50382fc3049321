"""The causal filter, as the chain's first step. ee_signal.c does the same."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from eegedge.signal.chain.step import OnnxWriter, Runner, Step, Stretch
from eegedge.signal.filters import SectionFilter, Sections, gain_at, is_stable

MOST_SECTIONS = 64
SECTION_INSTRUCTIONS = 34  # for one section on one sample


@dataclass(frozen=True)
class Filter(Step):
    title: ClassVar = "filter"
    absent: ClassVar = {"filter_sos": (), "out_of_band_limit": None}

    sections: Sections
    out_of_band_limit: float | None = None
    """See the card's field of this name."""

    @classmethod
    def of_card(cls, card: Any) -> "Filter | None":
        is_set = card.filter_sos or card.out_of_band_limit is not None
        return cls(card.filter_sos, card.out_of_band_limit) if is_set else None

    def card_fields(self) -> dict[str, Any]:
        return {"filter_sos": self.sections, "out_of_band_limit": self.out_of_band_limit}

    def is_sound(self, channels: int, others: Sequence[Step]) -> bool:
        for section in self.sections:
            if not (len(section) == 6 and all(map(math.isfinite, section)) and is_stable(section)):
                return False
        return len(self.sections) <= MOST_SECTIONS and (self.out_of_band_limit or 0) >= 0

    def runner(self) -> Runner:
        return _Filtering(self.sections)

    def engine_fields(self) -> dict[str, Any]:
        return {"sections": self.sections}

    def instructions(self, channels: int) -> int:
        return SECTION_INSTRUCTIONS * len(self.sections) * channels

    def write_onnx(self, writer: OnnxWriter, channels: int) -> None:
        writer.filter(self.sections)


class _Filtering(Runner):
    def __init__(self, sections: Sections) -> None:
        self._filter = SectionFilter(sections)

    def apply(self, stretch: Stretch) -> None:
        if not stretch.skips_filter:
            self._filter.process(stretch.samples)

    def restart(self) -> None:
        self._filter.reset()


def removes_offset(steps: Sequence[Step], sfreq: float) -> bool:
    return any(isinstance(step, Filter) and gain_at(step.sections, 0, sfreq) < 0.01 for step in steps)
