"""Keeps dead electrodes out of training, and takes the profile of the signal that is left.

A stretch in which a channel is flat, railed or no EEG is left out, on all channels. A channel that is so
for most of the data, or without whose stretches too little would remain, is left out itself.
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy.ndimage import binary_dilation, binary_opening, uniform_filter1d

from eegedge.data.recording import Recording
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError, Spoiled, UsageError
from eegedge.signal.faults import electrodes
from eegedge.signal.faults.profile import Profile
from eegedge.signal.faults.vitals import Vitals, measure
from eegedge.signal.faults.watch import SHORTEST_SECOND, finite
from eegedge.signal.filters import runs_of
from eegedge.text import listing
from eegedge.training.options.settings import Settings

log = logging.getLogger("eegedge")

MOSTLY = 0.6  # the share of the time for which a channel is bad, before the channel itself is left out
SATURATED_SECONDS = 9  # longer than a cue of blinks, which may also reach the rail
BATCH = 64  # seconds that are measured at a time
MOST_PROFILED = 300  # seconds of each file; enough for a median
Loaded = TypeVar("Loaded")


class _DeadChannels(Exception):
    pass


def _measured(seconds: list[np.ndarray], average_reference: bool) -> tuple[Vitals, np.ndarray]:
    """Of `(channels, samples)` seconds; and which of them have enough samples to judge."""
    filled = [finite(np.asarray(second, np.float64)) for second in seconds]
    known = [np.zeros(seconds[0].shape) if second is None else second for second in filled]
    batches = [
        measure(np.array(known[start : start + BATCH]), average_reference)
        for start in range(0, len(known), BATCH)
    ]
    return Vitals(*map(np.concatenate, zip(*batches, strict=True))), np.array([s is not None for s in filled])


def _kind(vitals: Vitals, row: int, bad: np.ndarray) -> str:
    """Of a channel's fault, by its first bad second that shows one."""
    stuck = bad & electrodes.is_stuck(vitals)[:, row]
    if 2 * stuck.sum() < bad.sum():
        return "no EEG" if electrodes.is_counting(vitals)[bad, row].mean() > 0.5 else "saturated"
    first = int(stuck.argmax())
    earlier = (vitals.level[first - 2, row], vitals.span[first - 2, row]) if first >= 2 else None
    at_rail = electrodes.is_at_rail(vitals.level[first, row], earlier, np.delete(vitals.level[first], row))
    return "railed" if at_rail else "flat"


class Screening:
    """Call it on each training source."""

    def __init__(self, is_on: bool = True) -> None:
        self._is_on = is_on
        self.channels: tuple[str, ...] = ()
        self.average_reference = False
        self.kinds: dict[str, str] = {}
        self._bad: list[np.ndarray] = []
        self._sound: list[Vitals] = []
        self._notes: list[str] = []

    def __call__(self, source: Any, name: str) -> Any:
        if not self._is_on:
            return source
        self.channels = source.channels
        return self._trials(source, name) if isinstance(source, Trials) else self._recording(source, name)

    def _recording(self, recording: Recording, name: str) -> Recording:
        second = max(SHORTEST_SECOND, round(recording.sfreq))
        starts = [at for start, stop in recording.segments for at in range(start, stop - second + 1, second)]
        if not starts:
            return recording
        vitals, known = _measured(
            [recording.data[:, at : at + second] for at in starts], self.average_reference
        )
        # A blink may rail an amplifier for a moment, and may do so again and again in its cue.
        dead = binary_opening(electrodes.is_stuck(vitals) | electrodes.is_counting(vitals), np.ones((2, 1)))
        saturated = (
            uniform_filter1d(electrodes.is_saturated(vitals) * 1.0, SATURATED_SECONDS, axis=0) > MOSTLY
        )
        bad = (dead | saturated) & known[:, None]
        self._note(vitals, bad, known, name, "s")
        if not bad.any():
            return recording
        data = recording.data.copy()
        events = list(recording.events)
        for first, last in runs_of(binary_dilation(bad.any(axis=1))):
            start = starts[first]
            stop = starts[last] if last < len(starts) else data.shape[1]
            data[:, start:stop] = np.nan
            events = [event for event in events if not (start <= event.sample + event.duration // 2 < stop)]
        if np.isnan(data).all() or (recording.events and not events):
            raise Spoiled(f"{name}: {self._notes.pop().partition(' in ')[0]} throughout")
        return replace(recording, data=data, events=tuple(events))

    def _trials(self, trials: Trials, name: str) -> Trials:
        """By each one's first and last second."""
        second = max(SHORTEST_SECOND, round(trials.sfreq))
        if trials.data.shape[2] < SHORTEST_SECOND or not len(trials):
            return trials
        first, known = _measured(list(trials.data[:, :, :second]), self.average_reference)
        last, _ = _measured(list(trials.data[:, :, -second:]), self.average_reference)
        bad = np.logical_and(*(electrodes.is_stuck(v) | electrodes.is_counting(v) for v in (first, last)))
        saturated = electrodes.is_saturated(first) & electrodes.is_saturated(last)
        bad |= saturated & (saturated.mean(axis=0) > MOSTLY)
        self._note(last, bad, known & (trials.data.shape[2] >= second), name, "trials")
        if bad.any(axis=1).all():
            raise Spoiled(f"{name}: {self._notes.pop().partition(' in ')[0]} throughout")
        return trials.take(~bad.any(axis=1)) if bad.any() else trials

    def _note(self, vitals: Vitals, bad: np.ndarray, known: np.ndarray, name: str, unit: str) -> None:
        self._bad.append(bad)
        sound = np.flatnonzero(known & ~bad.any(axis=1))
        self._sound.append(vitals.take(sound[:: len(sound) // MOST_PROFILED + 1]))
        for row in np.flatnonzero(bad.any(axis=0)).tolist():
            channel = self.channels[row]
            count = bad[:, row].sum()
            self.kinds[channel] = kind = _kind(vitals, row, bad[:, row])
            self._notes.append(
                f"{channel} is {kind} in {count} of the {len(bad)} {unit} of {name}, which are left out."
            )

    def bad_for(self, share: float) -> list[str]:
        shares = np.concatenate(self._bad).mean(axis=0) if self._bad else ()
        return [name for name, bad_share in zip(self.channels, shares, strict=False) if bad_share > share]

    def finish(self) -> Profile | None:
        """Once all sources are in."""
        if self.bad_for(MOSTLY):
            raise _DeadChannels
        for note in self._notes:
            log.warning("Warning: %s", note)
        seconds = [vitals for vitals in self._sound if len(vitals.level)]
        return Profile.of(Vitals(*map(np.concatenate, zip(*seconds, strict=True)))) if seconds else None


def screened(load: Callable[[Settings, Screening], Loaded], settings: Settings) -> Loaded:
    """`load` reads the training data through the screening; if need be, again without some channels."""
    screening = Screening()
    try:
        return load(settings, screening)
    except UsageError:
        raise
    except (_DeadChannels, EegEdgeError) as error:
        dead = screening.bad_for(MOSTLY) or screening.bad_for(0.2)
        if not dead:
            raise
        named = listing(f"{name} is {screening.kinds[name]}" for name in dead)
        if len(dead) == len(screening.channels) or settings.start_from:
            raise EegEdgeError(f"{named} in much of the data; look at it with `eegedge check`") from error
    log.warning("Warning: %s in much of the data, and so left out.", named)
    picks = settings.channels or ()
    picks = picks if len(picks) == len(screening.channels) else screening.channels
    kept = tuple(pick for pick, name in zip(picks, screening.channels, strict=True) if name not in dead)
    return screened(load, replace(settings, channels=kept))
