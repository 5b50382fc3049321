"""0.3 kept the running scaling as a last filter section, marked by a fourth number of 0."""

from typing import Any

import numpy as np

from eegedge.runtime.model.card import Card
from eegedge.signal.chain.preprocessing import Preprocessing, Preprocessor, preprocess_trials
from eegedge.signal.chain.running_scaling import RunningScaling
from eegedge.signal.filters import Sections


def running_standardisation(factor: float, floor: float) -> Sections:
    return ((factor, floor, 0.0, 0.0, 0.0, 0.0),)


def _sections_of(card: Card) -> Sections:
    return card.filter_sos + (running_standardisation(*card.running_scaling) if card.running_scaling else ())


conditioning = property(_sections_of)


def _chain_of(sections: Any) -> Preprocessing:
    if not (len(sections) and sections[-1][3] == 0):
        return Preprocessing.of(sections)
    return Preprocessing.of(sections[:-1]).plus(RunningScaling(*sections[-1][:2]))


class CausalFilter(Preprocessor):
    def __init__(self, sections: Sections) -> None:
        super().__init__(_chain_of(sections))


def filter_trials(data: np.ndarray, sections: Sections) -> np.ndarray:
    return preprocess_trials(data, _chain_of(sections))
