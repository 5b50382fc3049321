"""Finds a flicker's response: a line that keeps its phase, among noise of nearby frequencies.

Each frequency and its second harmonic is taken from the signal as a complex band some 12 Hz wide.
Summed in phase over the window, that gives a vector m over the channels; its covariance there is G.
The line's strength is m' inverse(G) m a channel. It is the sum of the squared canonical correlations with
a sine and a cosine, each in a band of its own, as in filter-bank CCA (Chen et al. 2015).
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegedge.data.channels import canonical
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.graph.operators.solving import write_solving
from eegedge.runtime.graph.writing import Writer
from eegedge.signal.filters import MAINS, Sections, butterworth_highpass, without_mains

SECONDS = 2.4  # the window; it tells lights 0.4 Hz apart
COLUMNS_A_SECOND = 16  # makes each line's band about 12 Hz wide
MOST_CHANNELS = 8  # more would need a longer window to estimate their covariance
HIGHEST_SHARE = 0.45  # of the sampling rate; amplifiers filter out what lies above
NEAR_MAINS = 2.5  # Hz; within this of 50 or 60 Hz, the notch takes the line out
USUAL_STRENGTH = 1.35  # in noise, a strength is about chi-squared with this mean
DEGREES = 2.1  # and with this many degrees of freedom a line and channel
SURE_SPREADS = 2.08  # standard deviations above the noise that fire a command. Chosen on six people
STEEPNESS = 1.0  # logits for each such standard deviation
FEW_CHANNELS = 0.1  # more strength for each factor e under MOST_CHANNELS; noise has a longer tail then
ALPHA_BAND = (7.0, 12.6)  # Hz; here a person's own rhythm is often as narrow as a line
# A light has nothing just beside its line, and alpha has. Both were chosen on 57 people who saw no light.
QUIET_BACKGROUND = 0.8  # the strength beside a line that does not count against it
BACKGROUND_WEIGHT = 2.5  # how much the rest counts against it
RULES = CommandRules(smoothing=0.25, threshold=0.75, dwell=0.12, refractory=1.0, release=0.25)
ELECTRODES = "Oz O1 O2 POz PO3 PO4 PO7 PO8 Iz O9 O10 Pz P3 P4 P7 P8"
"""The best first."""


def hertz_in(name: str) -> float | None:
    """Of a class like `13hz` or `flicker 8.57 Hz`."""
    match = re.search(r"(\d+(?:[.,]\d+)?)[\s_-]*hz", name, re.I)
    return float(match[1].replace(",", ".")) if match else None


def best_electrodes(channels: Sequence[str]) -> list[str]:
    ranks = {canonical(name): rank for rank, name in enumerate(ELECTRODES.split())}
    return sorted(
        (name for name in channels if canonical(name) in ranks), key=lambda name: ranks[canonical(name)]
    )[:MOST_CHANNELS]


def is_usable(hertz: float, sfreq: float) -> bool:
    return 0 < hertz < HIGHEST_SHARE * sfreq and all(abs(hertz - mains) >= NEAR_MAINS for mains in MAINS)


@dataclass(frozen=True)
class Lines:
    frequencies: tuple[float, ...]
    """One a task class."""
    sfreq: float
    stride: int
    window: int
    judges_background: bool = False
    """Also measure just beside each line in the alpha band. Those lines come last, and have the owner -1."""

    @classmethod
    def usual(cls, frequencies: Sequence[float], sfreq: float, stride: int | None = None) -> "Lines":
        stride = stride or max(2, round(sfreq / COLUMNS_A_SECOND))
        return cls(tuple(frequencies), sfreq, stride, (round(SECONDS * sfreq / stride) + 1) * stride + 1)

    @property
    def hertz(self) -> np.ndarray:
        """`(lines,)`"""
        return np.array([hertz for _, hertz in self._lines])

    @property
    def owners(self) -> np.ndarray:
        """`(lines,)`: the index of each one's frequency."""
        return np.array([owner for owner, _ in self._lines])

    @property
    def _lines(self) -> list[tuple[int, float]]:
        harmonics = ((owner, n * hertz) for owner, hertz in enumerate(self.frequencies) for n in (1, 2))
        lines = [(owner, hertz) for owner, hertz in harmonics if is_usable(hertz, self.sfreq)]
        step = self.sfreq / self.stride / self.columns  # at this distance, a steady line sums to zero
        in_alpha = (hertz for _, hertz in lines if self._needs_background(hertz))
        return lines + [(-1, hertz + side * step) for hertz in in_alpha for side in (-1, 1)]

    def _needs_background(self, hertz: float) -> bool:
        return self.judges_background and ALPHA_BAND[0] < hertz < ALPHA_BAND[1]

    def write_against_background(self, graph: Writer, strengths: str) -> str:
        """From what `write` gives: each line's strength, less what stands beside it."""
        own = np.flatnonzero(self.owners >= 0)
        judged = [line for line in own if self._needs_background(self.hertz[line])]
        if not judged:
            return strengths
        beside = np.zeros((len(judged), len(self.hertz)))
        against = np.zeros((len(self.hertz), len(judged)))
        beside[:, len(own) :] = np.eye(len(judged)).repeat(2, axis=1) / 2
        against[judged, range(len(judged))] = BACKGROUND_WEIGHT
        flat = graph.node("Flatten", strengths)
        quiet = graph.constant([-QUIET_BACKGROUND] * len(judged))
        raised = graph.node("Relu", graph.node("Gemm", flat, graph.constant(beside), quiet, transB=1))
        return graph.node("Sub", flat, graph.node("Gemm", raised, graph.constant(against), transB=1))

    @property
    def columns(self) -> int:
        return (self.window - 1) // self.stride - 1

    @property
    def lowest(self) -> float:
        """Below this, stronger rhythms would leak into the bands."""
        return round(0.88 * min(self.frequencies), 1)

    def sections(self) -> Sections:
        return without_mains(butterworth_highpass(self.sfreq, self.lowest, 4), self.sfreq)

    def kernels(self) -> np.ndarray:
        """`(lines, taps)`, complex. They act on the signal's changes, which evens out its spectrum."""
        length = 2 * self.stride
        waves = np.hanning(length + 2)[1:-1] * np.exp(
            -2j * np.pi * np.outer(self.hertz, np.arange(length)) / self.sfreq
        )
        on_changes = -np.diff(np.pad(waves, [(0, 0), (1, 1)])) / self.stride
        unused = self.window - (self.columns - 1) * self.stride - on_changes.shape[1]
        return np.pad(on_changes, [(0, 0), (unused, 0)])

    def phases(self) -> np.ndarray:
        """`(lines, columns)`: what turns each column to the phase of the first."""
        return np.exp(-2j * np.pi * np.outer(self.hertz, self.stride * np.arange(self.columns)) / self.sfreq)

    def write(self, graph: Writer, mixing: np.ndarray) -> str:
        """Each line's strength. `mixing` is `(lines, size, channels)`: each line's spatial filters."""
        count, size, _ = mixing.shape
        kernels = self.kernels()
        phases = self.phases()
        parts = np.stack([kernels.real, kernels.imag], axis=1)
        weight = np.einsum("lsc,lpt->slpct", mixing, parts).reshape(2 * count * size, *mixing.shape[2:], -1)
        if (
            np.array_equal(mixing, np.broadcast_to(np.eye(*mixing.shape[1:]), mixing.shape))
            and size == mixing.shape[2]
        ):
            weight = weight.sum(axis=1, keepdims=True)
            groups = size
        else:
            groups = 1
        bands = graph.node("Conv", "eeg", graph.constant(weight), strides=[self.stride], group=groups)

        def summed(turn: np.ndarray) -> str:
            each = np.tile(turn.repeat(2, axis=0), (size, 1))[:, None]
            return graph.reshape(
                graph.node("Conv", bands, graph.constant(each), group=len(each)), -1, size, count, 2
            )

        times_i = graph.node("MatMul", summed(phases.imag), graph.constant([[0, 1], [-1, 0]]))
        in_phase = graph.node("Transpose", graph.node("Add", summed(phases.real), times_i), perm=[0, 2, 1, 3])
        vectors = graph.node(
            "Transpose", graph.reshape(bands, -1, size, 2 * count, self.columns), perm=[0, 2, 1, 3]
        )
        products = graph.node("MatMul", vectors, graph.node("Transpose", vectors, perm=[0, 1, 3, 2]))
        both_parts = graph.reshape(products, -1, count, 2, size, size)
        covariances = graph.node("ReduceSum", both_parts, graph.integers(2), keepdims=0)
        strengths = graph.node(
            "ReduceSum", write_solving(graph, covariances, in_phase, size), graph.integers(3)
        )
        return graph.times(strengths, 1 / size)

    def head(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The weights and biases that give each frequency's logit against rest, with no data seen."""
        owns = self.owners == np.arange(len(self.frequencies))[:, None]
        lines = owns.sum(axis=1)
        # The cube root of a chi-squared is nearly normal (Wilson and Hilferty 1931).
        variance = 2 / (9 * DEGREES * size * lines)
        sure = SURE_SPREADS + 0.3 * np.log(len(self.frequencies) / 3)
        needed = USUAL_STRENGTH * (1 - variance + sure * np.sqrt(variance)) ** 3
        needed *= 1 + FEW_CHANNELS * np.log(max(MOST_CHANNELS / size, 1))
        gain = STEEPNESS * sure / (needed - USUAL_STRENGTH)
        return owns * (gain / lines)[:, None], np.log(RULES.threshold / (1 - RULES.threshold)) - gain * needed
