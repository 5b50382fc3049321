"""`train` and `resume`: an experiment that is kept in a run folder."""

import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.data import simulate
from eegedge.data.brainvision_writer import is_simulated
from eegedge.data.datasets import as_list, split_sources
from eegedge.data.people import are_labels_for, with_people
from eegedge.data.readers.files import is_recording_file
from eegedge.data.readers.folders import quietly
from eegedge.errors import EegEdgeError, UsageError, check_choice
from eegedge.models import NETWORKS
from eegedge.models.defined import find_definition, is_definition, is_from_file, short_name
from eegedge.progress import progress_bar
from eegedge.runtime.model.card import UNFINISHED, Card
from eegedge.runtime.model.model_files import (
    RUN_METRICS,
    RUNS,
    WEIGHTS,
    model_file,
    read_card,
    read_weights,
    write_weights,
)
from eegedge.storage import exclusive_use
from eegedge.text import listing
from eegedge.training import run_folder
from eegedge.training.auto.run import SearchData, finish_auto, load_for_search, searched
from eegedge.training.auto.search import OnStep
from eegedge.training.channel_choice import accuracy_by_count
from eegedge.training.experiment import (
    Pretrained,
    Result,
    as_arrays,
    cross_validate,
    identified,
    run_experiment,
)
from eegedge.training.loop import Progress
from eegedge.training.preparation import Prepared, prepare
from eegedge.training.run_folder import Run
from eegedge.training.settings import CLOSED_FORM, Settings
from eegedge.training.splits import validation_split

log = logging.getLogger("eegedge")

SIMULATOR = "demo"
SIMULATED_NOTE = "Trained on simulated data."
Watcher = Callable[[str, Progress], None]
"""Called after each epoch, with the name of what is being trained."""


def train(
    data: Any = None,
    test: Any = None,
    *,
    groups: Any = None,
    out: str | PathLike[str] | None = None,
    watcher: Watcher | None = None,
    on_step: OnStep | None = None,
    progress: bool = True,
    **options: Any,
) -> Run:
    """Train a network, and write a run folder: `out`, or a new one under ./runs/.

    data, test: paths, folders, MNE objects, or `(signal, labels)` pairs with a signal of shape
        `(trials, channels, samples)`; one or a list of them. `train(signal, labels)` and MOABB's
        `(signal, labels, metadata)` work too.
    groups: whose each trial is; or a table with the columns `subject` and `session`.
    watcher: is called after each epoch, with the name of what is being trained and its `Progress`.
    on_step: with `auto=True`, is told the steps done, the steps in all, and what is being tried.
    progress: show a progress bar on stderr, unless `watcher` or `on_step` is given.
    options: those of `eegedge train`, with underscores; `start_from` is `--from`.

    >>> run = eegedge.train("trials.npz", model="EEGNet", epochs=2, out="mine")
    >>> run.metrics["network"], run.metrics["epochs"]
    ('eegnet', 2)
    """
    if isinstance(data, np.ndarray) and are_labels_for(test, data):
        data = (data, test)
        test = None
    data = as_list(data)
    test = as_list(test)
    folder = None if out is None else Path(out)
    settings, base = _settings_of(options)
    data = with_people(data, groups, settings.read_options)
    run_folder.check_free(folder)
    if not data:
        data = _default_data()
    if _is_simulated(data):
        events = {name: name for name in simulate.CLASSES}
        settings = replace(settings, events=settings.events or events, notes=SIMULATED_NOTE)
    elif (files := _files_of(data, settings)) and all(map(is_simulated, files)):
        settings = replace(settings, notes=f"{settings.notes} {SIMULATED_NOTE}".strip())
    prepared = _prepare(data, test, settings, base)
    was_there = folder is not None and folder.exists()
    folder = run_folder.new_run_folder(folder, "auto" if settings.any_model else short_name(settings.model))
    stored: dict[str, Any] = {
        "data": _locations(data),
        "test": _locations(test),
        "fingerprint": prepared.fingerprint,
    }
    stored |= run_folder.PREPARATION
    run_folder.write_versioned(
        folder / run_folder.SETTINGS,
        {"settings": settings.as_dict(), "recipe": asdict(settings.resolved_recipe()), **stored},
    )
    try:
        with _training_in(folder), _watchers(settings, watcher, on_step, progress) as watchers:
            return finish(folder, prepared, settings, base, *watchers)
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
    **options: Any,
) -> Run:
    """Go on with an interrupted run; by default the latest one under ./runs/.

    The run keeps its own settings. `options` may repeat them, and may change only the device.
    The other arguments are those of `train`. A finished run is returned as it is.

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
    settings = Settings.of(**stored["settings"] | {"recipe_changes": stored["recipe"]})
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
    settings, base = _with_base(
        replace(asked, **run_folder.EARLIER_PREPARATIONS.get(stored.get("preparation"), {})), {}
    )
    with _training_in(folder):
        prepared = _prepare(stored["data"], stored["test"], settings, base)
        if prepared.fingerprint != stored["fingerprint"]:
            raise EegEdgeError(f"the data of {folder} has changed since it started; start a new run")
        with _watchers(settings, watcher, on_step, progress) as watchers:
            return finish(folder, prepared, settings, base, *watchers)


def _default_data() -> list[Any]:
    if found := sorted(path.name for path in Path().glob("*[-_]train.*") if is_recording_file(path)):
        log.warning("No data given: training on this folder, which has %s.", listing(found, 6))
        return [Path()]
    has_data = Path("data").is_dir()
    log.warning("No data given: training on %s.", "./data" if has_data else "simulated EEG")
    return [Path("data") if has_data else SIMULATOR]


@contextmanager
def _watchers(
    settings: Settings, watcher: Watcher | None, on_step: OnStep | None, shows_bar: bool
) -> Iterator[tuple[Watcher | None, OnStep | None]]:
    """The caller's, or else those of a progress bar."""
    if watcher or on_step or not shows_bar:
        yield watcher, on_step
        return
    with progress_bar("step" if settings.auto else "epoch") as update:

        def after_epoch(name: str, progress: Progress) -> None:
            row = progress.history[-1]
            held_out = (
                f"  validation {row['validation_accuracy']:.1%}" if "validation_accuracy" in row else ""
            )
            update(name, int(row["epoch"]), progress.epochs, f"loss {row['train_loss']:.3f}{held_out}")

        yield after_epoch, partial(update, "auto")


def _training_in(folder: Path) -> AbstractContextManager[None]:
    refusal = f"{folder} is still training in another process; wait for it, or stop it first"
    return exclusive_use(folder / run_folder.SETTINGS, refusal)


def finish(
    folder: Path,
    data: Prepared | SearchData,
    settings: Settings,
    base: Pretrained | None = None,
    watcher: Watcher | None = None,
    on_step: OnStep | None = None,
) -> Run:
    if isinstance(data, SearchData):
        return finish_auto(folder, data, settings, on_step or (lambda done, total, what: None))
    watch = watcher or (lambda name, progress: None)

    def after_epoch(progress: Progress, card: Card) -> None:
        if progress.best_epoch == len(progress.history):  # so that an interrupted run exports too
            weights = as_arrays(progress.best_weights)
            unfinished = replace(card, notes=f"{card.notes} {UNFINISHED}".strip())
            write_weights(folder / WEIGHTS, identified(unfinished, weights), weights)
        watch(short_name(settings.model), progress)

    extra = {}
    if settings.cv:
        saved = folder / "cross_validation.json"
        if not saved.exists():
            scores = cross_validate(
                data, settings, base, lambda progress, fold: watch(f"fold {fold}", progress)
            )
            run_folder.write_versioned(saved, {"scores": scores})
        extra["cross_validation"] = run_folder.read_versioned(saved)["scores"]
    result = run_experiment(data, settings, base, folder / run_folder.RESUME, after_epoch)
    extra |= _channel_table(data, result, settings)
    return Run(folder, run_folder.write_results(folder, result, settings, extra))


def _channel_table(data: Prepared, result: Result, settings: Settings) -> dict[str, Any]:
    if not settings.best_channels:
        return {}
    training = validation_split(data.training, settings.validation, settings.seed)[0]
    table = accuracy_by_count(data.windows(training), settings.best_channels, settings.seed)
    return {"by_channel_count": table, "channels": list(result.card.channels)}


def train_in_memory(data: list[Any], options: dict[str, Any]) -> tuple[run_folder.Finished, Settings]:
    """As `train`, with no test data and nothing on the disk."""
    settings, base = _settings_of(options)
    prepared = _prepare(data, [], settings, base)
    if isinstance(prepared, SearchData):
        return searched(prepared, settings, lambda done, total, what: None), settings
    result = run_experiment(prepared, settings, base)
    return run_folder.finished_of(result, settings, _channel_table(prepared, result, settings)), settings


def _settings_of(options: dict[str, Any]) -> tuple[Settings, Pretrained | None]:
    if _starts_from_hands(options):
        options = options | {"start_from": None, "model": "hands"}
    settings, base = _with_base(Settings.of(**options), options)
    if is_definition(settings.model):
        find_definition(settings.model)
    else:
        check_choice("model", settings.model, [*NETWORKS, *CLOSED_FORM, "braindecode:NAME", "FILE.py:CLASS"])
    return settings, base


def _is_simulated(data: list[Any]) -> bool:
    return len(data) == 1 and isinstance(data[0], str) and data[0] == SIMULATOR


def _files_of(data: list[Any], settings: Settings) -> list[Any]:
    with quietly():
        return split_sources(data, settings.read_options)[0]


def _prepare(
    data: list[Any], test: list[Any], settings: Settings, base: Pretrained | None
) -> Prepared | SearchData:
    if _is_simulated(data):
        data = [simulate.simulated_recording(200, seed=1)]
        test = test or [simulate.simulated_recording(100, seed=2)]
    if settings.auto:
        return load_for_search(data, test, settings)
    return prepare(data, test, settings, base[0] if base else None)


def _starts_from_hands(options: dict[str, Any]) -> bool:
    """The preset by its name or its run. It is tuned in closed form, as a candidate of the search."""
    if (start := options.get("start_from")) is None or options.get("model") not in (None, "hands"):
        return False
    return read_card(Path(start)).steers if Path(start).exists() else str(start).lower() == "hands"


def _with_base(settings: Settings, given: dict[str, Any]) -> tuple[Settings, Pretrained | None]:
    if settings.start_from is None:
        return settings, None
    fixed = (
        "window",
        "offset",
        "band",
        "notch",
        "reference",
        "align",
        "resample",
        "activation",
        "lstm_layers",
        "same_padding",
        "rest",
    )
    if clashes := [name for name in fixed if given.get(name) is not None and given[name] is not False]:
        raise UsageError(
            f"--from keeps its model's network and input, so drop --{clashes[0].replace('_', '-')}"
        )
    card, weights = read_weights(model_file(Path(settings.start_from), "torch"))
    if card.kind.is_graph and not (
        is_definition(settings.model) and short_name(settings.model) == card.network
    ):
        raise UsageError(
            f"name the code of its {card.network} with --model braindecode:NAME or FILE.py:CLASS"
        )
    if not card.kind.is_graph and given.get("model") not in (None, card.network):
        raise UsageError(f"{settings.start_from} is a {card.network}, so drop --model {given['model']}")
    model = settings.model if card.kind.is_graph else card.network
    start_from = Path(settings.start_from).resolve()
    return replace(settings, model=model, start_from=str(start_from)), (card, weights)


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
