"""Faults, as `check`, `stream`, `evaluate` and `record` tell them."""

from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest
from helpers import answers
from spoiling import LATER, NAMES, RATE, SPOILS, clenching, head, hum

import eegedge
from eegedge.data.channels import match_channels
from eegedge.live import recorder
from eegedge.live.acquisition import Acquisition
from eegedge.live.sources.simulated import SimulatedHeadset
from eegedge.runtime.model.model_files import read_weights, write_weights
from eegedge.signal.filters import design_filter


@pytest.fixture(scope="module")
def jaw(tmp_path_factory):
    return eegedge.train(
        clenching(), auto=True, rest="rest", band="20,95", out=tmp_path_factory.mktemp("jaw")
    ).path


def saved(recording, spoil=lambda data: data):
    events = np.array([[event.sample, event.label] for event in recording.events]).reshape(-1, 2)
    np.savez("now.npz", signal=spoil(recording.data.copy()), sfreq=RATE, channels=NAMES, events=events)
    return "now.npz"


def as_an_old_model(run):
    card, weights = read_weights(run / "weights.npz")
    write_weights(
        Path("old/weights.npz"),
        replace(card, profile=None, filter_sos=design_filter(RATE, card.band, None)),
        weights,
    )
    return "old"


def commands(recording, model, spoil=lambda data: data, **options):
    lines = eegedge.stream(replace(recording, data=spoil(recording.data)), model, **options)
    return sum(line["command"] is not None for line in lines)


def test_stream_says_a_fault_as_it_starts_as_it_ends_and_in_the_summary(cli, jaw):
    recording = head(seed=3)
    recording.data[1, LATER * RATE : 25 * RATE] = 187_500
    ended = cli("stream", "--model", jaw, "--source", saved(recording), "--json")
    times = [line["time"] for line in ended.lines if line["faults"] == [{"kind": "railed", "channel": "C3"}]]
    assert LATER < times[0] < LATER + 3 and 25 < times[-1] < 28
    assert [line.split()[:2] for line in ended.err.splitlines() if "C3" in line] == [
        ["Fault", "at"],
        ["Fault", "over"],
        ["For", "14"],
    ]
    assert "Press it down or wet it" in ended.err
    alone = eegedge.StreamClassifier(jaw).push(recording.data)
    assert [row[:3] for row in answers(ended.lines)] == [(d.sample, d.label, d.quality) for d in alone]


@pytest.mark.parametrize("name", ["gain up", "filtered", "shifted"])
def test_check_compares_with_training_and_an_old_card_says_that_it_cannot(cli, jaw, name):
    source = saved(head(seed=4), SPOILS[name][0])
    report = cli("check", "--source", source, "--model", jaw, "--json").json
    assert ([fault["kind"] for fault in report["faults"]], report["seconds"]) == ([SPOILS[name][1]], 10)
    ended = cli("check", "--source", source, "--model", as_an_old_model(jaw), "--json")
    assert (ended.json["compared"], "skipped" in ended.err) == (False, True)


def test_check_shows_a_row_a_channel(cli):
    recording = head()
    recording.data[3] = np.arange(recording.data.shape[1]) % 200
    rows = [line.split()[:2] for line in cli("check", "--source", saved(recording)).out.splitlines()[2:7]]
    assert rows == [[name, "not-eeg" if name == "C4" else "ok"] for name in NAMES]
    assert eegedge.check(head())["faults"] == []


@pytest.mark.parametrize("hertz", [50, 60])
def test_hum_costs_a_new_model_nothing_and_a_notch_mends_an_old_one(jaw, hertz):
    later, spoil, old = clenching(1), hum(hertz + 0.05, 200), as_an_old_model(jaw)
    assert commands(later, jaw, spoil) == commands(later, jaw) == 10
    assert commands(later, old, spoil) < 5
    assert commands(later, old, spoil, notch=hertz) == 10
    assert eegedge.check(replace(later, data=spoil(later.data)), old)["faults"][0]["kind"] == "hum"


def test_half_the_gain_is_adapted_to(jaw):
    assert commands(clenching(2, 20), jaw, lambda data: data / 2, adapt=True) in range(18, 22)


@pytest.mark.parametrize("online", [[], ["--online"]])
def test_no_accuracy_is_given_when_everything_was_withheld(cli, jaw, online):
    ended = cli("evaluate", jaw, saved(clenching(1), lambda data: 100 * data), *online)
    assert ("withheld" in ended.out, "%" in ended.out) == (True, False)


def test_a_switch_is_evaluated_by_its_hits_and_false_commands(cli, jaw):
    lines = cli("evaluate", jaw, saved(clenching(1)), "--online").out.splitlines()
    assert lines[0].startswith("Hits") and "s of rest" in lines[1]


class Failing(SimulatedHeadset):
    def __init__(self, change):
        super().__init__(["go"], seed=0)
        self._change = change

    def read(self, wanted, timeout):
        packet = super().read(wanted, timeout)
        if 20 < self.clock() < 45:
            packet.data[1] = self._change(packet.data[1])
        return packet


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (lambda row: 0, "flat"),
        (lambda row: np.random.default_rng(int(1e3 * abs(row[0]))).normal(0, 150, len(row)), "noisy"),
    ],
)
def test_record_pauses_for_a_failed_electrode_and_repeats_the_cues(change, kind):
    headset, prompts, path = Failing(change), [], Path("me.vhdr")
    montage, protocol = (
        match_channels(headset.channels, headset.channels),
        recorder.Protocol(["go"], 6, seed=0),
    )
    done = recorder.record(
        Acquisition(headset, headset.clock), montage, protocol, path, prompts.append, check=True
    )
    notes = mne.io.read_raw_brainvision(path, verbose="error").annotations
    cues = [note["onset"] for note in notes if note["description"] == "Comment/go"]
    assert (done, len(cues)) == (6, 6)
    assert not [onset for onset in cues if 20 - 4 < onset < 45]
    assert {fault.title for prompt in prompts for fault in prompt.faults} == {f"C4 {kind}"}
    recording = eegedge.read_recording(path)
    assert np.isnan(recording.data[:, 20 * 250 : 45 * 250]).all()
    assert {event.label for event in recording.events} == {"go"}


def test_record_names_hum(cli, monkeypatch):
    def humming(self, wanted, timeout, read=SimulatedHeadset.read):
        packet = read(self, wanted, timeout)
        packet.data[:] += 289 * np.sin(2 * np.pi * 50 * (self.clock() + np.arange(-wanted, 0) / 250))
        return packet

    monkeypatch.setattr(SimulatedHeadset, "read", humming)
    ended = cli("record", "--source", "demo", "--trials", 1)
    assert (ended.status, "mains hum on C3 and C4" in ended.err) == (0, True)
