"""The second day, the second person, and what must never happen."""

from pathlib import Path

import numpy as np
import pytest
from helpers import needs_programs, noise, save_recording, wait_until

import eegedge
from eegedge.data.brainvision_writer import BrainVisionWriter
from eegedge.data.recording import Block

pytestmark = [pytest.mark.sockets, needs_programs("chromium")]
LIGHT = 'return document.querySelector("#lights div").style.opacity'


def make(tab, preset):
    tab.click("[data-step=teach]")
    tab.click(f"[value={preset}]")
    tab.click("#teach-go", times=2)
    tab.shows("Listening")


def connect_file(tab, name):
    tab.click("[data-step=connect]")
    tab.click("[value=file]")
    wait_until(
        lambda: tab.run(
            f'const list = document.getElementById("file"); list.value = "./{name}"; return list.value'
        )
    )
    tab.click("#connect-go")


def test_no_key_of_the_switch_works_a_control_in_a_real_window(studio, desktop):
    with studio("--source", "demo", "--speed", 4, in_a_window=True) as tab:
        tab.run('window.arrived = 0; const stop = Event.prototype.stopImmediatePropagation;'
            'Event.prototype.stopImmediatePropagation = function () '
            '{ arrived += this.type === "keydown"; stop.call(this); };')  # fmt: skip
        make(tab, "flicker")
        tab.click("#keys-toggle")
        tab.shows("takes no key but Escape")
        tab.click("#lights-toggle")
        tab.click("#seizure-yes")
        wait_until(lambda: tab.run(LIGHT))
        tab.press("Escape", 27)
        for control, light in (("lights-toggle", "13hz"), ("lights-toggle", "17hz"), ("sensitivity", "21hz")):
            before = tab.run(f"""document.getElementById("{control}").focus();
                await fetch("act", {{ method: "POST", body: '{{"name": "{light}"}}' }}); return arrived""")
            tab.shows(f"✓ {light}")
            wait_until(lambda before=before: tab.run("return arrived") > before)
            assert (tab.run(LIGHT), tab.run('return document.getElementById("seizure").open')) == ("", False)
        tab.shows("Sensitivity 1×")
        tab.press("Escape", 27)
        wait_until(lambda: tab.run('return document.getElementById("keys-toggle").ariaChecked') == "false")


def test_the_next_morning_takes_one_click_and_the_switch_survives_another_source(studio):
    save_recording("hands.npz", 3)
    Path("broken.edf").write_text("nothing")
    with studio("--source", "demo", "--speed", 5) as tab:
        make(tab, "long-blink")
        tab.run('document.getElementById("sensitivity").focus()')
        tab.press("ArrowRight", 39)
        tab.shows("Sensitivity 1.2×")
        tab.running.interrupt()
        tab.shows("eegedge has stopped, and so has the switch")
    assert [path.name for path in Path("runs").iterdir()] == ["long-blink"]
    with studio("--speed", 5) as tab:
        tab.shows("(?s)As last time.*simulated EEG, with the switch for blink")
        tab.screenshot("next-morning.png")
        tab.click("#go-on")
        tab.shows("(?s)Listening.*Sensitivity 1.2×")
        connect_file(tab, "broken.edf")
        tab.shows("(?s)Simulated person.*[Bb]roken.edf")
        tab.click("[data-step=try]")
        tab.shows("Listening")
        connect_file(tab, "hands.npz")
        tab.shows("needs the electrodes Fp1, Fp2.*It is kept")
        tab.click("[data-step=connect]")
        tab.click("[value=demo]")
        tab.click("#connect-go")
        tab.click("[data-step=try]")
        tab.shows("(?s)Listening.*Sensitivity 1.2×")


def test_a_run_of_the_commands_opens_and_a_file_takes_no_cued_test(studio, run, recording):
    with studio("--model", run, "--source", recording, "--speed", 5) as tab:
        tab.click("[data-step=try]")
        tab.shows("(?s)left, right.*A recording cannot follow cues")
        assert tab.run('return document.getElementById("test-toggle").disabled')


def test_no_step_can_be_chosen_before_the_page_knows_which_are_open(studio):
    with studio() as tab:
        as_loaded = """const page = new DOMParser().parseFromString(await (await fetch("")).text(),
        "text/html");
            return [...page.querySelectorAll("nav button")].map((button) => button.disabled)"""
        assert tab.run(as_loaded) == [True] * 5


def test_a_late_answer_does_not_take_the_person_from_the_step_that_they_chose(studio):
    with studio() as tab:
        tab.run("""const send = fetch;
            window.fetch = async (path, options) => {
                const answer = await send(path, options);
                if (path === "connect") await new Promise((go) => (window.answer = go));
                return answer;
            };""")
        tab.click("#connect-go")
        tab.click("[data-step=teach]")
        wait_until(lambda: tab.run("return Boolean(window.answer)"))
        tab.run("answer(); await new Promise((go) => setTimeout(go, 300))")
        assert tab.run("return location.hash") == "#teach"


def test_hands_steers_and_scores_a_game_on_a_small_screen(studio):
    with studio("--source", "demo", "--speed", 12) as tab:
        tab.call(
            "Emulation.setDeviceMetricsOverride", width=360, height=740, deviceScaleFactor=1, mobile=False
        )
        make(tab, "hands")
        tab.click("#test-toggle")
        assert int(tab.shows(r"(\d+) of 12 cues \(95%")[1]) >= 9
        for step in ("connect", "check", "teach", "try", "export"):
            tab.click(f"[data-step={step}]")
            tab.screenshot(f"small-{step}.png")
            assert tab.run("return document.documentElement.scrollWidth") <= 360, step


def test_flicker_is_recorded_with_lights_and_no_unseen_cue_is_kept(studio):
    with studio("--source", "demo", "--speed", 3) as tab:
        tab.click("#to-teach")
        tab.click("[value=own]")
        tab.fill("#person", "anna")
        tab.fill("#classes", "13hz, 17hz")
        tab.click("#teach-go")
        tab.shows("Then look at the light that is framed")
        tab.click("#lights-toggle")
        tab.click("#seizure-yes")
        tab.shows("(?s)Look at the framed light.*1 of 40")
        tab.screenshot("recording-lights.png")
        assert (
            tab.run(LIGHT)
            and tab.run('return document.querySelectorAll("#recording figure.cued").length') == 1
        )
        tab.click("[data-step=check]")
        tab.click("[data-step=teach]")
        done = int(tab.shows(r"(?s)Then look at the light that is framed.*?(\d+) of 40")[1])
        tab.click("#stop")
        tab.shows("What should work the switch")
    assert len(eegedge.read_recording("data/sub-anna_ses-001.vhdr").events) == done


def test_check_tells_the_truth_of_hum_missing_numbers_pins_and_many_electrodes(studio):
    hum = 300 * np.sin(2 * np.pi * 50 * np.arange(5000) / 250)
    np.savez("hum.npz", signal=5 * noise(20, 5000) + np.outer(np.arange(20) < 3, hum), sfreq=250)
    np.savez("lost.npz", signal=np.hstack([noise(2, 1000), np.full((2, 60_000), np.nan)]), sfreq=250)
    np.savez("pins.npz", signal=5 * noise(2, 5000), channels=["A0", "A1"])
    with studio("--speed", 3) as tab:
        connect_file(tab, "hum.npz")
        tab.shows("(?s)1 to 16 of 20.*(! hum.*){3}")
        tab.click("#more-traces")
        tab.shows("17 to 20 of 20")
        connect_file(tab, "lost.npz")
        tab.shows("(?s)sends no numbers.*! missing")
        connect_file(tab, "pins.npz")
        assert "--" not in tab.shows("(?m)^.*“Samples a second”.*$")[0]
        tab.fill("#rate", "250")
        tab.click("#connect-go")
        tab.shows("● pins.npz")
        make(tab, "long-blink")


def test_a_brainvision_set_is_uploaded_once_and_the_list_then_wins(studio, tmp_path_factory):
    folder = tmp_path_factory.mktemp("elsewhere")
    with BrainVisionWriter(folder / "own.vhdr", ("C3", "C4"), 250) as writer:
        writer.write(Block(noise(2, 2000)))
    save_recording("listed.npz", 3)
    with studio() as tab:
        tab.click("[value=file]")
        tab.shows(f"(?s){Path.cwd().name}.*listed.npz")
        for _ in range(2):
            tab.click("[data-step=connect]")
            tab.upload("#upload", *folder.iterdir())
            tab.click("#connect-go")
            tab.shows("(?s)● own.vhdr.*Is the signal good")
        assert len(list(Path("uploads").glob("*/*"))) == 3
        connect_file(tab, "listed.npz")
        tab.shows("● listed.npz")
