"""Preparation is one chain: it is fitted inside each fold, and what was scored is what is shipped."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import torch
from helpers import needs_engine, probabilities

import eegedge
from eegedge.data.simulate import simulated_on
from eegedge.runtime.backends import placement
from eegedge.runtime.model.onnx_file import OnnxFile
from eegedge.signal.chain.baseline import Baseline
from eegedge.signal.chain.preprocessing import ORDER, Preprocessing
from eegedge.signal.chain.running_scaling import RunningScaling
from eegedge.signal.filters import SectionFilter
from eegedge.studies.study import Study
from eegedge.studies.sweep import sweep
from eegedge.training.inputs.fitting import ChainPlan

CAP = ("FC3", "FCz", "FC4", "C3", "Cz", "C4", "CP3", "CP4")


@pytest.fixture(scope="module")
def cap():
    stream = simulated_on(CAP, {"left": "left", "right": "right"})
    return replace(stream, blocks=islice(stream.blocks, 16)).load()


@pytest.fixture(scope="module")
def models(cap, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    linear = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(8 * 100, 2))
    layout = {"sfreq": 250, "channels": CAP, "classes": ["left", "right"], "window": 100, "band": (7, 30)}
    aligned = eegedge.train(cap, align=True, reference="average", epochs=1, out=folder / "aligned")
    return {
        "hands": eegedge.preset("hands", sfreq=250, channels=CAP, out=folder / "hands"),
        "tuned": eegedge.train(cap, start_from="hands", out=folder / "tuned"),
        "aligned": eegedge.export_bundle(aligned, out=folder / "bundle"),
        "imported": eegedge.import_model(linear, **layout, data=cap, out=folder / "imported"),
        "running": eegedge.import_model(linear, **layout, scaling="running", out=folder / "running"),
        "flicker": eegedge.preset("flicker", hz="13,17", sfreq=250, channels=CAP, out=folder / "flicker"),
    }


def answers(model, signal, **options):
    classifier = eegedge.StreamClassifier(model, **options)
    return probabilities(classifier.push(signal[[CAP.index(name) for name in classifier.channels], :3000]))


@needs_engine
@pytest.mark.parametrize("kind", ["hands", "tuned", "aligned", "imported", "running", "flicker"])
def test_a_new_classifier_is_fresh_whichever_back_end_wins_the_race(models, cap, kind, monkeypatch):
    expected = answers(models[kind], cap.data, backend="onnx")
    monkeypatch.setattr(placement, "ALWAYS_FASTER_SECONDS", 0)
    for lead, winner in ((0, "native"), (np.inf, "onnx")):
        monkeypatch.setattr(placement, "CLEAR_LEAD", lead)
        assert eegedge.StreamClassifier(models[kind]).backend == winner
        np.testing.assert_allclose(answers(models[kind], cap.data), expected, atol=1e-3)


@pytest.mark.parametrize("kind", ["tuned", "aligned", "running"])
def test_prefiltered_skips_only_the_filter(models, cap, kind):
    filtered = SectionFilter(eegedge.StreamClassifier(models[kind]).card.filter_sos)(cap.data)
    skipping = answers(models[kind], filtered, prefiltered=True)
    np.testing.assert_allclose(skipping, answers(models[kind], cap.data), atol=1e-3)


def test_an_import_with_data_fills_in_a_dead_electrode(models, cap):
    classifier = eegedge.StreamClassifier(models["imported"])
    decisions = classifier.push(cap.data[:, :1000] * (np.arange(8) != 3)[:, None])
    assert (classifier.filled, decisions[-1].label is None) == ("C3", False)


def test_a_card_gives_back_its_chain_in_order(models):
    card = eegedge.StreamClassifier(models["aligned"]).card
    assert [type(step) for step in card.preprocessing] == [
        kind for kind in ORDER if kind not in (RunningScaling, Baseline)
    ]
    assert card.with_preprocessing(Preprocessing(*reversed(card.preprocessing.steps))) == card
    assert not card.with_preprocessing(Preprocessing()).preprocessing.steps


@pytest.mark.parametrize("options", [{"epochs": 1}, {"model": "filterbank", "band": "7,30", "window": "2s"}])
def test_each_fold_fits_the_chain_without_its_held_out_cues(cap, monkeypatch, options):
    seen = []
    real_fit = ChainPlan.fit
    monkeypatch.setattr(ChainPlan, "fit", lambda *given: seen.append(len(given[2])) or real_fit(*given))
    run = eegedge.train(cap, align=True, cv="kfold", folds=2, **options)
    in_folds = seen[:2]
    assert len(run.metrics["cross_validation"]["folds"]) == 2
    assert max(in_folds) < 0.6 * seen[-1]


def test_the_search_keeps_hands_in_its_band_and_names_it_outside(cap):
    def search(band):
        metrics = eegedge.train(cap, auto=True, band=band, epochs=1).metrics
        return {row["model"] for row in metrics["candidates"]}, metrics["left_out"]

    models, left_out = search("7,30")
    assert "hands" in models and "hands" not in left_out and "--band" in left_out["slow waves"]
    models, left_out = search("10,20")
    assert "hands" not in models and "7 to 30 Hz" in left_out["hands"]


@pytest.mark.parametrize(("channels", "reference"), [(None, "none"), ("C3,Cz,C4", "average")])
def test_tuning_hands_honours_the_reference(cap, channels, reference):
    run = eegedge.train(cap, start_from="hands", channels=channels, reference=reference)
    assert eegedge.StreamClassifier(run).card.average_reference == (reference == "average")


def test_a_step_graph_fills_in_as_its_model_does(models):
    bundle = eegedge.export_bundle(models["imported"], "step", "bundle")
    assert OnnxFile(bundle.path / "model.onnx").card.filling
    assert b'"filling": null' not in (bundle.path / "model.step.onnx").read_bytes()


def test_every_setting_of_a_sweep_counts_and_it_ranks_by_cross_validation(cap):
    fixed = {"model": "shallowconvnet", "epochs": 1, "window": 200, "cv": "kfold", "folds": 2}
    study = Study("chain", vary={"reference": ["none", "average"], "align": [False, True]}, settings=fixed)
    done = sweep(study, cap, seeds=[0], jobs=1)
    for row in done.rows:
        card = eegedge.StreamClassifier(done.path / "runs" / row.runs[0].task.name).card
        assert (card.average_reference, bool(card.alignment)) == (row.variant[0] == "average", row.variant[1])
    ranked = [row.accuracy("cross_validation")[0] for row in done.rows]
    assert ranked == sorted(ranked, reverse=True)
