"""A result can be repeated and defended."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import torch
from helpers import noise
from kinds import trials_of
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats

import eegedge
from eegedge.data.shared_samples import positions_by_content
from eegedge.evaluation import metrics
from eegedge.evaluation.wording import false_commands
from eegedge.reports.one_run import StoredRun
from eegedge.reports.pairs import difference_of

QUICK = {"model": "shallowconvnet", "epochs": 2}


def rows_of(run, part):
    with (run.path / "predictions.csv").open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if row["part"] == part]


def weights_of(run):
    return {name: values.tolist() for name, values in eegedge.load_network(run).state_dict().items()}


@pytest.mark.parametrize("options", [QUICK | {"seed": 3, "lr": 0.01}, {"epochs": 2}], ids=str)
def test_a_run_records_its_versions_and_repeats_from_its_settings(cli, split, options):
    first = eegedge.train(split, **options)
    computer = json.loads((first.path / "settings.json").read_text())["environment"]
    assert (computer["versions"]["eegedge"], computer["versions"]["torch"]) == (
        eegedge.__version__,
        torch.__version__,
    )
    assert (computer["threads"], computer["device"]) == (torch.get_num_threads(), first.metrics["device"])
    again = cli("train", "--config", first.path / "settings.json", "--json").json
    assert weights_of(again["run"]) == weights_of(first)
    assert weights_of(eegedge.train(config=first, seed=9)) != weights_of(first)


@pytest.mark.parametrize("options", [QUICK, QUICK | {"cv": "subject"}, {"model": "filterbank"}], ids=str)
def test_the_predictions_give_every_score_again(split, options):
    run = eegedge.train(split, **options)
    for part in {"validation", "cross_validation", "test"} & set(run.metrics):
        rows = rows_of(run, part)
        assert len(rows) == run.metrics[part]["trials"]
        assert np.mean([row["truth"] == row["predicted"] for row in rows]) == pytest.approx(
            run.metrics[part]["accuracy"]
        )
        assert {row["person"] for row in rows} == set(run.metrics[part]["subjects"])
        assert all(bool(row["fold"]) == (part == "cross_validation") for row in rows)
        assert float(rows[0]["probability_left"]) + float(rows[0]["probability_right"]) == pytest.approx(
            1, abs=1e-4
        )
        assert "rows" not in run.metrics[part]


@pytest.mark.parametrize("options", [QUICK, {}], ids=str)
def test_few_trials_are_cross_validated_unasked_with_neighbours_together(options):
    run = eegedge.train(trials_of("rhythms", 30), **options)
    assert run.metrics["cross_validation"]["trials"] == 30
    for name in ("one", "two"):
        folds = [int(row["fold"]) for row in rows_of(run, "cross_validation") if row["truth"] == name]
        assert folds == sorted(folds) and len(set(folds)) == 5


def overlapping_noise(seed):
    """Ten windows from each of 30 cues, at 90% overlap, shuffled, and each less its mean."""
    rng = np.random.default_rng(seed)
    cues = signal.sosfilt(
        signal.butter(2, (8, 30), "band", fs=125, output="sos"), 10 * noise(30, 4, 238, seed=seed)
    )
    windows = sliding_window_view(cues, 130, axis=2)[:, :, ::12].swapaxes(1, 2).reshape(-1, 4, 130)
    order = rng.permutation(300)
    return (windows - windows.mean(axis=2, keepdims=True))[order], (np.arange(300) // 10 % 2)[order], order


def test_shared_samples_are_found_and_nothing_else_is():
    windows, _, order = overlapping_noise(0)
    apart = np.arange(300) * 10_000
    positions = positions_by_content(np.float32(windows * np.arange(1, 301)[:, None, None]), apart)
    assert (np.diff(positions[np.argsort(order)].reshape(30, 10)) == 12).all()
    rhythm = np.sin(2 * np.pi * np.arange(300 * 130) / 10).reshape(300, 1, 130)
    for separate in (noise(300, 2, 130), noise(300, 1, 130).round(), 0 * windows, rhythm):
        assert (positions_by_content(np.float32(separate), apart) == apart).all()


@pytest.mark.parametrize(
    "options", [{"cv": "kfold"}, {"model": "filterbank"}, {"cv": "kfold", "resample": 100}], ids=str
)
def test_overlapping_windows_of_noise_score_at_chance(options, caplog):
    scores = eegedge.train(overlapping_noise(1)[:2], sfreq=125, epochs=1, **options).metrics[
        "cross_validation"
    ]
    assert "300 of the 300 training trials share samples" in caplog.text
    assert scores["accuracy"] < 0.7
    assert (scores["chance_test"]["units"], scores["above_chance"]) == (30, False)


@pytest.mark.parametrize("depends", [False, True])
def test_padding_that_gives_the_class_away_is_warned_of(depends, caplog):
    data = noise(40, 2, 200)
    labels = np.arange(40) % 2
    data[(labels if depends else np.arange(40) // 2 % 2) == 1, :, 150:] = np.nan
    eegedge.Decoder(sfreq=125, **QUICK).fit(data, labels)
    assert ("length depends on their class" in caplog.text) == depends


def scores_of(labels, predictions, **more):
    trials = eegedge.Trials.of(noise(len(labels), 1, 4), labels, 250, ["C3"], ["a", "b"], **more)
    return metrics.score(trials, np.array(predictions))


def test_the_test_against_chance_suits_the_trials():
    labels = np.arange(80) % 2
    predictions = np.where(np.arange(80) < 52, labels, 1 - labels)
    separate = scores_of(labels, predictions)
    assert separate["chance_test"]["p"] == pytest.approx(
        stats.binomtest(52, 80, alternative="greater").pvalue
    )
    assert separate["above_chance"]
    in_groups = scores_of(labels, predictions, positions=np.arange(80) // 8 * 200 + labels * 100)
    assert (in_groups["chance_test"]["units"], in_groups["above_chance"]) == (20, False)
    assert np.ptp(in_groups["interval"]) > 1.5 * np.ptp(separate["interval"])
    by_person = scores_of(labels, predictions, subjects=np.arange(80) // 8)
    assert (by_person["chance_test"]["name"], by_person["above_chance"]) == (
        "permutation test over people",
        False,
    )
    assert scores_of(np.zeros(30, int), [0] * 30)["above_chance"]


def test_runs_are_compared_in_pairs(split):
    runs = [eegedge.train(split, **QUICK | {"seed": seed}) for seed in (0, 1)]
    by_person = [[own["accuracy"] for own in run.metrics["test"]["subjects"].values()] for run in runs]
    found = difference_of(*(StoredRun.at(run.path) for run in runs), "test")
    assert found.mean == pytest.approx(np.mean(by_person[0]) - np.mean(by_person[1]))
    assert found.test in eegedge.report(runs).read_text("utf-8")

    data, test = (trials_of("rhythms", 60, seed) for seed in (0, 1))
    alone = [eegedge.train(data, test, **options) for options in ({}, QUICK | {"lr": 1e-7})]
    right = [np.array([row["truth"] == row["predicted"] for row in rows_of(run, "test")]) for run in alone]
    found = difference_of(*(StoredRun.at(run.path) for run in alone), "test")
    assert found.p == pytest.approx(
        stats.binomtest(int((right[0] > right[1]).sum()), int((right[0] != right[1]).sum())).pvalue
    )
    assert 0 < found.interval[0] < found.mean < found.interval[1]


def test_false_commands_have_their_count_rate_and_bound():
    words = false_commands({"false": 1, "rest_minutes": 44 / 60})
    assert words == "1 in 44 s of rest: 1.4 a minute, and it may be up to 6.4 a minute"


@pytest.mark.parametrize("model", ["shallowconvnet", "filterbank"])
def test_a_decoder_has_its_module_and_history(model):
    trials = trials_of("rhythms", 40)
    decoder = eegedge.Decoder(
        sfreq=125, model=model, band="none", **{"epochs": 2} if model != "filterbank" else {}
    )
    assert not hasattr(decoder, "module_")
    decoder.fit(trials.data, trials.labels)
    windows = torch.tensor(trials.data[:, :, : decoder.card_.window])
    assert decoder.module_(windows).shape == (40, 2)
    if model != "filterbank":
        np.testing.assert_allclose(
            decoder.module_(windows).softmax(1).detach(), decoder.predict_proba(trials.data), atol=1e-5
        )
        assert decoder.history_[:, "epoch"] == [1, 2]
        assert (
            eegedge.Decoder.load(decoder.save()).history_[-1, "valid_loss"]
            == decoder.history_[1]["validation_loss"]
        )


def test_the_quickstart_does_the_main_job(monkeypatch, capfd):
    import sys

    import quickstart

    monkeypatch.setattr(quickstart, "PYTHON", Path(sys.executable))
    quickstart.main_job(["--epochs", "1"])
    printed = capfd.readouterr().out
    assert [line.split()[2] for line in printed.splitlines() if line.startswith("$")] == [
        "train",
        "export",
        "stream",
        "bench",
    ]
    assert "simulated EEG" in printed and "The first of its 100 decisions" in printed
    assert Path("exported/quickstart/model.pt").is_file()
