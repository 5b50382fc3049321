from pathlib import Path

import numpy as np
import pytest
from helpers import noise

from eegedge.cli.main import COMMANDS


@pytest.mark.parametrize("command", COMMANDS)
def test_help(cli, command):
    ended = cli(command, "--help")
    assert (ended.status, f"eegedge {command}" in ended.out) == (0, True)


@pytest.mark.parametrize(
    ("call", "status", "words"),
    [
        ("train --model resnet50", 2, "streamnet"),
        ("train --epochs 0", 2, "positive"),
        ("train --model eegnet --activation tanh", 2, "leaky-relu"),
        ("train --band 30,7", 2, "must rise"),
        ("train --resume", 1, "no unfinished run"),
        ("train absent.npz", 1, "absent.npz"),
        ("export", 1, "eegedge train"),
        ("export --format tflite", 2, "onnx"),
        ("stream --speed fast", 2, "max"),
        ("stream --backend tpu", 2, "native"),
        ("stream --model absent", 1, "absent"),
        ("sweep everything .", 2, "activations"),
        ("fetch physionet --subjects 500", 2, "109"),
        ("record --source file.edf", 2, "--source demo"),
        ("train --auto --select last", 2, "drop --select"),
        ("train --false-per-minute 2", 2, "add --auto"),
        ("stream --key jump=space", 2, "left, right"),
    ],
)
def test_a_failure_is_one_message_with_its_status(cli, call, status, words):
    ended = cli(*call.split())
    assert (ended.status, ended.out, ended.err.count("Error:")) == (status, "", 1)
    assert words in ended.err.splitlines()[-1]


def test_inspect_finds_bad_channels_and_keeps_earlier_plots(cli):
    signal = np.stack([5 * noise(2500), np.zeros(2500), np.full(2500, -187_500.0)])
    np.savez("eeg.npz", signal=signal, sfreq=250, channels=["C3", r"$\frac$", "C4"], events=[[10, 0, 7]])
    found = cli("inspect", "eeg.npz", "--json").json
    assert (found["seconds"], found["events"]) == (10, {"7": 1})
    assert found["bad_channels"] == {r"$\frac$": "flat", "C4": "railed"}
    assert [cli("inspect", "eeg.npz").status for _ in range(2)] == [0, 0]
    assert len(list(Path().glob("*.png"))) == 2


@pytest.mark.parametrize("name", ["", "model.onnx", "model.pt", "weights.npz"])
def test_every_model_file_carries_the_card(cli, bundle, name):
    card = cli("inspect", bundle / name, "--json").json
    assert (card["format_version"], card["channels"], card["cue_offset"]) == (5, ["C3", "C4"], 0.5)
