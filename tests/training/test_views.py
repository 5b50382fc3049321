"""The bare `train` finds the class wherever it lies, says where, and keeps only what helps."""

import logging

import numpy as np
import pytest
from helpers import needs_engine, needs_programs, probabilities
from kinds import RATE, trials_of
from scipy.linalg import toeplitz

import eegedge
from eegedge.evaluation.wording import found_sentences
from eegedge.runtime.model.model_files import read_card, read_weights
from eegedge.training.inputs.fold import fold_of
from eegedge.training.inputs.loading import load_data
from eegedge.training.network.planning import plan_for
from eegedge.training.options.settings import Settings
from eegedge.training.views import base
from eegedge.training.views.waveform import stationary_covariance

KINDS = ("rhythms", "power in time", "waveform", "lines", "shapes")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    made = {}

    def run_of(kind):
        if kind not in made:
            made[kind] = eegedge.train(
                trials_of(kind, 60), trials_of(kind, 200, 1), out=folder / kind, band="none"
            )
        return made[kind]

    return run_of


def plan_of(trials, **options):
    settings = Settings.of(band="none", **options)
    return plan_for(fold_of(load_data([trials], None, settings), settings), settings, is_new=True)


@pytest.mark.parametrize("kind", KINDS)
def test_sixty_trials_are_enough_and_the_right_view_leads(runs, kind):
    metrics = runs(kind).metrics
    card = read_card(runs(kind).path)
    assert metrics["test_accuracy"] >= 0.9
    assert (card.network, card.views[0], metrics["found"]["channels"]) == ("streamnet", kind, ["C3"])
    assert card.uses_the_cue == (kind in ("power in time", "waveform"))
    assert (metrics["training_trials"], metrics["cross_validation"]["trials"]) == (60, 60)
    assert (card.shifted["shifted"] < 0.7) == (kind == "waveform")
    assert (runs(kind).path / "found.png").stat().st_size > 5000


def test_it_says_when_and_at_which_frequencies(runs):
    low, high = runs("rhythms").metrics["found"]["band"]
    start, stop = runs("waveform").metrics["found"]["seconds"]
    assert low <= 11 <= high <= 15 and 0.2 < start < 0.6 < stop < 1
    np.testing.assert_allclose(runs("lines").metrics["found"]["lines"], [15, 16], atol=0.3)
    assert "eyes" not in " ".join(found_sentences(runs("waveform").metrics["found"]))


def test_a_slow_wave_at_the_forehead_may_be_the_eyes(cli):
    trials = trials_of("waveform", 60, channels=("F3", "P4"))
    np.savez("trials.npz", signal=trials.data, label=trials.labels, sfreq=RATE, channels=trials.channels)
    said = cli("train", "trials.npz", "--out", "run").out
    assert all(words in said for words in ("in the waveform", "may be the eyes", "--trigger"))
    assert "What it found" in eegedge.report("run").read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", KINDS)
@needs_engine
@needs_programs("cc")
def test_every_view_goes_to_every_format_and_back_end(runs, kind):
    bundle = eegedge.export_bundle(runs(kind), "all", "bundle")
    assert {"model.onnx", "model.pt", "model.step.onnx", "c", "web"} <= set(bundle.reports)
    assert (
        bundle.reports["c"]["self_tested"] and bundle.reports["model.onnx"]["runs"] == "whole in the engine"
    )
    signal = np.hstack(list(trials_of(kind, 4, 2).data))
    native, in_torch = (
        eegedge.StreamClassifier(bundle, backend=name).push(signal) for name in ("native", "torch")
    )
    np.testing.assert_allclose(probabilities(native), probabilities(in_torch), atol=1e-4)


def test_a_rare_class_counts_as_much_as_the_common_one():
    run = eegedge.train(trials_of("waveform", 140, odds=6), trials_of("waveform", 350, 1, odds=6))
    hits = np.diagonal(run.metrics["test"]["confusion"]) / [300, 50]
    assert hits.min() > 0.85


@pytest.mark.parametrize("seed", range(3))
def test_noise_keeps_no_view_that_needs_the_cue_and_is_not_flattered(seed):
    scored = plan_of(trials_of("nothing", 100, seed), validation=0, select="last").scored
    assert not scored.uses_the_cue and len(scored.gains) == 1
    assert np.mean(scored.nested_logits().argmax(axis=1) == scored.windows.labels) < 0.63


def test_the_sliding_recipe_is_free_of_the_cue():
    assert not plan_of(trials_of("waveform", 60), recipe="sliding").scored.uses_the_cue


@pytest.mark.parametrize(
    ("kind", "flips", "shifts"),
    [
        ("rhythms", True, True),
        ("power in time", True, False),
        ("waveform", False, False),
        ("shapes", False, True),
    ],
)
def test_a_network_is_augmented_only_where_that_does_no_harm(kind, flips, shifts):
    recipe = plan_of(trials_of(kind, 100), model="eegnet").settings.resolved_recipe()
    assert (recipe.sign_flip, bool(recipe.mixup), bool(recipe.shift)) == (flips, flips, shifts)


def test_augmentation_that_is_asked_for_stays():
    assert (
        plan_of(trials_of("waveform", 60), model="eegnet", sign_flip=True)
        .settings.resolved_recipe()
        .sign_flip
    )


def test_a_model_that_uses_the_cue_says_what_it_loses_when_it_slides(runs, caplog):
    recording = eegedge.Recording(np.hstack(list(trials_of("waveform", 3).data)), RATE, ("C3", "C4"))
    with caplog.at_level(logging.WARNING, "eegedge"):
        list(eegedge.stream(recording, runs("rhythms")))
        list(eegedge.stream(trials_of("waveform", 3), runs("waveform")))
        assert "it gets" not in caplog.text
        list(eegedge.stream(recording, runs("waveform")))
    assert f"it gets {runs('waveform').metrics['shifted']['shifted']:.0%} right" in caplog.text


def test_fine_tuning_moves_the_views_to_a_new_person(runs):
    def later(count, seed):
        trials = trials_of("waveform", count, seed)
        return eegedge.Trials.of(
            np.roll(trials.data, 5, axis=2), trials.labels, RATE, trials.channels, trials.classes
        )

    before = eegedge.evaluate(runs("waveform"), later(200, 4))["accuracy"]
    tuned = eegedge.train(later(800, 3), later(200, 4), start_from=runs("waveform"))
    assert tuned.metrics["test_accuracy"] > max(0.85, before + 0.1)
    assert read_card(tuned.path).uses_the_cue


def test_many_trials_of_rhythms_also_get_the_learned_view():
    run = eegedge.train(trials_of("rhythms", 340), trials_of("rhythms", 100, 1), epochs=3)
    card, weights = read_weights(run.path / "weights.npz")
    assert card.options["learned"] and run.metrics["test_accuracy"] > 0.95
    assert not any(values.any() for name, values in weights.items() if name.endswith(".change"))
    assert eegedge.export_bundle(run).reports["model.onnx"]["difference"] < 1e-4


def test_the_search_keeps_the_default_unless_another_clearly_leads():
    run = eegedge.train(trials_of("shapes", 60), trials_of("shapes", 100, 1), auto=True)
    assert (run.metrics["network"], run.metrics["found"]["view"]) == ("streamnet", "shapes")
    assert run.metrics["test_accuracy"] > 0.9


def test_the_ridge_is_scikit_learn_s():
    from sklearn.linear_model import Ridge

    rng = np.random.default_rng(0)
    features = rng.normal(size=(40, 70))
    labels = (np.arange(40) % 4 == 0).astype(int)
    windows = base.Windows(np.zeros((40, 1, 1)), labels, 2, RATE, (0, 60), np.ones(40))
    weights = windows.weights(np.arange(40))
    weight, centre = base.ridge(features, windows, np.arange(40), [2.0])
    penalty = 2.0 * (weights @ (features - centre) ** 2).sum() / 40
    np.testing.assert_allclose(
        weight, Ridge(penalty).fit(features, np.eye(2)[labels], weights).coef_, atol=1e-9
    )


def test_the_stationary_covariance_is_the_tapered_autocorrelation():
    noise = np.random.default_rng(0).normal(size=(30, 2, 9)).cumsum(axis=2)
    lagged = np.array([np.correlate(b, a, "full") for a, b in noise]).mean(axis=0) / 9
    taper = 1 - np.arange(9) / 9
    expected = toeplitz(lagged[8::-1] * taper, lagged[8:] * taper)
    np.testing.assert_allclose(stationary_covariance(noise)[:9, 9:], expected, atol=1e-9)
