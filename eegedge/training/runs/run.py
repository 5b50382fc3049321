"""`train` and `resume`: an experiment that is kept in a run folder."""

import logging
import math
import shutil
from contextlib import AbstractContextManager
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from eegedge.data import simulate
from eegedge.data.brainvision_writer import is_simulated
from eegedge.data.datasets import as_list, split_sources
from eegedge.data.people import are_labels_for, with_people
from eegedge.data.readers.files import is_recording_file
from eegedge.data.readers.folders import quietly
from eegedge.errors import EegEdgeError, UsageError
from eegedge.evaluation.wording import FEWEST_TELLING_TRIALS
from eegedge.keywords import TrainKeywords
from eegedge.models.defined import is_from_file, short_name
from eegedge.moved import at
from eegedge.runtime.model.card import UNFINISHED, Card
from eegedge.runtime.model.model_files import (
    RUN_METRICS,
    RUNS,
    WEIGHTS,
    write_weights,
)
from eegedge.runtime.model.runs import write_settings
from eegedge.storage import exclusive_use
from eegedge.text import listing
from eegedge.training.inputs.channel_choice import accuracy_by_count
from eegedge.training.inputs.loading import load_data
from eegedge.training.inputs.splits import validation_split
from eegedge.training.inputs.training_data import TrainingData
from eegedge.training.network.cross_validation import cross_validate
from eegedge.training.network.experiment import (
    Pretrained,
    Result,
    as_arrays,
    identified,
    run_experiment,
)
from eegedge.training.network.loop import Progress
from eegedge.training.network.optimisation import choose_device
from eegedge.training.options.recipes import Recipe
from eegedge.training.options.settings import CLOSED_FORM, Settings
from eegedge.training.runs import run_folder
from eegedge.training.runs.going_live import ready_to_go_live
from eegedge.training.runs.repeating import EarlierRun
from eegedge.training.runs.run_folder import Run
from eegedge.training.runs.starting_point import settings_and_base, with_base
from eegedge.training.runs.watching import Watcher, watchers
from eegedge.training.search.choosing import OnStep
from eegedge.training.search.result import finish_search, searched

log = logging.getLogger("eegedge")

SIMULATOR = "demo"
SIMULATED_NOTE = "Trained on simulated data."


def train(
    data: Any = None,
    test: Any = None,
    *,
    groups: Any = None,
    out: str | PathLike[str] | None = None,
    watcher: Watcher | None = None,
    on_step: OnStep | None = None,
    progress: bool = True,
    config: str | PathLike[str] | None = None,
    **options: Unpack[TrainKeywords],
) -> Run:
    """Train a network, and write a run folder.

    Parameters
    ----------
    data, test : object
        Paths, folders, MNE objects, or `(signal, labels)` pairs with a signal of shape `(trials, channels,
        samples)`; one or a list of them. `train(signal, labels)` and MOABB's `(signal, labels, metadata)`
        work too.
    groups : object
        Whose each trial is; or a table with the columns `subject` and `session`.
    out : path, optional
        The run folder; by default a new one under ./runs.
    watcher : Watcher, optional
        Is called after each epoch, with the name of what is being trained and its `Progress`.
    on_step : OnStep, optional
        With `auto=True`, is told the steps done, the steps in all, and what is being tried.
    progress : bool
        Show a progress bar on stderr, unless `watcher` or `on_step` is given.
    config : path, optional
        A run or its settings.json, to repeat it. Data and options that are given here take the place of its
        own.
    **options
        Those of `eegedge train`, with underscores; `start_from` is `--from`.

    Returns
    -------
    Run
        The run folder, with its metrics.

    Examples
    --------
    >>> run = eegedge.train("trials.npz", model="EEGNet", epochs=2, out="mine")
    >>> run.metrics["network"], run.metrics["epochs"]
    ('eegnet', 2)
    """
    if isinstance(data, np.ndarray) and are_labels_for(test, data):
        data = (data, test)
        test = None
    earlier = EarlierRun.at(config)
    data, test = earlier.sources(as_list(data), as_list(test))
    folder = None if out is None else Path(out)
    settings, base = settings_and_base(dict(options), earlier.options(dict(options)))
    data = with_people(data, groups, settings.read_options)
    run_folder.check_free(folder)
    if not data:
        data = _default_data()
    if _is_simulated(data):
        events = {name: name for name in simulate.CLASSES}
        settings = replace(settings, events=settings.events or events, notes=SIMULATED_NOTE)
    elif (files := _files_of(data, settings)) and all(map(is_simulated, files)):
        settings = replace(
            settings, notes=f"{settings.notes.removesuffix(SIMULATED_NOTE).strip()} {SIMULATED_NOTE}".strip()
        )
    loaded = _load(data, test, settings, base)
    earlier.warn_of_differences(loaded.fingerprint)
    device = "cpu" if settings.model in CLOSED_FORM else str(choose_device(settings.device))
    was_there = folder is not None and folder.exists()
    folder = run_folder.new_run_folder(folder, "auto" if settings.any_model else short_name(settings.model))
    stored: dict[str, Any] = {
        "data": _locations(data),
        "test": _locations(test),
        "fingerprint": loaded.fingerprint,
    }
    stored |= run_folder.PREPARATION
    stored = {"settings": settings.as_dict(), "recipe": asdict(settings.resolved_recipe()), **stored}
    try:
        with earlier.threads():
            write_settings(folder, stored, device)
            with _training_in(folder), watchers(settings, watcher, on_step, progress) as told:
                return finish(folder, loaded, settings, base, *told, cross_validates_few=True)
    except EegEdgeError:
        if not (folder / run_folder.RESUME).exists():  # refused before the first epoch: leave no trace
            for name in (run_folder.SETTINGS, WEIGHTS):
                (folder / name).unlink(missing_ok=True)
            if not was_there:
                shutil.rmtree(folder)
        raise


def resume(
    run: str | PathLike[str] | None = None,
    *,
    watcher: Watcher | None = None,
    on_step: OnStep | None = None,
    progress: bool = True,
    **options: Unpack[TrainKeywords],
) -> Run:
    """Go on with an interrupted run; by default the latest one under ./runs/.

    Parameters
    ----------
    run : path, optional
        Its folder. A finished run is returned as it is.
    watcher, on_step, progress
        As for `train`.
    **options
        The run keeps its own settings. These may repeat them, and may change only the device.

    Returns
    -------
    Run
        The finished run.

    Examples
    --------
    >>> eegedge.resume("run").metrics["network"]
    'streamnet'
    """
    folder = _latest_unfinished() if run is None else Path(run)
    if (folder / RUN_METRICS).exists():
        log.warning("%s is already finished.", folder)
        return Run(folder, run_folder.read_versioned(folder / RUN_METRICS))
    if not (folder / run_folder.SETTINGS).exists():
        raise EegEdgeError(f"{folder} holds no run to resume; start one without --resume")
    stored = run_folder.read_versioned(folder / run_folder.SETTINGS)
    if stored["data"] is None or stored["test"] is None:
        raise EegEdgeError(f"{folder} was trained on data in memory, which cannot be read again")
    # The recipe as it was then, in case this release has changed the named one.
    settings = Settings.of(**stored["settings"] | {"recipe_changes": asdict(Recipe()) | stored["recipe"]})
    given = {name: value for name, value in options.items() if value is not None and name != "start_from"}
    if is_from_file(settings.model) and "model" not in given:
        raise UsageError(
            f"this run's network is code, which runs only when you name it; add --model {settings.model}"
        )
    asked = Settings.of(**settings.as_dict() | given)
    if replace(asked, device=settings.device) != settings:
        raise UsageError(
            f"{folder} was started with other settings; give --resume with --out alone, or start a new run"
        )
    settings, base = with_base(asked, {})
    with _training_in(folder):
        sources = _with_simulated(stored["data"], stored["test"])
        base_card = base[0] if base else None
        if stored.get("preparation") == run_folder.PREPARATION["preparation"]:
            loaded = load_data(*sources, settings, base_card)
            is_unchanged = loaded.fingerprint == stored["fingerprint"]
        else:
            loaded, settings, is_unchanged = at("earlier.preparation:resumed")(
                folder, *sources, settings, base_card
            )
        if not is_unchanged:
            raise EegEdgeError(f"the data of {folder} has changed since it started; start a new run")
        with watchers(settings, watcher, on_step, progress) as told:
            return finish(folder, loaded, settings, base, *told, cross_validates_few=True)


def _default_data() -> list[Any]:
    if found := sorted(path.name for path in Path().glob("*[-_]train.*") if is_recording_file(path)):
        log.warning("No data given: training on this folder, which has %s.", listing(found, 6))
        return [Path()]
    has_data = Path("data").is_dir()
    log.warning("No data given: training on %s.", "./data" if has_data else "simulated EEG")
    return [Path("data") if has_data else SIMULATOR]


def _training_in(folder: Path) -> AbstractContextManager[None]:
    refusal = f"{folder} is still training in another process; wait for it, or stop it first"
    return exclusive_use(folder / run_folder.SETTINGS, refusal)


def finish(
    folder: Path,
    data: TrainingData,
    settings: Settings,
    base: Pretrained | None = None,
    watcher: Watcher | None = None,
    on_step: OnStep | None = None,
    cross_validates_few: bool = False,
) -> Run:
    if settings.auto:
        return finish_search(folder, data, settings, on_step or (lambda done, total, what: None))
    watch = watcher or (lambda name, progress: None)

    def after_epoch(progress: Progress, card: Card) -> None:
        if progress.best_epoch == len(progress.history):  # so that an interrupted run exports too
            weights = as_arrays(progress.best_weights)
            unfinished = replace(card, notes=f"{card.notes} {UNFINISHED}".strip())
            write_weights(folder / WEIGHTS, identified(unfinished, weights), weights)
        watch(short_name(settings.model), progress)

    def cross_validated() -> dict[str, Any]:
        saved = folder / "cross_validation.json"
        if not saved.exists():
            scores = cross_validate(
                data, settings, base, lambda progress, fold: watch(f"fold {fold}", progress)
            )
            run_folder.write_versioned(saved, {"scores": scores})
        return {"cross_validation": run_folder.read_versioned(saved)["scores"]}

    extra = cross_validated() if settings.cv else {}
    result = run_experiment(data, settings, base, folder / run_folder.RESUME, after_epoch)
    most_scored = max((scores["trials"] for scores in result.scores.values()), default=math.inf)
    if (
        cross_validates_few
        and not extra
        and most_scored < FEWEST_TELLING_TRIALS
        and settings.select != "test-peak"
    ):
        log.info("A score on %d trials says little, so all trials are now cross-validated.", most_scored)
        try:
            with quietly():
                extra = cross_validated()
        except EegEdgeError as error:
            log.warning("There is no cross-validation: %s.", error)
    extra |= _channel_table(data, result, settings)
    finished = run_folder.finished_of(result, settings, extra)
    return run_folder.write_finished(folder, ready_to_go_live(finished, data.sources, data.test_sources))


def _channel_table(data: TrainingData, result: Result, settings: Settings) -> dict[str, Any]:
    if not settings.best_channels:
        return {}
    training = validation_split(data.training, settings.validation, settings.seed)[0]
    table = accuracy_by_count(data.windows(training), settings.best_channels, settings.seed)
    return {"by_channel_count": table, "channels": list(result.card.channels)}


def train_in_memory(data: list[Any], options: dict[str, Any]) -> tuple[run_folder.Finished, Settings]:
    """As `train`, with no test data and nothing on the disk."""
    settings, base = settings_and_base(options)
    loaded = _load(data, [], settings, base)
    if settings.auto:
        return searched(loaded, settings, lambda done, total, what: None), settings
    result = run_experiment(loaded, settings, base)
    finished = run_folder.finished_of(result, settings, _channel_table(loaded, result, settings))
    return ready_to_go_live(finished, loaded.sources, ()), settings


def _is_simulated(data: list[Any]) -> bool:
    return len(data) == 1 and isinstance(data[0], str) and data[0] == SIMULATOR


def _files_of(data: list[Any], settings: Settings) -> list[Any]:
    with quietly():
        return split_sources(data, settings.read_options)[0]


def _with_simulated(data: list[Any], test: list[Any]) -> tuple[list[Any], list[Any]]:
    if not _is_simulated(data):
        return data, test
    return [simulate.simulated_recording(200, seed=1)], test or [simulate.simulated_recording(100, seed=2)]


def _load(data: list[Any], test: list[Any], settings: Settings, base: Pretrained | None) -> TrainingData:
    return load_data(*_with_simulated(data, test), settings, base[0] if base else None)


def _locations(sources: list[Any]) -> list[str] | None:
    if _is_simulated(sources):
        return [SIMULATOR]
    on_disk = all(isinstance(source, str | PathLike) for source in sources)
    return [str(Path(source).resolve()) for source in sources] if on_disk else None


def _latest_unfinished() -> Path:
    runs = [
        path.parent
        for path in RUNS.glob(f"*/{run_folder.SETTINGS}")
        if not path.with_name(RUN_METRICS).exists()
    ]
    if not runs:
        raise EegEdgeError("there is no unfinished run under ./runs; name its folder with --out")
    return max(runs, key=lambda run: run.stat().st_mtime_ns)
