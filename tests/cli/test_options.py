"""An option means the same on every command, and in Python."""

from pathlib import Path

import pytest
from helpers import save_recording, save_trials

import eegedge
from eegedge.cli.main import COMMANDS
from eegedge.live import running as session
from eegedge.training.search import result as auto_run


@pytest.mark.parametrize("command", COMMANDS)
def test_the_short_help_fits_one_screen_and_the_long_one_has_every_flag(cli, command):
    short, long = (cli(command, flag).out for flag in ("-h", "--help"))
    assert len(short.splitlines()) <= 24
    assert max(map(len, (short + long).splitlines())) <= 80
    assert short.count(f"  eegedge {command}") == 2
    assert {word for word in short.split() if word.startswith("--")} <= {*long.split(), "--help"}


@pytest.mark.parametrize("channels", ["C4, C3", ["C4", " C3"]])
def test_channels_are_read_alike_everywhere(bundle, recording, channels):
    assert eegedge.read_recording(recording, channels=channels).channels == ("C4", "C3")
    assert [row["name"] for row in eegedge.check(recording, channels=channels)["channels"]] == ["C4", "C3"]
    assert eegedge.preset("long-blink", sfreq=250, channels=channels).metrics["channels"] == ["C4", "C3"]
    assert eegedge.evaluate(bundle, recording, channels=channels)["trials"] == 12
    assert eegedge.evaluate_online(bundle, recording, channels=channels)["trials"] == 12


def test_python_takes_the_command_rules_as_the_command_does(cli, bundle, recording):
    lines = cli("stream", recording, "--model", bundle, "--sensitivity", 0.2, "--dwell", 1, "--json").lines
    commands = [line["command"] for line in lines]
    assert [
        line["command"] for line in eegedge.stream(recording, bundle, sensitivity=0.2, dwell=1)
    ] == commands
    assert [line["command"] for line in eegedge.stream(recording, bundle)] != commands


def test_evaluate_refuses_a_wrong_rule_names_an_unused_one_and_takes_a_notch(cli, bundle, recording):
    assert cli("evaluate", bundle, recording, "--threshold", 7).status == 2
    assert "does not use --threshold" in cli("evaluate", bundle, recording, "--threshold", 0.7).err
    plain, notched = (
        cli("evaluate", bundle, recording, "--json", *more).json for more in ([], ["--notch", 11])
    )
    assert notched["calibration_error"] != plain["calibration_error"]


def test_a_test_file_with_other_channels_is_refused_before_the_search(recording, monkeypatch):
    monkeypatch.setattr(auto_run, "search", lambda *_: pytest.fail("the search began"))
    with pytest.raises(eegedge.EegEdgeError, match="C3, C4 is missing"):
        eegedge.train(recording, save_recording("other.npz", 4, channels=["O1", "O2"]), auto=True)
    assert not Path("runs").exists()


def test_a_bare_train_takes_the_files_here_and_a_model_in_any_case(cli):
    save_trials("S1_train.npz", 20), save_trials("S1_test.npz", 6, seed=1)
    metrics = cli("train", "--model", "EEGNet", "--epochs", 1, "--json").json
    assert (metrics["network"], metrics["test"]["trials"], metrics["notes"]) == ("eegnet", 6, "")


def test_python_shows_its_progress_and_a_short_run(split, capsys):
    assert len(repr(eegedge.train(split, epochs=2))) < 100
    assert "epoch 2/2" in capsys.readouterr().err


def test_a_long_replay_says_how_long_it_takes(cli, bundle, monkeypatch):
    monkeypatch.setattr(session.time, "sleep", lambda seconds: None)
    save_trials("trials.npz", 60)
    assert "takes 3 minutes" in cli("stream", "trials.npz", "--model", bundle, "--speed", 1).err
    assert "--speed max" not in cli("stream", "trials.npz", "--model", bundle).err


def test_bench_names_the_fastest(cli, bundle):
    assert "Fastest: " in cli("bench", bundle, "--seconds", 0.01, "--paced-seconds", 0).out
