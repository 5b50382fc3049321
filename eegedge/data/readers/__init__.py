"""Opens any supported source. Only the readers know other layouts and units than ours."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from eegedge.data.channels import match_channels
from eegedge.data.conform import conform_stream, conform_trials
from eegedge.data.readers.class_files import ClassFiles
from eegedge.data.readers.files import READERS as READERS
from eegedge.data.readers.files import is_recording_file as is_recording_file
from eegedge.data.readers.files import open_file
from eegedge.data.readers.files import suffix_of as suffix_of
from eegedge.data.readers.folders import TestPart, find_sources
from eegedge.data.readers.groups import tags_in
from eegedge.data.readers.options import ReadOptions, UnitGuard
from eegedge.data.recording import Event, Recording, SignalStream, different_layouts, end_to_end
from eegedge.data.trials import Trials, join_trials, natural_order
from eegedge.errors import EegEdgeError
from eegedge.flags import Options, build, checks_keywords
from eegedge.keywords import FileKeywords
from eegedge.text import listing, names_in


def open_source(source: Any, options: ReadOptions | None = None) -> SignalStream | Trials:
    """Open a path, an MNE Raw or Epochs, a NumPy array, a `(signal, labels)` pair or one of our own types."""
    options = options or ReadOptions()
    if isinstance(source, ClassFiles | TestPart):
        return source.open(options)
    if isinstance(source, str | PathLike):
        return open_file(Path(source), options)
    if isinstance(source, Recording | Trials) and source.data.size:  # they may have been made from volts too
        guard = UnitGuard(ReadOptions(unit=options.unit and "uV"))
        guard(source.data[:20] if isinstance(source, Trials) else source.data[:, :2000])
        source = source if guard.scale == 1 else replace(source, data=source.data * guard.scale)
    if isinstance(source, Recording):
        return source.stream()
    if isinstance(source, Trials | SignalStream):
        return source
    if (
        isinstance(source, tuple) and len(source) == 3 and hasattr(source[0], "event_id")
    ):  # MOABB, with Epochs
        return replace(open_source(source[0], options), **tags_in(source[2], len(source[0])))  # type: ignore[arg-type]
    if hasattr(source, "ch_names"):
        from eegedge.data.readers.formats.mne_formats import from_epochs, from_raw

        return from_epochs(source, options) if hasattr(source, "event_id") else from_raw(source, options)
    from eegedge.data.readers.formats.arrays import from_arrays

    if isinstance(source, np.ndarray | tuple):
        parts = source if isinstance(source, tuple) else (source,)
        source = dict(zip(("signal", "label"), parts, strict=False))
        source |= tags_in(parts[2], len(parts[0])) if len(parts) > 2 else {}
    if not isinstance(source, dict):
        raise EegEdgeError(
            f"cannot read a {type(source).__name__}; give a path, an MNE object or a NumPy array"
        )
    return from_arrays(source, options, "1", "array")


def _open_folder(folder: Path, options: ReadOptions) -> SignalStream | Trials:
    """Its training sources as one, or its test sources if `options.part` says so."""
    training, test = find_sources([folder], options)
    sources = test if options.part == "test" or not training else training
    opened = [open_source(source, replace(options, part=None)) for source in sources]
    streams = [source for source in opened if isinstance(source, SignalStream)]
    trials = [source for source in opened if isinstance(source, Trials)]
    names = [Path(source).name for source in sources]
    if streams and not trials:
        return end_to_end(streams, names)
    if streams or not trials:
        raise EegEdgeError(f"{folder} holds no set of {options.part or 'like'} trials; name a file in it")
    if len({(t.sfreq, t.channels, t.data.shape[2]) for t in trials}) != 1:
        layouts = ((name, t.sfreq, t.channels) for name, t in zip(names, trials, strict=True))
        lengths = listing(sorted({t.data.shape[2] for t in trials}))
        raise EegEdgeError(
            f"{folder} holds no set of like trials: {different_layouts(layouts)}; "
            f"the trials have {lengths} samples"
        )
    return join_trials(trials)


def _open_picked(
    source: Any, reading: ReadOptions, sfreq: float | None, channels: Any
) -> SignalStream | Trials:
    picks = names_in(channels or ())
    reading = replace(reading, sfreq=sfreq, keep=picks)
    is_folder = isinstance(source, str | PathLike) and Path(source).is_dir()
    opened = _open_folder(Path(source), reading) if is_folder else open_source(source, reading)
    if not picks:
        return opened
    montage = match_channels(picks, opened.channels, by_position=True)
    if isinstance(opened, Trials):
        return conform_trials(opened, montage, opened.sfreq)
    return conform_stream(opened, montage, opened.sfreq)


FILE_OPTIONS = Options(ReadOptions, without=("sfreq", "channels"))


@checks_keywords(FILE_OPTIONS)
def read_recording(
    source: Any,
    sfreq: float | None = None,
    channels: Sequence[str] | str | None = None,
    **options: Unpack[FileKeywords],
) -> Recording:
    """Read a whole recording, in µV. Trials are laid end to end, each with an event and a gap before it.

    Parameters
    ----------
    source : object
        A file, a folder, an MNE object, or an array of shape `(channels, samples)`.
    sfreq : float, optional
        The sampling rate in Hz, for a source that states none.
    channels : list of str or str, optional
        Names, positions from 1, or bipolar pairs like "FC3-CP3".
    **options
        The flags of the matching command, with underscores.

    Returns
    -------
    Recording
        The signal, with its channels and events.

    Examples
    --------
    >>> recording = eegedge.read_recording("recording.npz", channels="C3, C4")
    >>> recording.data.shape, recording.sfreq, recording.channels
    ((2, 80000), 250.0, ('C3', 'C4'))
    """
    opened = _open_picked(source, build(ReadOptions, options), sfreq, channels)
    if isinstance(opened, SignalStream):
        return opened.load()
    length = opened.data.shape[2]
    starts = range(0, len(opened) * length, length)
    events = [
        Event(at, opened.classes[i], length) for at, i in zip(starts, opened.labels, strict=True) if i >= 0
    ]
    data = np.concatenate(list(opened.data), axis=1, dtype=np.float64)
    return Recording(
        data, opened.sfreq, opened.channels, tuple(events), tuple(starts[1:]), "trials", filled=opened.filled
    )


@checks_keywords(FILE_OPTIONS)
def read_trials(
    source: Any,
    sfreq: float | None = None,
    channels: Sequence[str] | str | None = None,
    *,
    part: str | None = None,
    **options: Unpack[FileKeywords],
) -> Trials:
    """Read trials that are already cut.

    Parameters
    ----------
    source, sfreq, channels
        As for `read_recording`.
    part : str, optional
        "test" for the test trials of a data set that has both kinds.
    **options
        The flags of the matching command, with underscores.

    Returns
    -------
    Trials
        The trials, with their labels.

    Examples
    --------
    >>> trials = eegedge.read_trials("trials.npz")
    >>> trials.data.shape, trials.classes
    ((40, 2, 750), ('left', 'right'))
    """
    opened = _open_picked(source, replace(build(ReadOptions, options), part=part), sfreq, channels)
    if isinstance(opened, Trials):
        return opened
    recording = opened.load()
    events = recording.events
    length = recording.data.shape[1]
    size = length // max(1, len(events))
    if len(events) < 2 or [(e.sample, e.duration) for e in events] != [
        (at, size) for at in range(0, length, size)
    ]:
        raise EegEdgeError("this is a continuous recording, not trials; use read_recording")
    classes = sorted({event.label for event in events}, key=natural_order)
    data = np.split(recording.data, len(events), axis=1)
    labels = [classes.index(e.label) for e in events]
    return Trials.of(np.stack(data), np.array(labels), recording.sfreq, recording.channels, classes)
