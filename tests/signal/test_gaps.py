import numpy as np
import pytest

from eegedge.signal.counters import CounterGaps
from eegedge.signal.gaps import ClockGaps


@pytest.mark.parametrize(("period", "step"), [(256, 1), (256, 2), (201, 1), (128, 1)])
def test_a_wrapping_counter_shows_only_real_losses(period, step):
    counter = (np.arange(2000) * step % period).astype(float)
    assert CounterGaps()(counter) == []
    assert CounterGaps()(np.delete(counter, range(700, 705))) == [(700, 5)]


@pytest.mark.parametrize("origin", [1000.0, 1.7e9])
@pytest.mark.parametrize("live", [True, False])
def test_bursts_are_no_gaps_and_a_loss_is(origin, live):
    rng, index = np.random.default_rng(0), np.arange(5000)
    stamps = (
        origin + (index // 125 + 1) * 0.5 + rng.normal(0, 1e-3, 5000) + rng.uniform(0, 0.03, 40).repeat(125)
    )

    def gaps(times):
        find = ClockGaps(250, 0.25, live)
        return [start + at for start in range(0, 5000, 125) for at, _ in find(times[start : start + 125])]

    assert gaps(stamps) == []
    assert gaps(stamps + 2.0 * (index >= 3000)) == [3000]


def test_a_regular_clock_shows_one_lost_sample():
    assert ClockGaps(250, 0.1)(np.delete(np.arange(2000) / 250, 900)) == [(900, 1)]
