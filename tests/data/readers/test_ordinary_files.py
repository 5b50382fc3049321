"""Files as courses, competitions and lab programs hand them out."""

import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from helpers import SHARED, needs_shared, noise, save_trials, simulated_trials
from scipy.io import savemat

import eegedge
from eegedge import EegEdgeError

CASES = SHARED / "cases/ordinary"


def counts(recording):
    return Counter(event.label for event in recording.events)


@needs_shared
def test_the_cases(caplog):
    rows = eegedge.read_recording(CASES / "timestamp_counts_rows", 256)
    assert (rows.data.shape, set(counts(rows))) == ((4, 8192), {"left", "right"})
    gdf = eegedge.read_recording(CASES / "latin1_microvolt.gdf")
    assert (round(gdf.data[0, 0], 2), counts(gdf)) == (0.41, {"769": 4, "770": 4})
    attributes = eegedge.read_trials(CASES / "attributes.mat")
    assert (attributes.data.shape, attributes.classes, attributes.cue_offset) == (
        (20, 2, 768),
        ("LEFT", "RIGHT"),
        -2,
    )
    folder = CASES / "labels_in_a_mat"
    in_order = eegedge.read_trials(folder / "trials.mat", 128, events_file=folder / "order.mat")
    assert in_order.labels.tolist() == attributes.labels.tolist()
    armband = eegedge.read_recording(CASES / "armband.csv", 200, "1,2,3,4,5,6,7,8")
    assert (armband.data.shape, counts(armband)) == ((8, 4800), {"rest": 4, "fist": 4, "open": 4})


@needs_shared
@pytest.mark.parametrize(("unit", "factor"), [(b"uV", 1), ("µV".encode(), 1), (b"mV", 1e3), (b"", 1)])
def test_a_gdf_unit_in_any_spelling(unit, factor):
    shutil.copyfile(CASES / "latin1_microvolt.gdf", path := Path("other.gdf"))
    path.write_bytes(
        path.read_bytes().replace(b"\xb5V ", unit.ljust(3), 2).replace(b"\xb5V\0", unit.ljust(3), 2)
    )
    assert eegedge.read_recording(path).data[0, 0] == pytest.approx(0.41 * factor, rel=0.02)


@pytest.mark.parametrize("clock", [np.arange(600), np.arange(600) * 1000 / 256, None])
def test_a_muses_columns_with_another_clock_or_none(clock):
    table = np.column_stack([*([] if clock is None else [clock]), 800 + noise(600, 4)])
    header = "timestamp," * (clock is not None) + "RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10"
    np.savetxt("muse.csv", table, "%.3f", ",", header=header, comments="")
    assert eegedge.read_recording("muse.csv").data.shape == (4, 600)


def test_positions_count_the_signals_where_none_is_eeg():
    table = np.column_stack([np.arange(400) / 200, signal := noise(400, 3).round(2)])
    np.savetxt("arm.csv", table, "%.3f", ",", header="time,EMG 1,EMG 2,EMG 3", comments="")
    np.testing.assert_allclose(eegedge.read_recording("arm.csv", channels="3,1").data, signal.T[[2, 0]])


def test_attributes_that_are_no_classes(caplog):
    attribute = [[1, 0, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0]]
    names = np.array(["ARTIFACT", "FOOT", "HAND"], object)
    fields = {
        "data": noise(4, 8, 10),
        "samplingfrequency": 128,
        "attribute": attribute,
        "attributename": names,
    }
    savemat("g.mat", {"P_C_S": fields | {"channelname": np.array([f"E{n}" for n in range(10)], object)}})
    trials = eegedge.read_trials("g.mat")
    assert (trials.data.shape, trials.classes, trials.labels.tolist()) == (
        (3, 10, 8),
        ("FOOT", "HAND"),
        [0, 1, 0],
    )
    assert "1 trials are marked ARTIFACT" in caplog.text and "Leaving out 1 trials" in caplog.text


def test_the_course_form_with_a_file_of_persons(cli):
    Path("course").mkdir()
    for seed, (part, count) in enumerate({"train_valid": 40, "test": 12}.items()):
        signal, labels = simulated_trials(count, seed)
        np.save(f"course/X_{part}.npy", signal)
        np.save(f"course/y_{part}.npy", 768 + labels)
        np.save(f"course/person_{part}.npy", np.repeat([[0.0], [1.0]], count // 2, axis=0))
    assert Counter(eegedge.read_trials("course", 250, part="test").subjects) == {"0": 6, "1": 6}
    swept = cli("sweep", "per-subject", "course", "--sfreq", 250, "--epochs", 1, "--seeds", 1)
    assert swept.status == 0, swept.err


@pytest.mark.parametrize("form", ["mat", "npy", "txt", "csv"])
def test_the_nth_label_goes_to_the_nth_cue(form):
    events = [[at + shift, 0, code] for at in range(100, 1300, 200) for shift, code in ((0, 768), (50, 783))]
    np.savez("A01E.npz", signal=noise(2, 1500), sfreq=250, events=[*events, [310, 0, 1023]])

    def read(labels):
        column = np.array(labels)[:, None]
        savemat("true.mat", {"classlabel": column})
        np.save("true.npy", column)
        np.savetxt("true.txt", column, "%d")
        np.savetxt("true.csv", column, "%d", header="class", comments="")
        return eegedge.read_recording("A01E.npz", events_file=f"true.{form}").events

    labels = [1, 2, 2, 4, 3, 1]
    assert [event[:2] for event in read(labels)] == list(
        zip(range(150, 1300, 200), map(str, labels), strict=True)
    )
    with pytest.raises(EegEdgeError, match="5 labels and no times, for 6 cues"):
        read(labels[:5])


def test_labels_that_are_all_nan_are_no_labels(cli, bundle):
    file = save_trials("test.npz", 4, label=np.full(4, np.nan))
    assert len(cli("predict", bundle, file, "--json").lines) == 4
    assert [
        "truth" in line for line in cli("stream", "--model", bundle, "--source", file, "--json").lines
    ] == [False] * 4


def test_one_hot_labels_say_which_column_is_which_and_can_be_named(cli):
    signal, labels = simulated_trials(24)
    np.savez("hot.npz", X=signal, y=np.eye(2)[labels - 1], sfreq=250)
    assert "first column (index 0) becomes the class 1" in cli("inspect", "hot.npz", "--json").err
    run = eegedge.train("hot.npz", events="1=left,2=right", epochs=1)
    assert eegedge.StreamClassifier(run.path).card.classes == ("left", "right")


def test_all_right_on_one_class_is_not_called_chance(cli, bundle):
    signal, labels = simulated_trials(60, seed=4)
    np.savez("left.npz", signal=signal[labels == 1], label=["left"] * 30, sfreq=250, channels=["C3", "C4"])
    ended = cli("evaluate", bundle, "left.npz")
    assert "Trial accuracy" in ended.out and "no better than chance" not in ended.out + ended.err
