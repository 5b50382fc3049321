"""What an editor completes and a type checker accepts is what the commands take."""

import inspect
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path
from typing import get_args

import pytest
from helpers import ROOT, simulated_trials
from sklearn.base import clone

import eegedge
from eegedge.flags import options_of
from eegedge.importing.options import ImportOptions
from eegedge.live.sources import LiveOptions
from eegedge.live.streaming import StreamPlan
from eegedge.training.options.recipes import Recipe
from eegedge.training.options.settings import TRAINING_OPTIONS, Settings

FLAGS = {
    "train": TRAINING_OPTIONS.by_name,
    "resume": TRAINING_OPTIONS.by_name,
    "import_model": options_of(ImportOptions),
    "import_checkpoint": options_of(ImportOptions),
    "check": options_of(LiveOptions),
}
WITH_OPTIONS = [*FLAGS, "stream", "evaluate", "evaluate_online", "predict", "read_recording", "read_trials"]


@pytest.mark.parametrize("name", WITH_OPTIONS)
def test_the_typed_keywords_are_the_flags(name):
    function = getattr(eegedge, name)
    flags = set(FLAGS.get(name) or function.options)
    *written_out, rest = inspect.signature(inspect.unwrap(function)).parameters.values()
    typed = set(get_args(rest.annotation)[0].__annotations__)
    without_a_flag = {entry.name for kind in (Recipe, Settings) for entry in fields(kind)} - flags
    assert flags <= typed | {parameter.name for parameter in written_out}
    assert typed - flags <= (without_a_flag if name in ("train", "resume") else set())


def test_decoder_takes_every_option_of_training_but_those_for_files_and_folds():
    for_files = {"stream", "label_column", "counter", "events_file", "encoding", "events", "rest"}
    others = {"cv", "folds", "false_per_minute", "subject_weight"}
    assert set(TRAINING_OPTIONS.by_name) - set(eegedge.Decoder().get_params()) == for_files | others


def test_mypy_finds_a_misspelt_name_a_misspelt_keyword_and_a_wrong_type(tmp_path_factory):
    pytest.importorskip("mypy")
    right = ['eegedge.train("x", epochs=3, band=(7, 30))', 'eegedge.stream("lsl", duration=5, speed="max")']
    wrong = [
        'eegedge.train("x", epocs=3)',
        'eegedge.trian("x")',
        'eegedge.train("x", epochs="3")',
        'eegedge.stream("lsl", plan=None)',
        'eegedge.evaluate("run", "x", hop=3)',
        "eegedge.Decoder(epocs=3)",
    ]
    script = Path("script.py").resolve()
    script.write_text("\n".join(["import eegedge", *right, *wrong]))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--no-site-packages", script]
    cache = tmp_path_factory.mktemp("mypy")
    printed = subprocess.run(
        [*command, "--cache-dir", cache], cwd=ROOT, capture_output=True, text=True
    ).stdout
    lines = {int(line) for line in re.findall(r"script.py:(\d+): error", printed)}
    assert lines == set(range(2 + len(right), 2 + len(right) + len(wrong))), printed


def test_a_keyword_that_is_no_option_is_refused():
    with pytest.raises(TypeError, match="unexpected keyword argument 'plan'"):
        eegedge.stream(plan=StreamPlan(duration=5))


class HandsOn(eegedge.Decoder):
    def __init__(self, label="mine", **options):
        super().__init__(**options)
        self.label = label


class Fixed(eegedge.Decoder):
    def __init__(self, epochs=1):
        super().__init__(sfreq=250, model="shallowconvnet", epochs=epochs)


def test_a_subclass_of_decoder_clones_and_fits():
    signal, labels = simulated_trials(20, length=250)
    handed_on = clone(HandsOn("yours", sfreq=250, model="shallowconvnet", epochs=1))
    assert set(handed_on.get_params()) == {"label", *eegedge.Decoder().get_params()}
    for decoder in (handed_on, clone(Fixed())):
        assert decoder.fit(signal, labels).card_.network == "shallowconvnet"
