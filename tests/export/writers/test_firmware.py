"""What someone's firmware needs: small weights, several models, and a model that is loaded later."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from cross_compile import BOARDS, CORE_FLAGS, STRICT, SUPPORT, count_instructions, footprint, run_on
from helpers import needs_engine, needs_programs, noise, probabilities, untrained_run

import eegedge

pytestmark = [needs_engine, needs_programs("cc")]


@pytest.mark.parametrize("network", ["streamnet", "eegnet", "deepconvnet", "shallowconvnet"])
def test_int8_stays_near_floats_and_its_reuse_changes_nothing(network):
    untrained_run(Path("run"), network)
    bundle, signal = eegedge.export_bundle("run", "c", int8=True, max_loss=20), noise(2, 1200)
    small, exact = (eegedge.StreamClassifier(bundle, backend=backend) for backend in ("auto", "onnx"))
    decisions = small.push(signal)
    assert 0 < np.abs(probabilities(decisions) - probabilities(exact.push(signal))).max() < 0.1
    afresh = [small.classify_trial(signal[:, d.sample - 750 : d.sample]) for d in decisions]
    np.testing.assert_allclose(probabilities(afresh), probabilities(decisions), atol=1e-4)


@pytest.mark.parametrize(
    "board", [pytest.param(n, marks=needs_programs(*b.programs)) for n, b in BOARDS.items()]
)
def test_a_board_computes_int8_as_python_does(run, board):
    folder = eegedge.export_bundle(run, "c", int8=True).path / "c"
    assert "self-test passed" in run_on(board, folder, folder / "example.c")[1]


@needs_programs(*BOARDS["Cortex-M4F"].programs)
@pytest.mark.parametrize("network", ["eegnet", "deepconvnet"])
def test_the_dual_multiply_takes_padded_and_odd_layers_two_columns_at_a_time(network):
    untrained_run(Path("run"), network, window=300)
    folder = eegedge.export_bundle("run", "c", int8=True, max_loss=100).path / "c"
    assert "self-test passed" in run_on("Cortex-M4F", folder, folder / "example.c")[1]


@needs_programs("node")
def test_the_web_takes_int8_and_a_loss_is_refused(run):
    assert eegedge.export_bundle(run, "web", "web", int8=True).reports["web"]["checked_in"] == "Node"
    with pytest.raises(eegedge.EegEdgeError, match="int8 loses"):
        eegedge.export_bundle(run, "c", "c", int8=True, max_loss=-1)
    with pytest.raises(eegedge.EegEdgeError, match="precision"):
        eegedge.export_bundle(run, "c", "web")


def two_models():
    for name, options in (
        ("blink", {"name": "long-blink"}),
        ("light", {"name": "flicker", "hz": "13,17,21"}),
    ):
        run = eegedge.preset(**options, sfreq=250, channels="Fp1,Fp2" if name == "blink" else "O1,Oz,O2,POz")
        yield name, run


def test_two_models_share_one_engine():
    for name, run in two_models():
        eegedge.export_bundle(run, "c", name, name=name)
    Path("both.c").write_text("""#include "blink/c/blink_model.h"
        #include "light/c/light_model.h"
        static blink_classifier one; static light_classifier other;
        int main(void) { return blink_init(&one, BLINK_DEFAULT_HOP) || light_init(&other,
        LIGHT_DEFAULT_HOP); }
        """)
    sources = ["both.c", "blink/c/blink_model.c", "light/c/light_model.c", *Path("blink/c").glob("ee_*.c")]
    subprocess.run(["cc", *STRICT, "-O0", *sources, "-lm", "-o", "both"], check=True)
    assert subprocess.run(["./both"]).returncode == 0
    assert all(
        words in Path("blink/README.txt").read_text("utf-8") for words in ("Fp1, Fp2", "make -C c test")
    )


@needs_programs("cmake")
def test_cmake_builds_the_self_test(run):
    folder = eegedge.export_bundle(run, "c", name="mine").path / "c"
    for command in (["cmake", "-S", folder, "-B", "build"], ["cmake", "--build", "build"]):
        subprocess.run(command, check=True, capture_output=True)
    assert b"self-test passed" in subprocess.check_output("build/example")


@needs_programs(*BOARDS["Cortex-M4F"].programs)
def test_both_presets_fit_an_uno_r4_with_their_queue():
    for name, run in two_models():
        folder = eegedge.export_bundle(run, "c", name).path / "c"
        assert footprint("Cortex-M4F", folder)[1] + 1024 <= 16 * 1024
        assert "self-test passed" in run_on("Cortex-M4F", folder, folder / "example.c")[1]


@pytest.mark.parametrize("int8", [False, True])
def test_the_loader_runs_a_sound_file_and_refuses_a_damaged_one(run, int8):
    for format in ("c", "web"):
        bundle = eegedge.export_bundle(run, format, "bundle", int8=int8)
    checks = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    sources = [SUPPORT / "load.c", *Path("bundle/c").glob("ee_*.c")]
    subprocess.run(["cc", *STRICT, *checks, "-Ibundle/c", *sources, "-lm", "-o", "load"], check=True)
    no_room, share, whole, too_small, accepted = map(
        float, subprocess.check_output(["./load", "bundle/web/model.bin"]).split()
    )
    assert (no_room, whole, too_small, accepted) == (-5, 0, -5, 0)
    signal = np.outer([3, 4], np.arange(750) ** 2) % 17 - 8
    assert share == pytest.approx(eegedge.StreamClassifier(bundle).push(signal)[0].probabilities[0], abs=2e-3)


@needs_programs("c++")
def test_a_sketch_loads_a_lean_model_in_little_memory_and_knows_its_names():
    bundle = eegedge.export_bundle(next(two_models())[1], "c,web", "bundle")
    assert Path("bundle/c/model.bin").read_bytes() == Path("bundle/web/model.bin").read_bytes()
    checks = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-DEE_SINGLE_PRECISION=1"]
    subprocess.run(
        ["c++", "-xc++", "-Wall", "-Werror", *checks, "-Ibundle/c", "-c", SUPPORT / "load.c"], check=True
    )
    subprocess.run(
        ["cc", *checks, "load.o", *Path("bundle/c").glob("ee_*.c"), "-lm", "-o", "load"], check=True
    )
    done = subprocess.run(["./load", "bundle/c/model.bin"], capture_output=True, text=True, check=True)
    assert done.stderr.split() == ["Fp1:rest", "Fp2:blink", ":"]
    signal = np.outer([3, 4], np.arange(750) ** 2) % 17 - 8
    _, *shares, whole, _, accepted = map(float, done.stdout.split())
    assert (whole, accepted) == (0, 0)
    expected = probabilities(eegedge.StreamClassifier(bundle).push(signal))
    np.testing.assert_allclose(shares, expected[:, 0], atol=1e-4)
    memory_on_a_board = int.from_bytes(Path("bundle/c/model.bin").read_bytes()[32:36], "little")
    assert memory_on_a_board < 12 * 1024


@needs_programs(*BOARDS["Cortex-M4F"].programs)
def test_no_push_costs_more_than_a_usual_hop_and_an_arduino_s_flags_cost_little():
    """Instructions in an emulator are counted, and so do not depend on this machine's load."""
    untrained_run(Path("run"), "eegnet")
    bundle = eegedge.export_bundle("run", "c")
    ours = count_instructions("Cortex-M4F", bundle)
    assert ours.worst_push < ours.hop < 1.2e6
    assert count_instructions("Cortex-M4F", bundle, "-DHOP=750").worst_push < ours.hop
    assert count_instructions("Cortex-M4F", bundle, *CORE_FLAGS["UNO R4"][1]).hop < 1.1 * ours.hop
