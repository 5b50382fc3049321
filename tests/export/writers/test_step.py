import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from helpers import ROOT, noise, probabilities, untrained_run
from random_graphs import random_model
from stepping import assert_as_stream, one_thread, steps

import eegedge
from eegedge.export.writers.onnx import with_card
from eegedge.signal.filters import design_filter

OLD_PACKAGES = os.environ.get("EEGEDGE_OLD_ONNXRUNTIME")


@pytest.mark.parametrize("name", ["streamnet", "eegnet-separable", "deepconvnet", "crnn"])
@pytest.mark.parametrize("band", [(0.5, 40), (7, 30)])
def test_it_gives_the_answers_of_stream_with_an_offset_and_after_nan(name, band, electrodes):
    untrained_run(Path("run"), name, card={"filter_sos": design_filter(250, band, 50)})
    bundle, signal = eegedge.export_bundle("run", "step"), electrodes[:2, 4000:7500].copy()
    signal[0, 1919], signal[1, 1990:1993] = np.inf, 1e20
    eegedge.export_bundle("run")
    for in_torch in (False, True):
        assert_as_stream(bundle, signal, steps(bundle.path, signal, in_torch), bundle.card.default_hop)
    model = onnx.load(bundle.path / "model.step.onnx")
    onnx.checker.check_model(model, full_check=True)
    assert {node.domain for node in model.graph.node} == {""}
    assert bundle.reports["model.step.onnx"]["work_share"] < 0.6


@pytest.mark.parametrize("seed", range(40))
def test_random_graphs_and_hops(seed):
    model, card = random_model(seed)
    Path("model.onnx").write_bytes(with_card(model, card))
    hop, signal = (
        [6, 12, 7, card.window + 3][seed % 4],
        noise(len(card.channels), 3 * card.window + 9, seed=seed) / 3,
    )
    bundle = eegedge.export_bundle("model.onnx", "step", "bundle", hop=hop).path
    assert_as_stream("model.onnx", signal, steps(bundle, signal), hop)


def test_no_drift_over_fifty_thousand_steps(bundle):
    session, signal = (
        one_thread(bundle),
        np.float32(noise(2, 32_000) + 60_000),
    )
    hops, state = (
        [part.copy() for part in np.split(signal, 1000, axis=1)],
        np.zeros(session.get_inputs()[1].shape, np.float32),
    )
    for eeg in hops * 50:
        shares, ready, state = session.run(None, {"eeg": eeg, "state": state})
    assert ready
    np.testing.assert_allclose(
        shares, eegedge.StreamClassifier(bundle).classify_trial(signal).probabilities, atol=1e-4
    )


@pytest.mark.parametrize(
    "packages",
    [
        {},
        pytest.param(
            {"PYTHONPATH": OLD_PACKAGES},
            marks=pytest.mark.skipif(not OLD_PACKAGES, reason="no ONNX Runtime 1.17"),
        ),
    ],
)
def test_the_example_prints_what_stream_decides(bundle, person, packages):
    np.savetxt("signal.csv", signal := np.float32(person[:, :2000] + 60_000).T, delimiter=",")
    command = [sys.executable, ROOT / "examples/step.py", bundle / "model.step.onnx", "signal.csv"]
    printed = [
        list(json.loads(line).values())
        for line in subprocess.check_output(command, env=os.environ | packages).splitlines()
    ]
    np.testing.assert_allclose(
        printed, probabilities(eegedge.StreamClassifier(bundle).push(signal.T)), atol=1e-4
    )


def test_eegedge_itself_points_from_a_step_to_the_model(cli, bundle):
    assert "runs model.onnx" in cli("stream", "--model", bundle / "model.step.onnx").err
