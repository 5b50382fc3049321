import subprocess
import sys

import numpy as np
import psutil
import pytest
from helpers import ROOT, answers, run_process, save_recording, wait_until

import eegedge
from eegedge.data.simulate import simulated_recording

pytestmark = pytest.mark.sockets

LAST = 3982  # the last decision in the outlet's 4,000 samples


@pytest.fixture
def outlet(start):
    return lambda *options: start(sys.executable, ROOT / "tests/lsl_outlet.py", *options)


@pytest.fixture
def stream(launch, bundle):
    return lambda *options: launch(
        "stream", "--model", bundle, "--source", "lsl", "--json", "--max-lag", 60, *options
    )


@pytest.fixture(scope="module")
def from_file(bundle):
    return eegedge.StreamClassifier(bundle).push(simulated_recording(2, seed=7).data)


def assert_same(lines, decisions):
    assert [(line["label"], line["quality"]) for line in lines] == [(d.label, d.quality) for d in decisions]
    shares = [list(line["probabilities"].values()) for line in lines]
    np.testing.assert_allclose(shares, [decision.probabilities for decision in decisions], atol=1e-5)


@pytest.mark.parametrize("clock", ["lsl", "unix"])
def test_bursts_with_unruly_timestamps_give_the_files_decisions(outlet, stream, from_file, clock):
    outlet("--clock", clock)
    running = stream()
    running.wait_for(lambda: len(running.lines) == len(from_file))
    running.interrupt()
    assert_same(running.lines, from_file)
    assert "received, 0 lost. Gaps: 0." in running.err


def test_a_lost_burst_marks_its_windows_and_the_saved_signal_replays_alike(outlet, stream, from_file, bundle):
    outlet("--lose", 12)
    running = stream("--save", "kept.vhdr")
    running.wait_for(lambda: running.lines and running.lines[-1]["sample"] >= LAST - 32)
    running.interrupt()
    lines = running.lines
    assert {line["quality"] for line in lines if 1500 < line["sample"] < 2360} == {"missing"}
    assert {line["quality"] for line in lines if not 1500 < line["sample"] < 2390} == {"ok"}
    assert [line["label"] for line in lines[80:90]] == [decision.label for decision in from_file[80:90]]
    assert answers(
        run_process("stream", "--model", bundle, "--source", "kept.vhdr", "--json").lines
    ) == answers(lines)


def test_a_dead_outlet_is_reported_without_spinning_and_its_return_resumes(outlet, stream, from_file):
    first, running = outlet(), stream()
    running.wait_for(lambda: len(running.lines) > 40)
    first.kill()
    running.wait_for(lambda: "stalled" in running.err)
    before, process = len(running.lines), psutil.Process(running.process.pid)
    assert process.cpu_percent(1.0) < 20
    assert len(running.lines) == before
    outlet()
    running.wait_for(lambda: len(running.lines) == before + len(from_file))
    assert_same(running.lines[before:], from_file)
    running.wait_for(lambda: running.err.count("stalled") >= 2)
    running.interrupt()


def test_ctrl_c_works_while_waiting_for_a_stream(stream):
    running = stream()
    running.wait_for(lambda: "Waiting" in running.err)
    running.interrupt()


def test_two_streams_of_one_name_force_a_choice(outlet, launch, bundle):
    outlet(), outlet("--id", "cap-2")
    wait_until(
        lambda: {found["source_id"] for found in run_process("streams", "--json").json} == {"cap-1", "cap-2"}
    )
    refused = run_process("stream", "--model", bundle, "--source", "lsl:Cap")
    assert (refused.status, "lsl:cap-1" in refused.err, "lsl:cap-2" in refused.err) == (1, True, True)
    chosen = launch("stream", "--model", bundle, "--source", "lsl:cap-2", "--json")
    chosen.wait_for(lambda: chosen.lines)


def test_replayed_markers_trigger_the_trials_of_evaluate(launch, stream, bundle):
    recording = save_recording("cued.npz", 4, seed=3)
    launch("replay", recording, "--wait", "--speed", 10)
    running = stream("--trigger")
    running.wait_for(lambda: len(running.lines) == 4)
    expected = run_process("stream", "--model", bundle, "--source", recording, "--json", "--trigger").lines
    assert [line["sample"] for line in running.lines] == [500 + 875 + 2000 * n for n in range(4)]
    assert [(n["label"], n["truth"]) for n in running.lines] == [(n["label"], n["truth"]) for n in expected]


def test_decisions_go_out_on_lsl_osc_and_stdout_at_once(outlet, stream, from_file):
    import socket

    import pylsl
    from pythonosc.osc_message import OscMessage

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(30)
        running = stream("--lsl-out", "switch", "--osc", f"127.0.0.1:{receiver.getsockname()[1]}")
        inlets = [
            pylsl.StreamInlet(pylsl.resolve_byprop("name", n, timeout=30)[0])
            for n in ("switch", "switch-commands")
        ]
        for inlet in inlets:
            inlet.open_stream(10)
        outlet()
        message = OscMessage(receiver.recv(1000))
    assert (message.address, message.params[:2]) == ("/eegedge/decision", [from_file[0].label, "ok"])
    np.testing.assert_allclose(inlets[0].pull_sample(30)[0], from_file[0].probabilities, atol=1e-5)
    command = inlets[1].pull_sample(30)[0]
    running.wait_for(lambda: any(line["command"] for line in running.lines))
    assert command == [next(line["command"] for line in running.lines if line["command"])]


@pytest.mark.parametrize(("marker", "event"), [("latin-1", "détente"), ("emotiv", "7")])
def test_markers_and_types_as_programs_send_them(outlet, stream, marker, event):
    outlet("--marker", marker, "--type", "signal")
    running = stream("--trigger", "--events", f"{event}=right")
    running.wait_for(lambda: running.lines)
    assert (running.lines[0]["truth"], running.lines[0]["sample"]) == ("right", pytest.approx(1375, abs=3))


def test_unix_stamps_and_lsl_markers_from_a_computer_that_started_a_day_earlier(start, stream):
    remote = ["unshare", "--time", "--monotonic", "86400", "--fork", "--kill-child"]
    if sys.platform != "linux" or subprocess.run([*remote, "true"], capture_output=True).returncode:
        pytest.skip("needs a time namespace")
    start(*remote, sys.executable, ROOT / "tests/lsl_outlet.py", "--clock", "unix", "--marker", "text")
    running = stream("--trigger")
    running.wait_for(lambda: running.lines)
    assert running.lines[0]["sample"] == pytest.approx(1375, abs=3)


def test_a_stream_of_another_type_is_listed_and_can_be_named(outlet, launch, bundle):
    outlet("--type", "Biosignal")
    wait_until(lambda: run_process("streams", "--json").json)
    refused = run_process("stream", "--model", bundle, "--source", "lsl", "--wait", 0)
    assert "Cap (type Biosignal, 3 channels at 250 Hz)" in refused.err
    named = launch("stream", "--model", bundle, "--source", "lsl:Cap", "--json")
    named.wait_for(lambda: named.lines)


def test_a_restarted_script_is_rejoined_but_a_neighbour_never(outlet, launch, bundle, from_file):
    first = outlet()
    call = ("stream", "--model", bundle, "--source", "lsl:cap-1", "--json", "--max-lag", 60)
    running = launch(*call)
    running.wait_for(lambda: len(running.lines) == len(from_file))
    first.kill()
    second = outlet("--id", "restarted")
    running.wait_for(lambda: len(running.lines) == 2 * len(from_file))
    running.interrupt()
    first = outlet()
    wait_until(lambda: len(run_process("streams", "--json").json) == 2 and second.poll() is None)
    running = launch(*call)
    running.wait_for(lambda: running.lines)
    first.kill()
    running.wait_for(lambda: "Another Cap" in running.err)
    assert "resumed" not in running.err


def test_sfreq_corrects_a_declared_rate_and_says_so(outlet, stream):
    outlet()
    running = stream("--sfreq", 500)
    running.wait_for(lambda: running.lines and running.lines[-1]["sample"] > LAST / 2 - 100)
    running.interrupt()
    assert "declares 250 Hz, but is taken to have 500 Hz" in running.err
    assert running.lines[-1]["sample"] <= 2000  # its 4,000 samples are halved for the model


def test_channels_that_share_a_label_are_told_apart_and_the_studio_names_the_stream(outlet):
    from eegedge.studio.sources import in_sight

    outlet("--one-label")
    assert wait_until(lambda: in_sight()["found"])[0]["source"] == "lsl:Cap"
    report = eegedge.check("lsl", duration=3)
    states = [(channel["name"], channel["state"]) for channel in report["channels"]]
    assert states == [("ch1", "ok"), ("ch2", "flat"), ("ch3", "ok")]
