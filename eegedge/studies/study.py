"""A study: a TOML file that says what stays fixed and what varies."""

import hashlib
import json
import math
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from eegedge.checking import TAKES, check_value
from eegedge.errors import EegEdgeError, UsageError, check_choice, check_version, first_line
from eegedge.models.defined import short_name
from eegedge.text import listing
from eegedge.training.options.settings import CLOSED_FORM, Settings

STUDIES = Path(__file__).with_name("packaged")
STUDY_VERSION = 1
MOST_RUNS = 100_000
FIGURES = ("curves", "line", "bars")


@dataclass(frozen=True)
class Task:
    variant: tuple[Any, ...]
    """One value for each key of `Study.vary`."""
    settings: Settings
    subject: str | None = None
    """Train and test on this subject alone."""

    @property
    def name(self) -> str:
        """Follows from all that decides the result, so a finished run is recognised and never mistaken."""
        content = json.dumps([self.settings.as_dict(), self.subject], sort_keys=True)
        digest = hashlib.blake2b(content.encode(), digest_size=5).hexdigest()
        return f"{short_name(self.settings.model)}-seed{self.settings.seed}-{digest}"


@dataclass(frozen=True)
class Study:
    name: str
    title: str = ""
    vary: dict[str, list[Any]] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    seeds: Sequence[int] = (0, 1, 2)
    show: Sequence[str] = ()
    reported: dict[str, str] = field(default_factory=dict)
    subject: str | None = None
    jobs: int | None = None
    format_version: int = STUDY_VERSION

    def changed(self, changes: Mapping[str, Any]) -> "Study":
        """A list is varied; any other value is fixed."""
        vary = dict(self.vary)
        settings = dict(self.settings)
        for key, value in changes.items():
            if key in vary or (isinstance(value, list) and key not in ("band", "channels")):
                vary[key] = value if isinstance(value, list) else [value]
            else:
                settings[key] = value
        return replace(self, vary=vary, settings=settings)

    def variants(self) -> list[tuple[Any, ...]]:
        if math.prod(map(len, self.vary.values())) * len(self.seeds) > MOST_RUNS:
            raise UsageError(f"the study has more than {MOST_RUNS:,} runs; vary fewer values")
        return list(product(*self.vary.values()))

    def settings_of(self, variant: tuple[Any, ...], seed: int, subjects: Sequence[str] = ()) -> Settings:
        options = self.settings | dict(zip(self.vary, variant, strict=True)) | {"seed": seed}
        check_choice("pooling", options.pop("pooling", "pooled"), ("pooled", "per-subject"))
        check_value("subject_share", share := options.pop("subject_share", None), float | None)
        if share is not None and subjects:
            options["subject_weights"] = {self.subject or subjects[0]: share}
        if options.get("auto") or options.get("model") in CLOSED_FORM:
            raise UsageError("a study trains networks with given settings; use `train --auto` for the search")
        if "start_from" in options:
            raise UsageError("a study cannot fine-tune; drop start_from")
        return Settings.of(**options)

    def tasks(self, subjects: Sequence[str]) -> list[Task]:
        """Seed by seed, so that an unfinished sweep already covers every variant."""
        return [
            Task(variant, self.settings_of(variant, seed, subjects), subject)
            for seed in self.seeds
            for variant in self.variants()
            for subject in (subjects if "per-subject" in variant else [None])  # type: ignore[list-item]
        ]


def packaged_studies() -> list[str]:
    return sorted(path.stem for path in STUDIES.glob("*.toml"))


def study_file(study: str | Path) -> Path:
    path = STUDIES / f"{study}.toml" if study in packaged_studies() else Path(study)
    if not path.is_file():
        raise UsageError(
            f"unknown study {str(study)!r}; name a TOML file, or one of {listing(packaged_studies())}"
        )
    return path


def load_study(study: str | Path) -> Study:
    path = study_file(study)
    content = path.read_bytes()
    try:  # Windows editors add a byte-order mark, and PowerShell's > writes UTF-16
        table = tomllib.loads(
            content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except ValueError as error:
        raise EegEdgeError(f"{path} is not valid TOML in UTF-8: {first_line(error)}") from error
    check_version(str(path), table.get("format_version", STUDY_VERSION), STUDY_VERSION)
    kinds = {
        "title": str,
        "vary": dict,
        "settings": dict,
        "seeds": list,
        "show": list,
        "reported": dict,
        "subject": str,
        "jobs": int,
    }
    for key, value in table.items():
        if key not in (*kinds, "format_version"):
            raise EegEdgeError(f"{path}: {key} is unknown here; a study has {listing(kinds)}")
        if not isinstance(value, kind := kinds.get(key, int)):
            takes = TAKES[tuple if kind is list else kind]
            raise EegEdgeError(f"{path}: {key} has the wrong type; it takes {takes}, not {value!r}")
    table.setdefault("title", path.stem)
    loaded = Study(path.stem, **table)
    if not loaded.vary:
        raise EegEdgeError(f"{path}: [vary] must give at least one setting a list of values")
    for key, values in loaded.vary.items():
        if not (isinstance(values, list) and values):
            raise EegEdgeError(f"{path}: {key} in [vary] takes a list of values, not {values!r}")
    if loaded.jobs is not None and loaded.jobs < 1:
        raise EegEdgeError(f"{path}: jobs takes a whole number from 1, not {loaded.jobs}")
    if not loaded.seeds or not all(type(seed) is int for seed in loaded.seeds):
        raise EegEdgeError(f"{path}: seeds must be a list of whole numbers")
    for figure in loaded.show:
        check_choice("figure", figure, FIGURES)
    return loaded


def parse_change(text: str) -> tuple[str, Any]:
    """`lr=0.01`, `model=eegnet` or `window=[250,500]`."""
    key, equals, value = text.partition("=")
    if not equals:
        raise UsageError(f"--set takes KEY=VALUE, not {text!r}")
    try:
        parsed = tomllib.loads(f"value = {value}")["value"]
    except ValueError:
        parsed = [item.strip() for item in value[1:-1].split(",")] if value.startswith("[") else value
    return key.strip().replace("-", "_"), parsed
