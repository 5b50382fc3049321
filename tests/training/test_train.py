import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import EEGEDGE, noise, save_trials, simulated_trials, wait_until

import eegedge
from eegedge.runtime.model.model_files import read_card, read_weights
from eegedge.training.runs import plots
from eegedge.training.runs.run import resume


@pytest.fixture
def no_plots(monkeypatch):
    for name in ("plot_curves", "plot_confusion"):
        monkeypatch.setattr(plots, name, lambda *_: None)


def same_weights(first, second):
    ours, theirs = (read_weights(Path(run) / "weights.npz")[1] for run in (first, second))
    return all(np.array_equal(ours[name], theirs[name]) for name in ours)


def test_a_run_learns_and_reports(cli, split):
    ended = cli("train", split, "--epochs", 25, "--out", "run")
    metrics = json.loads(Path("run/metrics.json").read_text())
    assert metrics["test_accuracy"] >= 0.85
    assert {"parameters", "validation_accuracy", "seconds", "format_version"} <= set(metrics)
    assert {"curves.png", "confusion.png", "history.json"} <= {path.name for path in Path("run").iterdir()}
    assert all(word in ended.out for word in ("95% interval", "chance", "Next: "))
    page = eegedge.report("run").read_text(encoding="utf-8")
    assert all(word in page for word in ("appa", "LDA", "P1", "P2"))
    assert eegedge.evaluate("run", split)["accuracy"] == metrics["test_accuracy"]
    assert (cli("train", split, "--out", "run").status, Path("run/metrics.json").exists()) == (1, True)


def test_the_seed_decides_the_result_and_the_test_data_does_not(split, no_plots):
    data, other = split / "P1_train.npz", save_trials("other.npz", 8, seed=30)
    first = eegedge.train(data, split / "P1_test.npz", epochs=3)
    assert same_weights(first, eegedge.train(data, other, epochs=3))
    assert not same_weights(first, eegedge.train(data, other, epochs=3, seed=1))


def test_test_peak_is_labelled_wherever_it_shows(cli, split):
    calls = [
        ("train", split, "--epochs", 2, "--select", "test-peak", "--out", "run"),
        ("export", "run"),
        ("inspect", "exported/run"),
        ("evaluate", "exported/run", split),
        ("stream", "--duration", 4),
    ]
    assert all("optimistic" in (ended := cli(*call)).out + ended.err for call in calls)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", [getattr(signal, "SIGKILL", signal.SIGTERM), signal.SIGINT])
def test_a_stopped_run_resumes_to_the_same_weights(split, start, stop, no_plots):
    process = start(
        *EEGEDGE, "train", split, "--epochs", 40, "--out", "run", stderr=subprocess.PIPE, text=True
    )
    wait_until(Path("run/resume.pt").exists)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1]
    assert not Path("run/metrics.json").exists()
    epochs = []
    resumed = resume("run", watcher=lambda _, progress: epochs.append(len(progress.history)))
    assert epochs[0] > 1
    assert same_weights(resumed, eegedge.train(split, epochs=40))


def test_the_course_folder_works_as_it_is(cli):
    Path("data").mkdir()
    for seed, name in enumerate(["S4b_train", "S4b_test", "X11b_train", "X11b_test"]):
        trials, labels = simulated_trials(12, seed)
        trials[0, 0, :7] = np.nan
        np.savez(f"data/{name}.npz", signal=trials.swapaxes(1, 2), label=labels.astype(float))
    ended = cli("train", "--model", "eegnet", "--recipe", "reference", "--epochs", 1, "--json")
    assert all(words in ended.err for words in ("./data", "125 Hz", "filled 7"))
    assert (ended.json["parameters"], set(ended.json["test"]["subjects"])) == (17_874, {"S4b", "X11b"})
    assert cli("export").status == 0
    assert len(cli("stream", "--source", "data/S4b_test.npz", "--json").lines) == 12


@pytest.mark.parametrize(
    "change",
    [
        {"activation": "relu"},
        {"activation": "elu", "elu_alpha": 0.3},
        {"optimizer": "sgd"},
        {"init": "xavier"},
        {"init": "kaiming"},
        {"schedule": "cosine"},
        {"schedule": "step", "step_epochs": 1},
        {"dropout": 0.1},
        {"standardise": True},
        {"max_norm": True},
        {"subject_weights": {"P1": 0.9}},
        {"notch": 50},
    ],
    ids=str,
)
def test_each_option_changes_the_weights(split, change, no_plots):
    usual = {"model": "deepconvnet", "recipe": "reference", "epochs": 2, "window": 80, "select": "last"}
    assert not same_weights(eegedge.train(split, **usual), eegedge.train(split, **usual | change))


def test_shuffled_labels_score_at_chance_even_with_copies(cli, no_plots):
    trials, labels = noise(120, 2, 128), np.random.default_rng(0).permutation(120) % 2
    np.savez("copies.npz", signal=np.tile(trials, (3, 1, 1)), label=np.tile(labels, 3), sfreq=128)
    ended = cli(
        "train", "copies.npz", "--cv", "kfold", "--folds", 3, "--epochs", 25, "--select", "last", "--json"
    )
    assert abs(ended.json["cross_validation"]["accuracy"] - 0.5) < 0.12
    assert "no better than chance" in cli("train", "copies.npz", "--epochs", 2).err


@pytest.mark.parametrize(("scheme", "folds"), [("day", {"1", "2", "3"}), ("subject", {"P1", "P2"})])
def test_leaving_one_out(split, scheme, folds, no_plots):
    scores = eegedge.train(split, cv=scheme, epochs=1).metrics["cross_validation"]
    assert (set(scores["folds"]), scores["trials"]) == (folds, 96)


def test_scaling_comes_from_the_training_part_alone(split, no_plots):
    run = eegedge.train(split, epochs=1, validation=0.4)
    training = np.load(run.path / "windows.npz")["calibration"]
    assert len(training) == run.metrics["training_trials"] < 96
    np.testing.assert_allclose(read_card(run.path).scaling["std"], training.std(axis=(0, 2)), rtol=1e-4)


def test_fine_tuning_starts_from_the_run(cli, run, recording, no_plots):
    ended = cli("train", recording, "--from", run, "--epochs", 1, "--out", "tuned")
    assert ended.status == 0, ended.err
    assert eegedge.evaluate("tuned", run.with_name("me.npz"))["accuracy"] > 0.85
    assert read_card(Path("tuned")).filter_sos == read_card(run).filter_sos


def test_bipolar_channels_are_remembered(recording, no_plots):
    run = eegedge.train(recording, channels="C3-C4", rest="rest", window="1s", epochs=1)
    assert (read_card(run.path).channels, read_card(run.path).classes[-1]) == (("C3-C4",), "rest")
    assert eegedge.evaluate(run, recording)["trials"] == 18


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a CUDA device")
def test_an_absent_device_is_an_error_that_leaves_no_run(cli, split):
    ended = cli("train", split, "--device", "cuda")
    assert (ended.status, list(Path().glob("runs/*"))) == (1, [])
    assert "--device cpu" in ended.err
