"""From files, folders and arrays to filtered trials that fit a model."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from eegedge.data.channels import montage_for
from eegedge.data.conform import conform_stream, conform_trials
from eegedge.data.cutting import cut_trials, filter_recording
from eegedge.data.event_names import class_of_event
from eegedge.data.input_spec import InputSpec
from eegedge.data.marks import warn_if_trained_on, with_mark
from eegedge.data.readers import open_source
from eegedge.data.readers.folders import Found, find_sources, stem_of
from eegedge.data.readers.formats.arrays import subject_of
from eegedge.data.readers.names import SUBJECT, person_of
from eegedge.data.readers.options import ReadOptions
from eegedge.data.recording import Recording, SignalStream
from eegedge.data.trials import Trials, join_trials, tell_mapping
from eegedge.errors import EegEdgeError, Spoiled, Unusable, UsageError
from eegedge.signal.bands import ALWAYS_IN_BAND, has_band
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.chain.preprocessing import Preprocessing, preprocess_trials

log = logging.getLogger("eegedge")

Read = TypeVar("Read")


class Source(NamedTuple):
    """A file or an object that has been read whole, in a model's channels and rate. It is not filtered."""

    origin: Any
    name: str
    signal: Recording | Trials
    mark: str | None


def as_list(sources: Any) -> list[Any]:
    """A list is several sources, and so is a tuple of paths. Any other tuple is `(signal, labels)`."""
    of_paths = isinstance(sources, tuple) and all(isinstance(item, str | PathLike) for item in sources)
    return list(sources) if isinstance(sources, list) or of_paths else [] if sources is None else [sources]


def split_sources(sources: Any, options: ReadOptions | None = None) -> tuple[list[Any], list[Any]]:
    """Training and test sources. A folder's `*_test.*` files are its test set."""
    return find_sources(as_list(sources), options or ReadOptions())


def evaluation_sources(sources: Any, options: ReadOptions | None = None) -> list[Any]:
    """A folder or file with a split stands for its test part."""
    others, test = split_sources(sources, options)
    if not test or len(as_list(sources)) == 1:
        return test or others
    return [found for source in as_list(sources) for found in evaluation_sources([source], options)]


def source_name(source: Any, number: int = 1) -> str:
    if isinstance(source, Source):
        return source.name
    return stem_of(Path(source)) if isinstance(source, str | PathLike) else f"source {number}"


def usable(sources: Sequence[Any], read: Callable[[Any, str], Read]) -> Iterator[Read]:
    """`read` each source with its name. An aborted recording in a folder is skipped, unless all are."""
    failures = []
    for number, source in enumerate(sources, 1):
        name = source_name(source, number)
        try:
            yield read(source, name)
        except UsageError:
            raise
        except EegEdgeError as error:
            named = error if name in str(error) else type(error)(f"{name}: {error}")
            failures.append(named)
            is_found = isinstance(source.origin if isinstance(source, Source) else source, Found)
            may_skip = isinstance(error, Spoiled) or (isinstance(error, Unusable) and is_found)
            if not may_skip or len(failures) == len(sources):
                raise named from error
            log.warning("Skipping %s.", named)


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
            conformed = _long_enough(conformed, spec)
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


def _long_enough(trials: Trials, spec: InputSpec) -> Trials:
    """For a model that can use a part of its window, short trials are filled up with their mirror image."""
    length = trials.data.shape[2]
    start = max(0, window_start(length, spec, trials.cue_offset))
    after = length - start
    if not spec.takes_short_trials or length == spec.window or not spec.window / 3 <= after:
        return trials
    before = max(0, -window_start(length, spec, trials.cue_offset))
    if not before and after >= spec.window:
        return trials
    log.warning(
        "These trials hold %.1f s of the %.1f s that the model looks at. Their mirror image fills the rest.",
        min(after, spec.window - before) / spec.sfreq,
        spec.window / spec.sfreq,
    )
    padded = np.pad(
        trials.data[:, :, start:], [(0, 0), (0, 0), (before, max(0, spec.window - before - after))], "reflect"
    )
    return replace(trials, data=padded, cue_offset=spec.offset / spec.sfreq)


def _check_length(trials: Trials, spec: InputSpec, source_rate: float) -> None:
    length = trials.data.shape[2]
    stated = trials.cue_offset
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


def steps_for(trials: Trials, spec: InputSpec) -> Preprocessing:
    """An imported model does not filter trials that are in its band already."""
    steps = spec.preprocessing
    is_for_any_trial = spec.is_imported and not spec.notch and len(trials)
    if not (
        is_for_any_trial and spec.band and has_band(trials.data, spec.sfreq, trials.history.band, spec.band)
    ):
        return steps
    log.info("These trials are in the model's band already, so they are not filtered again.")
    return steps.plus(Filter(steps.filter.sections, ALWAYS_IN_BAND))


def trials_of(
    opened: Recording | Trials,
    spec: InputSpec,
    name: str,
    margin: int = 0,
    pick: bool = False,
    all_rest: bool = False,
) -> tuple[Trials, int]:
    """Filtered trials with up to `margin` samples on either side of the window, and the window's start."""
    if isinstance(opened, Recording):
        subject = subject_of(name)
        trials = cut_trials(
            filter_recording(opened, spec.preprocessing),
            spec.events,
            spec.offset,
            spec.window,
            margin=margin,
            rest=spec.rest,
            classes=spec.classes,
            subject=subject,
            session=name,
            all_rest=all_rest,
        )
        return trials, margin
    if (opened.labels < 0).any():
        raise EegEdgeError(f"{name} holds trials without labels; store them under the key label or y")
    if opened.filled:
        log.warning("%s: filled %d missing values with their trial's channel mean.", name, opened.filled)
    trials = labelled_for(opened, spec, pick)
    trials = replace(trials, data=preprocess_trials(trials.data, steps_for(opened, spec), trials.new_day))
    start = window_start(trials.data.shape[2], spec, trials.cue_offset)
    before = min(margin, start)
    return trials.cropped(start - before, before + spec.window + margin), before


def person_of_source(source: Any, name: str) -> str:
    """A folder like `S01` names the person where the file does not."""
    folder = Path(source).parent.name if isinstance(source, Found) else ""
    return folder if SUBJECT.fullmatch(folder) and not SUBJECT.search(name) else person_of(subject_of(name))


def person_in(trials: Trials, source: Any, name: str, sources: int) -> Trials:
    """Where a file states neither, its name gives the subject, and it is a day of its own."""
    if (trials.subjects == subject_of(name)).all():
        trials = replace(trials, subjects=np.full(len(trials), person_of_source(source, name)))
    if sources > 1 and (trials.sessions == "1").all():
        trials = replace(trials, sessions=np.full(len(trials), name))
    return trials


def read_source(
    origin: Any,
    name: str,
    spec: InputSpec,
    options: ReadOptions,
    picks: Sequence[str] | None,
    screen: Callable[[Any, str], Any] = lambda loaded, name: loaded,
) -> Source:
    """screen: sees the whole signal with its name, and gives what is to be used of it."""
    opened, mark = with_mark(open_for(origin, spec, options, picks))
    warn_if_trained_on(name, mark, spec.trained_on)
    signal = opened if isinstance(opened, Trials) else opened.load()
    return Source(origin, name, screen(signal, name), mark)


def cut_source(
    source: Source, spec: InputSpec, sources: int, margin: int = 0, pick: bool = False, all_rest: bool = False
) -> tuple[Trials, int]:
    """As `trials_of`, with whose they are. `sources` is the number of those that it is one of."""
    trials, start = trials_of(source.signal, spec, source.name, margin, pick, all_rest)
    trials = person_in(trials, source.origin, source.name, sources)
    return replace(trials, marks=(source.mark,) if source.mark else (), sources=(source.name,)), start


def joined_at_window(parts: Sequence[tuple[Trials, int]]) -> tuple[Trials, int]:
    """Each part comes with its window's start. The result has the margins that all of them have."""
    before = min(start for _, start in parts)
    length = before + min(trials.data.shape[2] - start for trials, start in parts)
    return join_trials([trials.cropped(start - before, length) for trials, start in parts]), before


def load_trials(
    sources: Sequence[Any],
    spec: InputSpec,
    options: ReadOptions | None = None,
    picks: Sequence[str] | None = None,
    margin: int = 0,
    pick: bool = False,
    all_rest: bool = False,
    screen: Callable[[Any, str], Any] = lambda loaded, name: loaded,
) -> tuple[Trials, int]:
    """The trials of several sources, joined, and where the window starts in them.

    screen: sees each whole source with its name, before the filter, and gives what is to be used of it.
    """

    def read(origin: Any, name: str) -> tuple[Trials, int]:
        source = read_source(origin, name, spec, options or ReadOptions(), picks, screen)
        return cut_source(source, spec, len(sources), margin, pick, all_rest)

    return joined_at_window(list(usable(sources, read)))
