"""The names that only earlier releases need do not just exist: they still work."""

import numpy as np
from helpers import needs_engine, noise, plain_card, probabilities

import eegedge
from eegedge.signal.chain.preprocessing import Preprocessor


@needs_engine
def test_a_list_of_layers_runs_in_the_engine_and_exports_to_c(bundle, tmp_path):
    from eegedge.export.c_writer import write_c
    from eegedge.runtime.native import native_engine
    from eegedge.runtime.onnx_backend import onnx_forward
    from eegedge.runtime.onnx_file import OnnxFile

    file, signal = OnnxFile(bundle / "model.onnx"), noise(2, 900)
    decisions = native_engine(file.layers(), file.card, 32, True).push(signal)
    expected = eegedge.StreamClassifier(bundle, 32, "onnx").push(signal)
    np.testing.assert_allclose(probabilities(decisions), probabilities(expected), atol=1e-4)
    assert write_c(tmp_path / "c", file.layers(), file.card, onnx_forward(file.content, file.card)).ram_bytes


def test_the_running_scaling_still_works_as_a_filter_section():
    from eegedge.signal.filters import CausalFilter, design_filter, filter_trials

    card = plain_card(filter_sos=design_filter(250, (4, 38), None), running_scaling=(0.01, 1e-4))
    expected = Preprocessor(card.preprocessing)(signal := noise(2, 500))
    assert card.conditioning[-1] == (0.01, 1e-4, 0, 0, 0, 0)
    np.testing.assert_array_equal(CausalFilter(card.conditioning)(signal), expected)
    np.testing.assert_allclose(filter_trials(signal[None], card.conditioning)[0], expected, atol=1e-6)


def test_renamed_classes_members_and_arguments(recording):
    from eegedge.training.auto.examples import cued_windows
    from eegedge.training.auto.learner import Input
    from eegedge.training.auto.material import Material
    from eegedge.training.auto.run import gather_for_auto
    from eegedge.training.settings import Settings

    material = gather_for_auto([recording], None, Settings.of(auto=True)).material
    examples = cued_windows(material=material, taken=Input(None, None, (), 500, 125))
    assert isinstance(material, Material)
    assert material.fit(examples.ends, 500).sum() == 12
