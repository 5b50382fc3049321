"""The lights can always be stopped, with two real windows on one screen."""

from contextlib import closing

import pytest
from helpers import needs_programs, wait_until

pytestmark = [pytest.mark.sockets, needs_programs("chromium")]
LIGHT = 'return document.querySelector("#lights div").style.opacity'


class OtherProgram:
    """A second window, and a keyboard that types into whichever window has the focus."""

    def __init__(self):
        from Xlib import X, display

        self._display = display.Display()
        screen = self._display.screen()
        self._window = screen.root.create_window(
            1100, 0, 200, 200, 0, screen.root_depth, event_mask=X.KeyPressMask
        )
        self._window.map()
        self._display.sync()

    def _focus(self, window):
        from Xlib import X

        window.set_input_focus(X.RevertToParent, X.CurrentTime)
        self._display.sync()

    def take_focus(self, tab):
        self._focus(self._window)
        wait_until(lambda: not tab.run("return document.hasFocus()"))

    def give_focus(self, tab):
        windows = self._display.screen().root.query_tree().children
        self._focus(max(windows, key=lambda window: window.get_geometry().width))
        wait_until(lambda: tab.run("return document.hasFocus()"))

    def press_escape(self):
        from Xlib import XK, X
        from Xlib.ext import xtest

        for kind in (X.KeyPress, X.KeyRelease):
            xtest.fake_input(self._display, kind, self._display.keysym_to_keycode(XK.XK_Escape))
        self._display.sync()

    def close(self):
        self._display.close()


def start_lights(tab, other, promise):
    for control in ("[data-step=teach]", "[value=flicker]", "#teach-go"):
        tab.click(control)
    tab.shows("Listening")
    other.give_focus(tab)
    tab.click("#lights-toggle")
    tab.shows(promise)
    tab.click("#seizure-yes")
    wait_until(lambda: tab.run(LIGHT))


def flickers(tab):
    earlier = tab.run(LIGHT)
    return wait_until(lambda: tab.run(LIGHT) not in ("", earlier))


def test_escape_in_another_window_stops_the_lights(studio, desktop):
    with studio("--source", "demo", in_a_window=True) as tab, closing(OtherProgram()) as other:
        start_lights(tab, other, "Escape stops the lights, from any window")
        other.take_focus(tab)
        assert flickers(tab)
        other.press_escape()
        wait_until(lambda: tab.run(LIGHT) == "")
        assert not tab.run("return document.hasFocus()")


def test_where_escape_is_not_heard_they_stop_with_the_focus_unless_told(studio, desktop, monkeypatch):
    monkeypatch.setenv("SSH_CONNECTION", "127.0.0.1 50000 127.0.0.1 22")
    with studio("--source", "demo", in_a_window=True) as tab, closing(OtherProgram()) as other:
        start_lights(tab, other, "They also stop when you leave this page")
        other.take_focus(tab)
        tab.shows("The lights stopped, because Escape cannot reach them")
        assert tab.run(LIGHT) == ""
        tab.screenshot("lights-stopped.png")

        other.give_focus(tab)
        tab.click("#lights-away")
        tab.click("#lights-toggle")
        tab.shows("only while this page has the focus")
        other.take_focus(tab)
        assert flickers(tab)
        other.give_focus(tab)
        other.press_escape()
        wait_until(lambda: tab.run(LIGHT) == "")
