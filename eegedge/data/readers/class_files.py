"""Files without labels of their own, whose class is in their folder's name or in theirs."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegedge.data.limits import check_value_count
from eegedge.data.readers.events.partners import NO_FILE
from eegedge.data.readers.files import open_file, suffix_of
from eegedge.data.readers.names import ONE_OF_MANY, PART, SUBJECT
from eegedge.data.readers.options import ReadOptions
from eegedge.data.recording import Event, Recording, SignalStream, different_layouts, end_to_end
from eegedge.data.trials import Trials, natural_order
from eegedge.errors import EegEdgeError, Unusable

log = logging.getLogger("eegedge")

FREQUENCY = re.compile(r"\d+(?:\.\d+)?[-_ ]?hz", re.I)
MOST_CLASSES = 64
LONGEST_TRIAL_SECONDS = 12.0
SHORTEST_SHARE = 0.7  # of the usual length; a shorter trial was aborted


def _telling_words(file: Path) -> list[str]:
    """The words of its name, leaving aside numbers, subjects and runs."""
    stem = PART.sub("", SUBJECT.sub("", file.name[: -len(suffix_of(file)) or None]))
    frequencies = FREQUENCY.findall(stem.lower())
    stem = FREQUENCY.sub("", stem)
    numbered_class = re.search(r"(?:class|label)[-_ ]?\d+", stem, re.I)
    bare = numbered_class[0] if numbered_class else re.sub(r"\d+", "", ONE_OF_MANY.sub("", stem))
    words = [word for word in re.findall(r"[^\W_]+", bare.lower()) if not word.startswith("subj")]
    return words + frequencies


def _are_crossed(words: list[list[str]]) -> bool:
    """Words that come in every pairing, as in anna_left and ben_right, name a person and then a class."""
    if len({len(own) for own in words}) != 1 or len(words[0]) < 2:
        return False
    pairings = np.prod([len(set(column)) for column in zip(*words, strict=True)])
    return bool(len(set(map(tuple, words))) == pairings)


def classes_in_names(files: Sequence[Path]) -> list[str] | None:
    """Each file's class, from what differs between the names."""
    words = [_telling_words(file) for file in files]
    shared = set.intersection(*map(set, words))
    words = [[word for word in own if word not in shared] for own in words]
    classes = [own[-1] for own in words] if _are_crossed(words) else ["_".join(own) for own in words]
    return classes if all(classes) and 2 <= len(set(classes)) <= MOST_CLASSES else None


@dataclass(frozen=True)
class ClassFiles:
    """Short files are a trial each. A long one is a block of its class."""

    folder: Path
    files: tuple[Path, ...]
    labels: tuple[str, ...]

    def __fspath__(self) -> str:
        return str(self.folder)

    def __str__(self) -> str:
        return str(self.folder)

    def _recordings(self, options: ReadOptions) -> Iterator[tuple[Recording, str, Path]]:
        values = 0
        for file, label in zip(self.files, self.labels, strict=True):
            try:
                opened = open_file(file, replace(options, events_file=NO_FILE))
                if isinstance(opened, Trials):
                    parts = [Recording(trial, opened.sfreq, opened.channels) for trial in opened.data]
                else:
                    parts = [opened.load()]
            except Unusable as error:
                log.warning("Skipping %s", error if str(file) in str(error) else f"{file}: {error}")
                continue
            check_value_count(values := values + sum(part.data.size for part in parts))
            yield from ((part, label, file) for part in parts)

    def open(self, options: ReadOptions) -> SignalStream | Trials:
        loaded = list(self._recordings(options))
        found = [(recording, label) for recording, label, _ in loaded]
        layouts = {(recording.sfreq, recording.channels) for recording, _ in found}
        if not layouts:
            raise Unusable(f"none of the files in {self.folder} can be read")
        if len(layouts) > 1:
            kinds = different_layouts((file.name, part.sfreq, part.channels) for part, _, file in loaded)
            raise EegEdgeError(f"the files in {self.folder} must have one layout, but {kinds}")
        ((sfreq, channels),) = layouts
        usual = np.median([recording.data.shape[1] for recording, _ in found])
        if usual > LONGEST_TRIAL_SECONDS * sfreq:
            return end_to_end(
                [
                    replace(part, events=(Event(0, label, part.data.shape[1]),)).stream()
                    for part, label in found
                ]
            )
        whole = [(part.data, label) for part, label in found if part.data.shape[1] >= SHORTEST_SHARE * usual]
        length = min(data.shape[1] for data, _ in whole)
        if len(whole) < len(found):
            log.warning("Skipping %d trials that are much shorter than the rest.", len(found) - len(whole))
        if any(data.shape[1] > length for data, _ in whole):
            log.warning("The trials differ in length, so each is cut to the shortest, %d samples.", length)
        classes = sorted({label for _, label in whole}, key=natural_order)
        labels = np.array([classes.index(label) for _, label in whole])
        return Trials.of(np.stack([data[:, :length] for data, _ in whole]), labels, sfreq, channels, classes)
