import http.client
import json
import re
import socket
from pathlib import Path

import pytest
from browser import browsing
from helpers import needs_programs, untrained_run

import eegedge

pytestmark = pytest.mark.sockets

MARKUP = "<img src=x id=injected>"


@pytest.fixture
def monitored(launch):
    untrained_run(Path("run"), "streamnet", card={"classes": (MARKUP, "right")})
    running = launch(
        "stream", "--model", eegedge.export_bundle("run").path, "--monitor", "--json", "--speed", 3
    )
    running.wait_for(lambda: running.lines)
    return running, int(re.search(r"http://127\.0\.0\.1:(\d+)/", running.err)[1])


def get(port, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    return response.status, response.read()


def test_only_its_own_page_is_answered(monitored):
    _, port = monitored
    status, body = get(port, "/state")
    assert (status, json.loads(body)["channels"][0]) == (200, {"name": "C3", "quality": "ok"})
    assert get(port, "/state", Host=f"elsewhere.test:{port}")[0] == 403
    assert get(port, "/state", Origin="http://elsewhere.test")[0] == 403
    assert get(port, "/../monitor.py")[0] == 404
    assert not any(b"://" in get(port, path)[1] for path in ("/", "/monitor.js", "/monitor.css"))


def test_stalled_tabs_hold_up_neither_decisions_nor_the_exit(monitored):
    running, port = monitored
    tabs = [socket.create_connection(("127.0.0.1", port)) for _ in range(4)]
    for tab, ending in zip(tabs, [b"", b"\r\n"] * 2, strict=True):
        tab.sendall(f"GET /state HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n".encode() + ending)
    before = len(running.lines)
    running.wait_for(lambda: len(running.lines) > before + 10)
    running.interrupt()
    for tab in tabs:
        tab.close()


@needs_programs("chromium")
def test_chromium_shows_live_values_and_names_as_text(monitored):
    with browsing(Path.cwd(), f"http://127.0.0.1:{monitored[1]}/") as tab:
        tab.shows(r"(?s)computing takes \d\.\d+ ms.*<img src=x id=injected>.*C4.*ok")
        tab.screenshot("monitor.png")
        assert tab.run('return document.getElementById("injected")') is None
        assert "Sensitivity" not in tab.shows("(?s).*")[0]
