"""Events in a second file: finds it by its name, and gives its events to the recording."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from eegedge.data.readers.events.in_order import labelled_in_order
from eegedge.data.readers.events.labels import Runs
from eegedge.data.readers.events.placing import place
from eegedge.data.readers.events.tables import EventTable, NoEvents, read_events
from eegedge.data.readers.options import ReadOptions
from eegedge.data.recording import Block, Event, SignalStream
from eegedge.data.trials import Trials, natural_order
from eegedge.errors import EegEdgeError, first_line
from eegedge.text import listing

log = logging.getLogger("eegedge")

NO_FILE = "none"
EVENT_WORDS = re.compile(r"eve|(event|marker|mrk|label|trigger|annotation|annot|cue|stim|onset)s?|stimuli")
SIGNAL_WORDS = re.compile(r"eeg|exg|raw|data|signals?|samples|rec|recording|log|times|list|table")
TABLE_SUFFIX = re.compile(r"\.(csv|tsv|txt|xlsx|eve|lst)$|[-_.]eve\.fif(\.gz)?$", re.I)


def _words(name: str) -> list[str]:
    bare = re.sub(r"\.(?!eve$)\w+$", "", re.sub(r"\.gz$", "", name))
    return re.findall(r"\d+|[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", bare).lower())


def _identity(name: str) -> tuple[str, ...]:
    """What `day1_eeg.csv` and `day1_markers.csv` have in common."""
    return tuple(w for w in _words(name) if not (EVENT_WORDS.fullmatch(w) or SIGNAL_WORDS.fullmatch(w)))


def _is_named_for_events(name: str) -> bool:
    return bool(TABLE_SUFFIX.search(name)) and any(map(EVENT_WORDS.fullmatch, _words(name)))


@lru_cache(maxsize=8)
def _listed(folder: Path, changed: int) -> tuple[list[str], set[tuple[str, ...]]]:
    """The names of its tables of events, and the identities of its other files."""
    names = sorted(
        path.name for path in folder.iterdir() if not path.name.startswith((".", "~")) and path.is_file()
    )
    tables = list(filter(_is_named_for_events, names))
    others = (name for name in set(names) - set(tables) if not name.lower().endswith((".png", ".md")))
    return tables, set(map(_identity, others))


def _candidates(recording: Path) -> list[Path]:
    folder = recording.absolute().parent
    try:
        tables, recordings = _listed(folder, folder.stat().st_mtime_ns)
    except OSError:  # a file may be readable in a folder that is not
        return []
    if recording.name in tables:
        return []
    named = [name for name in tables if _identity(name) == _identity(recording.name)]
    bare = [name for name in tables if not _identity(name) and len(recordings) == 1]
    return [recording.with_name(name) for name in named or bare]


def holds_events(path: Path, encoding: str | None = None) -> bool:
    """For listing a folder: such a file is no recording."""
    try:
        return _is_named_for_events(path.name) and read_events(path, encoding) is not None
    except NoEvents:
        return path.stat().st_size < 200
    except Exception:  # its recording will say what is wrong with it
        return any(path in _candidates(other) for other in path.parent.iterdir())


def _read(path: Path, encoding: str | None) -> EventTable:
    try:
        return read_events(path, encoding)
    except EegEdgeError as error:
        raise type(error)(f"its events file {path.name}: {error}") from error
    except Exception as error:
        raise EegEdgeError(f"its events file {path.name} cannot be read ({first_line(error)})") from error


def _found_beside(recording: Path, encoding: str | None) -> tuple[Path, EventTable] | None:
    found = []
    for path in _candidates(recording):
        try:
            found.append((path, _read(path, encoding)))
        except NoEvents as error:
            log.warning("%s: not using %s.", recording.name, error)
    if len(found) > 1:
        names = listing(path.name for path, _ in found)
        raise EegEdgeError(f"its events could be in any of {names}; name one, or none, with --events-file")
    return found[0] if found else None


def _in_place_of_its_own(stream: SignalStream, events: list[Event], name: str) -> Iterator[Block]:
    waiting = sorted(events, reverse=True)
    length = 0
    own = 0
    for block in stream.blocks:
        length = length + block.data.shape[1]
        own = own + len(block.events)
        due = []
        while waiting and waiting[-1].sample < length:
            due.append(waiting.pop())
        yield block._replace(events=tuple(due))
    if own:
        log.info("The events of %s replace the recording's own; --events-file none keeps those.", name)


def with_events(
    opened: SignalStream | Trials,
    table: EventTable,
    name: str,
    may_overhang: bool = False,
    is_named: bool = False,
) -> SignalStream | Trials:
    """Raises NoEvents where the table is of no use to this kind of source. is_named: by the user."""
    count = len(table.labels)
    if isinstance(opened, Trials):
        if count != len(opened) or not all(table.labels):
            raise NoEvents(f"{name}, which has {count} labels for {len(opened)} trials")
        log.info("Taking the trials' labels from %s.", name)
        classes = sorted(set(table.labels), key=natural_order)
        return replace(
            opened, labels=np.array(list(map(classes.index, table.labels))), classes=tuple(classes)
        )
    if table.times is not None:
        events = place(table, opened, name, may_overhang)
    elif count == (opened.length or len(opened.stamps() if opened.stamps else ())):
        log.info("Taking each sample's label from %s.", name)
        runs = Runs()
        runs.add(np.array(table.labels))
        events = runs.events(opened.sfreq)
    elif not is_named:
        raise NoEvents(
            f"{name}, which has no column of times, such as onset, timestamp or sample; to give its labels "
            "to the cues in order, name it with --events-file"
        )
    else:
        opened = replace(opened, blocks=iter(blocks := list(opened.blocks)))
        if not (own := [event for block in blocks for event in block.events]):
            raise NoEvents(f"{name}, which has no column of times, such as onset, timestamp or sample")
        events = labelled_in_order(own, table.labels, name)
    return replace(opened, blocks=_in_place_of_its_own(opened, events, name))


def with_partner(
    opened: SignalStream | Trials, recording: Path, options: ReadOptions, sidecar: Path | None = None
) -> SignalStream | Trials:
    """With the events of the file that the user named, of its BIDS `sidecar`, or of the one beside it."""
    if options.events_file == NO_FILE:
        return opened
    if options.events_file:
        path = Path(options.events_file)
        if not path.is_file():
            raise EegEdgeError(f"there is no events file {path}")
        try:
            return with_events(opened, _read(path, options.encoding), path.name, is_named=True)
        except NoEvents as error:
            raise EegEdgeError(f"cannot use {error}") from error
    if isinstance(opened, Trials) and opened.classes:
        return opened
    try:
        found = (
            (sidecar, _read(sidecar, options.encoding))
            if sidecar
            else _found_beside(recording, options.encoding)
        )
        return with_events(opened, found[1], found[0].name, bool(sidecar)) if found else opened
    except NoEvents as error:
        log.warning("%s: not using %s.", recording.name, error)
        return opened
