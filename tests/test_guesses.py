"""Each guess about a signal's preparation helps where it is needed, and is not made elsewhere."""

import logging
from dataclasses import replace

import mne
import numpy as np
import pytest
import torch
from helpers import noise
from scipy.signal import butter, sosfiltfilt

import eegedge
from eegedge import Event, Recording, Trials
from eegedge.errors import EegEdgeError
from eegedge.export.building.foreign_graph import Wrapping
from eegedge.runtime.model.model_files import read_card
from eegedge.signal.chain.baseline import Baseline

RATE, CHANNELS = 100, ["C3", "C4", "Cz"]
PERIOD = 3 * RATE
mne.set_log_level("error")


def person(effect, cues=80, seed=0, drift=0.0):
    """The first channel gets `effect` of the seconds since the cue, with the class's sign."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(cues) % 2
    data = rng.normal(0, 5, (3, (cues + 2) * PERIOD))
    data += drift * rng.standard_normal(data.shape).cumsum(axis=1)
    for number, label in enumerate(labels, 1):
        seconds = np.arange(-RATE, 2 * RATE) / RATE
        data[0, number * PERIOD - RATE :][:PERIOD] += (2 * label - 1) * effect(seconds)
    events = tuple(Event(number * PERIOD, "ab"[label]) for number, label in enumerate(labels, 1))
    return Recording(data, RATE, tuple(CHANNELS), events)


def epochs_of(recording, tmin=0.0, baseline=None):
    raw = mne.io.RawArray(recording.data * 1e-6, mne.create_info(CHANNELS, RATE, "eeg"))
    events = [[event.sample, 0, 1 + (event.label == "b")] for event in recording.events]
    return mne.Epochs(raw, events, {"a": 1, "b": 2}, tmin, 1 - 1 / RATE, baseline=baseline, preload=True)


def wave(seconds):
    return 6 * np.exp(-(((seconds - 0.4) / 0.1) ** 2))


def live_accuracy(model, recording):
    lines = list(eegedge.stream(recording, model, trigger=True))
    return np.mean([line["label"] == line["truth"] for line in lines])


@pytest.mark.parametrize("options", [{"epochs": 2}, {"auto": True, "epochs": 2}])
def test_a_slow_shift_is_as_good_live_as_it_was_scored(options):
    def shift(seconds):
        return np.full(len(seconds), 20.0)

    run = eegedge.train(epochs_of(person(shift)), **options)
    assert run.metrics["rehearsal"]["agrees"]
    assert live_accuracy(run, person(shift, seed=1)) > 0.9


def test_a_quick_wave_keeps_the_high_pass_and_gets_no_baseline():
    run = eegedge.train(epochs_of(person(wave)), epochs=2)
    card = read_card(run.path)
    assert (card.band[0] > 0, card.baseline_correction, card.is_standardised) == (True, None, False)
    later = person(wave, seed=1)
    assert live_accuracy(run, replace(later, data=later.data + 5000)) == live_accuracy(run, later) > 0.8


@pytest.mark.parametrize("options", [{"epochs": 2}, {"auto": True, "epochs": 2}])
def test_a_baseline_is_corrected_live_as_mne_does_it(options):
    def late(seconds):
        return 6.0 * ((seconds > 0.1) & (seconds < 1.1))

    corrected = {"tmin": -0.2, "baseline": (None, 0)}
    later = person(late, seed=1, drift=0.5)
    run = eegedge.train(
        epochs_of(person(late, drift=0.5), **corrected), epochs_of(later, **corrected), **options
    )
    assert run.metrics["test_accuracy"] > 0.85
    assert live_accuracy(eegedge.export_bundle(run), later) >= run.metrics["test_accuracy"] - 0.04


@pytest.mark.parametrize("seed", range(8))
def test_only_a_corrected_interval_is_taken_for_a_baseline(seed):
    rng = np.random.default_rng(seed)
    trials = rng.standard_normal((30, 2, 120)).cumsum(axis=2)
    start, stop = int(rng.integers(0, 10)), int(rng.integers(15, 60))
    assert Baseline.shown_by(trials) is None
    corrected = trials - trials[..., start:stop].mean(axis=2, keepdims=True)
    assert Baseline.shown_by(corrected.astype(np.float32)) == Baseline(start, stop)


def test_hum_is_not_taken_for_the_band():
    data = 10 * noise(60, 2, 250) + 200 * np.sin(2 * np.pi * 50 * np.arange(250) / 250 + 9 * noise(60, 2, 1))
    card = read_card(
        eegedge.train(Trials.of(data, np.arange(60) % 2, 250, ["C3", "C4"], "ab"), epochs=1).path
    )
    assert card.band[0] < 5 < 30 < card.band[1]


def test_the_order_of_files_decides_neither_band_nor_reference():
    raw = person(wave, 24)
    filtered = sosfiltfilt(butter(6, (7, 30), "band", fs=RATE, output="sos"), person(wave, 24, 1).data)
    prepared = replace(person(wave, 24, 1), data=filtered - filtered.mean(axis=0))
    cards = [
        read_card(eegedge.train(sources, window="1s", epochs=1).path)
        for sources in ([raw, prepared], [prepared, raw])
    ]
    assert len({(card.band, card.average_reference) for card in cards}) == 1


def test_an_import_does_not_filter_trials_that_are_in_its_band():
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(3 * RATE, 2))
    layout = {"sfreq": RATE, "channels": CHANNELS, "classes": ["a", "b"], "window": RATE}
    run = eegedge.import_model(network, **layout, band=(1, 20))
    recording = person(wave)
    filtered = mne.filter.filter_data(recording.data, RATE, 1, 20)
    epochs = epochs_of(replace(recording, data=filtered))
    expected = network(torch.tensor(epochs.get_data() * 1e6).float()).argmax(dim=1).tolist()
    assert ["ab".index(row["label"]) for row in eegedge.predict(run.path, epochs)] == expected


def test_a_saved_decoder_keeps_its_unit_labels_and_start():
    epochs = epochs_of(person(wave), tmin=-0.5)
    millivolts = epochs.get_data() * 1e3
    decoder = eegedge.Decoder(sfreq=RATE, unit="mV", epochs=2).fit(millivolts, 5 * epochs.events[:, 2])
    loaded = eegedge.Decoder.load(decoder.save("millivolts"))
    assert loaded.predict(millivolts).tolist() == decoder.predict(millivolts).tolist()
    decoder = eegedge.Decoder(offset=0.2, window=50, epochs=2).fit(epochs, epochs.events[:, 2])
    loaded = eegedge.Decoder.load(decoder.save("epochs"))
    np.testing.assert_allclose(
        loaded.predict_proba(1e3 * millivolts), decoder.predict_proba(1e3 * millivolts), atol=1e-5
    )


def test_a_decoder_matches_the_channels_of_several_epochs_by_name():
    first, second = (epochs_of(person(wave, seed=seed)) for seed in range(2))
    decoder = eegedge.Decoder(epochs=2).fit(first, first.events[:, 2])
    swapped = second.copy().reorder_channels(["C4", "C3", "Cz"])
    np.testing.assert_allclose(
        decoder.predict_proba([first, swapped]), decoder.predict_proba([first, second])
    )


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_trace_in_training_mode_is_refused_and_no_other():
    network = torch.nn.Sequential(torch.nn.BatchNorm1d(3), torch.nn.Flatten(), torch.nn.Linear(3 * RATE, 2))
    layout = {"sfreq": RATE, "channels": CHANNELS, "classes": ["a", "b"], "window": RATE}
    example = torch.randn(4, 3, RATE)
    with pytest.raises(EegEdgeError, match="traced in training mode"):
        eegedge.import_model(torch.jit.trace(network, example), **layout)
    assert (
        read_card(eegedge.import_model(torch.jit.trace(network.eval(), example), **layout).path).window
        == RATE
    )


def test_z_scored_trials_are_named_as_the_cause(caplog, cli):
    epochs = epochs_of(person(wave))
    data = epochs.get_data()
    trials = Trials.of((data - data.mean()) / data.std(), epochs.events[:, 2] - 1, RATE, CHANNELS, "ab")
    with caplog.at_level(logging.WARNING, "eegedge"):
        run = eegedge.train(trials, epochs=1)
    assert "look z-scored" in caplog.text
    later = person(wave, seed=1)
    causes = [
        fault["cause"] for fault in eegedge.check(replace(later, data=4 * later.data), run.path)["faults"]
    ]
    assert "z-scored" in causes[0]


def test_a_model_without_rest_says_so_when_it_slides(run, recording, caplog):
    with caplog.at_level(logging.INFO, "eegedge"):
        list(eegedge.stream(recording, run, trigger=True))
        assert "knows no rest" not in caplog.text
        list(eegedge.stream(recording, run))
    assert "knows no rest" in caplog.text


def test_predict_gives_every_cue_a_row():
    run = eegedge.train(person(wave), window="1s", offset=0, epochs=1)
    whole = person(wave, 10, seed=1)
    data = whole.data[:, : 10 * PERIOD + 50].copy()
    data[:, 3 * PERIOD + 20 :][:, :5] = np.nan
    rows = eegedge.predict(run.path, replace(whole, data=data, gaps=(5 * PERIOD + 40,)))
    assert [(row["trial"], row["time"], row["event"]) for row in rows] == [
        (number, 3.0 * number, event.label) for number, event in enumerate(whole.events, 1)
    ]
    assert [row["trial"] for row in rows if row["reason"] and row["label"] is None] == [3, 5, 10]
    assert not any(row["reason"] for row in eegedge.predict(run.path, whole))


def test_an_export_that_doubles_sure_logits_does_not_pass():
    sure = np.array([[20.0, -20.0], [-25.0, 25.0]])
    wrapping = Wrapping(channels=1, window=1, outputs=2)
    assert wrapping.mismatch(sure, sure) < wrapping.tolerance < wrapping.mismatch(2 * sure, sure)
