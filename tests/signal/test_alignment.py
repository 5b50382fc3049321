"""The alignment and the filling: what they do, and that Python and C do the same."""

import numpy as np
import pytest
from helpers import needs_engine, plain_card
from scipy.linalg import fractional_matrix_power

from eegedge.runtime.backends.native import native_window
from eegedge.runtime.backends.windowed import SlidingWindow
from eegedge.signal.bands import band_filter
from eegedge.signal.chain.alignment import SIZE, Alignment
from eegedge.signal.chain.filling import Filling
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.chain.preprocessing import Preprocessing, Preprocessor
from eegedge.signal.chain.reference import AverageReference

RATE, BAND = 250, band_filter(250, (7, 30))


def mixed(channels, seconds, seed=0):
    """Three sources that all electrodes share, and a little noise of their own."""
    rng = np.random.default_rng(seed)
    sources = np.random.default_rng(9).normal(1, 1, (channels, 3)) @ rng.normal(0, 20, (3, seconds * RATE))
    return sources + rng.normal(0, 4, sources.shape)


def aligning(channels, *steps):
    return Preprocessing(Filter(BAND), Alignment.of(100 * np.eye(channels), RATE), *steps)


def test_it_ends_at_the_inverse_root_of_the_covariance():
    signal = mixed(4, 100)
    filtered, aligned = Preprocessor(BAND)(signal), Preprocessor(aligning(4))(signal)
    covariance = np.cov(filtered)
    inverse_root = fractional_matrix_power(covariance + 1e-3 * covariance.diagonal().mean() * np.eye(4), -0.5)
    assert np.abs(aligned[:, -500:] - SIZE * inverse_root @ filtered[:, -500:]).mean() < 0.1 * SIZE


def test_it_is_causal_and_forgets_a_gain_and_an_average_reference():
    signal, steps = mixed(4, 20), aligning(4, AverageReference())
    whole = Preprocessor(steps)(signal)
    np.testing.assert_allclose(Preprocessor(steps)(signal[:, :777]), whole[:, :777], atol=1e-9)
    np.testing.assert_allclose(Preprocessor(steps)(24 * signal)[:, 125:], whole[:, 125:], atol=1e-5)
    assert np.abs(whole[:, 125:]).max() < 6 * SIZE


@pytest.mark.parametrize("spoil", [lambda part: 30 * part, lambda part: part * [[0], [1], [1], [1]]])
def test_it_learns_nothing_from_an_artefact_or_a_flat_electrode(spoil):
    signal = mixed(4, 60)
    spoiled = np.hstack([signal[:, :7500], spoil(signal[:, 7500:9000]), signal[:, 9000:]])
    clean, after = (Preprocessor(aligning(4))(own)[:, -2500:] for own in (signal, spoiled))
    assert np.abs(clean - after).mean() < 0.05 * SIZE


def test_a_held_command_does_not_fade_and_a_new_gain_is_followed():
    signal = np.random.default_rng(0).normal(0, 10, (2, 170 * RATE))
    signal[0, 120 * RATE : 130 * RATE] /= 2
    signal[:, 140 * RATE :] *= 10
    aligned = Preprocessor(aligning(2))(signal)
    assert aligned[0, 127 * RATE : 130 * RATE].std() < 0.6 * SIZE
    assert aligned[:, -5 * RATE :].std() == pytest.approx(SIZE, rel=0.2)


def filling_for(channels, any_reference=False):
    return Filling.fit(
        [Preprocessor(BAND)(mixed(channels, 60, 5))],
        RATE,
        [Filter(BAND), *[AverageReference()] * any_reference],
    )


@pytest.mark.parametrize("failure", [0.0, 187_500.0, np.random.default_rng(0).normal(0, 400, 2500)])
def test_a_failed_electrode_is_filled_from_the_others(failure):
    signal = mixed(8, 20)
    expected = Preprocessor(BAND)(signal)
    signal[2, 2500:] = failure
    filled = Preprocessor(Preprocessing(Filter(BAND), filling_for(8)))(signal)
    assert (filled[2, 2600:] - expected[2, 2600:]).std() < 0.3 * expected[2].std()
    np.testing.assert_array_equal(np.delete(filled, 2, 0), np.delete(expected, 2, 0))
    assert filling_for(5) is None


@needs_engine
@pytest.mark.parametrize("seed", range(12))
def test_python_and_c_agree_however_the_signal_is_chunked_or_spoiled(seed):
    rng = np.random.default_rng(seed)
    channels, averages = int(rng.integers(2, 20)), bool(rng.integers(2))
    steps = aligning(channels, AverageReference() if averages else None, filling_for(channels, averages))
    steps = steps.without(Alignment) if seed % 4 == 0 else steps
    card, signal = (
        plain_card(channels=channels, window=100, **steps.as_card_fields()),
        mixed(channels, 40, seed),
    )
    for start in rng.integers(0, 9000, 6):
        spoiled = signal[rng.integers(channels), start : start + rng.integers(5, 900)]
        spoiled[:] = [0, 187_500, np.nan, 40 * spoiled][rng.integers(4)]
    both, copies = (SlidingWindow(card), native_window(card)), np.zeros((2, channels, 100), np.float32)
    for chunk in np.split(signal, np.unique(rng.integers(1, 10_000, 150)), axis=1):
        action = rng.integers(40)
        for window in both:
            window.restart(0) if action < 2 else None
            window.forget() if action == 0 else None
            window.skip(chunk)
        qualities = [window.copy_window(copy) for window, copy in zip(both, copies, strict=True)]
        assert (qualities[0], both[0].filled_channel) == (qualities[1], both[1].filled_channel)
        np.testing.assert_allclose(*copies, rtol=1e-4, atol=1e-3)
