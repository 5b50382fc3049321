import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import binomtest
from sklearn.metrics import cohen_kappa_score, confusion_matrix

from eegedge.evaluation import metrics
from eegedge.training.options.recipes import recipe_for


@pytest.mark.parametrize(("correct", "total"), [(0, 9), (13, 15), (605, 720)])
def test_interval_is_scipys_wilson(correct, total):
    expected = binomtest(correct, total).proportion_ci(method="wilson")
    np.testing.assert_allclose(metrics.wilson_interval(correct, total), expected, atol=1e-6)


def test_kappa_is_scikit_learns():
    truth, guess = np.random.default_rng(0).integers(3, size=(2, 200))
    guess[:80] = truth[:80]
    assert metrics.cohen_kappa(confusion_matrix(truth, guess)) == pytest.approx(
        cohen_kappa_score(truth, guess)
    )


def test_temperature_undoes_overconfidence():
    rng = np.random.default_rng(0)
    logits = rng.normal(0, 1.5, (4000, 3))
    labels = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    assert metrics.fit_temperature(3 * logits, labels) == pytest.approx(3, rel=0.08)
    errors = [metrics.calibration_error(softmax(factor * logits, axis=1), labels) for factor in (1, 3)]
    assert errors[0] < 0.03 < 0.1 < errors[1]


def test_one_unlucky_trial_of_three_does_not_flatten_the_probabilities():
    assert 1 < metrics.fit_temperature(np.array([[2.0, 0]] * 3), np.array([0, 0, 1])) < 1.6


def test_bits_follow_wolpaw():
    bits = [metrics.bits_per_decision(*case) for case in [(1, 4), (0.9, 2), (0.4, 2)]]
    assert bits == pytest.approx([2, 0.531, 0], abs=1e-3)


def test_schedules():
    cosine, step = (recipe_for(name, "eegnet", {"epochs": 301}) for name in ("warmup-cosine", "step-decay"))
    assert [cosine.rate_factor(at, 1) for at in (0, 30, 165, 300)] == pytest.approx([0.1, 1, 0.55, 0.1])
    assert [step.rate_factor(at, 1) for at in (99, 100, 200)] == [1, 0.5, 0.25]
