import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from cross_compile import BOARDS, footprint, run_on
from helpers import SHARED, needs_programs, needs_shared, save_recording, save_trials
from scipy.signal import butter, sosfilt

import eegedge
from eegedge import Event, Recording

EIGHT = ("FC3", "FCz", "FC4", "C3", "Cz", "C4", "CP3", "CP4")


def imagining(channels, sfreq=250, cues=20, seed=0):
    """Each hand weakens the mu rhythm over the other side."""
    rng, period = np.random.default_rng(seed), 6 * sfreq
    labels, length = rng.permutation(cues) % 2, (cues + 2) * period
    rhythms = 60 * sosfilt(butter(2, (9, 14), "band", fs=sfreq, output="sos"), rng.normal(size=(2, length)))
    for number, label in enumerate(labels, 1):
        rhythms[1 - label, number * period + sfreq // 3 : number * period + 4 * sfreq] *= 0.3
    reach = [
        [{f"C{side}": 1, f"CP{side}": 0.6, f"FC{side}": 0.4}.get(name, 0.15) for side in "34"]
        for name in channels
    ]
    data = (
        reach @ rhythms
        + rng.normal(0, 4, (len(channels), length))
        + rng.uniform(-9e3, 9e3, (len(channels), 1))
    )
    events = [Event(n * period, ("left", "right")[label], 4 * sfreq) for n, label in enumerate(labels, 1)]
    return Recording(data, sfreq, tuple(channels), tuple(events))


def share_right(recording, model="hands", **options):
    return np.mean(
        [n["label"] == n["truth"] for n in eegedge.stream(recording, model, trigger=True, **options)]
    )


@pytest.mark.parametrize(
    ("channels", "sfreq", "used"),
    [
        ("C4,C3", 125, 2),
        ("Fz,C3,Cz,C4,Pz,PO7,Oz,PO8", 250, 5),
        ("CP3,C3,F5,PO3,PO4,F6,C4,CP4", 256, 4),
        (",".join(EIGHT), 1000, 8),
    ],
)
def test_it_takes_the_motor_electrodes_of_any_cap_under_any_reference(channels, sfreq, used):
    run, recording = (
        eegedge.preset("hands", sfreq=sfreq, channels=channels),
        imagining(channels.split(","), sfreq),
    )
    assert len(run.metrics["channels"]) == used
    reference = np.random.default_rng(1).normal(0, 10, recording.data.shape[1])
    assert (
        min(share_right(own, run) for own in (recording, replace(recording, data=recording.data - reference)))
        >= 0.9
    )


def test_it_takes_pairs_and_says_what_it_lacks(cli):
    assert share_right(imagining(EIGHT), channels="C3-Cz,C4-Cz") >= 0.9
    assert eegedge.preset("hands", sfreq=250, channels="FC4-CP4,FC3-CP3").metrics["channels"] == [
        "FC3-CP3",
        "FC4-CP4",
    ]
    assert "C3 and C4" in cli("preset", "hands", "--sfreq", 250, "--channels", "TP9,AF7,AF8,TP10").err


def test_it_hears_nothing_of_the_eyes():
    recording = imagining(("C3", "C4"))
    glances = np.outer([1, -1], 100 * np.sin(2 * np.pi * 1.3 * np.arange(recording.data.shape[1]) / 250))
    plain, glancing = (
        [line["probabilities"]["left"] for line in eegedge.stream(own, "hands", trigger=True)]
        for own in (recording, replace(recording, data=recording.data + glances))
    )
    np.testing.assert_allclose(plain, glancing, atol=0.01)


def test_it_steers_and_fires_only_at_cues_or_when_asked():
    recording = imagining(("C3", "C4"))
    lines = list(eegedge.stream(recording, "hands"))
    assert not any(line["command"] for line in lines)
    raw, smoothed = (np.array([line[key]["left"] for line in lines]) for key in ("probabilities", "smoothed"))
    assert 0 < np.abs(np.diff(smoothed)).mean() < np.abs(np.diff(raw)).mean()
    assert all(line["command"] for line in eegedge.stream(recording, "hands", trigger=True))
    assert any(line["command"] for line in eegedge.stream(recording, "hands", threshold=0.7))


def test_a_marker_of_rest_gives_no_command():
    recording = imagining(("C3", "C4"), cues=4)
    markers = ("T0", "T1", "Rest", "left")
    events = tuple(Event(cue.sample, name) for cue, name in zip(recording.events, markers, strict=True))
    lines = eegedge.stream(replace(recording, events=events), "hands", trigger=True)
    assert [line["marker"] for line in lines if line["command"]] == ["T1", "left"]


def test_the_demo_runs_with_the_base_install():
    program = """import itertools, json, sys
sys.modules["torch"] = sys.modules["onnx"] = sys.modules["scipy"] = None
import eegedge
lines = itertools.islice(eegedge.stream("demo", "hands", trigger=True), 12)
print(json.dumps([line["label"] == line["truth"] for line in lines]))"""
    assert sum(json.loads(subprocess.check_output([sys.executable, "-c", program]))) >= 10


@needs_programs("cc", "node", *BOARDS["Cortex-M4F"].programs)
@pytest.mark.parametrize("channels", [("C3", "Cz", "C4"), EIGHT])
def test_it_exports_everywhere_and_three_electrodes_fit_16_kb(channels):
    bundle = eegedge.export_bundle(eegedge.preset("hands", sfreq=250, channels=channels), "all")
    assert (bundle.reports["c"]["self_tested"], bundle.reports["web"]["checked_in"]) == (True, "Node")
    assert "self-test passed" in run_on("Cortex-M4F", bundle.path / "c", bundle.path / "c/example.c")[1]
    assert footprint("Cortex-M4F", bundle.path / "c")[1] < (15.4 if len(channels) == 3 else 28) * 1024


@pytest.mark.parametrize("options", [{"start_from": "hands"}, {"auto": True}])
def test_own_cues_build_on_it(options):
    run = eegedge.train(imagining((*EIGHT, "Oz"), 125, cues=12), **options)
    assert "hands, tuned" in [row["signal"] for row in run.metrics["candidates"]]
    assert (run.metrics["network"], share_right(imagining(EIGHT, 125, seed=1), run) >= 0.9) == ("hands", True)


@pytest.mark.parametrize("options", [{"epochs": 3}, {"auto": True, "model": "filterbank"}])
@pytest.mark.parametrize("are_trials", [True, False])
def test_an_aligned_model_gives_one_answer_and_starts_afresh_each_day(options, are_trials):
    days = np.arange(24) // 12
    own, later = (
        save_trials(f"{seed}.npz", 24, seed, 800, session=days)
        if are_trials
        else save_recording(f"{seed}.npz", 24, seed)
        for seed in (1, 2)
    )
    run = eegedge.train(own, later, align=True, window=700, **options)
    lines, offline = list(eegedge.stream(later, run, trigger=True)), eegedge.evaluate(run, [own, later])
    assert eegedge.StreamClassifier(run).card.alignment
    assert [max(n["probabilities"], key=n["probabilities"].get) for n in lines] == offline["predictions"][24:]
    assert run.metrics["test_accuracy"] == eegedge.evaluate(run, later)["accuracy"]
    if are_trials:
        assert eegedge.evaluate_online(run, later)["accuracy"] == run.metrics["test_accuracy"]
        stored = dict(np.load(later))
        np.savez("second.npz", **stored | {key: stored[key][12:] for key in ("signal", "label", "session")})
        alone = [line["probabilities"] for line in eegedge.stream("second.npz", run)]
        assert alone == [line["probabilities"] for line in lines[12:]]


def test_a_new_model_goes_on_with_one_dead_electrode_says_so_and_stops_at_two(caplog):
    run, later = (
        eegedge.train(imagining(EIGHT, 125, cues=60), model="filterbank"),
        imagining(EIGHT, 125, seed=1),
    )
    later.data[1, 1000:] = 0
    lines = list(eegedge.stream(later, run, trigger=True))[2:]
    assert np.mean([line["command"] == line["truth"] for line in lines]) > 0.8
    assert (lines[-1]["filled"], lines[-1]["faults"]) == ("FCz", [{"kind": "flat", "channel": "FCz"}])
    assert "filled in from the others" in caplog.text
    later.data[4, 1000:] = 0
    assert not any(line["label"] for line in list(eegedge.stream(later, run, trigger=True))[2:])


@needs_shared
def test_another_labs_people():
    run = eegedge.preset("hands", sfreq=250, channels="C3,Cz,C4")
    assert eegedge.evaluate(run, sorted((SHARED / "data/graz2b").glob("*_test.*")))["accuracy"] > 0.805


@pytest.mark.parametrize("dead", ["C3", "C4", "FC3", "CP4"])
@pytest.mark.parametrize("value", [0, np.nan])
def test_a_dead_electrode_favours_no_side(dead, value):
    rng = np.random.default_rng(0)
    data = rng.normal(0, 10, (8, 30_000)) + rng.normal(0, 10, 30_000)
    data[EIGHT.index(dead)] = value
    lines = list(eegedge.stream(Recording(data, 250, EIGHT), "hands"))[100:]
    assert {line["filled"] for line in lines} == {dead}
    assert 0.3 < np.mean([line["label"] == "right" for line in lines]) < 0.7


def test_it_takes_trials_shorter_than_its_window():
    recording = imagining(("C3", "C4"), cues=40)
    data = [recording.data[:, event.sample + 125 :][:, :750] for event in recording.events]
    labels = [event.label == "right" for event in recording.events]
    trials = eegedge.Trials.of(np.array(data), np.array(labels, int), 250, ("C3", "C4"), ("left", "right"))
    assert eegedge.evaluate("hands", trials)["accuracy"] > 0.9


def test_its_name_works_wherever_a_model_does(cli):
    save_recording("me.npz", 10)
    for call in ("check --source me.npz --model hands", "evaluate hands me.npz", "predict hands me.npz"):
        assert cli(*call.split()).status == 0, call
    assert cli("inspect", "hands", "--json").json["network"] == "hands"
    assert cli("export", "hands").status == 0
    assert eegedge.StreamClassifier("exported/hands").card.network == "hands"


def test_channels_can_name_a_boards_pins():
    named = imagining(("C4", "Pz", "C3"))
    pins = replace(named, channels=("EXG Channel 0", "EXG Channel 1", "EXG Channel 2"))
    assert share_right(pins, channels="3=C3,1=C4") == share_right(named) > 0.9
    assert eegedge.read_recording(pins, channels="3=C3,1=C4").channels == ("C3", "C4")


def test_a_model_that_stays_on_one_side_says_so(caplog):
    recording = imagining(("C3", "C4"), cues=40)
    share_right(recording)
    assert "one side" not in caplog.text
    after_left = [event for event in recording.events if event.label == "left"]
    mislabelled = [event._replace(label=("left", "right")[n % 2]) for n, event in enumerate(after_left)]
    share_right(replace(recording, events=tuple(mislabelled)))
    assert "stays on one side" in caplog.text
