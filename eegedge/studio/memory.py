"""What the studio keeps in the working folder, for the next day.

Several studios may share the file, so each writes only what it has changed. Nothing in the file is dropped.
"""

import logging
import math
import zlib
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from eegedge.errors import EegEdgeError, explain
from eegedge.runtime.model.model_files import RUN_METRICS, read_card
from eegedge.storage import read_json, taking_turns, unused_path, write_atomic, write_json
from eegedge.text import listing

log = logging.getLogger("eegedge")

FILE = Path(".eegedge-studio.json")
VERSION = 1
BY_KEY = ("keys", "sensitivities")
"""Two studios may each add to these."""


def _is_sensitivity(value: Any) -> bool:
    return type(value) in (int, float) and 0 < value < math.inf


@dataclass(frozen=True)
class Memory:
    source: dict[str, Any] = field(default_factory=dict)
    """The fields of the latest `SourceChoice` that every release knows."""
    source_name: str = ""
    run: str = ""
    sensitivity: float = 1.0
    """That of `run`."""
    keys: dict[str, str] = field(default_factory=dict)
    """By class. Whether they are on is never kept."""
    person: str = ""
    unticked: list[str] = field(default_factory=list)
    """Recordings that are not to be trained on."""
    source_options: dict[str, Any] = field(default_factory=dict)
    """The other fields of the latest `SourceChoice`."""
    sensitivities: dict[str, float] = field(default_factory=dict)
    """By `run_key`."""

    @classmethod
    def read(cls) -> "Memory":
        """With every field that can be read."""
        if not FILE.is_file():
            return cls()
        try:
            stored = read_json(FILE)
        except EegEdgeError as error:
            log.warning("The studio starts without its earlier choices: %s. The file is kept.", error)
            return cls()
        if _is_newer(stored):
            log.warning("%s is from a newer eegedge. It is left as it is, so no choice is saved.", FILE)
        if damaged := _damaged_fields(stored):
            log.warning("%s is damaged at %s. The studio keeps its other choices.", FILE, listing(damaged))
        known = {entry.name for entry in fields(cls)} - set(damaged)
        memory = cls(**{name: value for name, value in stored.items() if name in known})
        if memory.run and "sensitivities" not in stored and (key := run_key(Path(memory.run))):
            memory = replace(memory, sensitivities={key: memory.sensitivity})  # as 0.4.0 wrote it
        return memory

    def changed(self, **values: Any) -> "Memory":
        """What another studio has chosen meanwhile stays in the file, and does not move into this one."""
        memory = replace(self, **values)
        try:
            with taking_turns(FILE):
                self._store(values)
        except (OSError, ValueError) as error:  # the switch works without it
            log.warning("This choice will not be remembered: %s.", explain(error))
        return memory

    def _store(self, values: dict[str, Any]) -> None:
        stored = _sound_content()
        if stored is None:
            return
        merged = {"sensitivities": self.sensitivities} | stored | values | {"format_version": VERSION}
        for name in set(BY_KEY) & set(values):
            own = getattr(self, name)
            new = {key: value for key, value in values[name].items() if own.get(key) != value}
            merged[name] = own | stored.get(name, {}) | new
        if "unticked" in values:
            others = [file for file in stored.get("unticked", []) if file not in self.unticked]
            merged["unticked"] = list(dict.fromkeys([*others, *values["unticked"]]))
        if merged != stored:
            write_json(FILE, merged)


def run_key(run: Path) -> str | None:
    """The same for a run wherever the working folder moves, and another for a new run of its name."""
    try:
        model = read_card(run).model_id
        # Two runs may hold equal models, but each has its own time of making.
        metrics = (run / RUN_METRICS).read_bytes() if (run / RUN_METRICS).is_file() else b""
    except (EegEdgeError, OSError):
        return None
    return f"{run.as_posix()} {model} {zlib.crc32(metrics):08x}"


def _is_newer(stored: dict[str, Any]) -> bool:
    version = stored.get("format_version")
    return type(version) is int and version > VERSION


def _is_sound(name: str, value: Any) -> bool:
    if name == "sensitivity":
        return _is_sensitivity(value)
    if type(value) is not type(getattr(Memory(), name)):
        return False
    if name == "sensitivities":
        return all(map(_is_sensitivity, value.values()))
    if name == "source":
        return not value or isinstance(value.get("source"), str)
    texts = value.values() if name == "keys" else value if name == "unticked" else ()
    return all(isinstance(text, str) for text in texts)


def _damaged_fields(stored: dict[str, Any]) -> list[str]:
    names = (entry.name for entry in fields(Memory))
    return [name for name in names if name in stored and not _is_sound(name, stored[name])]


def _sound_content() -> dict[str, Any] | None:
    """What the file holds, to be written again. A damaged one is copied first. None if it must be left."""
    if not FILE.is_file():
        return {}
    try:
        stored = read_json(FILE)
    except EegEdgeError:
        _keep_a_copy()
        return {}
    if _is_newer(stored):
        return None
    if damaged := _damaged_fields(stored):
        _keep_a_copy()
    return {name: value for name, value in stored.items() if name not in damaged}


def _keep_a_copy() -> None:
    copy = unused_path(FILE.with_name(f"{FILE.stem}-damaged.json"))
    write_atomic(copy, FILE.read_bytes())
    log.warning("The damaged %s is kept as %s.", FILE, copy)
