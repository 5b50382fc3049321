"""Sets a stream session up from a source's name: opens it, matches it to the model, and runs it."""

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from eegedge.data import simulate
from eegedge.data.brainvision_writer import SIMULATED, SparingWriter
from eegedge.data.channels import Montage, electrodes_of, montage_for
from eegedge.data.conform import Conformer
from eegedge.data.datasets import evaluation_sources, fitted_to, labelled_for
from eegedge.data.event_names import events_flag
from eegedge.data.readers import open_source
from eegedge.data.readers.folders import Found
from eegedge.data.readers.options import UnitGuard
from eegedge.data.recording import SignalStream
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError, Unusable, UsageError
from eegedge.evaluation.wording import NO_REST, sliding_sentence
from eegedge.flags import flag
from eegedge.live.acquisition import Acquisition
from eegedge.live.outputs.base import Line
from eegedge.live.running import MAX_LAG, Session, drain
from eegedge.live.sources import LiveOptions, LiveSource, is_live, open_live
from eegedge.runtime.model.card import Card

log = logging.getLogger("eegedge")

DEMO = "demo"
DEMO_SECONDS = 120.0
LONG_REPLAY_SECONDS = 10.0  # a shorter replay is over before anyone wonders


def parse_speed(text: str) -> float:
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = 0
    if not speed > 0:
        raise UsageError(f"--speed takes a positive number or max, not {text!r}")
    return speed


@dataclass(frozen=True)
class StreamPlan:
    GROUP: ClassVar = "Streaming"

    source: Any = DEMO
    options: LiveOptions = field(default_factory=LiveOptions)
    channels: Sequence[str] | None = None
    events: dict[str, str] | None = events_flag()
    speed: float = flag(
        'For a file: 1 is real time, and "max" has no waits.', default=math.inf, python_only=True
    )
    duration: float | None = flag("Stop after this many seconds.", "S", least=0.001)
    save: Path | None = flag("Keep the signal, as BrainVision.", "NAME.vhdr", parse=Path)
    max_lag: float = flag("Live windows that have waited longer are skipped.", "S", MAX_LAG, least=0)

    def __post_init__(self) -> None:
        if isinstance(self.speed, str):
            object.__setattr__(self, "speed", parse_speed(self.speed))
        object.__setattr__(self, "channels", self.channels or self.options.reading.channels)

    @property
    def is_demo(self) -> bool:
        return isinstance(self.source, str) and self.source == DEMO


def source_title(source: Any) -> str:
    if isinstance(source, str | PathLike):
        return "simulated EEG" if source == DEMO else str(source)
    return str(getattr(source, "name", type(source).__name__))


def is_live_source(source: Any) -> bool:
    return (
        is_live(source) if isinstance(source, str) else hasattr(source, "read") and hasattr(source, "sfreq")
    )


def _montage(card: Card, available: Sequence[str], plan: StreamPlan) -> Montage:
    try:
        return montage_for(card.channels, available, plan.channels)
    except UsageError:
        raise
    except EegEdgeError as error:
        name = source_title(plan.source)
        raise EegEdgeError(f"{name}{' (the default source)' * plan.is_demo}: {error}") from error


def run_stream(session: Session, card: Card, plan: StreamPlan) -> None:
    drain(stream_lines(session, card, plan))


def stream_lines(session: Session, card: Card, plan: StreamPlan) -> Iterator[Line]:
    """The source is open, and a recording is being saved, only while this runs."""
    keep = (*card.channels, *(plan.channels or ()))
    reading = replace(plan.options.reading, keep=keep, assumed_sfreq=card.sfreq)
    duration = plan.duration or (DEMO_SECONDS if plan.is_demo else math.inf)
    plan = replace(plan, options=replace(plan.options, reading=reading))
    if is_live_source(plan.source):
        yield from _live_lines(session, card, plan, duration)
        return
    sources = [plan.source] if plan.is_demo else evaluation_sources(plan.source, reading)
    if len(sources) > 1 and plan.save:
        raise UsageError("--save keeps one recording, and this source has several; name one file")
    for source in sources:
        if session.seconds >= duration:
            return
        if len(sources) > 1:
            log.info("Playing %s.", source_title(source))
        session.next_source()
        try:
            yield from _file_lines(session, card, replace(plan, source=source), duration - session.seconds)
        except Unusable as error:
            if len(sources) == 1 or not isinstance(source, Found):
                raise
            log.warning("Skipping %s.", error)


def acquire(live: LiveSource, options: LiveOptions) -> Acquisition:
    """Our own sources see to their unit. For the caller's own source, the same rule is applied here."""
    acquisition = Acquisition(live, counter=options.reading.counter)
    if not type(live).__module__.startswith("eegedge."):
        acquisition.in_microvolts = UnitGuard(options.reading)
    return acquisition


def _warn_if_it_needs_cues(card: Card, plan: StreamPlan) -> None:
    """For a continuous source."""
    if plan.options.need_markers:
        return
    if not (card.knows_rest or card.needs_cues or card.steers):
        log.warning("%s With --trigger, it answers only cues.", NO_REST)
    if card.needs_cues:
        what = (
            sliding_sentence(True, card.shifted)
            if card.uses_the_cue
            else "It answers cues, as in a P300 task."
        )
        remedy = ", or train with --recipe sliding" if card.uses_the_cue else ""
        log.warning(
            "Warning: this model is sliding. %s On a continuous signal, add --trigger%s.", what, remedy
        )


def _live_lines(session: Session, card: Card, plan: StreamPlan, duration: float) -> Iterator[Line]:
    _warn_if_it_needs_cues(card, plan)
    source = open_live(plan.source, plan.options) if isinstance(plan.source, str) else plan.source
    with closing(source) as live:
        conformer = Conformer(_montage(card, live.channels, plan), live.sfreq, card.sfreq)
        with SparingWriter(plan.save, live.channels, live.sfreq) if plan.save else nullcontext() as writer:
            log.info("Reading %s: %d channels at %g Hz.", live.name, len(live.channels), live.sfreq)
            acquisition = acquire(live, plan.options)
            yield from session.live_lines(acquisition, conformer, duration, writer, plan.max_lag)


def _simulator_for(card: Card) -> SignalStream:
    """It performs the model's classes. Those of a plain left-or-right model keep their even pace."""
    tasks = [name for name in card.classes if name != card.rest_class]
    if card.kind.is_preset:
        return simulate.simulated_on(
            electrodes_of(card.channels)[0], simulate.actions_for(tasks, card.network)
        )
    is_plain = (
        card.rules is None or set(card.classes) == set(simulate.CLASSES) or all(map(str.isdecimal, tasks))
    )
    return simulate.simulated_stream(classes=() if is_plain else tasks)


def _tell_replay_time(seconds: float, speed: float) -> None:
    if speed == math.inf or (seconds := seconds / speed) < LONG_REPLAY_SECONDS:
        return
    length = (
        f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} minutes" if seconds < math.inf else None
    )
    pace = "in real time" if speed == 1 else f"at {speed:g} times real time"
    takes = f"which takes {length}" if length else "so it takes as long as the recording"
    log.warning("It plays %s, %s. For all the answers at once, add --speed max.", pace, takes)


def _file_lines(session: Session, card: Card, plan: StreamPlan, duration: float) -> Iterator[Line]:
    opened = _simulator_for(card) if plan.is_demo else open_source(plan.source, plan.options.reading)
    samples = opened.data[:, 0].size if isinstance(opened, Trials) else opened.length or math.inf
    _tell_replay_time(min(samples / opened.sfreq, duration), plan.speed)
    if isinstance(opened, Trials):
        if plan.save:
            raise UsageError("--save keeps a continuous signal, and this source holds trials")
        yield from session.trial_lines(_trials_for(opened, card, plan), plan.speed, duration)
        return
    _warn_if_it_needs_cues(card, plan)
    conformer = Conformer(_montage(card, opened.channels, plan), opened.sfreq, card.sfreq)
    saved = (opened.channels, opened.sfreq, SIMULATED if plan.is_demo else "")
    with SparingWriter(plan.save, *saved) if plan.save else nullcontext() as writer:
        yield from session.replay_lines(opened, conformer, plan.speed, duration, writer)


def _trials_for(trials: Trials, card: Card, plan: StreamPlan) -> Trials:
    spec = replace(card.input_spec(), events=plan.events or card.events)
    fitted = fitted_to(trials, spec, plan.channels, plan.source)
    assert isinstance(fitted, Trials)
    if fitted.filled:
        log.warning("Filled %d missing values with their trial's channel mean.", fitted.filled)
    try:
        return labelled_for(fitted, spec)
    except EegEdgeError as error:
        log.warning("No accuracy can be shown: %s.", error)
        return replace(fitted, labels=np.full(len(fitted), -1))
