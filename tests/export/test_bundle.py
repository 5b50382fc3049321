import shutil
import warnings
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
from helpers import HAS_ENGINE, noise, probabilities, untrained_run

import eegedge
from eegedge.export import job
from eegedge.export.checks import parity
from eegedge.export.writers import int8
from eegedge.models import NETWORKS

CASES = [
    *((name, (22, 1000, 4), {}) for name in NETWORKS),
    *((name, (2, 750, 2), {}) for name in NETWORKS if name not in ("cnn5", "cnn5-fc2")),
    ("deepconvnet", (1, 200, 3), {"same_padding": True, "activation": "elu", "elu_alpha": 0.3}),
    ("shallowconvnet", (3, 313, 2), {"activation": "relu"}),
    ("crnn", (4, 250, 2), {"lstm_layers": 4}),
]


@pytest.mark.parametrize(("name", "shape", "options"), CASES, ids=str)
def test_every_network_exports_and_streams_like_pytorch(name, shape, options, monkeypatch):
    monkeypatch.setattr(parity, "BATCHES", (1, 2))  # the large networks are slow at 37
    network = untrained_run(Path("run"), name, *shape, **options)
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        for format in ("onnx", "torchscript", "step"):
            bundle = eegedge.export_bundle("run", format).path
    assert not shown
    hop = eegedge.StreamClassifier(bundle).hop
    signal = noise(shape[0], shape[1] + 2 * hop, seed=1).astype(np.float32)
    windows = np.stack([signal[:, at : at + shape[1]] for at in (0, hop, 2 * hop)])
    logits = network(torch.from_numpy(windows)).detach()
    Path("alone").mkdir()
    stock = onnxruntime.InferenceSession(shutil.copy(bundle / "model.onnx", "alone"))
    np.testing.assert_allclose(stock.run(["logits"], {"eeg": windows})[0], logits, atol=1e-4)
    for backend in ("auto", "onnx", "torch", "torchscript"):
        classifier = eegedge.StreamClassifier(bundle, backend=backend)
        np.testing.assert_allclose(probabilities(classifier.push(signal)), logits.softmax(1), atol=1e-4)
    assert eegedge.StreamClassifier(bundle).backend == ("native" if HAS_ENGINE else "onnx")


def test_the_onnx_file_is_valid_pinned_and_needs_no_jit(run, monkeypatch):
    for name in ("trace", "script", "save", "load"):
        monkeypatch.delattr(torch.jit, name)
    model = onnx.load(eegedge.export_bundle(run).path / "model.onnx")
    onnx.checker.check_model(model, full_check=True)
    assert (model.ir_version, model.opset_import[0].version) == (8, 17)
    assert "BatchNormalization" not in {node.op_type for node in model.graph.node}


def test_an_export_that_differs_writes_nothing(run, monkeypatch):
    honest = job.lower

    def off_by_a_little(network):
        layers = honest(network)
        layers[-1].bias[0] += error
        return layers

    monkeypatch.setattr(job, "lower", off_by_a_little)
    errors = {
        "onnx": 0.001,
        "torchscript": 0.001,
        "step": 0.05,
        "web": 0.05,
    }  # the last two compare probabilities
    for format, error in errors.items():  # noqa: B007
        with pytest.raises(eegedge.EegEdgeError, match="differs from the network"):
            eegedge.export_bundle(run, format, "bundle")
    assert not list(Path().iterdir())


def test_another_models_bundle_is_replaced_only_when_asked(cli, run, bundle):
    shutil.copytree(bundle, "bundle")
    untrained_run(Path("other"), "eegnet")
    assert cli("export", "other", "--out", "bundle").status == 1
    assert eegedge.StreamClassifier("bundle").card.network == "streamnet"
    assert cli("export", "other", "--out", "bundle", "--force").status == 0
    assert {path.name for path in Path("bundle").iterdir()} == {"model.onnx", "weights.npz", "README.txt"}


def test_int8_is_smaller_and_as_accurate(cli, run, recording):
    report = cli("export", run, "--int8", "--out", "bundle", "--json").json["files"]["model.int8.onnx"]
    assert report["bytes"] < report["float32"]["bytes"]
    assert eegedge.evaluate("bundle/model.int8.onnx", recording)["accuracy"] > 0.9


def test_int8_halves_a_network_of_learned_weights(cli, recording):
    run = eegedge.train(recording, model="shallowconvnet", epochs=1)
    exported = cli("export", run.path, "--int8", "--max-loss", 100, "--json")
    report = exported.json["files"]["model.int8.onnx"]
    assert report["bytes"] < report["float32"]["bytes"] / 2


def test_int8_refuses_a_loss_unless_allowed(cli, run, monkeypatch):
    monkeypatch.setattr(
        int8, "compare", lambda *_: [int8.Figures(9, 50.0, 0.90), int8.Figures(3, 75.0, 0.88)]
    )
    refused = cli("export", run, "--int8")
    assert (refused.status, "2.0 points" in refused.err, list(Path().glob("exported/*"))) == (1, True, [])
    assert "slower" in cli("export", run, "--int8", "--max-loss", 2).out
