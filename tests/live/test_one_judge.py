"""One table of signals, against `check`, `stream --json`, the monitor and the studio."""

import json
from contextlib import closing
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pytest
from browser import browsing
from helpers import needs_programs, wait_until

import eegedge
from eegedge.data.simulate import simulated_recording
from eegedge.live.outputs.monitor import Monitor
from eegedge.signal.faults.watch import Watch
from eegedge.studio.sources import SourceChoice
from eegedge.studio.workbench import Workbench

RATE = 250
SAMPLES = np.arange(16 * RATE)
AT_RANDOM = np.random.default_rng(0).random(len(SAMPLES))
BOTH = slice(None)
TABLE = {
    "sound": (BOTH, SAMPLES < 0, 0, ["ok", "ok"]),
    "most missing": (BOTH, AT_RANDOM < 0.75, np.nan, ["missing", "missing"]),
    "some missing": (BOTH, SAMPLES % RATE == 100, np.nan, ["missing", "missing"]),
    "most missing on one": (1, AT_RANDOM < 0.75, np.nan, ["ok", "missing"]),
    "no numbers after 2 s": (BOTH, SAMPLES >= 2 * RATE, np.nan, ["missing", "missing"]),
    "no numbers at all": (BOTH, SAMPLES >= 0, np.nan, ["missing", "missing"]),
    "flat for half of each second": (0, SAMPLES % RATE < RATE // 2, 0, ["flat", "ok"]),
    "held for half of each second": (1, SAMPLES % RATE < RATE // 2, 0.5, ["ok", "flat"]),
    "flat": (1, SAMPLES >= 0, 0, ["ok", "flat"]),
}


def saved(data):
    np.savez("now.npz", signal=data, sfreq=RATE, channels=["C3", "C4"])
    return "now.npz"


def sound():
    return simulated_recording(3, seed=3).data[:, : len(SAMPLES)].copy()


def spoiled(case):
    rows, samples, value, states = TABLE[case]
    data = sound()
    data[rows, samples] = value
    return saved(data), states


def states_of(electrodes):
    assert all(bool(one["cause"] and one["remedy"]) == (one["state"] != "ok") for one in electrodes)
    return [one["state"] for one in electrodes]


@pytest.mark.parametrize("case", TABLE)
def test_check_and_stream(cli, bundle, case):
    file, states = spoiled(case)
    checked = cli("check", "--source", file, "--strict", "--json")
    assert (states_of(checked.json["channels"]), checked.status) == (states, int(case != "sound"))
    assert ("No fault found" in cli("check", "--source", file).out) == (case == "sound")
    lines = cli("stream", "--source", file, "--model", bundle, "--json").lines
    assert {fault["kind"] for line in lines for fault in line["faults"]} == set(states) - {"ok"}
    assert all(line["faults"] and line["reason"] for line in lines[8:] if line["label"] is None)
    assert not any("reason" in line for line in lines if line["label"])


def monitored(file, bundle):
    lines = eegedge.stream(file, bundle)
    monitor = Monitor(lines.classifier.card, file, 0.5)
    lines.send_to(monitor)
    while next(lines)["time"] < 12:
        pass
    return lines, monitor


@pytest.mark.sockets
@pytest.mark.parametrize("case", TABLE)
def test_the_monitor_and_the_studio(bundle, case):
    file, states = spoiled(case)
    lines, monitor = monitored(file, bundle)
    with lines:
        assert states_of(json.load(urlopen(monitor.url + "state"))["electrodes"]) == states
    with closing(Workbench(speed=10)) as bench:
        bench.connect(SourceChoice(file))
        wait_until(lambda: bench.reader.source.clock() > 5)
        wait_until(lambda: [one["state"] for one in bench.feed.state["electrodes"]] == states)


@pytest.mark.sockets
@needs_programs("chromium")
def test_the_page_shows_the_state_and_why_it_withholds(bundle):
    lines, monitor = monitored(spoiled("most missing")[0], bundle)
    with lines, browsing(Path.cwd(), monitor.url) as tab:
        text = tab.shows(r"(?s)Withheld: missing.*Most samples are missing.*! missing.*")[0]
    assert "✓" not in text


def test_ok_needs_evidence(cli):
    ended = cli("check", "--source", saved(sound()[:, :300]), "--strict")
    assert (ended.status, "waiting" in ended.out, "No fault found" in ended.out) == (1, True, False)


def test_a_source_that_falls_silent_is_not_ok(monkeypatch):
    class Stopping:
        name, sfreq, channels, data = "stopping", 250.0, ("C3", "C4"), [sound()[:, :750]]

        def read(self, wanted, timeout):
            return eegedge.Packet(self.data.pop()) if self.data else None

        def close(self):
            pass

    monkeypatch.setattr("eegedge.live.checkup.PATIENCE_SECONDS", 0.2)
    assert states_of(eegedge.check(Stopping())["channels"]) == ["missing", "missing"]


def test_a_size_that_only_the_gate_refuses_is_a_fault_too(bundle):
    file = saved(sound() / [[16], [1]])
    assert [fault["kind"] for fault in eegedge.check(file, bundle)["faults"]] == ["too-small"]
    assert list(eegedge.stream(file, bundle))[-1]["faults"] == [{"kind": "too-small", "channel": None}]


@pytest.mark.parametrize("seed", range(8))
def test_one_short_dropout_is_no_fault_wherever_it_lies(seed):
    rng = np.random.default_rng(seed)
    data, start = sound(), int(rng.integers(4, 12)) * RATE - int(rng.integers(60))
    data[:, start : start + 60] = (np.nan, 0)[seed % 2]
    watch = Watch(("C3", "C4"), RATE)
    for second in np.split(data, 16, axis=1):
        watch.take(second)
        assert not watch.faults


def test_blinks_that_touch_the_rail_are_no_fault():
    data = 700 + sound()
    for start in range(200, 3800, 2 * RATE):  # each lies across two seconds
        data[0, start : start + 90] = 1000
    watch = Watch(("C3", "C4"), RATE)
    for second in np.split(data, 16, axis=1):
        watch.take(second)
        assert not watch.faults


def test_check_counts_a_filled_electrode_s_windows_as_stream_does():
    channels = ["FC3", "FCz", "FC4", "C3", "Cz", "C4", "CP3", "CP4"]
    data = np.random.default_rng(0).normal(0, 8, (8, len(SAMPLES)))
    data[1] = 0
    np.savez("cap.npz", signal=data, sfreq=RATE, channels=channels)
    streamed = {line["quality"] for line in eegedge.stream("cap.npz", "hands")}
    report = eegedge.check("cap.npz", "hands")
    assert (set(report["windows"]), report["channels"][1]["state"]) == (streamed, "flat")
