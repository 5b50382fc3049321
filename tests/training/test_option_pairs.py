"""Every pair of `train`'s options works and has its effect, or is refused with its reason.

The pairs come from the settings themselves. They are packed into as few trainings as hold them all.
"""

import logging
from dataclasses import asdict, replace
from itertools import combinations, islice

import numpy as np
import pytest

import eegedge
from eegedge.data.simulate import simulated_on
from eegedge.errors import UsageError
from eegedge.signal.filters import gain_at
from eegedge.training.network import experiment
from eegedge.training.options.settings import TRAINING_OPTIONS
from eegedge.training.runs.starting_point import settings_and_base

CAP = ("FC3", "FC4", "C3", "C4", "CP3", "CP4", "Cz")
# These say how one kind of file is read, before any other option acts. The readers' tests have them.
FOR_READERS = {"sfreq", "unit", "stream", "label_column", "counter", "events_file", "encoding"}


def in_recipe(name, value):
    return value, lambda run: {fit["recipe"][name] for fit in run.fits} == {value}


def in_network(name, value):
    return value, lambda run: {fit["network"].get(name) for fit in run.fits} == {value}


# For each option, a value and how its effect shows. A second value has a second name.
CASES = {
    "model": ("shallowconvnet", lambda run: run.card.network == "shallowconvnet"),
    "recipe": ("warmup-cosine", lambda run: not any(fit["recipe"]["mixup"] for fit in run.fits)),
    "seed": (3, lambda run: {fit["seed"] for fit in run.fits} == {3}),
    "device": ("cpu", lambda run: {fit["device"] for fit in run.fits} == {"cpu"}),
    "start_from": ("base", lambda run: run.card.scaling == run.base.scaling),
    "resample": (125, lambda run: run.card.sfreq == 125),
    "window": ("1.2s", lambda run: run.card.window == round(1.2 * run.card.sfreq)),
    "offset": (0.8, lambda run: run.card.cue_offset == pytest.approx(0.8)),
    "events": ("left=a,right=b", lambda run: run.card.events == {"left": "a", "right": "b"}),
    "rest": ("idle", lambda run: run.card.rest_class == "idle"),
    "band": ("8,28", lambda run: run.card.band == (8, 28)),
    "notch": (20, lambda run: gain_at(run.card.filter_sos, 20, run.card.sfreq) < 1e-6),
    "reference": ("average", lambda run: run.card.average_reference),
    "reference:2": ("Cz", lambda run: all(name.endswith("-Cz") for name in run.card.channels)),
    "align": (True, lambda run: len(run.card.alignment.covariance) == len(run.card.channels)),
    "channels": ("C3,C4,CP3", lambda run: {name[:2] for name in run.card.channels} <= {"C3", "C4", "CP"}),
    "channels:2": ("best:2", lambda run: len(run.card.channels) == 2),
    "validation": (
        0.3,
        lambda run: run.metrics["validation"]["trials"] > 0.25 * run.metrics["training_trials"],
    ),
    "select": (
        "last",
        lambda run: (run.card.selection, run.metrics["best_epoch"]) == ("last", run.metrics["epochs"]),
    ),
    "subject_weight": ({"S1": 0.7}, lambda run: any("S1" in fit["subjects"] for fit in run.fits)),
    "cv": ("kfold", lambda run: run.metrics["cross_validation"]["scheme"] == "kfold"),
    "cv:2": ("subject", lambda run: set(run.metrics["cross_validation"]["folds"]) == {"S1", "S2"}),
    "folds": (2, lambda run: len(run.metrics["cross_validation"]["folds"]) == 2),
    "notes": ("mine", lambda run: "mine" in run.card.notes),
    "auto": (True, lambda run: "candidates" in run.metrics),
    "false_per_minute": (2.0, lambda run: run.metrics["switch"]["budget"] == 2),
    "epochs": in_recipe("epochs", 2),
    "batch_size": in_recipe("batch_size", 16),
    "optimizer": in_recipe("optimizer", "sgd"),
    "lr": in_recipe("lr", 3e-4),
    "weight_decay": in_recipe("weight_decay", 0.2),
    "momentum": in_recipe("momentum", 0.5),
    "schedule": in_recipe("schedule", "step"),
    "warmup": in_recipe("warmup", 0.3),
    "step_epochs": in_recipe("step_epochs", 1),
    "init": in_recipe("init", "xavier"),
    "standardise": in_recipe("standardise", True),
    "max_norm": in_recipe("max_norm", True),
    "activation": in_network("activation", "elu"),
    "elu_alpha": in_network("elu_alpha", 0.5),
    "dropout": in_network("dropout", 0.1),
    "lstm_layers": in_network("lstm_layers", 2),
    "same_padding": in_network("same_padding", True),
}
NEEDS = {"false_per_minute": ["auto"]}
KEPT_BY_FROM = (
    "window offset band notch reference reference:2 align resample activation lstm_layers same_padding rest"
)
REFUSED = {
    **{
        frozenset(["start_from", name]): "--from keeps its model's network and input"
        for name in KEPT_BY_FROM.split()
    },
    frozenset(["start_from", "model"]): "is a streamnet, so drop --model",
    frozenset(["start_from", "channels:2"]): "--from keeps its model's electrodes",
    frozenset(["start_from", "auto"]): "--auto chooses by its own cross-validation",
    frozenset(["select", "auto"]): "--auto chooses by its own cross-validation",
}
# These need other data than the base model has. They have tests of their own.
OTHER_DATA = {frozenset(["start_from", name]) for name in ("channels", "events")}


def option_of(case):
    return case.partition(":")[0]


def can_meet(one, other):
    pairs = {frozenset([a, b]) for a in [one, *NEEDS.get(one, [])] for b in [other, *NEEDS.get(other, [])]}
    return option_of(one) != option_of(other) and not pairs & {*REFUSED, *OTHER_DATA}


def packed_pairs():
    """Greedily. An option stays out of a training unless it adds a pair, so defaults are met too."""
    waiting = [pair for pair in combinations(CASES, 2) if can_meet(*pair)]
    while waiting:
        chosen = list(waiting[0])
        for pair in waiting:
            if all(can_meet(new, old) for new in pair for old in chosen if new != old):
                chosen += [new for new in pair if new not in chosen]
        chosen += [needed for case in chosen for needed in NEEDS.get(case, []) if needed not in chosen]
        waiting = [pair for pair in waiting if not set(pair) <= set(chosen)]
        yield chosen


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pairs")
    for person, channels in ((1, CAP), (2, CAP[::-1])):
        stream = simulated_on(CAP, {"left": "left", "right": "right"})
        recording = replace(stream, blocks=islice(stream.blocks, 8)).load()
        events = [[event.sample, event.label] for event in recording.events]
        np.savez(
            folder / f"S{person}.npz", signal=recording.data, sfreq=250, channels=channels, events=events
        )
    files = sorted(folder.glob("*.npz"))
    eegedge.train(files, window="1s", epochs=1, out=folder / "base", progress=False)
    return files


def options_for(cases, data):
    options = {option_of(case): CASES[case][0] for case in cases}
    return options | ({"start_from": data[0].with_name("base")} if "start_from" in cases else {})


def test_every_option_has_a_case():
    assert set(map(option_of, CASES)) == set(TRAINING_OPTIONS.by_name) - FOR_READERS


@pytest.mark.parametrize("pair", [sorted(pair) for pair in REFUSED], ids="+".join)
def test_a_pair_that_cannot_work_is_refused_with_its_reason(pair, data):
    with pytest.raises(UsageError, match=REFUSED[frozenset(pair)]):
        settings_and_base(options_for(pair, data))


class Trained:
    def __init__(self, run, fits, base):
        self.metrics = run.metrics
        self.card = eegedge.Decoder.load(run).card_
        self.base = eegedge.Decoder.load(base).card_
        self.fits = fits


@pytest.mark.parametrize("cases", list(packed_pairs()))
def test_options_together_each_have_their_effect_or_say_that_they_have_none(cases, data, monkeypatch, caplog):
    fits = []
    real_fit = experiment.fit

    def watched_fit(network, training, start, watched, settings, device, *others):
        recipe = asdict(settings.resolved_recipe())
        fits.append(
            {
                "recipe": recipe,
                "network": settings.network_options,
                "seed": settings.seed,
                "device": settings.device,
                "subjects": settings.subject_weights,
            }
        )
        return real_fit(network, training, start, watched, settings, device, *others)

    monkeypatch.setattr(experiment, "fit", watched_fit)
    with caplog.at_level(logging.WARNING, "eegedge"):
        run = eegedge.train(data, out="run", progress=False, **{"epochs": 1} | options_for(cases, data))
    trained = Trained(run, fits, data[0].with_name("base"))
    for case in cases:
        is_said_to_be_idle = f"--{option_of(case).replace('_', '-')} has no effect here" in caplog.text
        assert is_said_to_be_idle or CASES[case][1](trained), (case, cases)
    assert eegedge.evaluate(run, data[0])["trials"] >= 8
