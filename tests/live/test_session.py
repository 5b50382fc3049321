"""Faults that need a clock under the test's control."""

import threading

import numpy as np
import pytest
from helpers import answers, run_process

import eegedge
from eegedge import StreamClassifier
from eegedge.data.channels import match_channels
from eegedge.data.conform import Conformer
from eegedge.data.simulate import simulated_recording
from eegedge.live.acquisition import Acquisition
from eegedge.live.outputs import QUEUED_LINES, Decoupled, Output
from eegedge.live.running import Session
from eegedge.live.sources.base import Packet
from eegedge.runtime.decisions.pipeline import DecisionPipeline

EEG = simulated_recording(8, seed=2).data


class Headset:
    """Delivers what has built up by its own clock, which only reading and `Collector` advance."""

    name, sfreq, channels = "simulated", 250.0, ("C3", "C4")

    def __init__(self, real_rate=250.0, lost=()):
        self.now, self._sent, self._rate, self._lost = 0.0, 0, real_rate, lost

    def read(self, wanted, timeout):
        if self._sent == EEG.shape[1]:
            raise EOFError
        self.now = max(self.now, (self._sent + wanted) / self._rate)
        index = np.arange(self._sent, min(round(self.now * self._rate), EEG.shape[1]))
        self._sent = index[-1] + 1
        index = np.setdiff1d(index, self._lost)
        return Packet(EEG[:, index], counter=index % 256.0)


class Collector(Output):
    def __init__(self, headset, seconds_each=0.0):
        self.lines, self._headset, self._seconds_each = [], headset, seconds_each

    def decision(self, line):
        self.lines.append(line)
        self._headset.now += self._seconds_each


def follow(bundle, headset, seconds_each=0.0):
    collector = Collector(headset, seconds_each)
    session = Session(DecisionPipeline(StreamClassifier(bundle)), [collector])
    conformer = Conformer(match_channels(headset.channels, headset.channels), 250, 250)
    session.follow(Acquisition(headset, lambda: headset.now), conformer)
    return collector.lines, session.summary()


def test_a_slow_consumer_skips_windows_and_the_rest_stay_fresh_and_right(bundle):
    (every, _), (lines, summary) = follow(bundle, Headset()), follow(bundle, Headset(), seconds_each=0.4)
    assert summary["skipped_windows"] == len(every) - len(lines) > len(every) / 2
    assert 100 < max(line["age_ms"] for line in lines) < 1000
    assert all(answer in answers(every) for answer in answers(lines))


def test_lost_packets_are_counted_and_keep_time(bundle):
    (clean, _), (lines, summary) = follow(bundle, Headset()), follow(bundle, Headset(lost=range(3000, 3005)))
    assert summary["source"] == {"received": 15_995, "filled": 5, "gaps": 0, "stalls": 0}
    assert all((line["quality"] == "missing") == (3000 < line["sample"] < 3755) for line in lines)
    assert lines[-1]["probabilities"] == pytest.approx(clean[-1]["probabilities"])


@pytest.mark.parametrize(("real_rate", "warnings"), [(250.5, 0), (220, 1), (270, 1)])
def test_a_wrong_rate_is_told_once(bundle, caplog, real_rate, warnings):
    follow(bundle, Headset(real_rate))
    assert caplog.text.count("declares 250 Hz") == warnings


def test_silence_is_reported_within_two_seconds(caplog):
    class Silent(Headset):
        def read(self, wanted, timeout):
            self.now += timeout

    headset = Silent()
    acquisition = Acquisition(headset, lambda: headset.now)
    while "stalled" not in caplog.text and headset.now < 5:
        assert acquisition.read(32) == []
    assert 1 < headset.now < 2


def test_a_stuck_output_drops_its_oldest_lines_and_holds_up_nobody():
    class Stuck(Collector):
        def decision(self, line):
            released.wait()
            super().decision(line)

    released, stuck = threading.Event(), Stuck(Headset())
    output = Decoupled(stuck)
    for number in range(1000):
        output.decision({"sample": number, "age_ms": 0})
    released.set()
    output.close()
    assert len(stuck.lines) == 1000 - output.dropped <= QUEUED_LINES + 1
    assert (stuck.lines[-1]["sample"], stuck.lines[-1]["age_ms"] > 0) == (999, True)


def test_rows_on_stdin_with_a_garbled_line_and_an_event_column(bundle):
    rows = [f"{c4:.3f},{c3:.3f},{'left' * (n == 1500)}" for n, (c3, c4) in enumerate(EEG[:, :3000].T)]
    rows[1000] = "1.2#?"
    text, call = (
        "\r\n".join(["C4,C3,marker", *rows]),
        ("stream", "--model", bundle, "--source", "-", "--json"),
    )
    lines = run_process(*call, "--sfreq", 250, "--max-lag", 60, input=text).lines
    assert [line["quality"] == "missing" for line in lines] == [
        1000 < n <= 1750 for n in range(750, 3001, 32)
    ]
    assert [(n["sample"], n["truth"]) for n in run_process(*call, "--trigger", input=text).lines] == [
        (2375, "left")
    ]


def test_record_refuses_a_flat_channel(tmp_path):
    text = "C3,C4\n" + "".join(f"{value:.2f},5.00\n" for value in EEG[0, :2000])
    ended = run_process("record", "--source", "-", "--sfreq", 250, input=text)
    assert (ended.status, "C4 is flat" in ended.err, list(tmp_path.iterdir())) == (1, True, [])


def test_a_session_takes_its_pipeline_by_the_earlier_name_too():
    from eegedge.live.session import Session

    pipeline = DecisionPipeline(eegedge.StreamClassifier())
    assert (
        Session(interpreter=pipeline, outputs=[]).summary()
        == Session(pipeline=pipeline, outputs=[]).summary()
    )
