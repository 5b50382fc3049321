from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from helpers import SHARED, needs_shared, noise

import eegedge
from eegedge import read_recording
from eegedge.training.inputs.loading import load_data
from eegedge.training.inputs.splits import folds, validation_split
from eegedge.training.options.settings import Settings


def write(header, *columns, encoding="utf-8", name="eeg.csv"):
    signal = (10 * noise(2, len(columns[0]))).round(2)
    rows = [",".join(map(str, row)).rstrip(",") for row in zip(*signal, *columns, strict=True)]
    Path(name).write_text("\n".join([header, *rows]).lstrip() + "\n", encoding)
    return name


def labels(source, **options):
    recording = read_recording(source, 100, **options)
    assert len(recording.channels) == 2
    return Counter(event.label for event in recording.events)


@pytest.mark.parametrize("header", ["C3,C4,label", "C3,C4,marker", "O1,O2,eyeState", "C3,C4,mood", ""])
@pytest.mark.parametrize("names", [[0, 1], [0, 1, 2], ["Left", "Right"]])
@pytest.mark.parametrize("length", [400, 3000])
def test_a_label_on_every_row_under_any_name(header, names, length):
    assert labels(write(header, np.repeat(names * 3, length))) == dict.fromkeys(map(str, names), 3)


@pytest.mark.parametrize("header", ["C3,C4,label", "C3,C4,button", ""])
@pytest.mark.parametrize("held", [1, 20])
def test_among_sparse_markers_zero_is_no_class(header, held):
    column = np.concatenate([[0] * 700 + [code] * held for code in (1, 2, 1)])
    assert labels(write(header, column)) == {"1": 2, "2": 1}


def test_the_label_column_can_be_named_and_other_coded_columns_are_no_eeg():
    source = write("C3,C4,hand,phase", np.repeat([1, 2], 600), np.repeat([5, 6, 7], 400))
    assert labels(source, label_column="hand") == labels(source, label_column="3") == {"1": 1, "2": 1}
    with pytest.raises(eegedge.UsageError, match="hand, phase"):
        labels(source, label_column="foot")


def test_a_trial_column_parts_neighbours_of_one_class():
    source = write("C3,C4,trial,label", np.arange(6).repeat(150), np.repeat(["a", "a", "b"] * 2, 150))
    assert labels(source) == {"a": 4, "b": 2}
    assert eegedge.read_trials(source, 100).data.shape == (6, 2, 150)
    assert load_data(source, None, Settings(sfreq=100)).spec.window == 150


def test_spellings_merge_and_a_code_page_is_named(caplog):
    assert labels(write("C3,C4,label", np.repeat(["REST", "rest", "go"], [1, 99, 99]))) == {
        "rest": 1,
        "go": 1,
    }
    labels(write("C3,C4,label", np.repeat(["покой", "go"], 99), encoding="cp1251"))
    assert all(words in caplog.text for words in ("REST and rest", "Windows-1252"))


def test_a_long_block_gives_many_windows_and_stays_on_one_side():
    source = write("C3,C4,label", np.repeat(["relax", "focus"] * 3, 3000))
    trials = load_data(source, None, Settings(sfreq=100)).training
    assert len(trials) == 54
    for training, held in [validation_split(trials, 0.1, 0), *(f[1:] for f in folds(trials, "kfold", 3, 0))]:
        assert not set(training.blocks) & set(held.blocks)


def test_train_says_what_it_read_and_leaves_out_dead_channels(cli):
    write("C3,C4,Cz,label", np.zeros(8000), np.repeat([0, 1] * 10, 400))
    ended = cli("train", "eeg.csv", "--sfreq", 100, "--epochs", 1)
    assert all(words in ended.err for words in ("throughout: Cz", "0 (10), 1 (10), from eeg", "C3, C4;"))


@needs_shared
def test_the_face_recordings_train_as_they_are():
    events = "Rest=rest,Left=blink,Right=jaw"
    run = eegedge.train(SHARED / "data/face", sfreq=250, events=events, epochs=2)
    assert len(eegedge.StreamClassifier(run).channels) == 4
    assert len(run.metrics["validation"]["subjects"]) == 1
