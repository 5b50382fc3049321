"""Warnings, refusals and tables that keep a figure from misleading."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import noise, save_trials, untrained_run
from hypothesis import given
from hypothesis import strategies as st

import eegedge
from eegedge.cli.tables import print_table


@pytest.mark.parametrize("online", [[], ["--online"]])
def test_training_data_is_noticed_under_any_name(cli, run, bundle, recording, online):
    shutil.copy(run.with_name("me.npz"), "copy.npz")
    assert "was trained on copy" in cli("evaluate", bundle, "copy.npz", "--json", *online).err
    assert "was trained on" not in cli("evaluate", bundle, recording, "--json", *online).err


def test_a_run_that_is_training_cannot_be_resumed_and_exports_with_a_warning(cli, split):
    ended = {}

    def meanwhile(name, progress):
        ended.update(resume=cli("train", "--resume", "--out", "run"), export=cli("export", "run"))

    eegedge.train(split, out="run", epochs=1, watcher=meanwhile)
    assert (ended["resume"].status, "still training" in ended["resume"].err) == (1, True)
    assert "unfinished" in ended["export"].err
    assert "unfinished" not in cli("export", "run").err


@pytest.mark.parametrize(("lowest", "warned"), [(0.45, True), (0.55, False)])
def test_a_model_at_chance_is_called_so(cli, lowest, warned):
    scores = {"accuracy": 0.6, "interval": [lowest, 0.7], "trials": 90, "chance": 0.5}
    untrained_run(Path("run"), "streamnet", card={"accuracy": {"test": scores}})
    assert ("than chance" in cli("export", "run").err) == warned
    assert ("than chance" in cli("stream", "--duration", 4).err) == warned


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--rest left", "task class"),
        ("--channels C3,c3", "twice"),
        ("--channels 1,C3", "twice"),
        ("--offset nan", "--offset takes a finite number"),
        ("--lr inf", "--lr takes a finite number"),
    ],
)
def test_a_wrong_option_is_named(cli, recording, options, words):
    ended = cli("train", recording, *options.split())
    assert (ended.status, words in ended.err) == (2, True)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('epochs = "2"', "epochs takes a whole number"),
        ("dropout = true", "dropout takes a finite number"),
        ("channels = 3", "channels takes names"),
        ("offset = nan", "offset takes a finite number"),
        ('standardise = "no"', "standardise takes true or false"),
    ],
)
def test_a_wrong_value_in_a_study_is_named(cli, split, line, words):
    Path("study.toml").write_text(f"[settings]\n{line}\n[vary]\nlr = [0.1]")
    assert words in cli("sweep", "study.toml", split).err


def test_inspect_counts_missing_values_in_trials(cli):
    signal = noise(4, 300, 2)
    signal[1, 10:70] = np.nan
    save_trials("trials.npz", 4, signal=signal)
    ended = cli("inspect", "trials.npz", "--json")
    assert (ended.json["missing_values"], "1 → left, 2 → right" in ended.err) == (120, True)


@pytest.mark.parametrize(
    ("samples", "options", "words"), [(500, [], "first window"), (5000, ["--trigger"], "none came")]
)
def test_a_stream_without_a_decision_says_why(cli, bundle, samples, options, words):
    np.savez("source.npz", signal=noise(2, samples), sfreq=250)
    assert words in cli("stream", "--model", bundle, "--source", "source.npz", *options).err


CELLS = st.sampled_from(
    ["84.4 ± 0.8", "1,234,567", "runs/a-long-name/best", "56.7 KB", "some words " * 6, ""]
)


@given(st.integers(2, 12).flatmap(lambda n: st.lists(st.lists(CELLS, min_size=n, max_size=n), min_size=1)))
def test_a_table_fits_80_columns_and_splits_no_number_or_path(capsys, monkeypatch, rows):
    monkeypatch.setenv("COLUMNS", "80")
    print_table([["name", *row] for row in rows])
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    for whole in ("84.4 ± 0.8", "1,234,567", "runs/a-long-name/best", "56.7 KB"):
        assert text.count(whole) == sum(row.count(whole) for row in rows)
