import numpy as np
from hypothesis import given, strategies

from eegedge import Event, Recording
from eegedge.data.cutting import cut_trials
from eegedge.training.inputs.splits import folds, validation_split
from eegedge.training.network.batches import subject_loss_weights


@given(
    spacing=strategies.integers(20, 200), margin=strategies.integers(0, 30), seed=strategies.integers(0, 99)
)
def test_no_sample_lies_on_both_sides_of_a_split(spacing, margin, seed):
    cues = tuple(Event(100 + spacing * n, "ab"[n // 3 % 2]) for n in range(90))
    numbered = Recording(np.arange(400.0 + 90 * spacing)[None], 100.0, ("C3",), cues)
    trials = cut_trials(numbered, {"a": "a", "b": "b"}, 0, 100, margin=margin)
    folded = [(training, held) for _, training, held in folds(trials, "kfold", 4, seed)]
    assert sum(len(held) for _, held in folded) == len(trials)
    for training, held in [*folded, validation_split(trials, 0.2, seed)]:
        assert len(training) > len(held) > 0
        assert not np.intersect1d(training.data, held.data).size


def test_subject_shares_hold_whatever_their_trial_counts():
    subjects = np.array(list("aaaaaabbcc"))
    weights = subject_loss_weights(subjects, {"b": 0.5})
    np.testing.assert_allclose([weights[subjects == name].sum() / 10 for name in "abc"], [0.25, 0.5, 0.25])
