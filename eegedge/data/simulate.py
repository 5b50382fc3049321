"""Simulated motor imagery: 1/f noise, mu and beta rhythms that drop opposite the hand, and blinks."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from eegedge.data.recording import Block, Event, Recording, SignalStream

SFREQ = 250.0
CHANNELS = ("C3", "C4")
CLASSES = ("left", "right")
IMAGERY_SECONDS, PERIOD_SECONDS = 4.0, 8.0
CUE_SECONDS = 2.0  # into each period
BLINKS_A_SECOND = 0.15


def _shaped_noise(rng: np.random.Generator, gains: np.ndarray, length: int) -> np.ndarray:
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal((len(CHANNELS), length))) * gains, length)
    return np.asarray(noise / noise.std(axis=1, keepdims=True))


def _period(rng: np.random.Generator, label: int) -> np.ndarray:
    length = round(PERIOD_SECONDS * SFREQ)
    time, hertz = np.arange(length) / SFREQ, np.fft.rfftfreq(length, 1 / SFREQ)
    background = 2.2 * _shaped_noise(rng, np.maximum(hertz, 1) ** -0.5, length)
    mu = 2.4 * _shaped_noise(rng, np.exp(-0.5 * ((hertz - 11) / 1.0) ** 2), length)
    beta = 1.1 * _shaped_noise(rng, np.exp(-0.5 * ((hertz - 22) / 2.5) ** 2), length)
    since_cue = time - CUE_SECONDS
    effort = np.clip(since_cue / 0.5, 0, 1) * np.clip((IMAGERY_SECONDS + 0.5 - since_cue) / 0.5, 0, 1)
    rhythms = mu + beta
    rhythms[1 - label] *= 1 - rng.uniform(0.45, 0.8) * effort  # the left hand quietens C4, the right C3
    blinks = np.zeros(length)
    for moment in rng.uniform(0.5, PERIOD_SECONDS - 0.5, rng.poisson(BLINKS_A_SECOND * PERIOD_SECONDS)):
        blinks += rng.uniform(8, 16) * np.exp(-0.5 * ((time - moment) / 0.08) ** 2)
    # The background ends where it began, so periods join without a step.
    return np.asarray(
        background - background[:, :1] * np.abs(1 - 2 * time / PERIOD_SECONDS) ** 40 + rhythms + blinks
    )


def _blocks(seed: int) -> Iterator[Block]:
    rng, start = np.random.default_rng(seed), 0
    while True:
        for label in rng.permutation(2 * list(range(len(CLASSES)))):
            data = _period(rng, int(label))
            cue = Event(start + round(CUE_SECONDS * SFREQ), CLASSES[label], round(IMAGERY_SECONDS * SFREQ))
            yield Block(data, (cue,))
            start += data.shape[1]


def simulated_stream(seed: int = 0) -> SignalStream:
    """Without end."""
    return SignalStream(SFREQ, CHANNELS, _blocks(seed), "simulated")


def simulated_recording(trials: int, seed: int = 0) -> Recording:
    return SignalStream(SFREQ, CHANNELS, islice(_blocks(seed), trials), "simulated").load()
