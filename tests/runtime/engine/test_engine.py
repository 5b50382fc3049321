import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from engine_trials import check_random_network, count_refusals
from helpers import ROOT, needs_engine, needs_programs, noise, probabilities, untrained_run

import eegedge
from eegedge import StreamClassifier
from eegedge.data.recording import Block
from eegedge.runtime.decisions.pipeline import DecisionPipeline

pytestmark = needs_engine


@pytest.mark.parametrize("seed", range(40))
def test_random_layers_hops_and_chunks_equal_the_whole_window(seed):
    check_random_network(seed)


def test_damaged_models_are_refused_or_harmless(bundle):
    assert count_refusals(bundle / "model.onnx", 200) > 100


@needs_programs("gcc")
@pytest.mark.skipif(sys.platform != "linux", reason="preloads libasan")
def test_under_address_and_undefined_behaviour_sanitizers(bundle, tmp_path):
    shutil.copytree(ROOT / "eegedge", "eegedge", ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    sanitize = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-O1", "-g1", "-shared", "-fPIC"]
    sources, headers = Path("eegedge/runtime/engine").glob("*.c"), sysconfig.get_paths()["include"]
    subprocess.run(["gcc", *sanitize, "-I", headers, *sources, "-o", "eegedge/_native.so"], check=True)
    libraries = (["gcc", f"-print-file-name={name}.so"] for name in ("libasan", "libstdc++"))
    preloaded = [subprocess.check_output(command, text=True).strip() for command in libraries]
    environment = {
        "LD_PRELOAD": " ".join(preloaded),
        "ASAN_OPTIONS": "detect_leaks=0", "PYTHONMALLOC": "malloc", "PYTHONPATH": str(tmp_path),
    }  # fmt: skip
    command = [sys.executable, ROOT / "tests/engine_trials.py", bundle / "model.onnx", "200"]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert done.stdout.startswith(str(tmp_path))
    for task, count in (("check_random_graph", "100"), ("check_lean_graph", "60"), ("fuzz", "200")):
        command = [sys.executable, ROOT / "tests/graph_trials.py", task, "5000", count]
        done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize("name", ["streamnet", "eegnet", "deepconvnet", "shallowconvnet"])
def test_the_default_hop_reuses_work_and_any_other_is_still_right(name):
    untrained_run(Path("run"), name)
    bundle, signal, work = eegedge.export_bundle("run"), noise(2, 1000), {}
    for hop in (None, 7):
        native, whole = (StreamClassifier(bundle, hop, backend) for backend in ("native", "onnx"))
        decisions, work["whole"] = native.push(signal[:, :750]), native.engine.multiply_adds
        decisions += native.push(signal[:, 750:])
        np.testing.assert_allclose(probabilities(decisions), probabilities(whole.push(signal)), atol=1e-4)
        work[hop] = native.engine.multiply_adds
    assert work[None] < work["whole"] / 4


@pytest.mark.parametrize("name", ["streamnet", "eegnet", "deepconvnet"])
@pytest.mark.parametrize("is_cued", [False, True])
def test_the_last_chunk_of_a_trial_leaves_little_work(name, is_cued):
    untrained_run(Path("run"), name)
    bundle = eegedge.export_bundle("run")
    signal = noise(2, 1500)
    native = StreamClassifier(bundle, 750, "native")
    pipeline = DecisionPipeline(native, trigger=is_cued)
    pipeline.begin(Block(signal[:, :0], (eegedge.Event(750, "go"),)))
    for chunk in np.split(signal[:, :1490], 149, axis=1):
        list(pipeline.classify(chunk))
    done_ahead = native.engine.multiply_adds
    (outcome,) = pipeline.classify(signal[:, 1490:])
    assert 0.85 * native.engine.multiply_adds < done_ahead
    whole = StreamClassifier(bundle, 750, "onnx").push(signal)[-1]
    np.testing.assert_allclose(outcome.decision.probabilities, whole.probabilities, atol=1e-4)


def test_no_drift_over_ten_million_samples(bundle):
    native, signal = StreamClassifier(bundle, backend="native"), noise(2, 100_000) + 60_000
    for _ in range(100):
        last = native.push(signal)[-1]
    fresh = StreamClassifier(bundle, backend="onnx").classify_trial(
        signal[:, : last.sample % 100_000 or None]
    )
    assert last.sample > 9_999_900
    np.testing.assert_allclose(last.probabilities, fresh.probabilities, atol=1e-4)


def test_without_the_extension_onnx_runtime_serves_and_says_so(bundle, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "eegedge._native", None)
    assert StreamClassifier(bundle).backend == "onnx"
    assert "C compiler" in caplog.text
    with pytest.raises(eegedge.EegEdgeError, match="--backend onnx"):
        StreamClassifier(bundle, backend="native")


def test_the_c_headers_have_the_table_s_stage_layout():
    import make_stage_layout

    for path, text in make_stage_layout.headers().items():
        assert path.read_text(encoding="utf-8") == text, "run scripts/make_stage_layout.py"
