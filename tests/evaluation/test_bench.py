from pathlib import Path

import onnxruntime
import pytest
import torch
from helpers import HAS_ENGINE, noise

import eegedge
from eegedge.evaluation import contenders
from eegedge.evaluation.bench import bench_files, trial_pusher


def test_every_row_is_measured_or_explained(cli, bundle):
    report = cli(
        "bench",
        bundle,
        "--seconds",
        0.02,
        "--paced-seconds",
        0.01,
        "--json",
        "--plot",
        "bench.png",
        "--batch",
        "1,8",
    ).json
    rows = {row["name"]: row for row in report["rows"]}
    assert rows["PyTorch CUDA"]["available"] == torch.cuda.is_available()
    for name in (
        "PyTorch CPU",
        "TorchScript",
        "ONNX Runtime CPU",
        "push, onnx",
        *["push, native"] * HAS_ENGINE,
    ):
        assert 0 < rows[name]["p50_us"] <= rows[name]["p99_us"] <= rows[name]["max_us"]
        assert rows[name]["difference"] < 1e-4
        assert "cpu_percent" in rows[name]["paced"]
        assert rows[name]["trial_end"]["p50_us"] > 0
    one, eight = rows["ONNX Runtime CPU"]["batches"]
    assert (one["batch"], eight["windows_a_second"]) == (1, pytest.approx(8e6 / eight["p50_us"]))
    assert report["environment"]["versions"]["onnxruntime"] == onnxruntime.__version__
    assert report["environment"]["processor"] in report["machine"]
    assert all(row["reason"] for row in rows.values() if not row["available"])
    assert Path("bench.png").stat().st_size > 5000


def test_the_last_chunk_of_a_trial_is_the_one_that_decides(bundle):
    classifier = eegedge.StreamClassifier(bundle)
    push_earlier, push_last = trial_pusher(classifier, noise(2, 750))
    push_earlier()
    assert classifier.samples == 740
    assert [decision.sample for decision in push_last()] == [750]


@pytest.mark.skipif(
    contenders.REMOTE not in onnxruntime.get_available_providers(), reason="no second provider"
)
def test_a_provider_that_leaves_nodes_to_the_cpu_is_found_out(bundle):
    card = eegedge.StreamClassifier(bundle).card
    assert contenders.in_onnx_runtime(bundle / "model.onnx", card, contenders.REMOTE).uses_the_cpu_too
    assert not contenders.in_onnx_runtime(bundle / "model.onnx", card, contenders.CPU).uses_the_cpu_too


def test_providers_are_checked_before_they_are_timed(bundle, monkeypatch):
    real_session = onnxruntime.InferenceSession
    asked = {}

    class Session:
        def __init__(self, content, options, providers, **others):
            ((self.provider, asked[providers[0][0]]),) = providers
            self.on_the_cpu = real_session(content, options)

        def get_providers(self):
            return [self.provider]

        def run(self, names, feeds):
            if self.provider == contenders.CUDA:
                raise RuntimeError("Conv: libcudnn.so.9 cannot be opened")
            return [self.on_the_cpu.run(names, feeds)[0] + (self.provider == "CoreMLExecutionProvider")]

    installed = [contenders.CUDA, "CoreMLExecutionProvider", "DmlExecutionProvider", contenders.CPU]
    monkeypatch.setattr(onnxruntime, "InferenceSession", Session)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: installed)
    report = bench_files(bundle, {"model.onnx": bundle / "model.onnx"}, None, 0.001, 0)
    rows = {row["name"].removeprefix("ONNX Runtime "): row for row in report["rows"]}
    assert rows["DirectML"]["available"]
    assert rows["Core ML"]["reason"] == "its logits are off by 1"
    assert "cuDNN" in rows["CUDA"]["reason"] and "export it again" not in rows["CUDA"]["reason"]
    assert asked[contenders.CUDA] == {"use_tf32": "0"}
