"""Simulated motor imagery: 1/f noise, mu and beta rhythms that drop opposite the hand, blinks and jaw.

The simulated person can also shut their eyes for a second, and look at a flicker.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import cycle, islice

import numpy as np

from eegedge.data.recording import Block, Event, Recording, SignalStream

SFREQ = 250.0
CHANNELS = ("C3", "C4")
CLASSES = ("left", "right")
IMAGERY_SECONDS = 4.0
PERIOD_SECONDS = 8.0
CUE_SECONDS = 2.0  # into each period
ACTIONS = ("both", "left", "right", "jaw", "blink")
LONG_BLINK = "long-blink"
FLICKER = re.compile(r"(\d+(?:\.\d+)?) ?hz")
PAUSE_SECONDS = (6.0, 9.0)
BLINKS_A_SECOND = 0.15


def _shaped_noise(rng: np.random.Generator, gains: np.ndarray, length: int) -> np.ndarray:
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal((len(CHANNELS), length))) * gains, length)
    return np.asarray(noise / noise.std(axis=1, keepdims=True))


def _parts(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """One period's background, rhythms, depth of a drop in the rhythms, and blinks."""
    length = round(PERIOD_SECONDS * SFREQ)
    time = np.arange(length) / SFREQ
    hertz = np.fft.rfftfreq(length, 1 / SFREQ)
    background = 2.2 * _shaped_noise(rng, np.maximum(hertz, 1) ** -0.5, length)
    mu = 2.4 * _shaped_noise(rng, np.exp(-0.5 * ((hertz - 11) / 1.0) ** 2), length)
    beta = 1.1 * _shaped_noise(rng, np.exp(-0.5 * ((hertz - 22) / 2.5) ** 2), length)
    depth = rng.uniform(0.45, 0.8)
    blinks = np.zeros(length)
    for moment in rng.uniform(0.5, PERIOD_SECONDS - 0.5, rng.poisson(BLINKS_A_SECOND * PERIOD_SECONDS)):
        blinks += rng.uniform(8, 16) * np.exp(-0.5 * ((time - moment) / 0.08) ** 2)
    # The background ends where it began, so periods join without a step.
    background = background - background[:, :1] * np.abs(1 - 2 * time / PERIOD_SECONDS) ** 40
    return background, mu + beta, depth, blinks


def _period(rng: np.random.Generator, label: int) -> np.ndarray:
    background, rhythms, depth, blinks = _parts(rng)
    since_cue = np.arange(len(blinks)) / SFREQ - CUE_SECONDS
    effort = np.clip(since_cue / 0.5, 0, 1) * np.clip((IMAGERY_SECONDS + 0.5 - since_cue) / 0.5, 0, 1)
    rhythms[1 - label] *= 1 - depth * effort  # the left hand quietens C4, the right C3
    return np.asarray(background + rhythms + blinks)


def _action_in(name: str) -> str | None:
    flicker = FLICKER.search(name)
    return (
        flicker[0] if flicker else next((action for action in (LONG_BLINK, *ACTIONS) if action in name), None)
    )


def actions_for(classes: Sequence[str], network: str = "") -> dict[str, str]:
    """What the simulated person does for each class: what its name says, or else something not yet taken."""
    if network == LONG_BLINK:
        return dict.fromkeys(classes, LONG_BLINK)
    named = {name: _action_in(name.lower()) for name in sorted(classes)}
    free = cycle([action for action in ACTIONS if action not in named.values()] or ACTIONS)
    return {name: action or next(free) for name, action in named.items()}


class SimulatedPerson:
    """Does whatever `action` is set to: one of ACTIONS, `long-blink`, a flicker like `13hz`, or None."""

    def __init__(self, seed: int) -> None:
        self.action: str | None = None
        self._rng = np.random.default_rng(seed)
        self._efforts = dict.fromkeys(ACTIONS, 0.0)
        self._taken = 0
        self._ahead = np.empty((3, len(CHANNELS), 0))
        self._depth = 0.0
        self._doing: tuple[str | None, float] = (None, 0.0)

    def _eyes(self, time: np.ndarray) -> np.ndarray:
        if self.action != self._doing[0]:
            self._doing = self.action, time[0]
        since = time - self._doing[1]
        if self.action == LONG_BLINK:  # the eyes roll up while they are shut
            return np.asarray(80 * (np.tanh((since - 0.5) / 0.06) - np.tanh((since - 1.5) / 0.06)))
        if flicker := FLICKER.fullmatch(self.action or ""):
            phase = 2 * np.pi * float(flicker[1]) * time
            return np.asarray(np.clip(since / 0.4, 0, 1) * (2.5 * np.sin(phase) + np.sin(2 * phase)))
        return 0 * time

    def take(self, count: int) -> np.ndarray:
        while self._ahead.shape[2] < count:
            background, rhythms, self._depth, blinks = _parts(self._rng)
            period = np.broadcast_arrays(background, rhythms, blinks)
            self._ahead = np.concatenate([self._ahead, period], axis=2)
        background, rhythms, blinks = self._ahead[:, :, :count]
        self._ahead = self._ahead[:, :, count:]
        other = background if self.action == LONG_BLINK else background + blinks  # shut eyes do not blink
        ramp = np.arange(1, count + 1) / (0.5 * SFREQ)
        effort = {}
        for action, level in self._efforts.items():
            effort[action] = np.clip(level + (ramp if action == self.action else -ramp), 0, 1)
            self._efforts[action] = effort[action][-1]
        time = (self._taken + np.arange(count)) / SFREQ
        self._taken = self._taken + count
        drops = np.maximum(effort["both"], [effort["right"], effort["left"]])
        blinking = 60 * effort["blink"] * np.exp(-0.5 * ((time % 0.5 - 0.25) / 0.08) ** 2)
        muscle = 12 * effort["jaw"] * self._rng.standard_normal(other.shape)
        return np.asarray(other + rhythms * (1 - self._depth * drops) + blinking + muscle + self._eyes(time))


def _obeying(seed: int, actions: dict[str, str], noise_seed: int) -> Iterator[Block]:
    person = SimulatedPerson(noise_seed)
    rng = np.random.default_rng(seed)
    classes = list(actions)
    length = round(IMAGERY_SECONDS * SFREQ)
    start = 0
    while True:
        for index in rng.permutation(len(classes)):
            person.action = None
            pause = person.take(round(rng.uniform(*PAUSE_SECONDS) * SFREQ))
            person.action = actions[classes[index]]
            data = np.hstack([pause, person.take(length)])
            yield Block(data, (Event(start + pause.shape[1], classes[index], length),))
            start += data.shape[1]


def _blocks(seed: int) -> Iterator[Block]:
    rng = np.random.default_rng(seed)
    start = 0
    while True:
        for label in rng.permutation(2 * list(range(len(CLASSES)))):
            data = _period(rng, int(label))
            cue = Event(start + round(CUE_SECONDS * SFREQ), CLASSES[label], round(IMAGERY_SECONDS * SFREQ))
            yield Block(data, (cue,))
            start += data.shape[1]


def simulated_stream(seed: int = 0, classes: Sequence[str] = ()) -> SignalStream:
    """Without end. With `classes`, those are cued and performed, with uneven pauses between them."""
    actions = actions_for(classes)
    blocks = _obeying(seed, {name: actions[name] for name in classes}, seed) if classes else _blocks(seed)
    return SignalStream(SFREQ, CHANNELS, blocks, "simulated")


def simulated_on(channels: Sequence[str], actions: dict[str, str]) -> SignalStream:
    """Without end, on any electrodes: `actions` says what is done for each class."""
    pairs = [_obeying(0, actions, noise_seed) for noise_seed in range(-(-len(channels) // len(CHANNELS)))]
    blocks = (
        parts[0]._replace(data=np.vstack([part.data for part in parts])[: len(channels)])
        for parts in zip(*pairs, strict=True)
    )
    return SignalStream(SFREQ, tuple(channels), blocks, "simulated")


def simulated_recording(trials: int, seed: int = 0) -> Recording:
    return SignalStream(SFREQ, CHANNELS, islice(_blocks(seed), trials), "simulated").load()
