import numpy as np
import pytest
from helpers import noise
from hypothesis import given, strategies
from scipy import signal

from eegedge.errors import UsageError
from eegedge.signal import filters
from eegedge.signal.filters import SectionFilter, butterworth_lowpass, design_filter

SECTIONS = design_filter(250, (7, 30), 50)


@pytest.mark.parametrize("offset", [0, 60_000])
@pytest.mark.parametrize("in_c", [True, False])
def test_equals_scipy(offset, in_c, monkeypatch):
    if not in_c:
        monkeypatch.setattr(filters, "sos_filter", None)
    data, sections = noise(2, 2000) + offset, np.array(SECTIONS)
    settled = signal.sosfilt_zi(sections)[:, None] * data[None, :, :1]
    ours = SectionFilter(SECTIONS)(data)
    np.testing.assert_allclose(ours, signal.sosfilt(sections, data, zi=settled)[0], atol=1e-6)
    assert np.abs(ours).max() < 10


@given(strategies.lists(strategies.integers(0, 600), max_size=8))
def test_chunking_changes_nothing(cuts):
    data, running = noise(2, 600), SectionFilter(SECTIONS)
    data[0, 200:203] = np.nan
    pieces = [running(piece) for piece in np.split(data, sorted(cuts), axis=1)]
    np.testing.assert_array_equal(np.hstack(pieces), SectionFilter(SECTIONS)(data))


def test_starts_afresh_after_missing_samples():
    data = noise(2, 600)
    data[1, 300] = np.inf
    filtered = SectionFilter(SECTIONS)(data)
    assert np.isnan(filtered[:, 300]).all()
    np.testing.assert_array_equal(filtered[:, 301:], SectionFilter(SECTIONS)(data[:, 301:]))


def test_own_lowpass_is_scipys_butterworth():
    ours, theirs = np.array(butterworth_lowpass(1000, 90, 8)), signal.butter(8, 90, fs=1000, output="sos")
    np.testing.assert_allclose(signal.sosfreqz(ours)[1], signal.sosfreqz(theirs)[1], atol=1e-9)


@pytest.mark.parametrize(("band", "notch"), [((30, 7), None), ((7, 200), None), (None, 125)])
def test_impossible_frequencies_name_the_limit(band, notch):
    with pytest.raises(UsageError, match="125 Hz"):
        design_filter(250, band, notch)
