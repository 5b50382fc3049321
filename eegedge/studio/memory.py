"""What the studio keeps in the working folder, for the next day."""

import logging
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from eegedge.errors import EegEdgeError, check_version, explain
from eegedge.storage import read_json, write_json

log = logging.getLogger("eegedge")

FILE = Path(".eegedge-studio.json")
VERSION = 1


@dataclass(frozen=True)
class Memory:
    source: dict[str, Any] = field(default_factory=dict)
    """The fields of the latest `SourceChoice`."""
    source_name: str = ""
    run: str = ""
    sensitivity: float = 1.0
    keys: dict[str, str] = field(default_factory=dict)
    """By class. Whether they are on is never kept."""
    person: str = ""
    unticked: list[str] = field(default_factory=list)
    """Recordings that are not to be trained on."""

    @classmethod
    def read(cls) -> "Memory":
        if not FILE.is_file():
            return cls()
        try:
            stored = read_json(FILE)
            check_version(str(FILE), stored.get("format_version"), VERSION)
            known = {entry.name: stored[entry.name] for entry in fields(cls) if entry.name in stored}
            if wrong := [
                name for name, value in known.items() if type(value) is not type(getattr(cls(), name))
            ]:
                raise EegEdgeError(f"{FILE} is damaged at {wrong[0]}")
        except EegEdgeError as error:
            log.warning("The studio starts without its earlier choices: %s.", error)
            return cls()
        return cls(**known)

    def changed(self, **values: Any) -> "Memory":
        if (memory := replace(self, **values)) != self:
            try:
                write_json(FILE, {"format_version": VERSION, **asdict(memory)})
            except OSError as error:  # the switch works without it
                log.warning("This choice will not be remembered: %s.", explain(error))
        return memory
