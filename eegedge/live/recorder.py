"""A cued recording session: check the signal, then show shuffled cues and save what comes."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np

from eegedge.data.brainvision_writer import BrainVisionWriter
from eegedge.data.channels import Montage
from eegedge.data.recording import Block, Event
from eegedge.errors import EegEdgeError, UsageError
from eegedge.live.acquisition import Acquisition
from eegedge.signal.quality import survey_channels
from eegedge.text import listing

log = logging.getLogger("eegedge")

CHECK_SECONDS, CHECK_PATIENCE = 2.0, 10.0
READ_SECONDS = 0.02  # cues are timed to about this


@dataclass(frozen=True)
class Protocol:
    classes: Sequence[str] = ("left", "right")
    trials: int = 20
    """For each class."""
    cue_seconds: float = 4.0
    pause_seconds: float = 4.0
    """Each pause is up to a quarter longer, at random, so that the next cue cannot be foreseen."""
    seed: int | None = None
    rest_seconds: float = 0.0
    """One long pause halfway, which shows what doing nothing looks like."""

    def __post_init__(self) -> None:
        if not all(self.classes) or len(set(self.classes)) != len(self.classes):
            raise UsageError("the classes must be different names, like left,right")
        if self.trials < 1 or not 0 < self.cue_seconds < 3600 or not 0 <= self.pause_seconds < 3600:
            raise UsageError(
                "--trials and --cue-seconds must be positive, and --pause-seconds cannot be negative"
            )

        if not 0 <= self.rest_seconds < 36000:
            raise UsageError("--rest-seconds takes a number of seconds from 0")

    @property
    def seconds(self) -> float:
        """About how long the session takes."""
        return (
            len(self.classes) * self.trials * (self.cue_seconds + 1.125 * self.pause_seconds)
            + self.rest_seconds
        )

    def schedule(self) -> list[tuple[str, float]]:
        """Each cue with the pause before it. Shuffled in small blocks, so an early stop is balanced too."""
        rng, order = np.random.default_rng(self.seed), []
        for done in range(0, self.trials, 2):
            block = list(self.classes) * min(2, self.trials - done)
            order += [block[index] for index in rng.permutation(len(block))]
        return [(name, self.pause_seconds * rng.uniform(1, 1.25)) for name in order]


@dataclass(frozen=True)
class Prompt:
    cue: str | None
    """None in a pause."""
    done: int
    total: int
    stalled: bool = False
    rest_seconds: float = 0.0
    """What is left of the long rest."""


def next_session_path() -> Path:
    """Named so that the files sort by time, and all count as one subject."""
    paths = (Path("data", f"sub-me_ses-{number:03d}.vhdr") for number in count(1))
    return next(path for path in paths if not path.exists())


@dataclass(frozen=True)
class Glance:
    """The latest seconds of each channel."""

    data: np.ndarray
    verdicts: dict[str, str]


def watch_signal(acquisition: Acquisition, montage: Montage) -> Iterator[Glance]:
    """About ten glances a second, once there is enough signal to judge."""
    sfreq, recent = acquisition.source.sfreq, np.empty((len(montage.names), 0))
    length, deadline, judged_at = (
        round(CHECK_SECONDS * sfreq),
        acquisition.clock() + CHECK_PATIENCE,
        -math.inf,
    )
    while True:
        try:
            if acquisition.clock() > deadline:
                raise EOFError
            blocks = acquisition.read(round(sfreq / 10))
        except EOFError:
            raise EegEdgeError(
                f"{acquisition.source.name} sent too little signal to check; is the headset on?"
            ) from None
        recent = np.hstack([recent, *(montage(block.data.astype(np.float64)) for block in blocks)])[
            :, -length:
        ]
        if blocks and recent.shape[1] == length:
            deadline = acquisition.clock() + CHECK_PATIENCE
            if acquisition.samples - judged_at >= sfreq / 2:
                judged_at, verdicts = acquisition.samples, survey_channels(recent, sfreq)
            yield Glance(recent, dict(zip(montage.names, verdicts, strict=True)))


def check_signal(acquisition: Acquisition, montage: Montage) -> dict[str, str]:
    """Each channel's verdict on the first seconds."""
    return next(watch_signal(acquisition, montage)).verdicts


def require_good_signal(verdicts: dict[str, str]) -> None:
    if bad := [f"{name} is {verdict}" for name, verdict in verdicts.items() if verdict != "ok"]:
        raise EegEdgeError(
            f"the signal is not good enough: {listing(bad)}; reseat those electrodes, leave them out with "
            "--channels, or record anyway with --no-check"
        )


def record(
    acquisition: Acquisition,
    montage: Montage,
    protocol: Protocol,
    path: Path,
    show: Callable[[Prompt], None],
    comment: str = "",
) -> int:
    """Returns how many cues were completed. Time is counted in samples, so a stall pauses the protocol."""
    sfreq, schedule = acquisition.source.sfreq, protocol.schedule()
    with BrainVisionWriter(path, montage.names, sfreq, comment) as writer:

        def keep(seconds: float, prompt: Prompt) -> None:
            show(prompt)
            stop, stalled = writer.samples + round(seconds * sfreq), False
            while writer.samples < stop:
                for block in acquisition.read(max(1, round(READ_SECONDS * sfreq))):
                    writer.write(Block(montage(block.data), (), block.after_gap))
                if stalled != acquisition.stalled:
                    stalled = acquisition.stalled
                    show(replace(prompt, stalled=stalled))

        done = 0
        try:
            for name, pause in schedule:
                left = protocol.rest_seconds if done == len(schedule) // 2 else 0
                while left > 0:
                    keep(min(left, 1), Prompt(None, done, len(schedule), rest_seconds=left))
                    left -= 1
                keep(pause, Prompt(None, done, len(schedule)))
                cue = Event(writer.samples, name, round(protocol.cue_seconds * sfreq))
                writer.write(Block(np.empty((len(montage.names), 0)), (cue,)))
                keep(protocol.cue_seconds, Prompt(name, done, len(schedule)))
                done += 1
            keep(min(1.0, protocol.pause_seconds), Prompt(None, done, len(schedule)))
        except (EOFError, KeyboardInterrupt):
            log.warning("Stopped early; what was recorded is kept.")
    return done
