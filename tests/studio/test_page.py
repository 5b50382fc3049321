"""The whole way, by clicking."""

import io
import re
import threading
import urllib.request
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from helpers import SHARED, needs_programs, needs_shared, wait_until

import eegedge
from eegedge.data.simulate import SimulatedPerson
from eegedge.live.lsl import make_outlet

pytestmark = [pytest.mark.sockets, needs_programs("chromium")]
MARKUP = "<img src=x id=injected>"


def connect(tab, source):
    tab.shows("Where does the signal come from")
    tab.click(f"[name=source][value^='{source}']")
    tab.screenshot(f"connect-{source[:3]}.png")
    tab.click("#connect-go")
    tab.shows("Is the signal good")


def test_the_simulated_person_through_both_presets(studio):
    with studio("--speed", 10) as tab:
        connect(tab, "demo")
        tab.shows("(?s)Simulated person.*No fault found")
        tab.click("#to-teach")
        tab.shows("(?s)A long blink.*eegedge preset long-blink --source demo")
        tab.screenshot("teach.png")
        tab.click("#teach-go")
        tab.shows("Listening")
        tab.click("#acting button")
        tab.shows("✓ blink")
        tab.screenshot("try-fired.png")
        tab.click("#test-toggle")
        tab.shows("Now: blink")
        tab.shows(r"(?s)6 of 6 cues, 100%.*0 in \d+ s of rest")

        tab.run('document.getElementById("sensitivity").focus()')
        tab.press("ArrowLeft", 37)
        tab.shows("(?s)Not saved yet.*About a minute of cues.*--sensitivity 0.84")
        tab.click("#save")
        saved = tab.shows(r"Saved in (\S+tuned)\.")[1]
        tab.screenshot("try.png")
        rules = [eegedge.StreamClassifier(run).card.command_rules for run in ("runs/long-blink", saved)]
        assert rules[1] == rules[0].changed(sensitivity=0.84) != rules[0]

        tab.click("#to-export")
        tab.click("#export-go")
        tab.shows("(?s)Download.*Download.*Download", 120)
        tab.screenshot("export.png")
        got = {
            kind: urllib.request.urlopen(f"{tab.url}download?kind={kind}").read()
            for kind in ("python", "web")
        }
        Path("got.onnx").write_bytes(got["python"])
        assert eegedge.StreamClassifier("got.onnx").card.command_rules == rules[1]
        assert "eegedge-web/index.html" in zipfile.ZipFile(io.BytesIO(got["web"])).namelist()

        assert b"What it expects" in urllib.request.urlopen(f"{tab.url}download?kind=report").read()
        Path("exported").rename("moved")
        tab.click("#downloads button")
        tab.shows("(?s)has been moved or deleted.*Make the downloads")

        tab.click("[data-step=teach]")
        tab.click("[value=flicker]")
        tab.fill("#hz", "13, 50")
        tab.click("#teach-go")
        tab.shows("mains hum")
        tab.screenshot("teach-refused.png")
        tab.fill("#hz", "8 13 17")
        tab.press("Enter", 13, "\r")
        opacity = 'return document.querySelector("#lights div").style.opacity'
        wait_until(lambda: tab.run("return location.hash") == "#try")  # going there clears any message
        tab.click("#test-toggle")
        tab.shows("Start the lights first")
        tab.click("#lights-toggle")
        tab.shows("can set off seizures")
        tab.screenshot("seizure.png")
        assert tab.run(opacity) == ""
        tab.click("#seizure-yes")
        wait_until(lambda: tab.run(opacity))
        tab.click("#acting button:last-child")
        tab.shows("✓ 17hz")
        tab.screenshot("flicker.png")
        tab.press("Escape", 27)
        assert tab.run(opacity) == ""
        judged = tab.run("""const { judgeDisplay } = await import("./views/lights.js");
            const frames = (step) => Array.from({ length: 90 }, (_, i) => step(i));
            const even = frames((i) => (1000 * i) / 60), uneven = frames((i) => (1000 * (i + (i >> 2))) / 60);
            return [judgeDisplay(even, 17), judgeDisplay(even, 31), judgeDisplay(uneven, 17)];""")
        assert [judged[0], "too few" in judged[1], "cannot keep up" in judged[2]] == ["", True, True]


def test_the_simulated_person_through_a_trained_switch(studio):
    name = f"jaw{MARKUP.replace('=', '')}"
    with studio("--source", "demo", "--speed", 15) as tab:
        tab.call("Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": "dark"}])
        tab.click("#to-teach")
        tab.click("[value=own]")
        tab.fill("#classes", name)
        tab.fill("#trials", "12")
        tab.click("#teach-go")
        tab.shows("Say who it is for")
        tab.fill("#person", "Jürgen K.")
        tab.click("#teach-go")
        tab.shows("(?s)Keep it up.*[1-9] of 12")
        tab.screenshot("recording.png")
        tab.click("#pause")
        tab.shows("Paused")
        tab.open(tab.url + "?reloaded")
        tab.shows("Follow the cues")
        tab.click("#pause")
        tab.shows("Finding your signal")
        tab.screenshot("training.png")
        tab.click("#cancel")
        tab.shows(re.escape(f"sub-jürgenk_ses-001.vhdr: {name} (12)"))
        tab.screenshot("teach-own.png")
        tab.click("#train-only")
        tab.shows(r"(?s)✓ Good.*Expect it to catch \d+%", 180)
        wait_until(lambda: tab.run('return document.getElementById("plot").naturalWidth'))
        tab.screenshot("verdict.png")
        tab.click("#to-try")
        tab.shows("Listening")
        tab.click("#acting button")
        tab.shows("Commands so far: [1-9]")
        tab.screenshot("try-dark.png")
        assert tab.run('return document.querySelectorAll("img").length') == 1
        tab.click("[data-step=teach]")
        tab.shows(r"(?s)saved switch.*jürgenk · \d{4}-.*Good")
        tab.click("#more")
        tab.click("#earlier-files input")
        wait_until(lambda: "ses-001" in Path(".eegedge-studio.json").read_text(encoding="utf-8"))
        tab.open(tab.url + "?again#teach")
        tab.click("#more")
        tab.shows(re.escape(f"ses-001.vhdr: {name}"))
        assert not tab.run('return document.querySelector("#earlier-files input").checked')
        tab.fill("#person", "Anna")
        wait_until(lambda: not tab.run('return document.getElementById("earlier").checkVisibility()'))


@contextmanager
def headset(fails):
    """A real LSL outlet, at four times the pace. C4 is railed while `fails` is set."""
    outlet, person, done = (
        make_outlet("test", "EEG", ["C3", "C4"], 250, "float32"),
        SimulatedPerson(1),
        threading.Event(),
    )

    def send():
        while not done.wait(0.025):
            data = person.take(25)
            data[1] = 187_500 if fails.is_set() else data[1]
            outlet.push_chunk(data.T.tolist())

    threading.Thread(target=send, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def test_an_electrode_that_fails_midway_and_ctrl_c_lose_no_cue(studio):
    with headset(fails := threading.Event()), studio() as tab:
        connect(tab, "lsl:")
        tab.shows("No fault found")
        fails.set()
        tab.shows("C4 is railed.*Press it down")
        tab.screenshot("check-fault.png")
        fails.clear()
        tab.shows("No fault found")
        tab.click("#to-teach")
        tab.click("[value=own]")
        tab.fill("#person", "me")
        tab.click("#teach-go")
        tab.shows("(?s)Keep it up.*1 of 20")
        fails.set()
        tab.shows("(?s)Paused: an electrode has failed.*C4 is railed")
        tab.screenshot("recording-fault.png")
        fails.clear()
        tab.shows("(?s)Relax.*2 of 20")
        tab.running.interrupt()
        tab.shows("eegedge has stopped")
    assert len(eegedge.read_recording("data/sub-me_ses-001.vhdr").events) == 2


@needs_shared
def test_a_shared_recording_over_lsl(studio, launch):
    replay = launch("replay", SHARED / "data/muse-blinks/long1.edf", "--speed", 2)
    replay.wait_for(lambda: "Sending" in replay.err)
    with studio() as tab:
        connect(tab, "lsl:")
        tab.shows("(?s)TP9.*µV.*ok")
        tab.click("#to-teach")
        tab.click("#teach-go")
        tab.shows("Commands so far: 3")
        tab.screenshot("real-try.png")
        tab.click("[data-step=check]")
        tab.shows("µV a lane")
        tab.screenshot("real-check.png")
