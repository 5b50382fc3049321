import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cross_compile import BOARDS, footprint
from gestures import BACK, blinking, commands, looking
from helpers import needs_programs, probabilities
from scipy.signal import butter, sosfilt

import eegedge
from eegedge.data.simulate import SimulatedPerson

LIGHTS = (13, 17, 21)


@pytest.mark.parametrize(
    ("sfreq", "sign", "channels"),
    [(125, 1, ("Fp1",)), (256, -1, ("TP9", "TP10")), (500, -1, ("Fp1",)), (1000, 1, ("Fp1", "Fp2"))],
)
def test_a_long_blink_fires_once_and_an_ordinary_one_never(sfreq, sign, channels):
    longest = 1.3 if (sign > 0) == (channels[0] == "Fp1") else 1.0  # on swapped wires, it must be shorter
    fired = commands(blinking([0.15, 0.8, 0.2, 1.0, 0.1, longest], sfreq, sign, channels), "long-blink")
    assert [(int(seconds - 5) // 6, name) for seconds, name in fired] == [(n, "blink") for n in (1, 3, 5)]


def test_an_ordinary_blink_hardly_ever_spoils_a_long_one_of_the_simulated_person():
    classifier = eegedge.StreamClassifier(eegedge.preset("long-blink", sfreq=250, channels="Fp1,Fp2"))
    person, peaks = SimulatedPerson(0), []
    for _ in range(1000):
        person.action = None
        classifier.skip(person.take(600))
        person.action = "long-blink"
        peaks.append(probabilities(classifier.push(person.take(700)))[:, 1].max())
    assert np.quantile(peaks, 0.005) > classifier.card.command_rules.threshold


@pytest.mark.parametrize("sfreq", [125, 256, 1000])
def test_each_light_fires_its_own_class_within_three_seconds(sfreq):
    # At the usual sensitivity, noise fires about once a minute.
    run = eegedge.preset("flicker", hz=LIGHTS, sfreq=sfreq, channels=BACK, sensitivity=0.5)
    fired = commands(looking(LIGHTS, sfreq, size=5), run)
    assert [name for _, name in fired] == ["13hz", "17hz", "21hz"]
    assert all(0 < (seconds - 4) % 9 < 3 for seconds, _ in fired)


def test_sensitivity_moves_what_is_enough():
    sizes = np.geomspace(30, 150, 8)
    runs = [
        eegedge.preset("long-blink", sfreq=250, channels="Fp1,Fp2", sensitivity=level)
        for level in (0.4, 1, 2.5)
    ]
    caught = [sum(len(commands(blinking([1.0], size=size), run)) for size in sizes) for run in runs]
    assert caught[0] < caught[1] < caught[2]


@pytest.mark.parametrize(
    ("hertz", "words"),
    [("13,13.2", "told apart"), ("10,20", "twice its rate"), ("50", "mains"), ("2", "slow"), ("120", "fast")],
)
def test_frequencies_that_cannot_work_are_refused_with_the_reason(cli, hertz, words):
    ended = cli("preset", "flicker", "--hz", hertz, "--sfreq", 250, "--channels", "Oz")
    assert (ended.status, words in ended.err, Path("runs").exists()) == (2, True, False)


def test_a_source_gives_the_electrodes_or_is_told_that_it_has_none(cli):
    for name, channels in (("good", ("C3", "Fp2", "Fp1")), ("bad", ("C3", "Cz", "C4"))):
        np.savez(name, signal=blinking([1], channels=channels).data, sfreq=200, channels=channels)
    made = cli("preset", "long-blink", "--source", "good.npz", "--json").json
    assert (made["channels"], made["sfreq"]) == (["Fp1", "Fp2"], 200)
    assert "on the forehead" in cli("preset", "long-blink", "--source", "bad.npz").err


def test_flicker_warns_of_seizures_once(cli):
    assert (
        cli("preset", "flicker", "--hz", "13", "--sfreq", 250, "--channels", "Oz").err.count("seizures") == 1
    )


@pytest.mark.parametrize("model", ["long-blink", "flicker:13,17"])
def test_the_demo_performs_it_without_torch(model):
    program = f"""import itertools, sys
sys.modules["torch"] = sys.modules["onnx"] = None
import eegedge
print(sum(bool(line["command"]) for line in itertools.islice(eegedge.stream("demo", {model!r}), 900)))"""
    assert int(subprocess.check_output([sys.executable, "-c", program])) >= 2


@needs_programs("cc", "node", *BOARDS["Cortex-M4F"].programs)
@pytest.mark.parametrize("name", ["long-blink", "flicker"])
def test_it_exports_everywhere_with_the_same_decisions_and_fits_24_kb(name):
    if name == "flicker":
        recording = looking(LIGHTS)
        data = np.vstack([looking(LIGHTS, seed=seed).data for seed in range(3)])[:8]
        recording = replace(recording, data=data, channels=(*BACK, "POz", "PO3", "PO4", "PO7", "PO8"))
    else:
        recording = blinking([1.0, 0.2])
    run = eegedge.preset(
        name, sfreq=250, channels=recording.channels, hz=LIGHTS if name == "flicker" else None
    )
    bundle = eegedge.export_bundle(run, "all")
    assert (bundle.reports["c"]["self_tested"], bundle.reports["web"]["checked_in"]) == (True, "Node")
    engine, stock = (
        eegedge.StreamClassifier(bundle.path, backend=b).push(recording.data) for b in ("native", "onnx")
    )
    np.testing.assert_allclose(probabilities(engine), probabilities(stock), atol=1e-4)
    assert footprint("Cortex-M4F", bundle.path / "c")[1] < 23.4 * 1024  # the stack takes 0.5 KB


@pytest.mark.parametrize("seed", range(6))
def test_slow_noise_on_one_electrode_is_no_long_blink(seed):
    rng = np.random.default_rng(seed)
    slow = sosfilt(butter(4, 2, fs=250, output="sos"), rng.standard_normal(30_000))
    for signal in (rng.uniform(50, 200) * slow / slow.std(), 5 * rng.standard_normal(30_000).cumsum()):
        assert len(commands(eegedge.Recording(signal[None], 250, ("Fp1",)), "long-blink")) <= 1
