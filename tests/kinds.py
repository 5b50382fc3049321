"""Simulated trials whose class lies in one thing each: a rhythm, its timing, a wave, a line or a shape."""

import numpy as np

import eegedge

RATE, LENGTH = 125, 256
TIME = np.arange(LENGTH) / RATE


def _rhythm(rng, count):
    spectrum = np.fft.rfft(rng.standard_normal((count, LENGTH)))
    hertz = np.fft.rfftfreq(LENGTH, 1 / RATE)
    waves = np.fft.irfft(spectrum * np.exp(-0.5 * ((hertz - 11) / 1.5) ** 2), LENGTH)
    return waves / waves.std()


def _bump(at, width):
    return np.exp(-0.5 * ((TIME - np.reshape(at, (-1, 1))) / width) ** 2)


def signal_of(kind, labels, rng):
    """`(trials, samples)`, in µV."""
    count = len(labels)
    is_second = labels[:, None] == 1
    phases = rng.uniform(0, 2 * np.pi, (count, 1))
    if kind == "rhythms":
        return _rhythm(rng, count) * np.where(is_second, 8, 2.5)
    if kind == "power in time":  # as much power in all, but early or late
        return _rhythm(rng, count) * np.where(is_second == (TIME < 1), 9, 2)
    if kind == "waveform":
        return np.where(is_second, 3, -3) * np.sin(2 * np.pi * 6 * TIME) * _bump(0.6, 0.25)
    if kind == "lines":
        return 2 * np.sin(2 * np.pi * np.where(is_second, 15, 16) * TIME + phases)
    if kind == "shapes":
        return np.where(is_second, 40, -40) * _bump(rng.uniform(0.65, 1.4, count), 0.05)
    return np.zeros((count, LENGTH))


def trials_of(kind, count, seed=0, channels=("C3", "C4"), odds=1):
    """The class is on the first channel. The second class is `odds` times as rare as the first."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.arange(count) % (odds + 1) == 0).astype(int)
    data = rng.normal(0, 4, (count, len(channels), LENGTH))
    data[:, 0] += signal_of(kind, labels, rng)
    return eegedge.Trials.of(data, labels, RATE, channels, ("one", "two"))
