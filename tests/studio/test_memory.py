import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

import eegedge
from eegedge.studio.memory import FILE, Memory
from eegedge.studio.sources import SourceChoice, allowed_again
from eegedge.studio.workbench import Workbench

STORED = {"format_version": 1, "source": {"source": "demo"}, "person": "a", "keys": {"blink": "space"}}


def switch(name):
    return eegedge.preset("long-blink", channels=["Fp1", "Fp2"], sfreq=250, out=f"runs/{name}").path


def sensitivity_of(run, new=None):
    with closing(Workbench(speed=5)) as bench:
        bench.connect(SourceChoice("demo"))
        bench.open_switch(run)
        if new:
            bench.set_sensitivity(new)
        return bench.switch.sensitivity


def test_two_studios_each_write_only_what_they_change():
    first, second = Memory.read(), Memory.read()
    first = first.changed(run="runs/a", sensitivity=2.0, keys={"go": "a"}, unticked=["1"])
    second = second.changed(person="b", keys={"blink": "b"}, unticked=["2"])
    first.changed(unticked=[])
    both = Memory(run="runs/a", sensitivity=2.0, person="b", keys={"go": "a", "blink": "b"}, unticked=["2"])
    assert (Memory.read(), second.run) == (both, "")


def test_each_run_keeps_its_sensitivity_and_a_new_run_of_its_name_starts_afresh():
    first, second = switch("a"), switch("b")
    sensitivity_of(first, 2.0)
    sensitivity_of(second, 0.5)
    assert (sensitivity_of(first), sensitivity_of(second)) == (2.0, 0.5)
    shutil.rmtree(second)
    assert sensitivity_of(switch("b")) == 1.0


def test_the_sensitivity_of_the_last_release_is_kept():
    run = switch("a")
    FILE.write_text(json.dumps(STORED | {"run": "runs/a", "sensitivity": 2}))
    assert sensitivity_of(switch("b")) == 1
    assert sensitivity_of(run) == 2


@pytest.mark.parametrize(
    "bad", [{"sensitivity": "high"}, {"sensitivity": -1}, {"unticked": [1]}, {"run": None}]
)
def test_a_bad_field_costs_only_itself(bad):
    FILE.write_text(text := json.dumps(STORED | bad | {"later": 1}))
    Memory.read().changed(source_name="demo")
    assert (Memory.read().person, json.loads(FILE.read_text())["later"]) == ("a", 1)
    assert Path(".eegedge-studio-damaged.json").read_text() == text


def test_a_newer_file_is_read_and_left_and_a_broken_one_is_kept():
    FILE.write_text(text := json.dumps(STORED | {"format_version": 99}))
    assert (Memory.read().changed(run="runs/a").person, FILE.read_text()) == ("a", text)
    FILE.write_text(text[:40])
    Memory.read().changed(person="b")
    assert (Memory.read().person, Path(".eegedge-studio-damaged.json").read_text()) == ("b", text[:40])


def test_going_on_takes_what_the_command_line_gave():
    for source, keywords in (
        ("osc:5000", {"osc_address": "/raw"}),
        ("brainflow:synthetic", {"other_info": "x"}),
    ):
        choice = SourceChoice.of(source, keywords | {"sfreq": 200.0}, "1=C3")
        Memory.read().changed(**choice.to_remember())
        assert allowed_again(SourceChoice.remembered(Memory.read())) == choice
    with pytest.raises(eegedge.EegEdgeError, match="only files under"):
        allowed_again(SourceChoice("../outside.npz"))
