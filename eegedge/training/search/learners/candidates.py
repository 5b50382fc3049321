"""The candidates of the search: where the signal may be, and how long to listen.

A candidate is a family of bands, a window, and a learner that fits in closed form.
Rhythms come first, as they are the usual signal, and an earlier candidate wins a tie.
Only flicker of a known frequency comes before them. Then come other lines, slow waves (eyes), muscle,
all bands together, the waveform (evoked potentials), and gestures.
The presets take part, so that training does no worse than they do.
A switch listens briefly, so that it answers soon. A cued trial listens to most of the cue.
What the user set stays: bands are cut to `--band`, and `--window` and `--offset` replace ours.
"""

from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eegedge.runtime.detectors import hands
from eegedge.runtime.detectors.deflections import BAND as DEFLECTION_BAND
from eegedge.runtime.detectors.deflections import LONG_BLINK_SECONDS, Deflections, opening_sign
from eegedge.runtime.detectors.deflections import best_electrodes as blink_electrodes
from eegedge.runtime.detectors.flicker import MOST_CHANNELS, Lines, best_electrodes
from eegedge.signal.bands import common_band
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.chain.reference import AverageReference
from eegedge.signal.filters import with_notch
from eegedge.training.inputs.fitting import ChainPlan
from eegedge.training.inputs.input_choice import RAW_BAND, offsets_dominate
from eegedge.training.options.settings import Settings
from eegedge.training.search.dataset.frequencies import frequencies_of
from eegedge.training.search.dataset.order import settled_columns
from eegedge.training.search.dataset.spectrum import LINE_RANGE, Peaks
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import ModelInput
from eegedge.training.search.learners.band_power import Band, BandPower
from eegedge.training.search.learners.base import Learner
from eegedge.training.search.learners.detectors import picking
from eegedge.training.search.learners.flicker import TIMINGS as FLICKER_TIMINGS
from eegedge.training.search.learners.flicker import FittedFlicker, FlickerRule
from eegedge.training.search.learners.gestures import Gestures, LongBlinkRule
from eegedge.training.search.learners.hands import Hands
from eegedge.training.search.learners.waveform import Waveform
from eegedge.training.views.spatial import FINE_RHYTHMS, MUSCLE, RHYTHMS, SLOW

WAVEFORM_BAND = (0.5, 16.0)  # Hz; evoked potentials are slow
WAVEFORM_SECONDS = 0.8  # a P300 is over by then
CONTRAST_SECONDS = (3.0, 2.0)  # of each half of the window; the longer is steadier, and the shorter sooner
LINE_FILTER_SECONDS = 1.0  # makes a line's band about 1.5 Hz wide
HANDS_HEAD_START = 4.0  # it has learnt from thousands of cues; on a few dozen, another often leads by luck
FEWEST_COLUMNS = 6  # in a window; fewer give no covariance


class Family(Enum):
    """The kinds of signal that the search treats in a way of their own."""

    RHYTHMS = auto()
    LINES = auto()
    FLICKER = auto()
    OTHER = auto()


class Trust(IntEnum):
    """Before any cue is seen. A candidate must beat a more trusted one by more than the noise."""

    NONE = 0
    DEFAULT = 1
    """It is what `train` gives without `--auto`."""
    PRESET = 2
    """It has learnt from thousands of cues."""


@dataclass(frozen=True, eq=False)
class Candidate:
    signal: str
    """What it listens for, in words that are only shown."""
    model: str
    input: ModelInput
    learner: Learner
    timings: tuple[tuple[float, float], ...] | None = None
    """As a switch, the smoothings and dwells to try, if not the usual ones."""
    family: Family = Family.OTHER
    dataset: Timeline | None = None
    """If it takes only some of the channels."""
    head_start: float = 0.0
    """The log-odds that it is the best, before any cue is seen."""
    chain_plan: ChainPlan | None = None
    """What each fold is to fit of its preparation. None if `input` has all of it."""
    trust: Trust = Trust.NONE


class Span(NamedTuple):
    """In seconds."""

    after_cue: float
    length: float


class Candidates:
    def __init__(self, dataset: Timeline, settings: Settings) -> None:
        self._dataset = dataset
        self._settings = settings
        self._sfreq = dataset.spec.sfreq
        self._limits = (0.0, 0.45 * self._sfreq) if isinstance(settings.band, str) else settings.band
        self._data_band = dataset.spec.data_band
        self.left_out: dict[str, str] = {}
        """The candidates that suit the classes, but not the options or the data, each with the reason."""

    def closed_form(self) -> list[Candidate]:
        """The usual ones come first."""
        dataset = self._dataset
        found, long_span, short_spans = self._for_a_switch() if dataset.is_switch else self._for_cues()
        found += self._lines(long_span)
        # A family whose own bands lie outside the user's would only repeat the rhythms.
        has_slow = bool(self._within_limits(SLOW))
        has_muscle = bool(self._within_limits(MUSCLE))
        for signal, is_there in (("slow waves", has_slow), ("muscle", has_muscle)):
            if not is_there:
                self.left_out[signal] = self._outside_the_band
        found += self._band_power("slow waves", SLOW, short_spans[-1:])
        if has_muscle:
            found += self._band_power("muscle", (RHYTHMS[-1], *MUSCLE), short_spans[-1:])
        if has_slow or has_muscle:
            found += self._band_power("all bands", (*SLOW, *RHYTHMS, *MUSCLE), short_spans)
        if not found:
            found += self._band_power("the given band", ((self._limits[0], self._limits[1]),), [long_span])
        if not (has_slow or dataset.is_switch):
            self.left_out["waveform"] = self._outside_the_band
        # On trials, streamnet has this view itself.
        is_wanted = has_slow and not (dataset.is_switch or (dataset.are_trials and self._settings.any_model))
        if is_wanted or self._settings.model == "waveform":
            model_input = self.input(WAVEFORM_BAND, *self._in_samples(Span(0.0, WAVEFORM_SECONDS)))
            found.append(Candidate("waveform", "waveform", model_input, Waveform()))
        found = self._flicker() + found + self._gestures()
        plan = ChainPlan.of(self._settings)
        found = [self._planned(candidate, plan) for candidate in found if self._suits(candidate, plan)]
        if not plan.aligns and len(dataset.day_starts) > 1 and not dataset.is_switch:
            rhythms = [candidate for candidate in found if candidate.family is Family.RHYTHMS]
            if self._settings.band == "none":
                self.left_out["aligned rhythms"] = "--band none leaves the offsets in"
            elif rhythms:
                found.append(self._planned(rhythms[-1], replace(plan, aligns=True)))
        return found + self._hands()

    @property
    def _outside_the_band(self) -> str:
        return "the data's band lacks it" if isinstance(self._settings.band, str) else "it is outside --band"

    def _suits(self, candidate: Candidate, plan: ChainPlan) -> bool:
        if plan.best_channels and isinstance(candidate.learner, FlickerRule | LongBlinkRule):
            self.left_out[candidate.signal] = (
                "it has its own electrodes, and --channels best:N chooses others"
            )
        elif plan.aligns and isinstance(candidate.learner, LongBlinkRule):
            self.left_out[candidate.signal] = "it goes by sizes in µV, which --align changes"
        return candidate.signal not in self.left_out

    def _planned(self, candidate: Candidate, plan: ChainPlan) -> Candidate:
        signal = f"{candidate.signal}, aligned" if plan.aligns else candidate.signal
        return replace(candidate, signal=signal, chain_plan=plan)

    def _why_not_hands(self) -> str | None:
        settings = self._settings
        low, high = hands.BAND
        holds_its_band = settings.band != "none" and self._limits[0] <= low and high <= self._limits[1]
        if not hands.best_for(self._dataset.spec.channels):
            return "it needs C3 and C4"
        if self._sfreq < hands.SLOWEST_RATE:
            return f"it needs {hands.SLOWEST_RATE} Hz or more"
        if not holds_its_band:
            return f"it listens from {low:g} to {high:g} Hz, and --band says otherwise"
        if settings.window is not None or settings.offset is not None:
            return "it has its own --window and --offset"
        if settings.best_channels:
            return "it has its own electrodes, and --channels best:N chooses others"
        return None if self._hands_timing else "it needs cues of over a second"

    @property
    def _hands_offset(self) -> int:
        return max(self._dataset.spec.offset, 0) if self._dataset.are_trials else 0

    @property
    def _hands_timing(self) -> hands.Timing | None:
        return hands.Timing.within(round(self.cue_seconds * self._sfreq) - self._hands_offset, self._sfreq)

    def _hands(self) -> list[Candidate]:
        dataset = self._dataset
        settings = self._settings
        sides = hands.sides_of(dataset.spec.classes)
        if not (sides and (settings.any_model or settings.model == "hands")):
            return []
        if reason := self._why_not_hands():
            self.left_out["hands"] = reason
            return []
        # Its weights for many electrodes need their average. Those for few take any reference.
        keeps_reference = settings.reference not in (None, "average")
        montage = hands.best_for(
            dataset.spec.channels, hands.FEWEST_FOR_AVERAGE - 1 if keeps_reference else np.inf
        )
        timing = self._hands_timing
        assert montage and timing
        weights, channels = montage
        steps = hands.steps_before(len(channels), weights.covariance, self._sfreq)
        if settings.reference == "average":
            steps = steps.plus(AverageReference())
        sections = steps.filter.sections
        if settings.notch is not None:
            sections = with_notch(sections, settings.notch, self._sfreq)
        model_input = ModelInput(
            hands.BAND, settings.notch, sections, timing.window, self._hands_offset, steps=steps
        )
        narrowed = replace(dataset.with_channels(channels), profile=None)  # it takes any gain and reference
        return [
            Candidate(
                signal,
                "hands",
                model_input,
                Hands(weights, timing, sides, tunes),
                dataset=narrowed,
                head_start=HANDS_HEAD_START,
                trust=Trust.PRESET,
                chain_plan=ChainPlan(),
            )
            for signal, tunes in (("hands, tuned", True), ("hands, untrained", False))
            if tunes or settings.any_model
        ]

    def _flicker(self) -> list[Candidate]:
        dataset = self._dataset
        low, high = self._limits
        every_hertz = frequencies_of(dataset)
        hertz = {label: one for label, one in every_hertz.items() if low <= one <= high}
        if not hertz:
            if every_hertz:
                self.left_out["flicker"] = self._outside_the_band
            return []
        lines = Lines.usual(list(hertz.values()), self._sfreq, dataset.stride)
        offset = 0
        window = lines.window
        if not dataset.is_switch or self._settings.window is not None:
            after_cue = 0.5 if self.cue_seconds >= 3 else 0.1
            offset, window = self._in_samples(Span(after_cue, min(self.cue_seconds - after_cue, 4.0)))
        lines = replace(lines, window=window)
        if lines.columns < FEWEST_COLUMNS:
            self.left_out["flicker"] = "the window is too short"
            return []
        model_input = self.input((lines.lowest, self._sfreq), offset, window)
        channels = dataset.spec.channels
        found = [
            Candidate(
                "flicker",
                "flicker",
                model_input,
                FittedFlicker(lines, list(hertz)),
                FLICKER_TIMINGS,
                Family.FLICKER,
            )
        ]
        electrodes = list(channels) if len(channels) <= MOST_CHANNELS else best_electrodes(channels)
        if electrodes and lines.columns > len(electrodes):
            rule = FlickerRule(lines, list(hertz), picking(dataset, electrodes))
            found.append(
                Candidate("flicker, untrained", "flicker", model_input, rule, FLICKER_TIMINGS, Family.FLICKER)
            )
        return found

    def _gestures(self) -> list[Candidate]:
        dataset = self._dataset
        settings = self._settings
        if not dataset.is_switch:
            return []
        if not self._within_limits(SLOW[:1]):
            self.left_out["gestures"] = self._outside_the_band
            return []
        if settings.band != "auto" or settings.window is not None:
            self.left_out["gestures"] = "they have their own --band and --window"
            return []
        detector = Deflections.over(LONG_BLINK_SECONDS, self._sfreq)
        model_input = ModelInput(
            DEFLECTION_BAND, None, detector.sections(), detector.window, 0, steps=dataset.spec.steps
        )
        found = [Candidate("pairs of deflections", "gesture", model_input, Gestures(detector))]
        if len(dataset.spec.classes) == 2 and (sides := blink_electrodes(dataset.spec.channels)):
            rule = LongBlinkRule(detector, opening_sign(sides) * picking(dataset, sides))
            found.append(Candidate("a long blink, untrained", "long-blink", model_input, rule))
        return found

    def _for_a_switch(self) -> tuple[list[Candidate], Span, list[Span]]:
        """The candidates on rhythms; and how long to listen for a steady signal, and for a burst."""
        long_span = Span(0.25, min(1.5, max(self.cue_seconds, 0.5)))
        # By their level alone, rhythms would fire whenever rest differs from that in training.
        rhythms = self._against_before() or self._band_power("rhythms", RHYTHMS, [long_span, Span(0.5, 2.5)])
        return rhythms, long_span, [Span(0.25, 0.5), Span(0.25, 1.0)]

    def _for_cues(self) -> tuple[list[Candidate], Span, list[Span]]:
        """As `_for_a_switch`."""
        seconds = self.cue_seconds
        if seconds < 2:
            whole = Span(0.0, max(seconds, WAVEFORM_SECONDS))
            short_spans = [whole]
        else:
            whole = Span(0.5, min(seconds - 0.5, 3.0))
            short_spans = [whole, Span(0.25, 1.0)]
        rhythms = self._band_power("rhythms", RHYTHMS, [whole, Span(0.5, 2.0)] if seconds > 3 else [whole])
        return rhythms + self._band_power("rhythms, finely", FINE_RHYTHMS, [whole]), whole, short_spans

    def _band_power(self, signal: str, bands: tuple[Band, ...], spans: list[Span]) -> list[Candidate]:
        family = Family.RHYTHMS if bands in (RHYTHMS, FINE_RHYTHMS) else Family.OTHER
        if not (bands := self._within_limits(bands)):
            return []
        passed = (bands[0][0], bands[-1][1])
        return [
            Candidate(
                signal, "filterbank", self.input(passed, offset, window), BandPower(bands), family=family
            )
            for offset, window in dict.fromkeys(map(self._in_samples, spans))
        ]

    def _lines(self, span: Span) -> list[Candidate]:
        if not (bands := self._within_limits(self._peaks.lines())):
            return []
        model_input = self.input(LINE_RANGE, *self._in_samples(span))
        return [
            Candidate(
                "lines", "filterbank", model_input, BandPower(bands, LINE_FILTER_SECONDS), family=Family.LINES
            )
        ]

    def _against_before(self) -> list[Candidate]:
        """Rhythms drop from a level that wanders, so a window's second half is compared with its first."""
        bands = self._within_limits(RHYTHMS)
        stride = self._dataset.stride
        if not bands or self._settings.window is not None or self._settings.offset is not None:
            return []
        settled_seconds = len(settled_columns(self._dataset)) * stride / self._sfreq
        found = []
        taps = round(0.3 * self._sfreq)
        for seconds in CONTRAST_SECONDS:
            if seconds <= self.cue_seconds + 0.25 and settled_seconds > 4 * seconds:
                half = round(seconds * self._sfreq / stride) * stride
                offset = taps - half
                window = 2 * half + taps - stride
                model_input = self.input((bands[0][0], bands[-1][1]), offset, window, baseline=half)
                found.append(
                    Candidate(
                        "rhythms, against before",
                        "filterbank",
                        model_input,
                        BandPower(bands),
                        family=Family.RHYTHMS,
                    )
                )
        return found

    def as_without_search(self) -> ModelInput:
        """Of trials: what `train` takes without `--auto`."""
        spec = self._dataset.spec
        return self.input(RAW_BAND, spec.offset, spec.window)

    def input(self, passed: Band, offset: int, window: int, baseline: int = 0) -> ModelInput:
        """With the user's filter; or else, for a raw signal, one that lets `passed` through."""
        settings = self._settings
        spec = self._dataset.spec
        band = None if isinstance(settings.band, str) else settings.band
        steps = spec.steps.without(Filter)
        if settings.band == "auto" and self._is_raw(window):
            band = (min(passed[0], 0.1 * self._sfreq), min(passed[1], 0.45 * self._sfreq))
        elif settings.band == "auto" and spec.data_band:  # filtered trials bring their own
            return ModelInput(
                spec.data_band, settings.notch, spec.sections, window, offset, baseline, spec.steps
            )
        band = band and common_band(band, spec.data_band)
        sections = settings.filter_for(self._sfreq, band)
        return ModelInput(band, settings.notch, sections, window, offset, baseline, steps)

    def _is_raw(self, window: int) -> bool:
        dataset = self._dataset
        return not dataset.are_trials or offsets_dominate(
            dataset.windows((), dataset.cues.stops[:200], window)
        )

    def _in_samples(self, span: Span) -> tuple[int, int]:
        """The offset and the window, with the user's or the trials' own in their place."""
        dataset = self._dataset
        settings = self._settings
        if dataset.are_trials:
            return dataset.spec.offset, dataset.spec.window
        offset = span.after_cue if settings.offset is None else settings.offset
        return round(offset * self._sfreq), settings.window_samples(self._sfreq) or round(
            span.length * self._sfreq
        )

    def _within_limits(self, bands: tuple[Band, ...]) -> tuple[Band, ...]:
        """Each band cut to the limits, if at least half of it is left, and the data has it."""
        kept = []
        lowest, highest = self._data_band or (0, np.inf)
        for low, high in bands:
            if min(high, highest) - max(low, lowest) < min(high - low, highest - lowest) / 4:
                continue
            cut_low = max(low, self._limits[0])
            cut_high = min(high, self._limits[1])
            if cut_high - cut_low >= (high - low) / 2:
                kept.append((cut_low, cut_high))
        return tuple(kept)

    @cached_property
    def _peaks(self) -> Peaks:
        return Peaks.of(self._dataset)

    @property
    def cue_seconds(self) -> float:
        tasks = self._dataset.tasks
        return float(np.median(tasks.stops - tasks.starts)) / self._sfreq

    def fine_rhythms(self) -> tuple[Band, ...]:
        return self._within_limits(FINE_RHYTHMS[:-1])
