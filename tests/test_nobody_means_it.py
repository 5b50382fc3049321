"""A command is a key press, and a verdict is a promise. Neither may come from noise."""

from dataclasses import replace

import numpy as np
import pytest
from gestures import BACK, background, blinking, commands
from helpers import SHARED, needs_programs, needs_shared
from scipy.signal import lfilter

import eegedge
from eegedge.training.search.scoring import verdict


def engine_commands(run, signal, **options):
    """With no watch for faults, as in an export."""
    classifier = eegedge.StreamClassifier(run, **options)
    rules = classifier.command_filter()
    return [decision.sample for decision in classifier.push(signal) if rules.update(decision)]


@pytest.mark.parametrize("seed", range(3))
def test_a_loose_or_swaying_electrode_is_no_long_blink(seed):
    run, rng = eegedge.preset("long-blink", sfreq=250, channels="Fp1"), np.random.default_rng(seed)
    loose = lfilter([100], [1, -0.95], rng.normal(size=(1, 30_000)))
    sway = background(1, 120, 250, seed) + 90 * np.sin(
        2 * np.pi * (0.3 + 0.1 * seed) * np.arange(30_000) / 250
    )
    assert max(len(engine_commands(run, signal)) for signal in (loose, sway)) <= 1


@needs_shared
@pytest.mark.parametrize("name", ["loose_fp1", "sway_fp1"])
def test_the_reported_files(name):
    signal = eegedge.read_recording(SHARED / f"cases/nobody-means-it/{name}.csv", 250).data
    assert len(engine_commands(eegedge.preset("long-blink", sfreq=250, channels="Fp1"), signal)) <= 1


@needs_shared
def test_alpha_is_no_light():
    files = sorted((SHARED / "data/imagery").glob("*run-3.edf"))[:12]
    fired = sum(bool(n["command"]) for file in files for n in eegedge.stream(file, "flicker:10,12,15"))
    assert fired < 2 * len(files)  # each lasts two minutes


def test_a_simulated_alpha_rhythm_is_no_light():
    pole = 0.975 * np.exp(2j * np.pi * 10 / 250)
    alpha = lfilter([1], np.poly([pole, pole.conjugate()]).real, np.random.default_rng(0).normal(size=75_000))
    signal = background(3, 300, 250, 1) + np.outer([0.7, 1, 0.8], 15 * alpha / alpha.std())
    assert len(commands(eegedge.Recording(signal, 250, BACK), "flicker:10,12,15")) <= 5  # one a minute


def test_nothing_fires_while_an_electrode_is_known_to_have_failed():
    recording = blinking([1.0] * 8)
    hiss = np.diff(np.random.default_rng(0).normal(0, 200, recording.data.shape[1] + 2), 2)
    lines = list(eegedge.stream(replace(recording, data=recording.data + [[0], [1]] * hiss), "long-blink"))
    failed = [line for line in lines if line["faults"]]
    assert (len(failed) > len(lines) / 2, any(line["command"] for line in failed)) == (True, False)


@pytest.mark.parametrize(("right", "cues", "word"), [(17, 20, "poor"), (30, 40, "poor"), (37, 40, "good")])
def test_a_score_that_noise_can_reach_is_poor(right, cues, word):
    hits, misses = right / 2, (cues - right) / 2
    scores = {
        "balanced_chance": 0.5,
        "balanced_accuracy": right / cues,
        "confusion": [[hits, misses], [misses, hits]],
    }
    assert verdict.of_cued(scores, []).word == word


def test_classes_in_one_block_give_no_estimate_and_say_how_to_get_one():
    found = verdict.of_switch({"hit_rate": 0.0, "cues": 20}, ["go"])
    assert (found.expected, found.has_estimate, "--test" in found.doubt) == (None, False, True)


def test_a_model_of_evoked_potentials_asks_for_trigger(cli):
    from pathlib import Path

    from helpers import untrained_run

    untrained_run(Path("run"), "streamnet", card={"classes": ("nontarget", "target")})
    assert cli("export", "run", "--out", "bundle").out.rstrip().endswith("--trigger")
    assert (
        "add --trigger"
        in cli("stream", "--model", "bundle", "--source", "demo", "--duration", 4, "--speed", "max").err
    )


def test_a_sensitivity_does_the_same_on_stream_and_in_a_bundle_with_adapt():
    run = eegedge.preset("long-blink", sfreq=250, channels="Fp1,Fp2")
    bundle, signal = eegedge.export_bundle(run, sensitivity=4).path, blinking([1.0] * 10, size=40)
    assert commands(signal, run, sensitivity=4, adapt=True) == commands(signal, bundle, adapt=True) != []


@needs_programs("cc")
def test_a_bundle_has_one_threshold():
    run = eegedge.preset("long-blink", sfreq=250, channels="Fp1")
    eegedge.export_bundle(run, "c", "bundle")
    with pytest.raises(eegedge.EegEdgeError, match="another sensitivity"):
        eegedge.export_bundle(run, "onnx", "bundle", sensitivity=3)
