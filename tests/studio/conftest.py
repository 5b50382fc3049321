import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from browser import browsing


@pytest.fixture
def studio(launch):
    @contextmanager
    def opened(*options, in_a_window=False):
        running = launch("studio", "--no-browser", *options)
        running.wait_for(lambda: "http" in running.out)
        url = re.search(r"http\S+", running.out)[0]
        with browsing(Path.cwd(), url, in_a_window) as tab:
            tab.url, tab.running = url, running
            yield tab

    return opened


@pytest.fixture
def desktop(start, monkeypatch):
    """A virtual X11 screen, for this process and those that it starts."""
    pytest.importorskip("Xlib")
    if not shutil.which("Xvfb"):
        pytest.skip("not installed: Xvfb")
    options = ["-displayfd", 1, "-nolisten", "tcp", "-screen", 0, "1400x900x24"]
    server = start("Xvfb", *options, stdout=subprocess.PIPE, text=True)
    monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
    monkeypatch.setenv("XAUTHORITY", str(Path("authority").resolve()))
    Path("authority").touch()
    for name in ("SSH_CONNECTION", "WAYLAND_DISPLAY", "XDG_SESSION_TYPE"):
        monkeypatch.delenv(name, raising=False)
