"""Sets a stream session up from a source's name: opens it, matches it to the model, and runs it."""

import logging
import math
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from eegedge.data import simulate
from eegedge.data.brainvision_writer import BrainVisionWriter
from eegedge.data.channels import Montage, montage_for
from eegedge.data.conform import Conformer
from eegedge.data.datasets import fitted_to, labelled_for
from eegedge.data.readers import open_source
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError, UsageError
from eegedge.live.acquisition import Acquisition
from eegedge.live.session import MAX_LAG, Session
from eegedge.live.sources import LiveOptions, is_live, open_live
from eegedge.runtime.card import Card

log = logging.getLogger("eegedge")

DEMO, DEMO_SECONDS = "demo", 120.0


@dataclass(frozen=True)
class StreamPlan:
    source: str = DEMO
    options: LiveOptions = field(default_factory=LiveOptions)
    channels: Sequence[str] | None = None
    events: dict[str, str] | None = None
    speed: float = math.inf
    duration: float | None = None
    save: Path | None = None
    max_lag: float = MAX_LAG


def _montage(card: Card, available: Sequence[str], plan: StreamPlan) -> Montage:
    try:
        return montage_for(card.channels, available, plan.channels)
    except EegEdgeError as error:
        name = (
            "the simulator, which is the source when --source names none"
            if plan.source == DEMO
            else plan.source
        )
        raise EegEdgeError(f"{name}: {error}") from error


def run_stream(session: Session, card: Card, plan: StreamPlan) -> None:
    keep = (*card.channels, *(plan.channels or ()))
    reading = replace(plan.options.reading, keep=keep, assumed_sfreq=card.sfreq)
    duration = plan.duration or (DEMO_SECONDS if plan.source == DEMO else math.inf)
    writer = None
    with ExitStack() as stack:
        if is_live(plan.source):
            live = stack.enter_context(
                closing(open_live(plan.source, replace(plan.options, reading=reading)))
            )
            conformer = Conformer(_montage(card, live.channels, plan), live.sfreq, card.sfreq)
            if plan.save:
                writer = stack.enter_context(BrainVisionWriter(plan.save, live.channels, live.sfreq))
            log.info("Reading %s: %d channels at %g Hz.", live.name, len(live.channels), live.sfreq)
            session.follow(Acquisition(live), conformer, duration, writer, plan.max_lag)
            return
        opened = simulate.simulated_stream() if plan.source == DEMO else open_source(plan.source, reading)
        if isinstance(opened, Trials):
            if plan.save:
                raise UsageError("--save keeps a continuous signal, and this source holds trials")
            session.replay_trials(_trials_for(opened, card, plan), plan.speed, duration)
            return
        conformer = Conformer(_montage(card, opened.channels, plan), opened.sfreq, card.sfreq)
        comment = "Simulated EEG" if plan.source == DEMO else ""
        if plan.save:
            writer = stack.enter_context(BrainVisionWriter(plan.save, opened.channels, opened.sfreq, comment))
        session.replay(opened, conformer, plan.speed, duration, writer)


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
