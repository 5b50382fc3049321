import numpy as np
import pytest
from helpers import noise
from hypothesis import given, strategies

from eegedge.signal.resample import Resampler


def tone(hertz, sfreq, delay=0.0):
    return np.sin(2 * np.pi * hertz * (np.arange(round(8 * sfreq)) / sfreq - delay))[None]


@pytest.mark.parametrize("source", [125, 160, 256, 500, 1024])
def test_a_rhythm_arrives_within_the_reported_delay(source):
    resampler = Resampler(source, 250, 1)
    output = resampler(tone(10, source) + 60_000) - 60_000
    lags = np.linspace(0, resampler.delay, 200)
    assert (
        min(np.abs(output - tone(10, 250, lag)[:, : output.shape[1]])[:, 250:].max() for lag in lags) < 0.02
    )
    assert 2000 - output.shape[1] <= 250 * resampler.delay + 1
    assert resampler.delay < 0.03


def test_what_would_alias_into_mu_is_removed():
    assert np.abs(Resampler(1000, 250, 1)(tone(240, 1000))[:, 250:]).max() < 1e-3


@given(strategies.sampled_from([160, 256, 1000]), strategies.lists(strategies.integers(0, 900), max_size=8))
def test_chunking_changes_nothing(source, cuts):
    data, running = noise(2, 900), Resampler(source, 250, 2)
    pieces = [running(piece) for piece in np.split(data, sorted(cuts), axis=1)]
    np.testing.assert_array_equal(np.hstack(pieces), Resampler(source, 250, 2)(data))


def test_a_missing_sample_stays_local():
    data = noise(1, 1000)
    data[0, 500] = np.nan
    missing = np.flatnonzero(np.isnan(Resampler(500, 250, 1)(data)))
    assert 1 <= len(missing) <= 4
    assert abs(missing.mean() - 250) < 3
