"""The search, on simulated people whose signal lies in a known place."""

import numpy as np
import pytest
from helpers import noise, save_trials

import eegedge
from eegedge import Event, Recording
from eegedge.models import build_network
from eegedge.training.inputs.loading import load_data
from eegedge.training.network.batches import Batches
from eegedge.training.options.recipes import RECIPES
from eegedge.training.options.settings import Settings
from eegedge.training.search.dataset.windows import cued_windows
from eegedge.training.search.learners.candidates import Candidates
from eegedge.training.search.scoring.out_of_fold import out_of_fold, training_windows

RATE = 128


def person(kind, seed=0, cues=48, odds=2):
    """Cues `a` and `b` on noise with an offset. Only `b` does anything."""
    rng, period = np.random.default_rng(seed), RATE * (1 if kind == "evoked" else 4)
    data, time = 5000 + noise(3, (cues + 2) * period, seed=seed), np.arange(period) / RATE
    labels = rng.permutation(np.arange(cues) % odds == 0)
    for number in np.flatnonzero(labels):
        effects = {
            "flicker": 1.2 * np.sin(2 * np.pi * 37 * time + rng.uniform(0, 7)),
            "muscle": np.diff(3 * rng.standard_normal(period + 3), 3),
            "evoked": 5 * np.exp(-(((time - 0.35) / 0.06) ** 2)),
            "nothing": 0,
        }
        data[1, (number + 1) * period :][:period] += effects[kind]
    events = tuple(Event((n + 1) * period, "ab"[int(label)]) for n, label in enumerate(labels))
    return Recording(data, RATE, ("Fp1", "T7", "Oz"), events)


@pytest.mark.parametrize(
    ("kind", "signals", "options"),
    [
        ("flicker", {"lines", "rhythms"}, {}),
        ("muscle", {"muscle", "all bands", "rhythms"}, {}),
        ("evoked", {"waveform"}, {"cues": 240, "odds": 6}),
    ],
)
def test_it_finds_the_signal_and_the_export_scores_the_same(kind, signals, options):
    later = person(kind, 1, **options)
    run = eegedge.train(person(kind, **options), later, auto=True, epochs=2)
    assert run.metrics["signal"] in signals
    assert min(run.metrics[part]["balanced_accuracy"] for part in ("test", "cross_validation")) > 0.85
    assert ("muscle" in run.metrics["listening"]["looks_like"].values()) == (kind == "muscle")
    assert (
        eegedge.evaluate(eegedge.export_bundle(run, "all"), later)["accuracy"] == run.metrics["test_accuracy"]
    )


def test_on_shuffled_labels_the_search_flatters_nothing():
    runs = [eegedge.train(person("nothing", seed), model="filterbank").metrics for seed in range(8)]
    reported = np.mean([run["cross_validation"]["balanced_accuracy"] for run in runs])
    best_row = np.mean([max(row["balanced_accuracy"] for row in run["candidates"]) for run in runs])
    assert reported < 0.53 < best_row


def test_on_shuffled_labels_a_switch_catches_no_more_than_its_false_commands_would():
    from scipy.stats import binomtest

    hits = false = 0
    for seed in range(4):
        recording = person("nothing", seed, cues=120)
        cues = tuple(Event(e.sample, "go", 3 * RATE) for e in recording.events[::2])
        run = eegedge.train(Recording(recording.data, RATE, recording.channels, cues), auto=True, rest="rest")
        hits, false = hits + run.metrics["switch"]["hits"], false + run.metrics["switch"]["false"]
    # A cue waits for 3.5 s of every 8, so that share of commands at random are hits.
    assert binomtest(hits, hits + false, 3.5 / 8, "greater").pvalue > 0.01
    assert hits < 0.2 * 4 * 60


def test_what_the_user_sets_stays():
    card = eegedge.StreamClassifier(
        eegedge.train(person("muscle"), model="filterbank", band="8,40", window="2s", offset=1)
    ).card
    assert (card.band, card.window, card.cue_offset) == ((8, 40), 2 * RATE, 1)


def test_trial_files_keep_their_window_and_a_named_model_is_used(cli):
    source = save_trials("trials.npz", 36, session=np.arange(36) // 12)
    metrics = cli("train", source, "--auto", "--model", "eegnet", "--epochs", 1, "--json").json
    assert (metrics["network"], eegedge.StreamClassifier(metrics["run"]).window) == ("eegnet", 750)


@pytest.mark.parametrize("rest", [None, "a"])
def test_each_fit_and_its_network_agree(rest):
    import torch

    settings = Settings.of(auto=True, events={"a": "rest" if rest else "a", "b": "b"})
    dataset = load_data(person("flicker"), None, settings).timeline
    for candidate in Candidates(dataset, settings).closed_form():
        examples, model_input = training_windows(dataset, candidate), candidate.input
        fitted, ends = candidate.learner.fit(dataset, model_input, examples), examples.ends[::9]
        ends = ends // dataset.stride * dataset.stride
        windows = torch.from_numpy(dataset.windows(model_input.sections, ends, model_input.window))
        np.testing.assert_allclose(
            fitted.network()[1](windows).detach(), fitted.logits(ends), atol=2e-3, rtol=1e-3
        )


def test_no_fold_learns_from_a_sample_that_it_is_judged_on():
    settings, seen = Settings.of(auto=True, window="6s"), []
    dataset = load_data(person("nothing"), None, settings).timeline
    candidate = Candidates(dataset, settings).closed_form()[0]
    examples, fit = cued_windows(dataset, candidate.input), candidate.learner.fit
    candidate.learner.fit = lambda *given: seen.append(given[2].ends) or fit(*given)
    nearest = []
    out_of_fold(
        dataset,
        candidate,
        examples,
        dataset.folds,
        lambda _, held: nearest.append(np.abs(seen[-1][:, None] - examples.ends[held]).min()),
    )
    assert min(nearest) >= 6 * RATE


def test_uneven_classes_get_balanced_figures():
    from sklearn.metrics import balanced_accuracy_score, roc_auc_score

    recording = person("evoked", cues=120, odds=6)
    run = eegedge.train(recording, model="shallowconvnet", offset=0, window=RATE, band="1,20", epochs=6)
    report = eegedge.evaluate(run, recording)
    lines = list(eegedge.stream(recording, run, trigger=True, gate=False))
    truth = [line["truth"] for line in lines]
    assert report["balanced_accuracy"] == pytest.approx(balanced_accuracy_score(truth, report["predictions"]))
    assert report["auc"] == pytest.approx(
        roc_auc_score(truth, [n["probabilities"]["b"] for n in lines]), abs=1e-3
    )
    assert report["uneven"]


def test_uneven_classes_are_drawn_evenly():
    import torch

    trials = eegedge.read_trials(save_trials("uneven.npz", 240, label=np.arange(240) % 6 // 5))
    network = build_network("streamnet", 2, 750, 2)
    batches = Batches(trials, 0, network, RECIPES["default"], {}, torch.device("cpu"))
    targets = torch.cat([target for _, target, _ in batches.epoch(np.random.default_rng(0))])
    assert 0.4 < targets[:, 1].mean() < 0.6
