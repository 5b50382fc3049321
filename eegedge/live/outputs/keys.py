"""Commands as key presses, in whichever window has the focus."""

import ctypes
import logging
import os
import sys
from collections.abc import Sequence
from typing import Any

from eegedge.errors import EegEdgeError, UsageError, first_line, require
from eegedge.live.outputs.base import Line, Output
from eegedge.runtime.model.card import Card
from eegedge.text import listing

log = logging.getLogger("eegedge")

MAC_SERVICES = "/System/Library/Frameworks/ApplicationServices.framework/ApplicationServices"


def mac_allows_keys() -> bool:
    try:
        is_trusted = ctypes.CDLL(MAC_SERVICES).AXIsProcessTrusted
    except (OSError, AttributeError):
        return False
    is_trusted.restype = ctypes.c_bool
    return bool(is_trusted())


class KeyOutput(Output):
    """`bindings` are like `go=space`, `left=a` or `jaw=ctrl+z`."""

    def __init__(self, bindings: Sequence[str], card: Card) -> None:
        commands = [name for name in card.classes if name != card.rest_class]
        pairs = [item.partition("=") for binding in bindings for item in _items(binding)]
        if wrong := next((pair for pair in pairs if pair[0] not in commands or not pair[2]), None):
            raise UsageError(f"--key takes CLASS=KEY for one of {listing(commands)}, not {''.join(wrong)!r}")
        try:
            self._keyboard = require("pynput.keyboard")
            self._controller = self._keyboard.Controller()
        except ImportError as error:
            raise EegEdgeError(f"--key needs a desktop; on Linux, X11 ({first_line(error)})") from error
        self._keys = {name: [self._key(part) for part in _parts(keys)] for name, _, keys in pairs}
        if os.environ.get("WAYLAND_DISPLAY"):
            log.warning(
                "Under Wayland, the keys reach only programs that run in X11. If none arrive, log in with "
                "X11."
            )
        if sys.platform == "darwin" and not mac_allows_keys():
            log.warning(
                "macOS drops the keys until your terminal has the Accessibility permission. Give it in "
                "System Settings, Privacy & Security, Accessibility, and start again."
            )

    def _key(self, name: str) -> Any:
        known = self._keyboard.Key.__members__
        if len(name) > 1 and name.lower() not in known:
            raise UsageError(f"unknown key {name!r}; give a character, or one of {listing(known)}")
        return name if len(name) == 1 else known[name.lower()]

    def decision(self, line: Line) -> None:
        if keys := self._keys.get(line["command"]):
            with self._controller.pressed(*keys[:-1]):
                self._controller.tap(keys[-1])


def _items(binding: str) -> list[str]:
    """A comma parts two bindings, unless it is the key."""
    items = binding.split(",")
    return items if all("=" in item for item in items) else [binding]


def _parts(keys: str) -> list[str]:
    return [keys] if len(keys) == 1 else [part or "+" for part in keys.replace("++", "+").split("+")]
