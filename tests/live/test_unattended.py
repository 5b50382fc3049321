"""A stream that nobody watches goes on."""

import signal
import sys

import pytest
from helpers import run_process

import eegedge
from eegedge.data.recording import Block
from eegedge.live.outputs import Decoupled, Output
from eegedge.runtime.decisions.pipeline import DecisionPipeline

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def test_an_output_that_fails_once_loses_one_line_and_gets_all_else(caplog):
    class Flaky(Output):
        def decision(self, line):
            got.append(1 / line["sample"])

        def signal(self, block):
            got.append("signal")

        def faults(self, present):
            got.append("faults")

    got, output = [], Decoupled(Flaky())
    for number in (1, 0, 2):
        output.decision({"sample": number, "age_ms": 0})
    output.signal(Block(None))
    output.faults([])
    output.close()
    assert (got, output.dropped, "failed" in caplog.text) == ([1, 0.5, "signal", "faults"], 1, True)


def test_changed_rules_reach_cued_decisions(bundle, recording):
    def fired(threshold):
        pipeline = DecisionPipeline(
            eegedge.StreamClassifier(bundle), eegedge.CommandRules(threshold=1.0), trigger=True
        )
        pipeline.change_rules(eegedge.CommandRules(threshold=threshold))
        own = eegedge.read_recording(recording)
        pipeline.begin(Block(own.data, own.events))
        return sum(bool(outcome.command) for outcome in pipeline.classify(own.data))

    assert fired(0.5) == 12 > fired(1.0)


@needs_posix
def test_a_full_disk_stops_the_saving_and_not_the_decisions(bundle, recording):
    import resource

    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_001, 50_001))

    call = ("stream", "--model", bundle, "--source", recording, "--json", "--save", "kept.vhdr")
    ended = run_process(*call, preexec_fn=small_disk)
    assert [n["label"] for n in ended.lines] == [n["label"] for n in eegedge.stream(recording, bundle)]
    assert (ended.status, "kept.vhdr has stopped" in ended.err) == (0, True)
    assert 0 < eegedge.read_recording("kept.vhdr").data.shape[1] <= 6250


@needs_posix
def test_a_closed_terminal_gives_the_summary_and_commands_are_logged(launch):
    running = launch(
        "stream", "--model", "long-blink", "--source", "demo", "--speed", 10, "--json", "--log-commands"
    )
    running.wait_for(lambda: any(line["command"] for line in running.lines))
    running.process.send_signal(signal.SIGHUP)
    assert running.process.wait(60) == 0
    assert ("decisions" in running.err, " s: blink." in running.err) == (True, True), running.err
