"""A cued recording session: check the signal, then show shuffled cues and save what comes."""

import logging
from collections import deque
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
from eegedge.signal.faults.kinds import SPOILING, Fault
from eegedge.signal.faults.states import electrode_states
from eegedge.signal.faults.watch import LASTING, Watch
from eegedge.text import listing

log = logging.getLogger("eegedge")

CHECK_SECONDS = 2.0
CHECK_PATIENCE = 10.0
NOTICED_WITHIN = {"flat": 2.0, "not-eeg": 3.0}  # seconds
USUAL_PERSON = "me"
LAST_PAUSE = 1.0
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
        rng = np.random.default_rng(self.seed)
        order = []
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
    faults: tuple[Fault, ...] = ()
    """Those for which the session is paused."""
    paused: bool = False
    """By the person's wish."""


def next_session_path(person: str = USUAL_PERSON) -> Path:
    """Named so that the files sort by time, and all count as one subject."""
    paths = (Path("data", f"sub-{person}_ses-{number:03d}.vhdr") for number in count(1))
    return next(path for path in paths if not path.exists())


@dataclass(frozen=True)
class Glance:
    """The latest seconds of each channel."""

    data: np.ndarray
    verdicts: dict[str, str]
    """`ok`, or the kind of the channel's fault."""
    faults: tuple[Fault, ...] = ()


def watch_signal(acquisition: Acquisition, montage: Montage) -> Iterator[Glance]:
    """About ten glances a second, once there is enough signal to judge."""
    sfreq = acquisition.source.sfreq
    recent = np.empty((len(montage.names), 0))
    watch = Watch(montage.names, sfreq)
    deadline = acquisition.clock() + CHECK_PATIENCE
    while True:
        try:
            if acquisition.clock() > deadline:
                raise EOFError
            blocks = acquisition.read(round(sfreq / 10))
        except EOFError:
            raise EegEdgeError(
                f"{acquisition.source.name} sent too little signal to check; is the headset on?"
            ) from None
        for block in blocks:
            watch.take(data := montage(block.data.astype(np.float64)))
            recent = np.hstack([recent, data])[:, -round(CHECK_SECONDS * sfreq) :]
        if blocks and watch.seconds >= CHECK_SECONDS:
            deadline = acquisition.clock() + CHECK_PATIENCE
            states = electrode_states(
                montage.names, [fault.as_json() for fault in watch.faults], watch.seconds
            )
            yield Glance(recent, {state["name"]: state["state"] for state in states}, tuple(watch.faults))


def check_signal(acquisition: Acquisition, montage: Montage) -> dict[str, str]:
    """Each channel's verdict on the first seconds."""
    return next(watch_signal(acquisition, montage)).verdicts


def require_good_signal(verdicts: dict[str, str]) -> None:
    """Hum may stay, as training takes it out."""
    if bad := [f"{name} is {verdict}" for name, verdict in verdicts.items() if verdict not in ("ok", "hum")]:
        raise EegEdgeError(
            f"the signal is not good enough: {listing(bad)}; reseat those electrodes, leave them out with "
            "--channels, or record anyway with --no-check"
        )


class _Spoiled(Exception):
    """An electrode has failed, or the person wants a pause."""


class _Sitting:
    """Saves the signal while it shows the prompts. Time is counted in samples, so a stall pauses them."""

    def __init__(
        self,
        acquisition: Acquisition,
        montage: Montage,
        writer: BrainVisionWriter,
        show: Callable[[Prompt], None],
        is_paused: Callable[[], bool],
    ) -> None:
        self._is_paused = is_paused
        self._acquisition = acquisition
        self._montage = montage
        self._writer = writer
        self._show = show
        self._sfreq = acquisition.source.sfreq
        self._watch = Watch(montage.names, self._sfreq)
        self._first_seen: dict[Fault, int] = {}

    def keep(self, seconds: float, prompt: Prompt, stop_at: Sequence[str] | None = None) -> None:
        """With `stop_at`, raises _Spoiled at a fault of one of those kinds, and at a pause."""
        self._show(prompt)
        stop = self._writer.samples + round(seconds * self._sfreq)
        stalled = False
        while self._writer.samples < stop:
            for block in self._acquisition.read(max(1, round(READ_SECONDS * self._sfreq))):
                self._writer.write(Block(data := self._montage(block.data), (), block.after_gap))
                self._watch.take(data)
            present = self._watch.faults
            self._first_seen = {fault: self._first_seen.get(fault, self._writer.samples) for fault in present}
            if stop_at is not None:
                self.require_none_of(stop_at)
            if stalled != self._acquisition.stalled:
                stalled = self._acquisition.stalled
                self._show(replace(prompt, stalled=stalled))

    def _present(self, kinds: Sequence[str]) -> tuple[Fault, ...]:
        return tuple(fault for fault in self._watch.faults if fault.kind in kinds and not fault.is_slight)

    def require_none_of(self, kinds: Sequence[str]) -> None:
        if self._present(kinds) or self._is_paused():
            raise _Spoiled

    def cue(self, name: str, seconds: float) -> None:
        event = Event(self._writer.samples, name, round(seconds * self._sfreq))
        self._writer.write(Block(np.empty((len(self._montage.names), 0)), (event,)))

    def withdraw(self, kinds: Sequence[str]) -> tuple[int, list[str]]:
        """The sample from which the signal may be spoiled, and the cues since then."""
        onsets = (
            self._first_seen[fault] - round(NOTICED_WITHIN.get(fault.kind, LASTING) * self._sfreq)
            for fault in self._present(kinds)
        )
        since = max(0, min(onsets, default=self._writer.samples))
        return since, self._writer.withdraw_cues(since)

    def wait_until_mended(self, since: int, prompt: Prompt, kinds: Sequence[str]) -> None:
        try:
            while (faults := self._present(kinds)) or self._is_paused():
                self.keep(0.25, replace(prompt, faults=faults, paused=not faults))
        finally:
            self._writer.mark_spoiled(since)


def record(
    acquisition: Acquisition,
    montage: Montage,
    protocol: Protocol,
    path: Path,
    show: Callable[[Prompt], None],
    comment: str = "",
    check: bool = False,
    is_paused: Callable[[], bool] = bool,
) -> int:
    """Returns how many cues were completed.

    check: pause while an electrode has failed, and repeat the cues that it spoiled.
    is_paused: while it says so, no cue is shown, and the signal is marked as unusable.
    """
    waiting = deque(protocol.schedule())
    total = len(waiting)
    rest_left = protocol.rest_seconds
    # An action may itself be noisy, so noise counts only if it outlasts the pause.
    after_pause = (*SPOILING, "missing") if check else ()
    at_once = [kind for kind in after_pause if kind != "noisy"]

    def prompt(cue: str | None = None, rest_seconds: float = 0.0) -> Prompt:
        return Prompt(cue, total - len(waiting), total, rest_seconds=rest_seconds)

    with BrainVisionWriter(path, montage.names, acquisition.source.sfreq, comment) as writer:
        sitting = _Sitting(acquisition, montage, writer, show, is_paused)
        is_cued = False
        try:
            while waiting:
                is_cued = False
                try:
                    while rest_left > 0 and total - len(waiting) == total // 2:
                        sitting.keep(min(rest_left, 1), prompt(rest_seconds=rest_left), at_once)
                        rest_left -= 1
                    name, pause = waiting[0]
                    sitting.keep(pause, prompt(), at_once)
                    sitting.require_none_of(after_pause)
                    sitting.cue(name, protocol.cue_seconds)
                    is_cued = True
                    sitting.keep(protocol.cue_seconds, prompt(name), at_once)
                    waiting.popleft()
                    is_cued = False
                    if not waiting:
                        sitting.keep(min(LAST_PAUSE, protocol.pause_seconds), prompt(), at_once)
                except _Spoiled:
                    since, spoiled = sitting.withdraw(after_pause)
                    finished = spoiled[:-1] if is_cued else spoiled  # the present one is still waiting
                    waiting.extend((name, protocol.pause_seconds) for name in finished)
                    why = "" if is_paused() else ", as an electrode has failed"
                    log.warning("Paused%s. Cues to repeat: %d.", why, len(spoiled), extra={"repeats": True})
                    is_cued = False
                    sitting.wait_until_mended(since, prompt(), after_pause)
        except (EOFError, KeyboardInterrupt):
            if is_cued:
                sitting.withdraw(())
            log.warning(
                "Stopped early; what was recorded is kept%s.", ", without the unfinished cue" * is_cued
            )
    return total - len(waiting)
