"""Decides what the model will take, from the settings and the first source, and loads the data."""

import hashlib
import logging
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegedge.data.channels import match_channels
from eegedge.data.cutting import events_as_classes
from eegedge.data.datasets import evaluation_sources, load_trials, split_sources
from eegedge.data.input_spec import InputSpec
from eegedge.data.marks import MOST_MARKS
from eegedge.data.readers import open_source
from eegedge.data.recording import Recording, SignalStream
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError, UsageError
from eegedge.runtime.card import Card
from eegedge.signal.filters import design_filter
from eegedge.text import listing
from eegedge.training.settings import Settings
from eegedge.training.splits import overlaps

log = logging.getLogger("eegedge")

RAW_BAND = (7.0, 30.0)
REST_WORD = re.compile(r"rest.*|relax.*|idle|base(line)?|neutral|none|nothing|other|pause|off|t?0", re.I)
CUE_OFFSET, WINDOW_SECONDS = 0.5, 3.0


@dataclass(frozen=True, eq=False)
class Prepared:
    spec: InputSpec
    band: tuple[float, ...] | None
    notch: float | None
    training: Trials
    """With margins for moving the window, which begins at `start`."""
    start: int
    test: Trials | None

    def windows(self, trials: Trials) -> Trials:
        return trials.cropped(self.start, self.spec.window)

    @property
    def marks(self) -> tuple[str, ...]:
        return self.training.marks[:MOST_MARKS]

    @property
    def fingerprint(self) -> str:
        content = self.training.data.tobytes() + self.training.labels.tobytes()
        return hashlib.blake2b(content, digest_size=12).hexdigest()


def prepare(data: Any, test: Any, settings: Settings, base: Card | None = None) -> Prepared:
    """`base` is the card of a model to fine-tune, whose input is then kept."""
    training_sources, test_sources = split_sources(data)
    test_sources = evaluation_sources(test) if test else test_sources
    if not training_sources:
        raise EegEdgeError("there are only test files; add files named like NAME_train.npz")
    training_sources = [s.load() if isinstance(s, SignalStream) else s for s in training_sources]
    band, notch = (base.band, base.notch) if base else (None, settings.notch)
    if base:
        spec = replace(base.input_spec(), events=settings.events or base.events, trained_on=())
    else:
        spec, band = _spec_from_source(training_sources[0], settings)
    reading = (settings.read_options, settings.channels)
    margin = round(settings.resolved_recipe().shift * spec.sfreq)
    training, start = load_trials(training_sources, spec, *reading, margin=margin, pick=bool(settings.events))
    _check_classes(training, spec)
    spec = replace(spec, classes=training.classes)
    held_out = (
        load_trials(test_sources, spec, *reading, pick=bool(settings.events))[0] if test_sources else None
    )
    prepared = Prepared(spec, band, notch, training, start, held_out)
    if held_out and (shared := overlaps(held_out, prepared.windows(training)).sum()):
        log.warning(
            "%d of the %d test trials are also training trials, so the test score is too high.",
            shared,
            len(held_out),
        )
    return prepared


def _spec_from_source(source: Any, settings: Settings) -> tuple[InputSpec, tuple[float, ...] | None]:
    first = open_source(source, settings.read_options)
    channels = first.channels
    if settings.channels:
        channels = match_channels(settings.channels, channels, by_position=True).names
    sfreq = settings.resample or first.sfreq
    events, window = settings.events or {}, settings.window_samples(sfreq)
    if isinstance(first, Trials):
        if settings.rest:
            raise UsageError("--rest cuts pauses from a continuous recording, and these are trials")
        begins = first.cue_offset or 0
        offset = round((begins if settings.offset is None else settings.offset) * sfreq)
        length = round(first.data.shape[2] * sfreq / first.sfreq)
        window = window or length - max(offset - round(begins * sfreq), 0)
        is_raw = _offsets_dominate(first.data)
    else:
        events = events or events_as_classes(_events_only(first))
        offset = round((CUE_OFFSET if settings.offset is None else settings.offset) * sfreq)
        window, is_raw = window or round(WINDOW_SECONDS * sfreq), True
    band = None if isinstance(settings.band, str) else settings.band
    if settings.band == "auto" and is_raw:
        band = (min(RAW_BAND[0], 0.1 * sfreq), min(RAW_BAND[1], 0.45 * sfreq))
        log.info("The signal is raw, so it is band-passed from %g to %g Hz. Change that with --band.", *band)
    if settings.rest in events.values() and not REST_WORD.fullmatch(str(settings.rest)):
        raise UsageError(
            f"--rest adds a class from the pauses, but {settings.rest} is a task class already; give "
            "another name, such as --rest rest, or call its events rest with --events"
        )
    rest = settings.rest or next((name for name in events.values() if name.lower() == "rest"), None)
    return InputSpec(
        channels, sfreq, window, offset, design_filter(sfreq, band, settings.notch), events, rest
    ), band


def _events_only(stream: SignalStream) -> Recording:
    events = tuple(event for block in stream.blocks for event in block.events)
    return Recording(np.empty((0, 0)), stream.sfreq, (), events)


def _offsets_dominate(data: np.ndarray) -> bool:
    return bool(np.median(np.abs(data.mean(axis=2))) > 5 * np.median(data.std(axis=2)))


def _check_classes(trials: Trials, spec: InputSpec) -> None:
    counts = np.bincount(trials.labels, minlength=len(trials.classes))
    if len(counts) < 2:
        raise EegEdgeError(
            f"training needs at least two classes, and there is only {listing(trials.classes)}; "
            "name more with --events, or add a class from the pauses with --rest"
        )
    if scarce := [
        f"{name} ({count})" for name, count in zip(trials.classes, counts, strict=True) if count < 2
    ]:
        advice = (
            "pauses must be longer than the window"
            if spec.rest and counts[-1] < 2
            else "check the labels or --events"
        )
        raise EegEdgeError(
            f"each class needs at least 2 training trials, but these have fewer: {listing(scarce)}; {advice}"
        )
