"""A simulated 24 hours through the live path at full speed, with faults. Fails if a sample goes astray."""

import logging
import time
from collections import Counter

import numpy as np
import psutil
from common import print_table

from eegedge import StreamClassifier
from eegedge.data.channels import match_channels
from eegedge.data.conform import Conformer
from eegedge.data.simulate import simulated_recording
from eegedge.live.acquisition import Acquisition
from eegedge.live.outputs.base import Output
from eegedge.live.running import Session
from eegedge.live.sources.base import Packet
from eegedge.runtime.decisions.pipeline import DecisionPipeline

HOURS, PACKET, FAULT_ODDS = 24, 25, 1 / 1200  # a fault about every two minutes
FAULTS = ("lost packet", "NaN", "railed", "stall", "slow consumer")


class FaultyHeadset:
    name, sfreq, channels = "simulated", 250.0, ("C3", "C4")

    def __init__(self):
        self.now, self.delivered, self.lost, self.faults, self.memory = 0.0, 0, 0, Counter(), []
        self._eeg, self._rng = simulated_recording(64).data, np.random.default_rng(0)
        self._next, self._silent_until, self.consumer_pause = 0, 0.0, 0.0

    def read(self, wanted, timeout):
        if self.now >= 3600 * (len(self.memory) + 1):
            self.memory.append(psutil.Process().memory_info().rss / 2**20)
        if len(self.memory) == HOURS:
            raise EOFError
        if self.now < self._silent_until:
            self.now += timeout
            self._next = round(self.now * 250)
            return None
        self.now = max(self.now, (self._next + PACKET) / 250)
        index = np.arange(self._next, round(self.now * 250))
        self._next = index[-1] + 1
        fault = self._rng.choice(FAULTS) if self._rng.random() < FAULT_ODDS else None
        self.faults[fault] += 1
        if fault == "lost packet":
            index, self.lost = np.delete(index, range(5, 15)), self.lost + 10
        data = self._eeg[:, index % self._eeg.shape[1]]
        if fault in ("NaN", "railed"):
            data[0] = np.nan if fault == "NaN" else 187_500
        self._silent_until = self.now + 4 * (fault == "stall")
        self.consumer_pause += 3.0 * (fault == "slow consumer")
        self.delivered += len(index)
        return Packet(data, counter=index % 256.0)


class Consumer(Output):
    """Also works out, from the stretches between gaps alone, how many windows there must have been."""

    def __init__(self, headset):
        self._headset, self._stretch, self._earlier_windows = headset, 0, 0

    def decision(self, line):
        self._headset.now += self._headset.consumer_pause
        self._headset.consumer_pause = 0

    def signal(self, block):
        if block.after_gap:
            self._earlier_windows, self._stretch = self.windows, 0
        self._stretch += block.data.shape[1]

    @property
    def windows(self):
        return self._earlier_windows + max(0, (self._stretch - 750) // 32 + 1)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    headset, began = FaultyHeadset(), time.perf_counter()
    session = Session(DecisionPipeline(StreamClassifier(hop=32)), [consumer := Consumer(headset)])
    conformer = Conformer(match_channels(headset.channels, headset.channels), 250, 250)
    session.follow(Acquisition(headset, lambda: headset.now), conformer)
    summary = session.summary()
    source = summary["source"]
    ledger = [
        ("samples delivered", headset.delivered, source["received"]),
        ("samples lost", headset.lost, source["filled"]),
        ("samples at the classifier", headset.delivered + headset.lost, summary["samples"]),
        ("stalls", headset.faults["stall"], source["stalls"]),
        ("windows, decided or skipped", consumer.windows, summary["decisions"] + summary["skipped_windows"]),
    ]
    print_table(("", "injected", "counted"), [(name, f"{a:,}", f"{b:,}") for name, a, b in ledger])
    print(
        f"{sum(headset.faults[fault] for fault in FAULTS)} faults; {summary['skipped_windows']:,} windows "
        "skipped."
    )
    print(f"{headset.memory[0]:.1f} MB after an hour, {headset.memory[-1]:.1f} MB after {HOURS}.")
    print(f"It took {time.perf_counter() - began:.0f} s.")
    raise SystemExit(any(injected != counted for _, injected, counted in ledger))
