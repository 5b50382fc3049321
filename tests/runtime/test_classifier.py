import json
import shutil
import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from helpers import NATIVE, ROOT, needs_engine, probabilities
from hypothesis import given, strategies
from scipy import signal, special

from eegedge import EegEdgeError, StreamClassifier
from eegedge.data.simulate import simulated_recording
from eegedge.runtime.backends import placement
from eegedge.runtime.model.card import CARD_VERSION, Card
from eegedge.runtime.model.model_files import PACKAGED_MODEL

EEG = simulated_recording(2, seed=7).data


@pytest.fixture(params=[NATIVE, "onnx", "onnx without C"])
def backend(request, monkeypatch):
    if "without" in request.param:
        monkeypatch.setitem(sys.modules, "eegedge._native", None)
    return request.param.split()[0]


@given(hop=strategies.integers(16, 900), cuts=strategies.lists(strategies.integers(0, 2000), max_size=12))
def test_chunking_changes_nothing(bundle, backend, hop, cuts):
    classifier, eeg = StreamClassifier(bundle, hop, backend), EEG[:, :2000].copy()
    eeg[0, 900] = np.nan
    whole = classifier.push(eeg)
    classifier.reset()
    assert [d for chunk in np.split(eeg, sorted(cuts), axis=1) for d in classifier.push(chunk)] == whole
    assert [decision.sample for decision in whole] == list(range(750, 2001, hop))


@pytest.mark.parametrize("offset", [0, 60_000])
def test_equals_scipy_then_stock_onnx_runtime(bundle, backend, offset):
    stock = onnxruntime.InferenceSession(bundle / "model.onnx")
    sections = np.array(json.loads(stock.get_modelmeta().custom_metadata_map["eegedge.card"])["filter_sos"])
    eeg = EEG + offset
    filtered = signal.sosfilt(sections, eeg, zi=signal.sosfilt_zi(sections)[:, None] * eeg[None, :, :1])[0]
    decisions = StreamClassifier(bundle, 96, backend).push(eeg)
    windows = np.float32([filtered[:, decision.sample - 750 : decision.sample] for decision in decisions])
    expected = special.softmax(stock.run(None, {"eeg": windows})[0], axis=1)
    np.testing.assert_allclose(probabilities(decisions), expected, atol=1e-4)
    assert {decision.quality for decision in decisions} == {"ok"}


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30])
def test_a_bad_sample_marks_its_windows_and_no_later_ones(bundle, backend, bad):
    eeg = EEG.copy()
    eeg[1, 1000] = bad
    decisions, clean = (StreamClassifier(bundle, 32, backend).push(data) for data in (eeg, EEG))
    assert all((d.label is None) == (d.quality == "missing") == (1000 < d.sample <= 1750) for d in decisions)
    assert np.isfinite(probabilities(decisions)).all()
    np.testing.assert_allclose(probabilities(decisions[-20:]), probabilities(clean[-20:]), atol=1e-5)


@pytest.mark.parametrize(
    ("quality", "fault"),
    [
        ("flat", lambda row: 0 * row + 12),
        ("railed", lambda row: np.where(np.arange(750) > 700, 187_500, row)),
        ("artefact", lambda row: row + 300 * (np.arange(750) // 10 == 40)),
        ("too-large", lambda row: 20 * row),
        ("too-small", lambda row: row / 50),
    ],
)
def test_the_gate_withholds_and_says_why(bundle, backend, quality, fault):
    eeg = np.stack([EEG[0, :750], fault(EEG[1, :750])])
    (gated,), (open_,) = (
        StreamClassifier(bundle, backend=backend, gate=gate).push(eeg) for gate in (True, False)
    )
    assert (gated.label, gated.quality, open_.quality) == (None, quality, quality)
    assert open_.label in ("left", "right")


def test_any_real_array_is_taken(bundle, backend):
    whole = EEG[:, :750].round()
    forms = [
        whole,
        whole.tolist(),
        whole.astype(np.int16),
        np.asfortranarray(whole, "f4"),
        whole.astype(">f8"),
    ]
    assert len({StreamClassifier(bundle, backend=backend).push(form)[0] for form in forms}) == 1


@pytest.mark.parametrize(
    ("chunk", "message"),
    [
        (np.zeros((32, 2)), r"\(2, n\).*\(32, 2\).*chunk\.T"),
        (np.zeros((3, 32)), r"\(2, n\).*\(3, 32\)"),
        ("text", "real"),
    ],
)
def test_a_wrong_chunk_names_expected_and_actual(bundle, backend, chunk, message):
    with pytest.raises(EegEdgeError, match=message):
        StreamClassifier(bundle, backend=backend).push(chunk)


@needs_engine
@pytest.mark.parametrize(
    ("engine", "rival", "engine_again", "winner"),
    [(10, 20, 10, "native"), (10, 9.5, 10, "native"), (10, 5, 10, "onnx"), (10, 5, 2, "native")],
)
def test_auto_takes_the_faster_back_end_and_the_race_leaves_no_trace(
    bundle, monkeypatch, engine, rival, engine_again, winner
):
    race, seconds = placement._seconds_a_push, iter([engine, rival, engine_again])

    def with_given_time(*arguments):
        race(*arguments)
        return next(seconds)

    monkeypatch.setattr(placement, "ALWAYS_FASTER_SECONDS", 0)
    monkeypatch.setattr(placement, "_seconds_a_push", with_given_time)
    raced, named = StreamClassifier(bundle), StreamClassifier(bundle, backend=winner)
    assert raced.backend == winner
    assert raced.push(EEG) == named.push(EEG) != []


def test_torchscript_loads_only_by_name(bundle):
    Path("only").mkdir()
    shutil.copy(bundle / "model.pt", "only")
    with pytest.raises(EegEdgeError, match="--backend torchscript"):
        StreamClassifier("only")
    assert StreamClassifier("only/model.pt").backend == "torchscript"


def test_a_card_from_a_later_release_asks_for_an_upgrade(bundle):
    card = StreamClassifier(bundle).card
    assert Card.from_json(card.to_json()) == card
    with pytest.raises(EegEdgeError, match="upgrade"):
        Card.from_json(json.dumps(json.loads(card.to_json()) | {"format_version": CARD_VERSION + 1}))


def test_the_packaged_model_is_the_exported_one_and_says_what_it_is():
    for name in ("model.onnx", "weights.npz"):
        assert (PACKAGED_MODEL / name).read_bytes() == (ROOT / "exported/default" / name).read_bytes()
    card = StreamClassifier().card
    assert (card.network, len(card.channels), card.window) == ("streamnet", 2, 750)
    assert "own recordings" in card.notes


@pytest.mark.parametrize("backend", [NATIVE, "onnx"])
@pytest.mark.parametrize("order", "<>")
def test_an_array_that_names_its_byte_order_as_scipys_loadmat_does(bundle, backend, order):
    usual = simulated_recording(1).data
    named = usual.astype(usual.dtype.newbyteorder(order))
    plain, ours = (StreamClassifier(bundle, backend=backend).push(one) for one in (usual, named))
    assert ours == plain != []
