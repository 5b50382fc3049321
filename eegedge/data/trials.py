"""Labelled trials of equal length."""

import hashlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eegedge.data.history import SignalHistory
from eegedge.errors import EegEdgeError
from eegedge.text import folded, listing

log = logging.getLogger("eegedge")


@dataclass(frozen=True, eq=False)
class Trials:
    """Trials of equal length. They can be given wherever a trial file is taken.

    Examples
    --------
    >>> trials = eegedge.Trials.of(np.zeros((4, 2, 500)), [0, 1, 0, 1], 250, ["C3", "C4"], ["left", "right"])
    >>> len(trials.take(trials.labels == 0))
    2
    """

    data: np.ndarray
    """`(trials, channels, samples)`, float32, in µV."""
    labels: np.ndarray
    """Indices into `classes`; -1 where a trial has no label."""
    sfreq: float
    """In Hz."""
    channels: tuple[str, ...]
    """The name of each channel."""
    classes: tuple[str, ...]
    """The name of each class."""
    subjects: np.ndarray
    """`(trials,)`: whose each trial is, as text."""
    sessions: np.ndarray
    """`(trials,)`: the day of each, as text."""
    positions: np.ndarray
    """Where each trial starts on one long time line. Trials nearer than their length share samples."""
    filled: int = 0
    """How many missing values were filled in."""
    cue_offset: float | None = None
    """Seconds from the cue to each trial's first sample, where the source states it."""
    marks: tuple[str, ...] = ()
    """A digest of each source; see `eegedge.data.marks`."""
    sources: tuple[str, ...] = ()
    blocks: np.ndarray | None = None
    """Where a cue gave several trials: for each trial, the position of its cue's first."""
    history: SignalHistory = field(default_factory=SignalHistory)

    @classmethod
    def of(
        cls,
        data: np.ndarray,
        labels: np.ndarray,
        sfreq: float,
        channels: Sequence[str],
        classes: Sequence[str],
        subjects: np.ndarray | str = "1",
        sessions: np.ndarray | str = "1",
        positions: np.ndarray | None = None,
    ) -> "Trials":
        """Missing values become their channel's mean in that trial, so that no trial informs another."""
        with np.errstate(over="ignore"):
            data = np.array(data, np.float32, order="C")
        missing = ~(np.abs(data) <= 1e9)
        if missing.any():
            present = np.maximum((~missing).sum(axis=2, keepdims=True), 1)
            means = np.where(missing, 0, data).sum(axis=2, keepdims=True, dtype=np.float64) / present
            data = np.where(missing, means.astype(np.float32), data)
        if positions is None:
            # Copies of a trial get one position, and so stay on one side of any split.
            positions = np.array([time_line_origin(trial) for trial in data], np.int64)
        people, days = (
            np.broadcast_to(np.asarray(tags, str), len(data)).copy() for tags in (subjects, sessions)
        )
        names = (tuple(channels), tuple(classes))
        return cls(
            data, np.asarray(labels, np.int64), sfreq, *names, people, days, positions, int(missing.sum())
        )

    def __len__(self) -> int:
        return len(self.data)

    @property
    def new_day(self) -> np.ndarray:
        """Whether each trial is of another subject or session than the one before it."""
        same = (self.subjects[1:] == self.subjects[:-1]) & (self.sessions[1:] == self.sessions[:-1])
        return np.concatenate([[True], ~same])[: len(self)]

    def take(self, index: np.ndarray) -> "Trials":
        """Some of the trials, by their indices or by a mask."""
        per_trial = ("data", "labels", "subjects", "sessions", "positions")
        blocks = None if self.blocks is None else self.blocks[index]
        return replace(self, **{name: getattr(self, name)[index] for name in per_trial}, blocks=blocks)

    def cropped(self, start: int, length: int) -> "Trials":
        window = np.ascontiguousarray(self.data[:, :, start : start + length])
        return replace(self, data=window, positions=self.positions + start)

    def with_channels(self, rows: Sequence[int]) -> "Trials":
        return replace(self, data=self.data[:, rows], channels=tuple(self.channels[row] for row in rows))

    def with_classes(self, classes: Sequence[str]) -> "Trials":
        """The same trials, with labels that index `classes`."""
        used = [self.classes[label] for label in np.unique(self.labels) if label >= 0]
        names = dict(zip(self.classes, _counterparts(self.classes, classes), strict=True))
        if unknown := [name for name in used if names[name] not in classes]:
            raise EegEdgeError(
                f"the data has the class {listing(unknown)}, but the model's classes are {listing(classes)}; "
                "rename them with --events"
            )
        tell_mapping({name: names[name] for name in used})
        table = [classes.index(name) if name in classes else -1 for name in names.values()]
        return replace(self, labels=np.array([*table, -1])[self.labels], classes=tuple(classes))


def tell_mapping(classes: Mapping[str, str]) -> None:
    """Say which label became which class, unless each kept its name."""
    if any(label != name for label, name in classes.items()):
        log.info("Labels to classes: %s.", listing(f"{label} → {name}" for label, name in classes.items()))


def time_line_origin(data: np.ndarray) -> int:
    digest = hashlib.blake2b(np.ascontiguousarray(data).tobytes(), digest_size=7).digest()
    return int.from_bytes(digest) << 4


def _counterparts(own: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Match classes by name; where only one side has names, numbers stand for positions."""
    own_numbered, wanted_numbered = (all(name.isdecimal() for name in names) for names in (own, wanted))
    if own_numbered and not wanted_numbered:
        first = 0 if "0" in own else 1
        return [wanted[int(name) - first] if int(name) - first < len(wanted) else name for name in own]
    if wanted_numbered and not own_numbered and len(own) == len(wanted):
        return list(wanted)
    by_folded_name = {folded(name): name for name in wanted}
    return [name if name in wanted else by_folded_name.get(folded(name), name) for name in own]


def natural_order(name: str) -> tuple[int, float, str]:
    try:
        return (0, float(name), name)
    except ValueError:
        return (1, 0.0, name)


def join_trials(parts: Sequence[Trials]) -> Trials:
    """Join trials that already agree in rate, channels and length."""
    classes = tuple(dict.fromkeys(name for part in parts for name in part.classes))
    if any(part.classes != parts[0].classes for part in parts):
        named = tuple(name for name in classes if not name.isdecimal())
        classes = named or tuple(sorted(classes, key=natural_order))
    parts = [part.with_classes(classes) for part in parts]
    per_trial = ("data", "labels", "subjects", "sessions", "positions")
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in per_trial
    }
    joined |= {name: sum((getattr(part, name) for part in parts), ()) for name in ("marks", "sources")}
    if any(part.blocks is not None for part in parts):
        joined["blocks"] = np.concatenate([p.positions if p.blocks is None else p.blocks for p in parts])
    return replace(parts[0], **joined, filled=sum(part.filled for part in parts))
