"""`--config`: the settings, the data and the threads of an earlier run."""

import logging
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import torch

from eegedge.environment import versions
from eegedge.errors import EegEdgeError, UsageError
from eegedge.models.defined import is_from_file
from eegedge.runtime.model.runs import SETTINGS, read_versioned
from eegedge.text import listing
from eegedge.training.network.optimisation import using_threads
from eegedge.training.options.recipes import Recipe

log = logging.getLogger("eegedge")

MOST_THREADS = 256


@dataclass(frozen=True)
class EarlierRun:
    """Its settings.json. Empty without `--config`."""

    stored: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def at(cls, config: str | PathLike[str] | None) -> "EarlierRun":
        if config is None:
            return cls()
        path = Path(config, SETTINGS) if Path(config).is_dir() else Path(config)
        stored = read_versioned(path)
        if not all(isinstance(stored.get(part, {}), dict) for part in ("recipe", "environment")):
            raise EegEdgeError(f"{path} is damaged; give a run's own {SETTINGS}")
        if not isinstance(stored.get("settings"), dict):
            raise EegEdgeError(
                f"{path} is not the {SETTINGS} of a trained run, so there is nothing to repeat"
            )
        return cls(stored)

    def options(self, given: dict[str, Any]) -> dict[str, Any]:
        """Those that it was trained with. Its recipe is taken as it was then, unless another is asked for."""
        settings = dict(self.stored.get("settings", {}))
        model = settings.get("model")
        if isinstance(model, str) and is_from_file(model) and given.get("model") is None:
            raise UsageError(
                f"this run's network is code, which runs only when you name it; add --model {model}"
            )
        is_the_same_kind = given.get("recipe") is None and given.get("model") in (None, model)
        if "recipe" in self.stored and is_the_same_kind:
            settings["recipe_changes"] = asdict(Recipe()) | self.stored["recipe"]
        if given.get("model") is not None:
            settings.pop("any_model", None)
        return settings

    def sources(self, data: list[Any], test: list[Any]) -> tuple[list[Any], list[Any]]:
        """Its own, unless others are given."""
        if data or not self.stored:
            return data, test
        if not self.stored.get("data"):
            raise UsageError(
                "that run does not name its data, as it was in memory or part of a sweep; give the data too"
            )
        return list(self.stored["data"]), test or list(self.stored.get("test") or ())

    def warn_of_differences(self, fingerprint: str) -> None:
        if self.stored.get("fingerprint") not in (None, fingerprint):
            log.warning("The data is not the same as that run's, so the result will differ.")
        then = self.stored.get("environment", {}).get("versions", {})
        if others := [
            f"{name} {then[name]}" for name, now in versions().items() if then.get(name, now) != now
        ]:
            log.warning("That run was made with %s, so the result may differ.", listing(others))

    def threads(self) -> AbstractContextManager[None]:
        then = self.stored.get("environment", {}).get("threads")
        if not isinstance(then, int) or then == torch.get_num_threads() or not 1 <= then <= MOST_THREADS:
            return nullcontext()
        return using_threads(then)
