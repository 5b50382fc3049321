"""From files, folders and arrays to filtered trials that fit a model."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from eegedge.data.channels import montage_for
from eegedge.data.conform import conform_stream, conform_trials
from eegedge.data.cutting import class_of_event, cut_trials, filter_recording
from eegedge.data.input_spec import InputSpec
from eegedge.data.marks import warn_if_trained_on, with_mark
from eegedge.data.readers import is_recording_file, open_source, suffix_of
from eegedge.data.readers.arrays import subject_of
from eegedge.data.readers.options import ReadOptions
from eegedge.data.recording import Recording, SignalStream
from eegedge.data.trials import Trials, join_trials, tell_mapping
from eegedge.errors import EegEdgeError, UsageError
from eegedge.signal.filters import filter_trials

log = logging.getLogger("eegedge")


def _stem(path: Path) -> str:
    return path.name[: -len(suffix_of(path))] if suffix_of(path) else path.name


def _role(path: Path) -> str:
    return _stem(path).lower().replace("-", "_").rpartition("_")[2]


def _files_in(folder: Path) -> list[Path]:
    files = sorted(path for path in folder.iterdir() if is_recording_file(path))
    if not files:
        inner = [path.name for path in sorted(folder.iterdir()) if path.is_dir()]
        advice = (
            f"name one of its folders ({', '.join(inner[:8])})"
            if inner
            else "see docs/files.md for the formats"
        )
        raise EegEdgeError(f"{folder} holds no recording or trial file; {advice}")
    return files


def as_list(sources: Any) -> list[Any]:
    """A list is several sources, and so is a tuple of paths. Any other tuple is `(signal, labels)`."""
    of_paths = isinstance(sources, tuple) and all(isinstance(item, str | PathLike) for item in sources)
    return list(sources) if isinstance(sources, list) or of_paths else [] if sources is None else [sources]


def split_sources(sources: Any) -> tuple[list[Any], list[Any]]:
    """Training and test sources. A folder's `*_test.*` files are its test set."""
    training, test = [], []
    for source in as_list(sources):
        if isinstance(source, str | PathLike) and Path(source).is_dir():
            files = _files_in(Path(source))
            training += [file for file in files if _role(file) != "test"]
            test += [file for file in files if _role(file) == "test"]
        else:
            training.append(source)
    return training, test


def evaluation_sources(sources: Any) -> list[Any]:
    """A folder with a split stands for its test files."""
    found = []
    for source in as_list(sources):
        others, test = split_sources([source])
        found += test or others
    return found


def source_name(source: Any, number: int = 1) -> str:
    return _stem(Path(source)) if isinstance(source, str | PathLike) else f"source {number}"


def _conform(
    opened: SignalStream | Trials, spec: InputSpec, picks: Sequence[str] | None
) -> SignalStream | Trials:
    montage = montage_for(spec.channels, opened.channels, picks)
    if isinstance(opened, Trials):
        return conform_trials(opened, montage, spec.sfreq)
    return conform_stream(opened, montage, spec.sfreq)


def open_for(
    source: Any, spec: InputSpec, options: ReadOptions, picks: Sequence[str] | None
) -> SignalStream | Trials:
    """Open a source, in the model's channels and rate."""
    opened = open_source(
        source, replace(options, keep=(*spec.channels, *(picks or ())), assumed_sfreq=spec.sfreq)
    )
    return fitted_to(opened, spec, picks, source)


def fitted_to(
    opened: SignalStream | Trials, spec: InputSpec, picks: Sequence[str] | None, source: Any
) -> SignalStream | Trials:
    try:
        conformed = _conform(opened, spec, picks)
        if isinstance(conformed, Trials):
            _check_length(conformed, spec, opened.sfreq)
    except UsageError:
        raise
    except EegEdgeError as error:
        raise EegEdgeError(
            f"{source}: {error}" if isinstance(source, str | PathLike) else str(error)
        ) from error
    return conformed


def window_start(length: int, spec: InputSpec, cue_offset: float | None = None) -> int:
    """Trials as long as the window are already cut. Longer ones begin at the cue or `cue_offset`."""
    return 0 if length == spec.window else spec.offset - round((cue_offset or 0) * spec.sfreq)


def _check_length(trials: Trials, spec: InputSpec, source_rate: float) -> None:
    length, stated = trials.data.shape[2], trials.cue_offset
    if length == spec.window and stated is not None and abs(stated * spec.sfreq - spec.offset) > 1:
        log.warning(
            "These trials begin %g s after the cue, and the model's window %g s after it.",
            *(stated, spec.offset / spec.sfreq),
        )
    if not 0 <= window_start(length, spec, stated) <= length - spec.window:
        resampled = "" if source_rate == spec.sfreq else f", once resampled from their {source_rate:g} Hz"
        after_cue = f" from {spec.offset / spec.sfreq:g} s after the cue" if spec.offset else ""
        raise EegEdgeError(
            f"expected trials that hold {spec.window} samples at {spec.sfreq:g} Hz{after_cue}, "
            f"but they have {length}{resampled}; check --sfreq, --window and --offset"
        )


def labelled_for(trials: Trials, spec: InputSpec, pick: bool = False) -> Trials:
    """Rename classes by the events. With `pick`, trials of a class that they do not name are left out."""
    renamed = [class_of_event(name, spec.events, spec.classes) for name in trials.classes]
    if spec.events and any(renamed) and (pick or all(renamed)):
        classes = tuple(dict.fromkeys(spec.events.values())) if not spec.classes else spec.classes
        table = [classes.index(name) if name in classes else -1 for name in renamed]  # type: ignore[arg-type]
        tell_mapping({old: new or "left out" for old, new in zip(trials.classes, renamed, strict=True)})
        labels = trials.labels.copy()
        for old, new in enumerate(table):
            labels[trials.labels == old] = new
        return replace(trials, labels=labels, classes=classes).take((labels >= 0) | (trials.labels < 0))
    return trials.with_classes(spec.classes) if spec.classes else trials


def trials_of(
    opened: Recording | Trials, spec: InputSpec, name: str, margin: int = 0, pick: bool = False
) -> tuple[Trials, int]:
    """Filtered trials with up to `margin` samples on either side of the window, and the window's start."""
    if isinstance(opened, Recording):
        subject = subject_of(name)
        trials = cut_trials(
            filter_recording(opened, spec.sections), spec.events, spec.offset, spec.window,
            margin=margin, rest=spec.rest, classes=spec.classes, subject=subject, session=name,
        )  # fmt: skip
        return trials, margin
    if (opened.labels < 0).any():
        raise EegEdgeError(f"{name} holds trials without labels; store them under the key label or y")
    if opened.filled:
        log.warning("%s: filled %d missing values with their trial's channel mean.", name, opened.filled)
    trials = labelled_for(replace(opened, data=filter_trials(opened.data, spec.sections)), spec, pick)
    start = window_start(trials.data.shape[2], spec, trials.cue_offset)
    before = min(margin, start)
    return trials.cropped(start - before, before + spec.window + margin), before


def load_trials(
    sources: Sequence[Any],
    spec: InputSpec,
    options: ReadOptions | None = None,
    picks: Sequence[str] | None = None,
    margin: int = 0,
    pick: bool = False,
) -> tuple[Trials, int]:
    """The trials of several sources, joined, and where the window starts in them."""
    parts = []
    for number, source in enumerate(sources, 1):
        opened, name = open_for(source, spec, options or ReadOptions(), picks), source_name(source, number)
        opened, mark = with_mark(opened)
        warn_if_trained_on(name, mark, spec.trained_on)
        whole = opened if isinstance(opened, Trials) else opened.load()
        try:
            trials, start = trials_of(whole, spec, name, margin, pick)
            parts.append((replace(trials, marks=(mark,) if mark else ()), start))
        except UsageError:
            raise
        except EegEdgeError as error:
            raise EegEdgeError(f"{name}: {error}" if name not in str(error) else str(error)) from error
    before = min(start for _, start in parts)
    length = before + min(trials.data.shape[2] - start for trials, start in parts)
    return join_trials([trials.cropped(start - before, length) for trials, start in parts]), before
