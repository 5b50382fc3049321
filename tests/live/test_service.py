"""The systemd unit's own command, started again as systemd would."""

import configparser
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, needs_programs, save_recording

UNIT = ROOT / "examples/eegedge.service"


@pytest.mark.sockets
def test_it_outlives_a_headset_that_is_off_at_boot_and_again_later(launch):
    (unit := configparser.ConfigParser()).read(UNIT)
    assert (unit["Service"]["Restart"], unit["Unit"]["StartLimitIntervalSec"]) == ("always", "0")
    call = shlex.split(unit["Service"]["ExecStart"])[1:]
    call[call.index("--model") + 1] = ROOT / "exported/default"
    assert launch(*call, "--wait", 0.5).process.wait(60) == 1
    service, source = launch(*call, "--json"), save_recording("me.npz", 20)
    for _ in range(2):
        headset, before = launch("replay", source), len(service.lines)
        service.wait_for(lambda before=before: len(service.lines) > before + 3)
        stalls = service.err.count("stalled")
        headset.process.kill()
        service.wait_for(lambda stalls=stalls: service.err.count("stalled") > stalls)
    service.interrupt()


@needs_programs("systemd-analyze")
def test_systemd_takes_the_unit():
    program = shutil.which("eegedge") or sys.executable
    Path("eegedge.service").write_text(UNIT.read_text().replace("/home/pi/.venv/bin/eegedge", program))
    done = subprocess.run(["systemd-analyze", "verify", "./eegedge.service"], capture_output=True, text=True)
    assert (done.returncode, "eegedge.service" in done.stderr) == (0, False)
