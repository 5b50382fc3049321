import numpy as np
import pytest
from scipy.signal import welch

from eegedge import EegEdgeError, Event, Recording
from eegedge.data.cutting import cut_trials
from eegedge.data.simulate import simulated_recording

EVENTS = {"T1": "left", "T2": "right"}


def ramp(gaps=()):
    cues = tuple(Event(100 + 1000 * n, f"T{1 + n % 2}", 300) for n in range(6))
    return Recording(np.arange(6000.0)[None], 100.0, ("C3",), cues, gaps)


def test_trials_start_at_the_offset():
    trials = cut_trials(ramp(), EVENTS, 50, 200)
    assert trials.data[:, 0, 0].tolist() == [150 + 1000 * n for n in range(6)]
    assert [trials.classes[label] for label in trials.labels] == ["left", "right"] * 3


def test_no_trial_or_margin_spans_a_gap_or_a_missing_sample():
    recording = ramp(gaps=(1200, 3140))
    recording.data[0, 2300] = np.nan
    trials = cut_trials(recording, EVENTS, 50, 200, margin=20)
    assert trials.data[:, 0, 20].tolist() == [150, 3150, 4150, 5150]
    assert trials.data[1].min() == 3140


def test_rest_comes_from_the_pauses():
    trials = cut_trials(ramp(), EVENTS, 50, 200, rest="idle")
    since_cue = (trials.data[trials.labels == trials.classes.index("idle")] - 100) % 1000
    assert len(since_cue) == 3
    assert since_cue.min() >= 300


def test_unknown_events_are_answered_with_the_known():
    with pytest.raises(EegEdgeError, match=r"T1 \(3\), T2 \(3\)"):
        cut_trials(ramp(), {"769": "left"}, 0, 100)


def test_the_simulator_is_seeded_and_quietens_the_opposite_side():
    recording = simulated_recording(20, seed=3)
    np.testing.assert_array_equal(recording.data, simulated_recording(20, seed=3).data)
    trials = cut_trials(recording, {"left": "left", "right": "right"}, 125, 750)
    hertz, power = welch(trials.data, 250)
    left, right = (
        power[trials.labels == n][..., (hertz > 9) & (hertz < 13)].mean(axis=(0, 2)) for n in (0, 1)
    )
    assert left[1] < left[0] / 2
    assert right[0] < right[1] / 2
