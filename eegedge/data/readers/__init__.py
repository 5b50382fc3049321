"""Opens any supported source. Only the readers know other layouts and units than ours."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.data.channels import match_channels
from eegedge.data.conform import conform_stream, conform_trials
from eegedge.data.limits import check_file_size
from eegedge.data.readers.options import ReadOptions
from eegedge.data.recording import Block, Event, Recording, SignalStream
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError, UsageError, first_line

# Any other suffix is tried as text.
READERS = {
    ".npz": "arrays.read_npz",
    ".npy": "arrays.read_npy",
    ".mat": "matlab.read_mat",
    ".edf": "mne_formats.read_edf",
    ".bdf": "mne_formats.read_edf",
    ".gdf": "mne_formats.read_gdf",
    **dict.fromkeys((".vhdr", ".vmrk", ".eeg"), "mne_formats.read_brainvision"),
    ".set": "mne_formats.read_eeglab",
    **dict.fromkeys((".fif", ".fif.gz"), "mne_formats.read_fif"),
    ".xdf": "xdf.read_xdf",
    **dict.fromkeys((".csv", ".tsv", ".txt", ".zip", ".csv.gz", ".tsv.gz"), "text_file.read_text"),
}


def suffix_of(path: Path) -> str:
    return "".join(path.suffixes[-2:] if path.suffix.lower() == ".gz" else path.suffixes[-1:]).lower()


def is_recording_file(path: Path) -> bool:
    """For listing a folder: leaves out hidden files, notes and BrainVision's companions."""
    is_note = path.stem.lower() in ("readme", "license", "licence", "notes")
    known = suffix_of(path) in READERS and path.suffix.lower() not in (".vmrk", ".eeg")
    return path.is_file() and known and not is_note and not path.name.startswith(".")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Whatever goes wrong becomes one line that names the file."""
    try:
        yield
    except UsageError:
        raise
    except EegEdgeError as error:
        raise EegEdgeError(f"{path}: {error}") from error
    except Exception as error:  # the libraries behind the readers raise every kind on damaged bytes
        kind = suffix_of(path).lstrip(".").upper() or "text"
        raise EegEdgeError(
            f"{path}: cannot be read as {kind}; it is damaged, cut short or of another format "
            f"({first_line(error)})"
        ) from error


def _named_blocks(blocks: Iterable[Block], path: Path) -> Iterator[Block]:
    with _naming(path):
        yield from blocks


def _open_file(path: Path, options: ReadOptions) -> SignalStream | Trials:
    if not path.is_file():
        raise EegEdgeError(
            f"{path} is a folder; name a file in it" if path.is_dir() else f"there is no file {path}"
        )
    module, function = READERS.get(suffix_of(path), "text_file.read_text").split(".")
    with _naming(path):
        check_file_size(path)
        opened = getattr(import_module(f"{__name__}.{module}"), function)(path, options)
    return (
        opened if isinstance(opened, Trials) else replace(opened, blocks=_named_blocks(opened.blocks, path))
    )


def open_source(source: Any, options: ReadOptions | None = None) -> SignalStream | Trials:
    """Open a path, an MNE Raw or Epochs, a NumPy array, a `(signal, labels)` pair or one of our own types."""
    options = options or ReadOptions()
    if isinstance(source, str | PathLike):
        return _open_file(Path(source), options)
    if isinstance(source, Recording):
        return source.stream()
    if isinstance(source, Trials | SignalStream):
        return source
    if hasattr(source, "ch_names"):
        from eegedge.data.readers.mne_formats import from_epochs, from_raw

        return from_epochs(source, options) if hasattr(source, "event_id") else from_raw(source, options)
    from eegedge.data.readers.arrays import from_arrays

    if isinstance(source, np.ndarray | tuple):
        source = dict(
            zip(("signal", "label"), source if isinstance(source, tuple) else [source], strict=False)
        )
    if not isinstance(source, dict):
        raise EegEdgeError(
            f"cannot read a {type(source).__name__}; give a path, an MNE object or a NumPy array"
        )
    return from_arrays(source, options, "1", "array")


def _open_picked(source: Any, channels: Sequence[str] | str | None, **options: Any) -> SignalStream | Trials:
    picks = tuple(channels.split(",") if isinstance(channels, str) else map(str, channels or ()))
    opened = open_source(source, ReadOptions(keep=picks, **options))
    if not picks:
        return opened
    montage = match_channels(picks, opened.channels, by_position=True)
    if isinstance(opened, Trials):
        return conform_trials(opened, montage, opened.sfreq)
    return conform_stream(opened, montage, opened.sfreq)


def read_recording(
    source: Any,
    sfreq: float | None = None,
    channels: Sequence[str] | str | None = None,
    *,
    unit: str | None = None,
    stream: str | None = None,
) -> Recording:
    """Read a whole recording, in µV. Trials are laid end to end, each with an event and a gap before it.

    sfreq: the rate, for a source that states none.
    channels: names, positions from 1, or bipolar pairs like "FC3-CP3".
    unit: V, mV or uV, for a source that states none.
    stream: which stream of an XDF file.
    """
    opened = _open_picked(source, channels, sfreq=sfreq, unit=unit, stream=stream)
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


def read_trials(
    source: Any,
    sfreq: float | None = None,
    channels: Sequence[str] | str | None = None,
    *,
    unit: str | None = None,
) -> Trials:
    """Read trials that are already cut. The arguments are those of `read_recording`."""
    opened = _open_picked(source, channels, sfreq=sfreq, unit=unit)
    if not isinstance(opened, Trials):
        raise EegEdgeError("this is a continuous recording, not trials; use read_recording")
    return opened
