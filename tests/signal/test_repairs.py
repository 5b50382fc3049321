"""Each repair of an electrode helps where it is needed, and changes nothing on a clean signal."""

import numpy as np
import pytest
from helpers import needs_engine, plain_card
from spoiling import NAMES, RATE, head

from eegedge.runtime.backends.native import native_window
from eegedge.runtime.backends.windowed import SlidingWindow
from eegedge.signal.bands import band_filter
from eegedge.signal.chain.alignment import SIZE, Alignment
from eegedge.signal.chain.filling import Filling
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.chain.preprocessing import Preprocessing, Preprocessor
from eegedge.signal.faults.watch import Watch
from eegedge.signal.quality import MISSING, OK
from eegedge.signal.resample import Resampler

FILTERED = Preprocessing(Filter(band_filter(250, (7, 30))))
WINDOWS = [SlidingWindow, pytest.param(native_window, marks=needs_engine)]


def cap(seed, channels=6, seconds=20):
    rng = np.random.default_rng(seed)
    return rng.normal(0, 10, (channels, seconds * 250)) + rng.normal(0, 10, seconds * 250)


def filling():
    return FILTERED.fitted([Filling], [Preprocessor(FILTERED)(cap(99))], 250)


def last_window(make, steps, signal, chunk=97):
    """Its quality, the channel that is filled in, and its samples."""
    window = make(plain_card(channels=len(signal), window=500).with_preprocessing(steps))
    for start in range(0, signal.shape[1], chunk):
        window.skip(np.ascontiguousarray(signal[:, start : start + chunk]))
    samples = np.zeros((len(signal), 500), np.float32)
    return window.copy_window(samples), window.filled_channel, samples


@pytest.mark.parametrize("make", WINDOWS)
@pytest.mark.parametrize("seed", range(4))
def test_an_electrode_without_numbers_is_filled_in_like_one_of_zeros(make, seed):
    found = []
    for dead in (0, np.nan):
        signal = cap(seed)
        signal[seed, 700 * seed :] = dead
        found.append(last_window(make, filling(), signal, chunk=5 + 40 * seed))
    assert [one[:2] for one in found] == [(OK, seed)] * 2
    np.testing.assert_allclose(found[0][2], found[1][2], atol=1e-3)


@pytest.mark.parametrize("make", WINDOWS)
@pytest.mark.parametrize(("rows", "length"), [([1], 12), ([1, 2], 2000)])
def test_a_short_gap_or_one_of_two_electrodes_stays_a_gap(make, rows, length):
    signal = cap(0)
    signal[rows, -length:] = np.nan
    assert last_window(make, filling(), signal, chunk=5)[:2] == (MISSING, -1)


def test_an_electrode_without_numbers_spoils_no_other_when_resampled():
    signal = cap(0)
    expected = Resampler(250, 160, 6)(signal)
    signal[2] = np.nan
    resampled = Resampler(250, 160, 6)(signal)
    np.testing.assert_allclose(resampled[3:, 500:], expected[3:, 500:], atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_lively_electrode_is_left_alone_and_a_loose_one_is_filled_in(seed):
    for gain, is_filled in ((1.75, False), (10, True)):
        signal = cap(seed)
        signal[seed] *= gain
        preprocessor = Preprocessor(filling())
        preprocessor(signal)
        assert np.hstack(preprocessor.filled)[seed].mean() == pytest.approx(float(is_filled), abs=0.02)


@pytest.mark.parametrize("make", WINDOWS)
@pytest.mark.parametrize("seed", range(4))
def test_the_alignment_recovers_from_a_weak_start_but_does_not_learn_a_loose_electrode(make, seed):
    signal = cap(seed, 3, 55)
    steps = FILTERED.fitted([Alignment], [Preprocessor(FILTERED)(cap(99, 3))], 250)
    clean = last_window(make, steps, signal)[2]
    weak, loose = signal.copy(), signal.copy()
    weak[0, : 25 * 250] *= 0.12
    loose[0, 25 * 250 : 50 * 250] *= 8
    for spoiled in (weak, loose):
        assert np.abs(last_window(make, steps, spoiled)[2] - clean).mean() < 0.15 * SIZE


@pytest.mark.parametrize("seed", range(4))
def test_two_joined_electrodes_are_named_and_no_sound_ones(seed):
    def faults_of(data):
        watch = Watch(NAMES, RATE, None)
        for second in data.reshape(len(data), -1, RATE).swapaxes(0, 1):
            watch.take(second)
        return {(fault.kind, fault.channel) for fault in watch.faults}

    data = head(20, seed=seed).data.copy()
    assert not faults_of(data)
    data[1:3] = data[1:3].mean(axis=0) + np.random.default_rng(seed).normal(0, 0.2, data[1:3].shape)
    assert faults_of(data) == {("bridged", NAMES[1]), ("bridged", NAMES[2])}
