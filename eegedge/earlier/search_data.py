"""Up to 0.4, the search read its data by itself."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from eegedge.data.input_spec import InputSpec
from eegedge.training.inputs.loading import load_data, read_for_training
from eegedge.training.inputs.screening import Screening
from eegedge.training.options.settings import Settings
from eegedge.training.runs.run_folder import Run
from eegedge.training.search.choosing import OnStep
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.result import finish_search


@dataclass(frozen=True, eq=False)
class SearchData:
    material: Timeline
    test: list[Any]
    sources = test_sources = ()

    @property
    def timeline(self) -> Timeline:
        return self.material

    @property
    def test_origins(self) -> list[Any]:
        return self.test

    @property
    def fingerprint(self) -> str:
        content = self.material.data.tobytes() + self.material.cues.labels.tobytes()
        return hashlib.blake2b(content, digest_size=12).hexdigest()


def load_timeline(
    sources: Sequence[Any], spec: InputSpec, settings: Settings, screening: Screening | None = None
) -> Timeline:
    return read_for_training(list(sources), spec, settings, screening or Screening(is_on=False)).timeline


def load_for_search(data: Any, test: Any, settings: Settings) -> SearchData:
    loaded = load_data(data, test, replace(settings, auto=True))
    return SearchData(loaded.timeline, loaded.test_origins)


def finish_auto(folder: Path, data: Any, settings: Settings, on_step: OnStep) -> Run:
    return finish_search(folder, data, settings, on_step)
