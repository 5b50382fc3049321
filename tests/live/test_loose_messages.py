"""OSC's messages, which may be lost, late or repeated."""

import numpy as np
import pytest

from eegedge.live.acquisition import Acquisition
from eegedge.live.sources.base import Packet
from eegedge.live.sources.osc_messages import ChannelRounds, Markers
from eegedge.signal.counters import CounterGaps


@pytest.mark.parametrize("seed", range(20))
def test_a_swapped_pair_changes_nothing_and_a_lost_message_only_itself(seed, caplog):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([4, 8, 16]))
    sent = rng.normal(size=(12, count, 8))
    messages = [(channel, list(samples)) for block in sent for channel, samples in enumerate(block)]
    swapped, lost = int(rng.integers(1, 4 * count)), int(rng.integers(5 * count, 10 * count))
    messages[swapped : swapped + 2] = messages[swapped + 1], messages[swapped]
    del messages[lost]
    sent[divmod(lost, count)] = np.nan
    rounds = ChannelRounds()
    rows = [row for message in messages for row in rounds.take(*message)]
    np.testing.assert_array_equal(rows, np.concatenate(sent, axis=1).T)
    assert caplog.text.count("out of order") == 1


def test_a_marker_counts_once_and_never_as_zero():
    markers = Markers()
    values = [0.0] * 20 + [1.0] * 20 + [0.0] * 5 + [1.0, 2.0]
    labels = [markers.label_of("/openbci/marker", [value], n / 32) for n, value in enumerate(values)]
    assert list(filter(None, labels)) == ["1", "1", "2"]
    presses = [markers.label_of("/Marker/3", value, time) for time, value in enumerate([[], [], [0], [1]])]
    assert presses == ["3", "3", "", "3"]


class Lossy:
    """Sends bursts of 12 samples, each up to 40 ms late."""

    name, sfreq, channels, loss_advice = "osc:5000", 256.0, ("TP9",), "Move closer."

    def __init__(self, share_lost, rate):
        self.rng, self.share_lost, self.rate = np.random.default_rng(0), share_lost, rate
        self.time = self.sent = self.lost = 0

    def read(self, wanted, timeout):
        self.sent += 12
        self.time = self.sent / self.rate + self.rng.uniform(0, 0.04)
        kept = max(1, self.rng.binomial(12, 1 - self.share_lost))
        self.lost += 12 - kept
        return Packet(self.rng.normal(size=(1, kept)), np.full(kept, self.time))


@pytest.mark.parametrize(("share", "rate"), [(0, 256), (0, 255), (0.05, 256), (0, 200)])
def test_losses_are_counted_and_told_from_a_wrong_rate(share, rate, caplog):
    source = Lossy(share, rate)
    acquisition = Acquisition(source, lambda: source.time)
    while source.time < 30:
        acquisition.read(12)
    assert ("correct the rate" in caplog.text, "Move closer" in caplog.text) == (rate == 200, share > 0)
    assert acquisition.tally.filled == pytest.approx(source.lost, rel=0.15)


@pytest.mark.parametrize("chunk", [1, 4, 100])
def test_packets_and_blocks_are_no_counter_and_no_loss(chunk, caplog):
    rng = np.random.default_rng(0)
    values = [packet % 256 << 8 | block for packet in range(3, 600) for block in range(rng.integers(1, 4))]
    counter = np.repeat(values, 4).astype(float)
    find = CounterGaps(256)
    stamps = np.arange(len(counter)) / 256
    gaps = [
        gap for at in range(0, len(counter), chunk) for gap in find(counter[at:][:chunk], stamps[at:][:chunk])
    ]
    assert (gaps, caplog.text) == ([], "")
