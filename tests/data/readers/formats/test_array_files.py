import h5py
import numpy as np
import pytest
from helpers import noise
from scipy.io import savemat

from eegedge import EegEdgeError, read_recording, read_trials

TRIALS = noise(6, 3, 100).astype(np.float32)


@pytest.mark.parametrize(("signal_key", "label_key"), [("signal", "label"), ("X", "y"), ("data", "labels")])
@pytest.mark.parametrize("labels", [[0, 1] * 3, [1.0, 2.0] * 3, ["feet", "hands"] * 3, np.eye(2)[[0, 1] * 3]])
@pytest.mark.parametrize("signal", [TRIALS, TRIALS.swapaxes(1, 2)], ids=["channels first", "channels last"])
def test_usual_keys_labels_and_layouts(signal_key, label_key, labels, signal):
    np.savez("trials.npz", **{signal_key: signal, label_key: labels, "fs": 100})
    trials = read_trials("trials.npz")
    np.testing.assert_array_equal(trials.data, TRIALS)
    assert (trials.labels.tolist(), trials.sfreq) == ([0, 1] * 3, 100)


def test_continuous_npy_and_arrays():
    np.save("eeg.npy", TRIALS[0].T)
    for source in ("eeg.npy", TRIALS[0]):
        np.testing.assert_array_equal(read_recording(source, sfreq=100).data, TRIALS[0])


def test_matlab_struct_with_trials_last():
    fields = {
        "x": TRIALS.transpose(2, 1, 0),
        "y": [1, 2] * 3,
        "fs": 100,
        "clab": np.array(["C3", "Cz", "C4"], object),
    }
    savemat("trials.mat", {"session": fields})
    trials = read_trials("trials.mat")
    np.testing.assert_array_equal(trials.data, TRIALS)
    assert trials.channels == ("C3", "Cz", "C4")


def test_matlab_7_3():
    with h5py.File("eeg.mat", "w", userblock_size=512) as file:
        for name, values in {"data": TRIALS[0].T.astype(float), "srate": [[100.0]]}.items():
            file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_("double")
    with open("eeg.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    recording = read_recording("eeg.mat")
    np.testing.assert_array_equal(recording.data, TRIALS[0])
    assert recording.sfreq == 100


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"label": np.array([{}] * 6)}, "pickled"),
        ({"label": [1, 2]}, "2 labels for 6 trials"),
        ({"label": [np.nan, 1] * 3}, "whole numbers"),
        ({"channels": ["C3", "C4"]}, "names 2 channels"),
        ({"sfreq": 0}, "0 Hz"),
    ],
)
def test_refusals(changes, message):
    np.savez("trials.npz", **{"signal": TRIALS, "label": [1, 2] * 3, "sfreq": 100} | changes)
    with pytest.raises(EegEdgeError, match=message):
        read_trials("trials.npz")
