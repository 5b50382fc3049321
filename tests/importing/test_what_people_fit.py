"""A cropped network, and a pipeline with a Euclidean alignment."""

import numpy as np
import onnxruntime
import pytest
import torch
from helpers import noise, simulated_trials
from kinds import trials_of
from mne.decoding import CSP, TemporalFilter
from pyriemann.estimation import Covariances, Shrinkage
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfiltfilt
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer
from torch import nn

import eegedge


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("ending", [nn.Identity(), nn.LogSoftmax(1), nn.Softmax(1)])
@pytest.mark.parametrize("as_file", [False, True])
def test_a_cropped_network_answers_with_its_mean(ending, as_file):
    torch.manual_seed(0)
    module, windows = (
        nn.Sequential(nn.Conv1d(2, 4, 9), nn.ELU(), nn.Conv1d(4, 3, 5), ending),
        noise(4, 2, 100).astype("f4"),
    )
    if as_file:
        torch.onnx.export(module, torch.tensor(windows[:1]), "cropped.onnx", dynamo=False)
        run = eegedge.import_checkpoint("cropped.onnx", sfreq=100)
    else:
        run = eegedge.import_model(module, sfreq=100, channels="C3,C4", window=100)
    mean = module(torch.tensor(windows)).mean(2).detach().numpy()
    ours = softmax(onnxruntime.InferenceSession(run.path / "model.onnx").run(None, {"eeg": windows})[0], 1)
    np.testing.assert_allclose(ours, mean if isinstance(ending, nn.Softmax) else softmax(mean, 1), atol=1e-4)


def test_a_pipelines_alignment_becomes_ours_and_follows_a_new_gain():
    preprocessing = pytest.importorskip("moabb.datasets.preprocessing")
    (known, labels), (new, truth) = simulated_trials(60), simulated_trials(40, 1)
    steps = preprocessing.EuclideanAlignment(), Covariances("oas"), TangentSpace(), LogisticRegression()
    pipeline = make_pipeline(*steps).fit(known * 1e-6, labels)
    run = eegedge.import_model(pipeline, sfreq=250, channels="C3,C4", window=750)
    assert eegedge.StreamClassifier(run).card.alignment
    assert eegedge.evaluate(run, (new * [[2.5], [1]], truth), sfreq=250)["accuracy"] > 0.85
    assert pipeline.score(new * [[2.5e-6], [1e-6]], truth) < 0.7


def _band_pass(band):
    sections = butter(4, band, "band", fs=125, output="sos")
    return FunctionTransformer(lambda windows: sosfiltfilt(sections, windows))


def _filter_bank():
    branches = [
        make_pipeline(_band_pass((8, 13)), CSP(2)),
        make_pipeline(TemporalFilter(13, 30, 125, method="iir"), CSP(2)),
        make_pipeline(_band_pass((4, 8)), Covariances("oas"), Shrinkage(), TangentSpace()),
    ]
    return make_pipeline(make_union(*branches), SelectKBest(k=8), LinearDiscriminantAnalysis())


@pytest.mark.parametrize("volts", [1, 1e-6])
@pytest.mark.parametrize(
    "pipeline",
    [
        _filter_bank,
        lambda: make_pipeline(Covariances(), Shrinkage(0.2), TangentSpace(), LogisticRegression()),
    ],
)
def test_shrinkage_and_a_filter_bank_give_the_pipeline_s_answers(pipeline, volts):
    channels = ("C3", "C4", "Cz", "Pz")
    known, new = (trials_of("rhythms", 60, seed, channels) for seed in (0, 1))
    fitted = pipeline().fit(known.data.astype(float) * volts, known.labels)
    run = eegedge.import_model(fitted, sfreq=125, channels=channels, window=256, band="none")
    classifier = eegedge.StreamClassifier(run)
    ours = [classifier.classify_trial(trial).probabilities for trial in new.data]
    np.testing.assert_allclose(ours, fitted.predict_proba(new.data.astype(float) * volts), atol=1e-3)


def test_a_wrong_graph_is_noticed_although_every_probe_gets_a_sure_answer(monkeypatch):
    channels = ("C3", "C4", "Cz", "Pz")
    known = trials_of("rhythms", 60, 0, channels)
    fitted = _filter_bank().fit(known.data.astype(float), known.labels)
    monkeypatch.setattr("eegedge.importing.pipelines.steps._as_left_by", lambda _, signal: signal)
    with pytest.raises(eegedge.EegEdgeError, match="differ from the pipeline's"):
        eegedge.import_model(fitted, sfreq=125, channels=channels, window=256, band="none")
