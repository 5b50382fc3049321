"""What other systems do, acted out here, and model files that are not what they say."""

import errno
import json
import os
import shutil
import sys
from pathlib import Path

import onnx
import onnxruntime
import pytest
from helpers import noise

import eegedge
from eegedge.errors import require
from eegedge.export.every_format import bench
from eegedge.live.outputs import StandardOutput


def test_a_cuda_provider_that_does_not_load_is_not_timed(bundle, monkeypatch):
    real = onnxruntime.InferenceSession
    monkeypatch.setattr(
        onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider", "CPUExecutionProvider"]
    )
    monkeypatch.setattr(
        onnxruntime, "InferenceSession", lambda *given, **_: real(*given, providers=["CPUExecutionProvider"])
    )
    rows = {row["name"]: row for row in bench(bundle / "model.onnx", seconds=0.01, paced_seconds=0)["rows"]}
    assert "did not load" in rows["ONNX Runtime CUDA"]["reason"]


def test_windows_reports_a_closed_pipe_as_einval(monkeypatch):
    def closed(descriptor, content):
        raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch, pytest.raises(BrokenPipeError):
        patch.setattr(sys, "stdout", sys.__stdout__)
        patch.setattr(os, "write", closed)
        StandardOutput(as_json=True).decision({})


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell script")
def test_a_compiler_that_cannot_compile_is_no_compiler(run, tmp_path, monkeypatch):
    Path("cc").write_text("#!/bin/sh\nexit 1\n")
    Path("cc").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert eegedge.export_bundle(run, "all").reports["c"]["self_tested"] is False


def test_a_decision_hashes_as_its_tuple(bundle):
    (decision,) = eegedge.StreamClassifier(bundle).push(noise(2, 750))
    assert hash(decision) == hash(tuple(decision)) != 0


def test_a_package_that_lacks_another_is_not_called_absent(tmp_path, monkeypatch):
    Path("half_there.py").write_text("import its_helper")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(eegedge.EegEdgeError, match="installed, but cannot load without its_helper"):
        require("half_there")


@pytest.mark.parametrize("name", ["model.onnx", "model.pt", "weights.npz"])
def test_one_changed_bit_in_the_weights_is_noticed(bundle, name):
    content = bytearray((bundle / name).read_bytes())
    content[len(content) // 3] ^= 1
    Path(name).write_bytes(content)
    with pytest.raises(eegedge.EegEdgeError, match="damaged"):
        eegedge.StreamClassifier(name)


@pytest.mark.parametrize("backend", ["auto", "onnx"])
@pytest.mark.parametrize("change", [{"window": 752}, {"classes": ["a", "b", "c"]}])
def test_a_card_that_disagrees_with_its_graph_is_noticed(bundle, backend, change):
    model = onnx.load(shutil.copy(bundle / "model.onnx", "model.onnx"))
    model.metadata_props[0].value = json.dumps(json.loads(model.metadata_props[0].value) | change)
    onnx.save(model, "model.onnx")
    with pytest.raises(eegedge.EegEdgeError, match="does not match its card"):
        eegedge.StreamClassifier("model.onnx", backend=backend)
