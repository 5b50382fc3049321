"""What a new model will take: from the settings, and where they are silent, from the data."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.data.brainvision_writer import is_simulated
from eegedge.data.channels import canonical, electrodes_of, match_channels, montage_for
from eegedge.data.conform import conform_trials
from eegedge.data.cutting import events_as_classes
from eegedge.data.datasets import source_name, split_sources, usable
from eegedge.data.event_names import REST_WORD, class_of_event, with_commas
from eegedge.data.input_spec import InputSpec
from eegedge.data.readers import open_source
from eegedge.data.readers.folders import Found, quietly
from eegedge.data.recording import Event, Recording, SignalStream
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError, UsageError
from eegedge.signal.bands import LOWEST_EDGE, MOST_TRIALS, common_band
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.chain.preprocessing import Preprocessing
from eegedge.signal.chain.reference import AverageReference
from eegedge.signal.filters import with_notch
from eegedge.text import listing
from eegedge.training.inputs import history
from eegedge.training.options.settings import Settings

log = logging.getLogger("eegedge")

RAW_BAND = (7.0, 30.0)
CUE_OFFSET = 0.5  # seconds; a person needs this long to begin
WINDOW_SECONDS = 3.0  # ends inside the usual cue of 4 s
ALIGNED_WINDOW = (0.25, 2.25)  # its offset and length; people are most alike soon after the cue
SHORTEST_BLOCK_SECONDS = 0.5
GLIMPSE_SAMPLES = 2000


def input_spec_for(sources: Sequence[Any], settings: Settings) -> tuple[InputSpec, tuple[float, ...] | None]:
    """With the band that its filter passes."""

    def load(source: Any, name: str) -> Recording | Trials:
        opened = open_source(source, settings.read_options)
        return opened if isinstance(opened, Trials) else opened.load()

    loaded = usable(sources, load)
    first = next(loaded)
    off = [] if settings.channels else switched_off(first)
    cues = list(first.events) if isinstance(first, Recording) else []
    # The first file may have been aborted early, so the others are read where it leaves a doubt.
    lacks_events = isinstance(first, Recording) and not (settings.events and cues)
    for other in loaded if off or lacks_events else ():
        off = [name for name in off if name in switched_off(other)]
        cues += other.events if isinstance(other, Recording) else ()
    sfreq = settings.resample or first.sfreq
    events = settings.events or {}
    if isinstance(first, Trials):
        offset, window = _trial_window(first, settings, sfreq)
    else:
        markers = {cue.label for cue in cues}
        events = with_commas(
            events, lambda pieces: any(class_of_event(m, {",".join(pieces): "?"}) for m in markers)
        )
        events = events or events_as_classes(Recording(first.data, first.sfreq, (), tuple(cues)))
        offset, window = _cued_window(cues, events, first.sfreq, settings, sfreq)
        _tell_left_out(first, cues, events, settings)
    bad = _other_files_checked(sources, first, settings)
    channels = _channels(first.channels, off, bad, settings)
    reference = settings.reference
    glimpses = _glimpses(sources, channels, first, settings)
    reference = reference or history.common_reference(glimpses, channels)
    if settings.best_channels and reference == history.AVERAGE and not settings.reference:
        log.warning(
            "Warning: the data is average-referenced, so each electrode holds a little of all the others. "
            "For a headset with only the best ones, choose them on the data as it was recorded."
        )
        reference = history.AS_IT_IS
    spec = InputSpec(
        history.referenced(channels, reference, first.channels),
        sfreq,
        window,
        offset,
        (),
        events,
        _rest_class(settings, events),
        steps=Preprocessing(AverageReference() if reference == history.AVERAGE else None),
    )
    spec = _with_filter(replace(spec, notch=settings.notch), _most_filtered(glimpses), settings)
    return spec, spec.band


def _glimpses(
    sources: Sequence[Any], channels: Sequence[str], first: Recording | Trials, settings: Settings
) -> list[Recording | Trials]:
    """Enough of each source to see how it was prepared. Those that lack a channel will be refused later."""
    glimpses = [first]
    for source in sources[1:] if len(sources) > 1 else ():
        with suppress(EegEdgeError), quietly():
            opened = open_source(source, settings.read_options)
            montage_for(channels, opened.channels, settings.channels)
            if isinstance(opened, Trials):
                glimpses.append(opened.take(np.arange(0, len(opened), len(opened) // MOST_TRIALS + 1)))
            else:
                start = replace(opened, blocks=islice(opened.blocks, 1)).load()
                glimpses.append(replace(start, data=start.data[:, :GLIMPSE_SAMPLES].copy()))
    return glimpses


def _is_raw(source: Recording | Trials) -> bool:
    return isinstance(source, Recording) or offsets_dominate(source.data)


def _most_filtered(glimpses: list[Recording | Trials]) -> Recording | Trials:
    """Any source can be brought to the narrowest band, and none to a wider one, whatever their order."""

    def width(source: Recording | Trials) -> tuple[float, bool, float]:
        low, high = history.band_of(source, source.sfreq) or (0, np.inf)
        is_open = low <= LOWEST_EDGE and high >= source.sfreq / 2
        # Of those with no band, a raw one leads, as it needs a filter. The size only breaks a tie.
        return np.inf if is_open else high / low, not _is_raw(source), float(np.nanstd(source.data))

    return min(glimpses, key=width) if len(glimpses) > 1 else glimpses[0]


def _with_filter(spec: InputSpec, guide: Recording | Trials, settings: Settings) -> InputSpec:
    sfreq = spec.sfreq
    is_raw = _is_raw(guide)
    if settings.band != "none":
        if isinstance(guide, Trials):
            with quietly():
                montage = montage_for(spec.channels, guide.channels, settings.channels)
                guide = conform_trials(guide, montage, sfreq)
        spec = replace(spec, data_band=history.band_of(guide, sfreq))
    band = None if isinstance(settings.band, str) else common_band(settings.band, spec.data_band)
    if band and band != tuple(settings.band):
        log.info("The data only has %g to %g Hz of --band, so that is the model's band.", *band)
    if settings.band == "auto" and is_raw and not settings.auto:
        band = common_band(raw_band(sfreq), spec.data_band)
        log.info("The signal is raw, so it is band-passed from %g to %g Hz. Change that with --band.", *band)
    if band or is_raw or not spec.data_band:
        return replace(spec, sections=settings.filter_for(sfreq, band), band=band)
    sections, limit = history.live_filter(guide.data, sfreq, spec.data_band)
    if settings.notch is not None:  # the trials need that too
        sections = with_notch(sections, settings.notch, sfreq)
        limit = None
    return replace(spec.with_preprocessing(spec.steps.plus(Filter(sections, limit))), band=spec.data_band)


def raw_band(sfreq: float) -> tuple[float, float]:
    return min(RAW_BAND[0], 0.1 * sfreq), min(RAW_BAND[1], 0.45 * sfreq)


def training_sources(data: Any, settings: Settings) -> tuple[list[Any], list[Any]]:
    """And the test sources among `data`. A rehearsal on the simulator is not pooled with a real person."""
    training, test = split_sources(data, settings.read_options)
    if not training:
        raise EegEdgeError("there are only test files; add files named like NAME_train.npz")
    simulated = [source for source in training if is_simulated(source)]
    if simulated and len(simulated) < len(training):
        names = listing(Path(source).name for source in simulated)
        if all(isinstance(source, Found) for source in simulated):
            log.warning("Left out, as they are simulated and the other recordings are not: %s.", names)
            training = [source for source in training if not is_simulated(source)]
        else:
            log.warning("Warning: simulated recordings are pooled with real ones: %s.", names)
    return [source.load() if isinstance(source, SignalStream) else source for source in training], test


def switched_off(source: Recording | Trials) -> list[str]:
    """Channels that hardly ever change."""
    changing = np.abs(np.diff(source.data)) > 0
    shares = changing.mean(axis=(0, 2) if changing.ndim == 3 else 1)
    return [name for name, share in zip(source.channels, shares, strict=True) if share < 0.005]


def _channels(
    available: tuple[str, ...], off: list[str], bad: list[str], settings: Settings
) -> tuple[str, ...]:
    if settings.channels:
        names = match_channels(settings.channels, available, by_position=True).names
        if kept := [name for name in electrodes_of(names)[0] if canonical(name) in map(canonical, bad)]:
            log.warning(
                "Warning: the data marks %s as bad. It is used, as --channels names it.", listing(kept)
            )
        return names
    if marked := [name for name in available if name in bad]:
        log.warning("Left out, as the data marks them as bad: %s.", listing(marked))
        available = tuple(name for name in available if name not in bad)
        off = [n for n in off if n not in bad]
    if len(off) == len(available):
        raise EegEdgeError(
            "every channel is flat throughout, or marked as bad; check the recording with `eegedge inspect`"
        )
    if off:
        log.warning("Left out, as they are switched off throughout: %s.", listing(off))
    return tuple(name for name in available if name not in off)


def _other_files_checked(sources: Sequence[Any], first: Recording | Trials, settings: Settings) -> list[str]:
    """Says how they differ from the first. Returns the channels that any of them marks as bad."""
    known = set(map(canonical, first.channels))
    bad = list(first.history.bad_channels)
    for number, source in enumerate(sources[1:], 2):
        try:
            with quietly():
                other = open_source(source, settings.read_options)
        except EegEdgeError:  # reading it for training will say what is wrong
            continue
        name = source_name(source, number)
        bad = [*bad, *other.history.bad_channels]
        extra = [channel for channel in other.channels if canonical(channel) not in known]
        if extra and len(other.channels) > len(known) and not settings.channels:
            log.warning(
                "Warning: %s also has %s. They are left out, as not every file has them.",
                name,
                listing(extra, 12),
            )
        if replace(other.history, bad_channels=()) != replace(first.history, bad_channels=()):
            log.warning(
                "Warning: %s was filtered or referenced unlike the first file. "
                "All are brought to the narrowest band and one reference.",
                name,
            )
    return bad


def _tell_left_out(first: Recording, cues: list[Event], events: dict[str, str], settings: Settings) -> None:
    if first.others and not settings.channels:
        log.info("Left out, as they are no EEG: %s.", listing(first.others, 8))
    classes = list(events.values())
    if unused := Counter(cue.label for cue in cues if class_of_event(cue.label, events, classes) is None):
        log.info("Left out, as --events does not name them: %s.", listing(unused, 8))


def _trial_window(trials: Trials, settings: Settings, sfreq: float) -> tuple[int, int]:
    if settings.rest and not (settings.rest in trials.classes and REST_WORD.fullmatch(settings.rest)):
        raise UsageError("--rest cuts pauses from a continuous recording, and these are trials")
    begins = trials.cue_offset or 0
    offset = round((begins if settings.offset is None else settings.offset) * sfreq)
    length = round(trials.data.shape[2] * sfreq / trials.sfreq)
    return offset, settings.window_samples(sfreq) or length - max(offset - round(begins * sfreq), 0)


def _cued_window(
    cues: list[Event], events: dict[str, str], cue_rate: float, settings: Settings, sfreq: float
) -> tuple[int, int]:
    offset, seconds = ALIGNED_WINDOW if settings.align and not settings.auto else (CUE_OFFSET, WINDOW_SECONDS)
    offset = offset if settings.offset is None else settings.offset
    named = [cue for cue in cues if class_of_event(cue.label, events)]
    touching = [a.duration / cue_rate for a, b in pairwise(named) if a.sample + a.duration == b.sample]
    block = float(np.median(touching)) if 2 * len(touching) > len(named) else np.inf
    if SHORTEST_BLOCK_SECONDS <= block < offset + seconds and settings.window is None and not settings.auto:
        offset = 0.0 if settings.offset is None and block < 2 else offset
        if block - offset >= SHORTEST_BLOCK_SECONDS:
            seconds = np.floor(4 * (block - offset)) / 4
            log.info("The labelled blocks last about %.1f s, so the window is %g s long.", block, seconds)
    return round(offset * sfreq), settings.window_samples(sfreq) or round(seconds * sfreq)


def _rest_class(settings: Settings, events: dict[str, str]) -> str | None:
    if settings.rest in events.values() and not REST_WORD.fullmatch(str(settings.rest)):
        raise UsageError(
            f"--rest adds a class from the pauses, but {settings.rest} is a task class already; give "
            "another name, such as --rest rest, or call its events rest with --events"
        )
    return settings.rest or next((name for name in events.values() if name.lower() == "rest"), None)


def offsets_dominate(data: np.ndarray) -> bool:
    return bool(np.median(np.abs(data.mean(axis=2))) > 5 * np.median(data.std(axis=2)))
