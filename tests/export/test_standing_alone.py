"""Each exported file gives the stream's answers without eegedge, for every step of the chain."""

import re
import subprocess
import sys
import textwrap
import threading
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import needs_engine, noise, probabilities, untrained_run
from random_graphs import random_model
from stepping import assert_as_stream, steps

import eegedge
from eegedge.export.writers.onnx import with_card
from eegedge.export.writers.recipes import LINES_OF_STEP
from eegedge.runtime.backends.onnx import onnx_forward
from eegedge.signal.chain.alignment import Alignment
from eegedge.signal.chain.filling import Filling
from eegedge.signal.chain.preprocessing import ORDER
from eegedge.signal.filters import design_filter

MIXING = np.eye(6) + 0.4 * np.random.default_rng(0).normal(size=(6, 6))
COVARIANCE = 4 * MIXING @ MIXING.T
BAND = {"filter_sos": design_filter(250, (7, 30), None)}
FILLING = {"filling": Filling.of(COVARIANCE, 4 * COVARIANCE.diagonal(), 250, False)}
ALIGNMENT = {"alignment": Alignment.of(COVARIANCE, 250)}
CHAINS = {
    "filling": BAND | FILLING,
    "everything": BAND | FILLING | ALIGNMENT | {"average_reference": True},
    "running scaling": {"running_scaling": (0.01, 1e-4)},
}


def troubled_signal(has_gaps):
    """With offsets, a dead and a loose electrode, an artefact, and a new gain."""
    signal = MIXING @ noise(6, 9000)
    signal[1, 900:1500] = signal[1, 900]
    signal[3, 2200:2500] *= 30
    signal[:, 3300:3400] *= 8
    signal[:, 5000:] *= 5
    signal += np.linspace(30_000, -20_000, 6)[:, None]
    if has_gaps:
        signal[:, 1752] = np.nan  # just after a block of the alignment has ended
        signal[2, 2900:3250] = np.nan
        signal[:2, [4003, 4010]] = np.inf
    return np.float32(signal)


def run_with(chain):
    untrained_run(Path("run"), "eegnet-separable", channels=6, window=200, card=CHAINS[chain])
    return "run"


@pytest.mark.parametrize(
    ("chain", "hop"), [*((chain, 32) for chain in CHAINS), ("everything", 7), ("everything", 600)]
)
def test_a_step_holds_the_whole_chain(chain, hop):
    bundle = eegedge.export_bundle(run_with(chain), "step", hop=hop)
    signal = troubled_signal(has_gaps=True)
    assert_as_stream(bundle, signal, steps(bundle.path, signal), hop)


def test_every_step_of_the_chain_has_its_lines():
    assert set(LINES_OF_STEP) == set(ORDER)


def answers_of_the_readme(bundle, raw):
    """By file: what its program leaves, in a Python that cannot import eegedge."""
    text = (bundle.path / "README.txt").read_text("utf-8")
    programs = dict(
        re.findall(r"^(model\S+)\n(?:    .*\n)+?    ```python\n((?:    .*\n)+?)    ```$", text, re.M)
    )
    np.save(bundle.path / "raw.npy", raw)
    script = "import sys, numpy; sys.modules['eegedge'] = None\n"
    for file, program in programs.items():
        script += f"own = {{'raw': numpy.load('raw.npy')}}; exec({textwrap.dedent(program)!r}, own)\n"
        script += f"numpy.save('{file}.npy', own['probabilities'])\n"
    subprocess.run([sys.executable, "-c", script], cwd=bundle.path, check=True)
    return {file: np.load(bundle.path / f"{file}.npy") for file in programs}


@pytest.mark.parametrize("model", ["everything", "running scaling", "hands"])
def test_the_readme_s_own_lines_give_the_stream_s_answers(model):
    run = run_with(model) if model in CHAINS else eegedge.preset(model, sfreq=250, channels="C3,Cz,C4")
    bundle = eegedge.export_bundle(run, "torchscript,pt2,step")
    raw = troubled_signal(has_gaps=False)[: len(bundle.card.channels)]
    expected = probabilities(eegedge.StreamClassifier(bundle).push(raw))
    answers = answers_of_the_readme(bundle, raw)
    assert set(answers) == {"model.onnx", "model.pt", "model.pt2", "model.step.onnx", "model.step.pt"}
    for file, own in answers.items():
        np.testing.assert_allclose(own, expected, atol=1e-4, err_msg=file)


def test_formats_are_a_list_or_the_flag_several_times(cli, run):
    reports = cli("export", run, "--format", "onnx,torchscript", "--format", "pt2", "--json").json
    assert list(reports["files"]) == ["model.onnx", "model.pt", "model.pt2"]
    program = Path(reports["bundle"], "model.pt2")
    assert str(Path(eegedge.__file__).parent).encode() not in program.read_bytes()
    signal = noise(2, 900)
    np.testing.assert_allclose(
        *(probabilities(eegedge.StreamClassifier(model).push(signal)) for model in (program, program.parent)),
        atol=1e-4,
    )
    assert "unknown format" in cli("export", run, "--format", "onnx,tflite").err


def test_of_two_exports_into_one_folder_the_second_finds_it_taken():
    outcomes = {}

    def export(name):
        try:
            outcomes[name] = eegedge.export_bundle(name, "onnx,step", "bundle").card.network
        except eegedge.EegEdgeError as error:
            outcomes[name] = str(error)

    names = ("eegnet-separable", "shallowconvnet")
    for name in names:
        untrained_run(Path(name), name, window=300)
    threads = [threading.Thread(target=export, args=(name,)) for name in names]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    winner = eegedge.StreamClassifier("bundle").card.network
    assert outcomes.pop(winner) == winner
    assert "holds another model" in outcomes.popitem()[1]
    assert sorted(path.name for path in Path().iterdir()) == sorted(["bundle", *names])


@needs_engine
def test_int8_says_what_it_leaves_in_float(cli, run):
    blink = eegedge.preset("long-blink", sfreq=250, channels="Fp1,Fp2")
    unchanged = cli("export", blink.path, "--format", "web", "--int8")
    assert "changes nothing" in unchanged.err
    assert "With int8" not in unchanged.out
    both = cli("export", run, "--format", "web,step", "--int8", "--max-loss", 50)
    assert re.search(r"[1-9]\d* layers have 8 bits", both.out)
    assert "model.step.onnx" in both.err and "kept float32" in both.err


@pytest.mark.parametrize("model", ["eegnet", "hands", "long-blink", 1, 2])
def test_the_loaded_network_is_the_onnx_file_with_gradients(model):
    run = Path("run")
    if model == "eegnet":
        untrained_run(run, model)
    elif isinstance(model, str):
        eegedge.preset(model, sfreq=250, channels="C3,C4" if model == "hands" else "Fp1,Fp2", out=run)
    else:
        run = Path("model.onnx")
        run.write_bytes(with_card(*random_model(model)))
    bundle = eegedge.export_bundle(run, "onnx,pt2", "bundle")
    network = eegedge.load_network(run)
    windows = np.float32(10 * noise(3, len(bundle.card.channels), bundle.card.window))
    given = torch.tensor(windows, requires_grad=True)
    logits = network(given)
    expected = onnx_forward((bundle.path / "model.onnx").read_bytes(), bundle.card)(windows)
    np.testing.assert_allclose(logits.detach(), expected, atol=1e-4, rtol=1e-4)
    logits[:, -1].sum().backward()
    assert not network.training
    assert given.grad.isfinite().all()
    assert any(weight.grad is not None and weight.grad.any() for weight in network.parameters())
