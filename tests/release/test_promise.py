"""What a release stored still opens with the same answers, and what it offered is still there."""

import importlib.util
import io
import json
import lzma
import re
import subprocess
import sys
import tarfile
from functools import cache, reduce
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from helpers import NATIVE, ROOT, needs_engine, needs_programs

import eegedge

HERE = Path(__file__).parent
_spec = importlib.util.spec_from_file_location("interface", HERE / "interface.py")
interface = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(interface)


@cache
def decompressed(release):
    return lzma.decompress((HERE / f"{release}.tar.xz").read_bytes())


@pytest.fixture(params=sorted(path.stem for path in HERE.glob("*.json")))
def promised(request, own_folder):
    """Unpacks a release's files here, and gives what it answered."""
    with tarfile.open(fileobj=io.BytesIO(decompressed(request.param))) as archive:
        archive.extractall(filter="data")
    return json.loads((HERE / f"{request.param}.json").read_text())


@pytest.fixture
def same_answers(cli, promised):
    def check(name, model, *options, tolerance=1e-4, source="later"):
        lines = cli("stream", "--model", model, "--source", f"{source}.vhdr", "--json", *options).lines
        expected = promised["answers"][name]
        assert [[n["sample"], n["label"], n["command"]] for n in lines] == [row[:3] for row in expected]
        shares = [list(line["probabilities"].values()) for line in lines]
        np.testing.assert_allclose(shares, [row[3:] for row in expected], atol=tolerance)

    return check


@pytest.mark.parametrize("backend", [NATIVE, "onnx", "torch", "torchscript"])
def test_a_bundle_and_a_saved_recording_give_the_same_commands(same_answers, promised, backend):
    assert any(row[2] for row in promised["answers"]["bundle"])
    same_answers("bundle", "bundle", "--backend", backend)
    same_answers("cued", "bundle", "--backend", backend, "--trigger")


@pytest.fixture
def with_switch(promised):
    if "switch" not in promised["answers"]:
        pytest.skip("this release had no --auto, no imported graphs, and no step or web export")
    return np.array([row[3:] for row in promised["answers"]["switch"]])


@pytest.mark.parametrize("run", ["switch", "imported"])
def test_a_switch_and_an_import_stream_and_export_again(cli, same_answers, with_switch, run):
    assert cli("export", run, "--format", "all", "--out", "new").status == 0
    for model in (run, f"{run}-bundle", "new"):
        same_answers(run, model)


@pytest.fixture
def with_presets(promised):
    if "routes" not in promised:
        pytest.skip("this release had no presets, pipelines or studio, and no crnn in C")


@pytest.mark.parametrize("name", ["long-blink", "flicker", "pipeline"])
def test_a_preset_and_a_pipeline_stream_and_export_again(cli, same_answers, with_presets, name):
    run, source = (name, "later") if name == "pipeline" else (f"{name}-run", name)
    assert cli("export", run, "--format", "c", "--out", "new").status == 0
    for model in (run, f"{name}-bundle", "new"):
        same_answers(name, model, source=source)


@needs_programs("cc")
def test_a_recurrent_network_s_c_program_builds_against_a_new_export(same_answers, with_presets):
    same_answers("crnn", "crnn-bundle", "--hop", 500)
    assert_old_example_passes("crnn-bundle", eegedge.export_bundle("crnn", "c", "new").path / "c")


@pytest.fixture
def with_prepared_runs(promised):
    if "hands" not in promised["answers"]:
        pytest.skip("this release had no reference, filling or alignment, no model.bin and no studio memory")


@pytest.mark.parametrize("run", ["filled", "aligned", "decoder", "hands", "tuned-hands"])
def test_runs_with_every_step_stream_and_export_again(cli, same_answers, with_prepared_runs, run):
    assert cli("export", run, "--out", "new").status == 0
    for model in (run, f"{run}-bundle", "new"):
        same_answers(run, model, source="dead", tolerance=1e-3)


def test_an_unfinished_run_of_the_default_network_ends_as_it_would_have(
    cli, same_answers, with_prepared_runs
):
    assert cli("train", "--resume", "--out", "unfinished-default").status == 0
    same_answers("resumed-default", "unfinished-default", "--hop", 500, source="dead", tolerance=2e-3)


@needs_programs("cc")
def test_today_s_firmware_loads_a_stored_model_file(promised, with_prepared_runs):
    engine = ROOT / "eegedge/runtime/engine"
    sources = [HERE / "run_model_file.c", *engine.glob("ee_*.c")]
    subprocess.run(["cc", "-I", engine, "-o", "firmware", *sources, "-lm"], check=True)
    frames = eegedge.read_recording("dead.vhdr").data.T.astype(np.float32).tobytes()
    printed = subprocess.check_output(["./firmware", "aligned-bundle/web/model.bin"], input=frames)
    expected = [row[3] for row in promised["answers"]["aligned"]]
    np.testing.assert_allclose(list(map(float, printed.split())), expected, atol=1e-3)


def test_the_studio_remembers_what_it_stored(with_prepared_runs):
    from eegedge.studio.memory import Memory

    memory = Memory.read()
    assert (memory.source["source"], memory.run, memory.sensitivity) == ("demo", "switch", 1.5)
    assert (memory.keys, memory.person, memory.unticked) == ({"left": "space"}, "p01", ["later.vhdr"])


def test_every_route_of_the_studio_takes_the_same_fields(promised, with_presets):
    now = interface.studio_routes()
    assert set(promised["routes"]) <= set(now)
    assert all(takes_every_old_call(old, now[route]) for route, old in promised["routes"].items() if old)


def test_a_switch_adapts_as_it_did(same_answers, promised, with_switch):
    assert any(row[2] for row in promised["answers"]["switch"])
    same_answers("adapted", "switch-bundle", "--adapt")


def test_a_program_for_a_step_graph_runs_the_stored_one_and_a_new_one(with_switch):
    eegedge.export_bundle("switch", "step", "new")
    np.savetxt("later.csv", eegedge.read_recording("later.vhdr").data.T, delimiter=",")
    for bundle in ("switch-bundle", "new"):
        call = [sys.executable, ROOT / "examples/step.py", f"{bundle}/model.step.onnx", "later.csv"]
        shares = [list(json.loads(line).values()) for line in subprocess.check_output(call).splitlines()]
        np.testing.assert_allclose(shares, with_switch, atol=1e-3)


@needs_programs("node")
def test_a_program_for_a_web_folder_runs_the_stored_one_and_a_new_one(promised, with_switch):
    eegedge.export_bundle("switch", "web", "new")
    signal = json.dumps(eegedge.read_recording("later.vhdr").data.tolist())
    for bundle in ("switch-bundle", "new"):
        Path("old.mjs").write_text(
            f'import {{ load }} from "./{bundle}/web/eegedge.mjs";'
            f"const rows = {signal}.map((row) => Float32Array.from(row));"
            "console.log(JSON.stringify((await load()).push(rows)));"
        )
        lines = json.loads(subprocess.check_output(["node", "old.mjs"]))
        assert [line["command"] for line in lines] == [row[2] for row in promised["answers"]["switch"]]
        np.testing.assert_allclose(
            [list(line["probabilities"].values()) for line in lines], with_switch, atol=1e-3
        )


def test_the_quantised_model_opens(same_answers):
    same_answers("bundle/model.int8.onnx", "bundle/model.int8.onnx", "--hop", 500, tolerance=0.05)


def test_a_finished_run_streams_exports_and_fine_tunes(cli, same_answers):
    same_answers("bundle", "run")
    assert cli("export", "run", "--format", "all", "--int8", "--max-loss", 100, "--out", "new").status == 0
    same_answers("bundle", "new")
    assert cli("export", "run", "--out", "bundle").status == 0  # it is known as the same model
    assert cli("train", "me.npz", "--from", "run", "--epochs", 1).status == 0


def test_an_unfinished_run_ends_as_it_would_have(cli, same_answers):
    assert cli("train", "--resume", "--out", "unfinished").status == 0
    same_answers("resumed", "unfinished", "--hop", 500, tolerance=2e-3)


def test_a_sweep_has_nothing_left_to_do(cli, same_answers):
    before = {path: path.stat().st_mtime_ns for path in Path("sweep/runs").rglob("*")}
    assert cli("sweep", "study.toml", "me.npz", "--out", "sweep").status == 0
    assert {path: path.stat().st_mtime_ns for path in Path("sweep/runs").rglob("*")} == before
    assert cli("export", "sweep/best", "--out", "winner").status == 0
    same_answers("sweep/best", "winner", "--hop", 500)


@needs_engine  # some fields are about it
def test_every_json_field_is_still_written(cli, promised):
    for call, names in promised["json"].items():
        assert set(names) <= interface.fields(cli(*call.split(), "--json").lines), call


def test_every_command_and_flag_is_still_taken(promised):
    now = interface.flags()
    assert {name: set(flags) - set(now[name]) for name, flags in promised["flags"].items()} == {
        name: set() for name in promised["flags"]
    }


def takes_every_old_call(old, new):
    """Old positions stay, optional ones stay optional, and whatever is new is optional."""
    old_order, new_order = ([p.rstrip("=") for p in side if p[0] != "*"] for side in (old, new))
    was_optional, is_optional = ({p.strip("*="): p[-1] == "=" for p in side} for side in (old, new))
    return (
        new_order[: len(old_order)] == old_order
        and all(is_optional.get(name, -1) >= optional for name, optional in was_optional.items())
        and all(optional or name in was_optional for name, optional in is_optional.items())
    )


def test_every_python_name_is_still_there_and_takes_the_same_calls(promised):
    changed = []
    for module, names in promised["python"].items():
        imported = import_module(module)
        for name, old in names.items():
            value = reduce(getattr, name.split("."), imported)
            renamed = getattr(value.__init__ if isinstance(value, type) else value, "earlier_names", {})
            old = old and [next((new for new, was in renamed.items() if was == p), p) for p in old]
            if old and not takes_every_old_call(old, interface.parameters(value)):
                changed.append(f"{module}.{name}")
    assert not changed


@needs_programs("cc")
def test_a_c_program_builds_against_a_new_export(promised):
    folder = eegedge.export_bundle("run", "c", "new").path / "c"
    assert set(promised["c"]) <= set(interface.c_declarations(folder))
    assert_old_example_passes("bundle", folder)


def assert_old_example_passes(old_bundle, folder):
    Path("old.c").write_text(Path(old_bundle, "c/example.c").read_text())
    listed = re.search("SOURCES = (.*)", Path(old_bundle, "c/Makefile").read_text())[1].split()
    sources = [folder / name for name in listed]
    subprocess.run(["cc", "-I", folder, "-o", "old", "old.c", *sources, "-lm"], check=True)
    assert b"self-test passed" in subprocess.check_output(["./old"])
