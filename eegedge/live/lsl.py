"""Finding and choosing Lab Streaming Layer streams."""

import logging
import os
import re
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from eegedge.errors import EegEdgeError, first_line, require
from eegedge.text import listing

log = logging.getLogger("eegedge")

SEARCH_SECONDS = 1.0
CONFIG_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")


@cache
def load_pylsl() -> Any:
    try:
        pylsl = require("pylsl")
    except RuntimeError as error:
        raise EegEdgeError(
            f"pylsl cannot load liblsl ({first_line(error)}); install liblsl for this system"
        ) from error
    _quieten(pylsl)
    return pylsl


def _quieten(pylsl: Any) -> None:
    """liblsl logs to stderr. The user's own settings are kept, and so is a log level among them."""
    files = [Path(name).expanduser() for name in (os.environ.get("LSLAPICFG"), *CONFIG_FILES) if name]
    settings = next((file.read_text("utf-8-sig", "replace") for file in files if file.is_file()), "")
    if re.search(r"^\s*level\s*=", settings, re.MULTILINE):
        return
    settings += "\n[log]\nlevel = -3\n"
    if hasattr(pylsl, "set_config_content"):
        with suppress(NotImplementedError):  # an older liblsl
            pylsl.set_config_content(settings)


def describe(info: Any) -> dict[str, Any]:
    return {
        "name": info.name(),
        "type": info.type(),
        "channels": info.channel_count(),
        "sfreq": info.nominal_srate(),
        "source_id": info.source_id(),
        "host": info.hostname(),
        "uid": info.uid(),
    }


def streams_in_sight(seconds: float = SEARCH_SECONDS) -> list[Any]:
    found = {info.uid(): info for info in load_pylsl().resolve_streams(seconds)}
    return sorted(found.values(), key=lambda info: (info.name(), info.source_id()))


def is_called(info: Any, wanted: str) -> bool:
    return wanted in (info.name(), info.source_id(), info.uid())


def shortest_name(info: Any, in_sight: Sequence[Any]) -> str:
    """Its name, if no other stream has it. Ids may change when the sender starts again."""
    for name in filter(None, (info.name(), info.source_id())):
        if sum(is_called(other, name) for other in in_sight) == 1:
            return str(name)
    return str(info.uid())


def only_one(matches: list[Any], flag: str) -> Any:
    if len(matches) > 1:
        choices = (f"{flag}{shortest_name(i, matches)} ({i.name()} on {i.hostname()})" for i in matches)
        raise EegEdgeError(f"{len(matches)} LSL streams match; choose one: {listing(choices)}")
    return matches[0]


def _in_sight(seen: list[Any]) -> str:
    streams = (
        f"{i.name()} (type {i.type()}, {i.channel_count()} channels at {i.nominal_srate():g} Hz)"
        for i in seen
    )
    return (
        f" In sight: {listing(streams)}. Any of them can be named, as in --source lsl:NAME." if seen else ""
    )


def wait_for(what: str, fits: Callable[[Any], bool], seconds: float) -> tuple[list[Any], list[Any]]:
    """The streams that fit, at least one, and all that are in sight."""
    deadline = time.monotonic() + seconds
    announced = False
    while True:
        seen = streams_in_sight()
        if matches := [info for info in seen if fits(info)]:
            return matches, seen
        if time.monotonic() >= deadline:
            raise EegEdgeError(
                f"found no {what} in {seconds:g} s; start the program that sends it.{_in_sight(seen)}"
            )
        if not announced:
            log.warning(
                "Waiting for %s %s on LSL.%s", "an" if what[0] in "AEIOU" else "a", what, _in_sight(seen)
            )
            announced = True


def make_outlet(
    name: str, kind: str, labels: Sequence[str], sfreq: float, sample_type: str, unit: str = ""
) -> Any:
    pylsl = load_pylsl()
    # The id is the same each time on one computer, so that receivers find a restarted outlet.
    info = pylsl.StreamInfo(name, kind, len(labels), sfreq, sample_type, f"eegedge-{uuid.getnode():x}-{name}")
    channels = info.desc().append_child("channels")
    for label in labels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", unit)
    return pylsl.StreamOutlet(info)
