"""Puts OSC's loose messages in order: channels into rows, and repeated markers into one."""

import logging
import math
from collections import Counter
from itertools import zip_longest
from typing import Any

from eegedge.text import label_text

log = logging.getLogger("eegedge")

ROUNDS_TO_COUNT = 3  # before the number of channels is known; one message may have been lost
HELD_SECONDS = 0.25  # a marker that comes again so soon is still the same one


class ChannelRounds:
    """The channels come in turn, each with some samples. A round gives rows, with NaN for a lost message."""

    def __init__(self) -> None:
        self._count = 0
        self._first_messages: list[tuple[int, list[float]]] = []
        self._waiting: dict[int, list[float]] = {}
        """By their place in the sender's order."""
        self._latest = -1
        self._round = 0
        self._told_of_order = False

    def take(self, channel: int, samples: list[float]) -> list[list[float]]:
        """Returns the rows that are now finished."""
        if not self._count:
            return self._count_channels(channel, samples)
        if channel >= self._count:
            return []
        self._waiting[self._place_of(channel)] = samples
        rows = []
        while self._is_round_over():
            rows += self._finish_round()
        return rows

    def _count_channels(self, channel: int, samples: list[float]) -> list[list[float]]:
        self._first_messages.append((channel, samples))
        seen = Counter(number for number, _ in self._first_messages)
        if seen[channel] < ROUNDS_TO_COUNT:
            return []
        self._count = max(seen) + 1
        self._latest = self._first_messages[0][0] - 1
        return [row for message in self._first_messages for row in self.take(*message)]

    @property
    def _most_late(self) -> int:
        """In messages. Beyond this, a step back is more likely a loss."""
        return (self._count - 1) // 2

    def _place_of(self, channel: int) -> int:
        back = (self._latest - channel) % self._count
        place = self._latest - back
        if 0 < back <= self._most_late and place >= self._round * self._count and place not in self._waiting:
            if not self._told_of_order:
                self._told_of_order = True
                log.warning("OSC messages came out of order. They are put back in their places.")
            return place
        self._latest = place + self._count
        return self._latest

    def _places(self) -> range:
        return range(self._round * self._count, (self._round + 1) * self._count)

    def _is_round_over(self) -> bool:
        places = self._places()
        return (
            all(place in self._waiting for place in places)
            or self._latest >= places[-1] + self._most_late + 1
        )

    def _finish_round(self) -> list[list[float]]:
        columns = [self._waiting.pop(place, []) for place in self._places()]
        is_first_and_cut = self._round == 0 and not all(columns)  # listening began in the middle of it
        self._round += 1
        return [] if is_first_and_cut else list(map(list, zip_longest(*columns, fillvalue=math.nan)))


class Markers:
    """`/Marker/1`, or `/marker` with its label. Some programs send its value all the time: 0 for none."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[str, float]] = {}

    def label_of(self, address: str, values: list[Any], time: float) -> str:
        """Empty where the message starts no marker."""
        last = address.rpartition("/")[2]
        if len(values) == 1 and not isinstance(values[0], str) and not values[0]:
            label = ""
        else:
            label = last if last.isdecimal() or not values else _as_text(values[0])
        before, then = self._latest.get(address, ("", -math.inf))
        self._latest[address] = label, time
        return "" if label == before and time - then < HELD_SECONDS else label


def _as_text(value: Any) -> str:
    return label_text(value) if isinstance(value, str | bytes | int | float) else str(value)
