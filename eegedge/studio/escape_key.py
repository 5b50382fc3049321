"""Hears Escape in any window of this desktop, so that it stops the flickering lights from anywhere."""

import os
import sys
import threading
from contextlib import suppress
from typing import Any

from eegedge.errors import EegEdgeError, require
from eegedge.live.outputs.keys import mac_allows_keys
from eegedge.page.feed import Feed


def _keyboard_is_hidden() -> bool:
    """Where a listener would start, and then not hear the person's keys."""
    is_remote = bool(os.environ.get("SSH_CONNECTION"))
    is_wayland = bool(os.environ.get("WAYLAND_DISPLAY")) or os.environ.get("XDG_SESSION_TYPE") == "wayland"
    return is_remote or is_wayland or (sys.platform == "darwin" and not mac_allows_keys())


class EscapeKey:
    """`hears_escape` in the feed is true only while it listens. No other key is looked at or kept."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._listener: Any = None

    def listen(self) -> None:
        if self._listener or _keyboard_is_hidden():
            return
        try:
            keyboard = require("pynput.keyboard")
        except (EegEdgeError, ImportError):  # not installed, or no desktop
            return

        def on_press(key: object) -> None:
            if key == keyboard.Key.esc:
                self._feed.publish("escape")

        self._listener = keyboard.Listener(on_press=on_press)
        self._listener.start()
        threading.Thread(target=self._tell_the_page, daemon=True).start()

    def _tell_the_page(self) -> None:
        self._listener.wait()  # a listener that cannot start never gets past this
        self._feed.update(hears_escape=True)
        with suppress(Exception):  # whatever ends it, the page must learn that it has ended
            self._listener.join()
        self._feed.update(hears_escape=False)

    def close(self) -> None:
        if self._feed.state.get("hears_escape"):
            self._listener.stop()
