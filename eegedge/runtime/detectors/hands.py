"""Left against right imagined hand, for a person that it has never seen.

The aligned signal goes through wavelets in six bands, and through learnt spatial filters. Each filter has a
mirror image, and the difference of their log powers is weighed in five steps of time after the cue.
The wavelets are computed for the rate at hand. scripts/train_hands.py learns the rest, for each montage.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegedge.data.channels import canonical, electrodes_of
from eegedge.errors import check_version
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.graph.writing import Writer
from eegedge.signal.bands import band_filter
from eegedge.signal.chain.alignment import Alignment
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.chain.preprocessing import Preprocessing
from eegedge.signal.chain.reference import AverageReference
from eegedge.signal.filters import without_mains

WEIGHTS_FILE = Path(__file__).with_name("packaged") / "hands.json"
CREDIT = (
    "Trained on the PhysioNet EEG Motor Movement/Imagery set (Schalk et al. 2004; Goldberger et al. 2000)."
)
SLOWEST_RATE = 100  # Hz; leaves room above the band
CLASSES = ("left", "right")
BAND = (7.0, 30.0)  # Hz; below it, a model would read the eyes as they follow the cue
BANDS = ((7, 11), (9, 13), (11, 15), (14, 20), (18, 26), (24, 30))
WAVELET_SECONDS = 0.4
COLUMNS_A_SECOND = 16
STEPS, COLUMNS_A_STEP = 5, 10  # together with the wavelets, 3.5 s from the cue
POWER_FLOOR = 0.1  # of a band's usual power
FEWEST_FOR_AVERAGE = 8  # electrodes; fewer lose too much to their own average, and learn many references
RULES = CommandRules(smoothing=0.5, threshold=1.0, release=0.5)
"""With no rest class, it would press keys between cues. So it fires only once a threshold is given."""


class Weights(NamedTuple):
    sites: tuple[str, ...]
    covariance: np.ndarray
    """Where the alignment starts."""
    filters: np.ndarray
    """`(bands, filters, sites)`"""
    head: np.ndarray
    """`(bands, filters, steps)`: towards `right`."""
    accuracy: float
    """Cross-validated over people."""


@cache
def packaged_weights() -> list[Weights]:
    """With the most electrodes first."""
    stored = json.loads(WEIGHTS_FILE.read_text("utf-8"))
    check_version("the weights of hands", stored["format_version"], 1)
    return [
        Weights(
            tuple(own["sites"]),
            np.array(own["covariance"]),
            np.array(own["filters"]),
            np.array(own["head"]),
            own["accuracy"],
        )
        for own in sorted(stored["montages"], key=lambda own: -len(own["sites"]))
    ]


def site_of(channel: str) -> str:
    """Where a channel listens: a pair across the motor strip between its two, and any other at its first."""
    first, *second = map(canonical, electrodes_of([channel])[0])
    if second and {first[:2], second[0][:2]} == {"fc", "cp"} and first[2:] == second[0][2:]:
        return "c" + first[2:]
    return first


def best_for(channels: Sequence[str], most_sites: float = np.inf) -> tuple[Weights, list[str]] | None:
    """The largest montage among these channels, and its channels."""
    named = {site_of(name): name for name in reversed(channels)}
    for weights in packaged_weights():
        if len(weights.sites) <= most_sites and all(site.lower() in named for site in weights.sites):
            return weights, [named[site.lower()] for site in weights.sites]
    return None


def sides_of(classes: Sequence[str]) -> list[int] | None:
    """The labels of left and right, if those are the classes; also from names like `left_hand`."""
    names = [re.sub(r"[\W_]*(hand|fist)$", "", name.lower()) for name in classes]
    return [names.index(side) for side in CLASSES] if sorted(names) == list(CLASSES) else None


def mirror_order(channels: Sequence[str]) -> list[int]:
    """For each channel, the place of that on the other side of the head. Empty unless each has one."""

    def across(number: re.Match[str]) -> str:
        return str(int(number[0]) + (1 if int(number[0]) % 2 else -1))

    names = list(map(canonical, channels))
    mirrored = [re.sub(r"\d+", across, name) for name in names]
    is_symmetric = set(mirrored) == set(names) and {"c3", "c4"} <= set(map(site_of, channels))
    return list(map(names.index, mirrored)) if is_symmetric else []


def wavelet(band: tuple[float, float], length: int, sfreq: float) -> np.ndarray:
    """A tapered complex wave at the band's centre, blind to an offset."""
    taper = np.hanning(length + 2)[1:-1]
    wave = np.exp(1j * np.pi * (band[0] + band[1]) * np.arange(length) / sfreq)
    return np.asarray(taper * (wave - np.average(wave, weights=taper)) / taper.sum())


def steps_before(sites: int, covariance: np.ndarray | None, sfreq: float) -> Preprocessing:
    """Without a covariance, all but the alignment."""
    return Preprocessing(
        Filter(without_mains(band_filter(sfreq, BAND), sfreq)),
        AverageReference() if sites >= FEWEST_FOR_AVERAGE else None,
        None if covariance is None else Alignment.of(covariance, sfreq),
    )


@dataclass(frozen=True)
class Timing:
    sfreq: float
    steps: int = STEPS

    @classmethod
    def within(cls, samples: int, sfreq: float) -> "Timing | None":
        """With as many steps as fit."""
        return next((own for n in range(STEPS, 0, -1) if (own := cls(sfreq, n)).window <= samples), None)

    @property
    def stride(self) -> int:
        return round(self.sfreq / COLUMNS_A_SECOND)

    @property
    def taps(self) -> int:
        return round(WAVELET_SECONDS * self.sfreq)

    @property
    def window(self) -> int:
        return self.taps + (self.steps * COLUMNS_A_STEP - 1) * self.stride

    def wavelets(self) -> np.ndarray:
        """`(bands, 2, taps)`: the cosine and the sine, with the newest sample last."""
        waves = np.zeros((len(BANDS), self.taps), complex)
        for wave, (low, high) in zip(waves, BANDS, strict=True):
            length = min(self.taps, round(1.6 / (high - low) * self.sfreq))
            wave[-length:] = wavelet((low, high), length, self.sfreq)
        return np.stack([waves.real, waves.imag], axis=1)

    def write_powers(self, graph: Writer, weights: Weights) -> str:
        """Log powers, as `(bands × filters × 2 sides, steps)`."""
        sites = len(weights.sites)
        bands, filters, _ = weights.filters.shape
        waves = np.tile(self.wavelets().reshape(-1, 1, self.taps), (sites, 1, 1))
        values = graph.node("Conv", "eeg", graph.constant(waves), strides=[self.stride], group=sites)
        sides = np.stack([weights.filters, weights.filters[..., mirror_order(weights.sites)]], axis=2)
        mixing = np.einsum("bfsc,bd,pq->bfspcdq", sides, np.eye(bands), np.eye(2))
        count = 2 * bands * filters
        values = graph.node("Conv", values, graph.constant(mixing.reshape(2 * count, -1, 1)))
        # Two columns are a hop. Their mean is all that a device need keep.
        values = graph.node("AveragePool", graph.node("Mul", values, values), kernel_shape=[2], strides=[2])
        adding = graph.constant(np.ones((count, 2, 1))), graph.constant(np.full(count, POWER_FLOOR))
        values = graph.node("Conv", values, *adding, group=count)
        hops = [COLUMNS_A_STEP // 2]
        return graph.node("Log", graph.node("AveragePool", values, kernel_shape=hops, strides=hops))

    def head(self, weights: Weights, offset: int = 0) -> np.ndarray:
        """The weights of those powers in the log-odds of `right`, for a window so many samples after the
        cue.
        """
        first = round(offset / self.stride / COLUMNS_A_STEP)
        own = weights.head[..., np.clip(first + np.arange(self.steps), 0, STEPS - 1)]
        return np.stack([own, -own], axis=2).ravel()
