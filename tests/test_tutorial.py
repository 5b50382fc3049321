import doctest
import re
from pathlib import Path

import mne
import numpy as np
from helpers import ROOT, SHARED, needs_shared

TEXT = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
SHARE = re.compile(r"\d\.\d\d")


class NearlyTheSameShares(doctest.OutputChecker):
    """Training differs a little from machine to machine."""

    def check_output(self, want, got, optionflags):
        if SHARE.sub("", want) != SHARE.sub("", got):
            return False
        return np.allclose(*(np.array(SHARE.findall(text), float) for text in (want, got)), atol=0.1)


class AnyNumbers(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return re.sub(r"\d+", "", want) == re.sub(r"\d+", "", got)


def follow(text, checker):
    examples = doctest.DocTestParser().get_doctest(text, {}, "tutorial", None, 0)
    result = doctest.DocTestRunner(checker).run(examples)
    assert (result.failed, result.attempted > 20, Path("my-report.html").is_file()) == (0, True, True)


@needs_shared
def test_the_tutorial_gives_what_it_shows(cli, monkeypatch):
    def at_hand(subject, runs, **_):
        return [SHARED / f"data/physionet/S{subject:03d}R{run:02d}.edf" for run in runs]

    monkeypatch.setattr(mne.datasets.eegbci, "load_data", at_hand)
    assert cli(*re.search(r"(?m)^eegedge (fetch .*)", TEXT)[1].split()).status == 0
    follow(TEXT, NearlyTheSameShares())


def test_it_can_be_followed_with_a_simulated_person(cli):
    assert [cli(*call.split()).status for call in re.findall(r"(?m)^eegedge (record .*)", TEXT)] == [0] * 3
    follow(re.sub(r">>> files = .*", ">>> " + re.search(r"(?m)^files = .*", TEXT)[0], TEXT), AnyNumbers())
