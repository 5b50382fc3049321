"""Finds slow deflections, as the eyes make them, and pairs of them.

Closing the eyes deflects an electrode one way, and opening them the other. Which way depends on the
electrode and its reference, so every rule here comes in both signs. Columns are a 32nd of a second.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from eegedge.data.channels import canonical
from eegedge.runtime.decisions.commands import CommandRules
from eegedge.runtime.graph.writing import Writer
from eegedge.signal.filters import Sections, butterworth_highpass, butterworth_lowpass, without_mains

COLUMNS_A_SECOND = 32  # four times the band's upper edge
BAND = (0.3, 8.0)  # Hz; where the eyes' deflections lie
LONG_BLINK_SECONDS = 2.0  # the window: the longest shut, and the time to see that nothing swings back
# The others were chosen together, on five recordings of long blinks and two hours of people at a screen task.
SWING_BEFORE = 0.47  # seconds; an ordinary blink has swung the other way this shortly before
SWING_AFTER = 0.37  # seconds; or it swings back this soon after
SWING_WEIGHT = 1.95  # a swing of half a deflection's size cancels it; the rebound of shut eyes is smaller
RISE_SECONDS = 0.16  # the eyelids are this fast, and a swaying cable is not
LEAST_RISE = 0.57  # the share of its size that a deflection must gain in that time
STRICTNESS = 4.9  # µV that a deflection loses for each µV by which it misses one of those two rules
SHORTEST_SHUT = 0.59  # seconds; longer than an ordinary blink
LONGEST_SHUT = 1.5  # seconds; the closing must still lie inside the window
LIKE_SIZE = 3.2  # the largest ratio between closing and opening
SIDES_WEIGHT = 0.25  # a glance moves the two sides apart, and counts this much against a blink
NOISE_WEIGHT = 3.6  # times the signal's own roughness, which a blink must exceed too
LOOSE_ROUGHNESS = 45.0  # µV; twice that of the largest blinks, and reached by a loose electrode
LOOSE_WEIGHT = 10  # how many times the roughness beyond that counts
LEAST_CREST = 3.4  # the steepest slope against the mean one; lids move and then rest, but drift never rests
LEAST_BEND = 0.42  # the sharpest bend against the steepest slope; waves under 2 Hz stay below this
SUDDEN_WEIGHT = 100  # µV of size that each µV beyond those two rules allows
SMALLEST_BLINK = 22.0  # µV; what just fires a command on a signal with no noise
HELD = 0.9  # seconds for which a found blink stays on: through the rest of the pause after a command
MICROVOLTS_A_LOGIT = 5.0  # how steeply the probability rises around the smallest blink
RULES = CommandRules(smoothing=0, threshold=0.95, dwell=0, refractory=1.5)
FOREHEAD = (("fp1", "fp2"), ("af7", "af8"), ("af3", "af4"), ("f3", "f4"), ("f7", "f8"))
EARS = ("tp9", "tp10")
GAPS = ((0.25, 0.5), (0.5, 0.9), (0.9, 1.4))
"""Between the two deflections of a gesture."""


class _Sign(NamedTuple):
    opening_row: int
    longest_shut: float
    held: float
    extra: float
    """The µV by which it must be larger."""


# In a quick series, an opening and the next closing also make a pair, of the other sign. That sign may be a
# blink on swapped wires, so it counts too. But it must be shorter and larger, and is over sooner.
SIGNS = (_Sign(0, LONGEST_SHUT, HELD, 0.0), _Sign(1, 1.13, 0.16, 21.0))


def best_electrodes(channels: Sequence[str]) -> list[str]:
    """One on each side if there is such a pair, or else one."""
    named = {canonical(name): name for name in channels}
    # A Muse's reference is on the forehead, so it is its ear electrodes that see the eyes.
    is_muse = {"tp9", "af7"} <= set(named) and not {"fp1", "fp2", "cz"} & set(named)
    pairs = [EARS] if is_muse else []
    pairs += [*FOREHEAD, EARS]
    if pair := next((pair for pair in pairs if set(pair) <= set(named)), None):
        return [named[name] for name in pair]
    return [named[name] for name in ("fpz", "afz", *chain(*pairs), "fz") if name in named][:1]


@dataclass(frozen=True)
class Deflections:
    sfreq: float
    window: int

    @classmethod
    def over(cls, seconds: float, sfreq: float) -> "Deflections":
        stride = max(1, round(sfreq / COLUMNS_A_SECOND))
        return cls(sfreq, round(seconds * sfreq / stride) * stride)

    @property
    def stride(self) -> int:
        return max(1, round(self.sfreq / COLUMNS_A_SECOND))

    @property
    def columns(self) -> int:
        return self.window // self.stride

    def sections(self) -> Sections:
        band = butterworth_highpass(self.sfreq, BAND[0], 1) + butterworth_lowpass(self.sfreq, BAND[1], 2)
        return without_mains(band, self.sfreq)

    def _count(self, seconds: float) -> int:
        return round(seconds * self.sfreq / self.stride)

    def _mixed(self, graph: Writer, mixing: np.ndarray) -> str:
        """The positive part of each row of `(rows, channels)`, averaged into columns."""
        average = np.pad(np.full(self.stride, 1 / self.stride), (self.window % self.stride, 0))
        return graph.node(
            "Relu",
            graph.node("Conv", "eeg", graph.constant(mixing[..., None] * average), strides=[self.stride]),
        )

    def _largest(self, graph: Writer, values: str, earliest: float, latest: float) -> str:
        """For each column, the largest from `earliest` to `latest` seconds before it."""
        first = self._count(earliest)
        last = self._count(latest)
        pooled = graph.node(
            "MaxPool", values, kernel_shape=[first - last + 1], pads=[first - max(last, 0), max(-last, 0)]
        )
        if last <= 0:
            return pooled
        return graph.node("Pad", graph.slice(pooled, 2, 0, -last), graph.integers(0, 0, last, 0, 0, 0))

    def _deflections(self, graph: Writer, sides: np.ndarray, sizes: str) -> str:
        """Of each sign: the size of what rises fast, and has no swing the other way near it."""
        middle = sides.mean(axis=0)
        lag = self._count(RISE_SECONDS)
        average = np.full(self.stride, 1 / self.stride)
        change = np.concatenate([-average, np.zeros((lag - 1) * self.stride), average])
        weight = np.array([middle, -middle])[..., None] * np.pad(change, (self.window % self.stride, 0))
        rises = graph.node("Relu", graph.node("Conv", "eeg", graph.constant(weight), strides=[self.stride]))
        rises = graph.node("Pad", rises, graph.integers(0, 0, lag, 0, 0, 0))
        fast = _less(
            graph, self._largest(graph, rises, 0.06, 0), self._largest(graph, sizes, 0.1, -0.1), LEAST_RISE
        )
        swings = self._largest(graph, _opposite(graph, sizes), SWING_BEFORE, -SWING_AFTER)
        margin = graph.node("Min", fast, _less(graph, sizes, swings, SWING_WEIGHT))
        return graph.node("Relu", graph.node("Min", sizes, graph.times(margin, STRICTNESS)))

    def _pairs(self, graph: Writer, sizes: str, deflections: str, sign: "_Sign") -> str:
        """The smaller of a closing and the opening after it, which has just settled; less if they are
        unlike.
        """
        stop = self.columns - self._count(SWING_AFTER)  # the newest columns may yet turn out to swing back
        start = stop - self._count(sign.held)

        def largest(values: str, row: int, earliest: float, latest: float) -> str:
            first = self._count(earliest)
            last = self._count(latest)
            own = graph.slice(graph.slice(values, 1, row, row + 1), 2, max(start - first, 0), stop - last)
            return graph.node(
                "MaxPool", own, kernel_shape=[first - last + 1], pads=[max(first - start, 0), 0]
            )

        opening_row = sign.opening_row
        closing_row = 1 - sign.opening_row
        closing, closing_size = (
            largest(own, closing_row, sign.longest_shut, SHORTEST_SHUT) for own in (deflections, sizes)
        )
        opening = largest(deflections, opening_row, 0, 0)
        opening_size = largest(sizes, opening_row, 0.1, -0.1)
        unlike = graph.node(
            "Max",
            _less(graph, closing_size, opening_size, LIKE_SIZE),
            _less(graph, opening_size, closing_size, LIKE_SIZE),
        )
        pairs = graph.node("Sub", graph.node("Min", closing, opening), graph.node("Relu", unlike))
        return graph.node("Sub", graph.node("ReduceMax", pairs, axes=[2]), graph.constant(sign.extra))

    def _differences(self, graph: Writer, row: np.ndarray, pattern: Sequence[int]) -> str:
        """The size of the columns' first or second differences, in µV."""
        taps = np.pad(np.repeat(pattern, self.stride) / self.stride, (self.window % self.stride, 0))
        changes = graph.node("Conv", "eeg", graph.constant(row[None, :, None] * taps), strides=[self.stride])
        return graph.node("Abs", changes)

    def _roughness(self, graph: Writer, bends: str) -> str:
        """Their mean, which is far more on a loose electrode."""
        mean = graph.node("ReduceMean", bends, axes=[2])
        beyond = graph.node("Relu", graph.node("Sub", mean, graph.constant(LOOSE_ROUGHNESS)))
        return graph.node("Add", mean, graph.times(beyond, LOOSE_WEIGHT))

    def _suddenness(self, graph: Writer, slopes: str, bends: str) -> str:
        """The largest size that counts. It is none unless a slope stands out, and begins sharply."""
        steepest = graph.node("ReduceMax", slopes, axes=[2])
        stands_out = _less(graph, steepest, graph.node("ReduceMean", slopes, axes=[2]), LEAST_CREST)
        is_sharp = _less(graph, graph.node("ReduceMax", bends, axes=[2]), steepest, LEAST_BEND)
        return graph.node("Relu", graph.times(graph.node("Min", stands_out, is_sharp), SUDDEN_WEIGHT))

    def write_long_blink(self, graph: Writer, sides: np.ndarray) -> str:
        """In µV: how far a closing and an opening, seen on both sides, stand out from the signal's own noise.

        `sides` is `(1 or 2, channels)`. It picks the electrodes, with the sign in which the eyes usually
        open.
        """
        first, last = sides[[0, -1]]
        sizes = graph.node("Min", *(self._mixed(graph, np.array([side, -side])) for side in (first, last)))
        deflections = self._deflections(graph, sides, sizes)
        size = graph.node("Max", *(self._pairs(graph, sizes, deflections, sign) for sign in SIGNS))
        bends = self._differences(graph, sides.mean(axis=0), (1, -2, 1))
        size = _less(graph, size, self._roughness(graph, bends), NOISE_WEIGHT)
        if len(sides) == 1:  # with no second electrode to disagree, slow noise passes the other rules
            slopes = self._differences(graph, first, (-1, 1))
            return graph.node("Min", size, self._suddenness(graph, slopes, bends))
        one_sided = graph.node(
            "ReduceMax", self._mixed(graph, np.array([first - last, last - first])), axes=[2]
        )
        return _less(graph, size, _larger_of_two(graph, one_sided), SIDES_WEIGHT)

    @property
    def _gaps(self) -> list[tuple[float, float]]:
        return [gap for gap in GAPS if self._count(gap[1]) < self.columns]

    @property
    def pair_count(self) -> int:
        """Of the values that `write_pairs` gives."""
        return 2 + 4 * len(self._gaps)

    def write_pairs(self, graph: Writer, spatial: np.ndarray) -> str:
        """The log of the largest deflection of each sign, and of the largest pair of each kind and gap."""
        single = self._mixed(graph, np.array([spatial, -spatial]))
        earlier, later = (
            graph.node("Gather", single, graph.integers(*rows), axis=1)
            for rows in ((0, 0, 1, 1), (0, 1, 0, 1))
        )
        pairs = [
            graph.node("Min", later, self._largest(graph, earlier, high, low)) for low, high in self._gaps
        ]
        largest = graph.node(
            "Concat", *(graph.node("ReduceMax", values, axes=[2]) for values in (single, *pairs)), axis=1
        )
        return graph.node("Log", graph.node("Add", largest, graph.constant(1)))


def opening_sign(channels: Sequence[str]) -> int:
    """Closing the eyes lifts the forehead's voltage. A Muse has its reference there, so its ears' falls."""
    return 1 if set(map(canonical, channels)) <= set(EARS) else -1


def _less(graph: Writer, values: str, other: str, weight: float) -> str:
    return graph.node("Sub", values, graph.times(other, weight))


def _opposite(graph: Writer, values: str) -> str:
    return graph.node("Gather", values, graph.integers(1, 0), axis=1)


def _larger_of_two(graph: Writer, values: str) -> str:
    return graph.node("Max", graph.slice(values, 1, 0, 1), graph.slice(values, 1, 1, 2))


def long_blink_head() -> tuple[np.ndarray, np.ndarray]:
    """The weight and bias of its logit against rest."""
    at_threshold = np.log(RULES.threshold / (1 - RULES.threshold))
    return np.array([[1 / MICROVOLTS_A_LOGIT]]), np.array(
        [at_threshold - SMALLEST_BLINK / MICROVOLTS_A_LOGIT]
    )
