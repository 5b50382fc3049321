"""The model card: all that a live program must know, carried inside every model file."""

import json
import logging
import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, NamedTuple

from eegedge.data.event_names import REST_WORD, with_commas
from eegedge.data.input_spec import InputSpec
from eegedge.data.limits import MAX_CHANNELS
from eegedge.errors import EegEdgeError, UsageError, check_version, first_line
from eegedge.moved import EarlierMember
from eegedge.runtime.decisions.adaptation import Levels
from eegedge.runtime.decisions.commands import USUAL_RELEASE, CommandRules
from eegedge.signal.chain.alignment import Alignment
from eegedge.signal.chain.filling import Filling
from eegedge.signal.chain.preprocessing import Preprocessing
from eegedge.signal.faults.profile import Profile
from eegedge.signal.faults.watch import Expectation
from eegedge.signal.filters import Sections, gain_at
from eegedge.signal.quality import ROOM, UNLIMITED, QualityLimits
from eegedge.text import listing

log = logging.getLogger("eegedge")

# Version 1 has no command rules, 2 no running standardisation, 3 none of NEW_IN_VERSION_4, and
# 4 no views, `uses_the_cue` or `baseline_correction`.
CARD_VERSION = 5
NEW_IN_VERSION_4 = ("out_of_band_limit", "average_reference", "alignment", "filling", "int8")
CARD_KEY = "eegedge.card"
UNFINISHED = "From an unfinished run."
MAX_WINDOW = 1_000_000
USUAL_RULES = CommandRules(release=USUAL_RELEASE)
UNKNOWN_OFFSET = 30.0  # µV that a model may bear whose training data is unknown; a usual size of EEG
COMMON_NAME = re.compile(r"other|non?.?target|standard", re.I)
OPTIMISTIC = "optimistic: the epoch was chosen on the test data"
SIGNALS = {"long-blink": "gesture", "gesture": "gesture", "flicker": "flicker", "waveform": "waveform"}
"""What a network looks for, where that is not rhythms."""


class Kind(NamedTuple):
    is_graph: bool
    """Its graph in model.onnx is all that runs it. Otherwise it is a built-in network, with weights."""
    is_preset: bool
    """It was not trained on the user's data."""
    signal: str
    """rhythms, waveform, flicker or gesture"""


@dataclass(frozen=True)
class Card:
    """All that a live program must know of a model. It travels inside every model file.

    Examples
    --------
    >>> card = eegedge.StreamClassifier("bundle").card
    >>> card.channels, card.sfreq, card.window, card.band
    (('C3', 'C4'), 250.0, 750, (7.0, 30.0))
    """

    network: str
    """The network's name."""
    channels: tuple[str, ...]
    """In the order that the model takes them."""
    sfreq: float
    """In Hz."""
    window: int
    """In samples."""
    classes: tuple[str, ...]
    """In the order of the model's outputs."""
    quality: QualityLimits
    options: dict[str, Any] = field(default_factory=dict)
    """The arguments that rebuild the network: activation, dropout and so on."""
    scaling: dict[str, list[float]] | None = None
    """Each channel's `mean` and `std`. For the record only: scaling is inside the graph."""
    filter_sos: Sections = ()
    """The causal filter, as second-order sections in SciPy's layout."""
    band: tuple[float, ...] | None = None
    """What that filter passes, in Hz."""
    notch: float | None = None
    cue_offset: float = 0.0
    """Seconds from a cue to the start of its window."""
    events: dict[str, str] = field(default_factory=dict)
    rest_class: str | None = None
    stride: int = 1
    """Hops that are a multiple of this let the engine reuse its work."""
    parameters: int = 0
    temperature: float = 1.0
    accuracy: dict[str, Any] = field(default_factory=dict)
    selection: str = "validation"
    model_id: str = ""
    notes: str = ""
    format_version: int = 1
    trained_on: tuple[str, ...] = ()
    """A digest of each training source, by which evaluation notices it."""
    rules: CommandRules | None = None
    levels: Levels | None = None
    """What `--adapt` holds the logits to."""
    baseline: int = 0
    """Samples at the window's start that only serve as a contrast to the rest of it."""
    foreign: bool = False
    """Its graph in model.onnx is all that is needed to run it; see `kind`."""
    profile: Profile | None = None
    """The raw training signal's spectrum and correlations, which a live one is compared with."""
    common_class: str | None = None
    """The class of most cues, as the non-targets of a P300 task. A cue of it is no command."""
    delay: float | None = None
    """For a switch: the median seconds from a cue to its command, in cross-validation."""
    running_scaling: tuple[float, float] | None = None
    """After the filter, an exponential running standardisation: its factor, and its floor in µV."""
    out_of_band_limit: float | None = None
    """Set if the training trials were in the filter's band already. A trial whose power outside that band is
    at most this share of its power inside is not filtered again. A continuous signal always is."""
    average_reference: bool = False
    """The mean of the channels is subtracted from each."""
    alignment: Alignment | None = None
    """Last of all, the channels are whitened by their covariance so far."""
    filling: Filling | None = None
    """After the filter, one failed electrode is filled in from the others."""
    int8: bool = False
    """The engine runs it with weights of 8 bits, as the C and web exports beside it do."""
    uses_the_cue: bool = False
    """It goes by the time since the cue, and so is right only on windows that start at a cue."""
    shifted: dict[str, float] | None = None
    """The balanced accuracy on held-out windows `at_the_cue`, and `shifted` by up to `seconds`."""
    baseline_correction: tuple[int, int] | None = None
    """Inside the graph, each channel loses its mean from this sample of the window up to that one."""
    is_standardised: bool = False
    """Its training data was z-scored, and so had no unit."""

    def __post_init__(self) -> None:
        if self.uses_the_cue or self.views or self.baseline_correction:
            object.__setattr__(self, "format_version", max(self.format_version, 5))
        if any(getattr(self, name) for name in NEW_IN_VERSION_4):
            object.__setattr__(self, "format_version", max(self.format_version, 4))
        if self.running_scaling:
            object.__setattr__(self, "format_version", max(self.format_version, 3))
        if self.rules is not None and self.format_version == 1:
            object.__setattr__(self, "format_version", 2)

    @property
    def preprocessing(self) -> Preprocessing:
        """All that is done to the signal before the graph."""
        return Preprocessing.of_card(self)

    def with_preprocessing(self, steps: Preprocessing) -> "Card":
        return replace(self, **steps.as_card_fields())

    conditioning = EarlierMember("earlier.scaling_section:conditioning")

    @property
    def views(self) -> list[str]:
        """The names of streamnet's closed-form views, the most telling first."""
        return [view["name"] for view in self.options.get("views", ())]

    @property
    def kind(self) -> Kind:
        """How the model is stored, where it comes from, and which signal it looks for."""
        return Kind(
            self.foreign,
            self.selection == "preset",
            SIGNALS.get(next(iter(self.views), self.network), "rhythms"),
        )

    @property
    def command_rules(self) -> CommandRules:
        return self.rules or CommandRules()

    @property
    def adaptation_levels(self) -> Levels:
        return self.levels or Levels.assumed(len(self.classes), self.rest_class is not None)

    @property
    def expectation(self) -> Expectation:
        quiet = (
            () if self.running_scaling or self.alignment else tuple(ROOM * low for low in self.quality.low)
        )
        return Expectation(
            self.filter_sos,
            self.profile,
            quiet,
            self.average_reference,
            self.offset_range,
            self.is_standardised,
        )

    @property
    def offset_range(self) -> tuple[tuple[float, float], ...]:
        """By channel, the offsets in µV that the network knows. Empty if no offset reaches it."""
        if self.running_scaling or self.baseline_correction or gain_at(self.filter_sos, 0, self.sfreq) < 0.01:
            return ()
        scaling = self.scaling or {"mean": [0.0] * len(self.channels), "std": [0.0] * len(self.channels)}
        sizes = (high / ROOM if high < UNLIMITED else 0 for high in self.quality.high)
        widths = (
            2 * max(size, std) or UNKNOWN_OFFSET for size, std in zip(sizes, scaling["std"], strict=False)
        )
        return tuple(
            (mean - width, mean + width) for mean, width in zip(scaling["mean"], widths, strict=False)
        )

    @property
    def silent_class(self) -> str | None:
        """The one that does not fire on a cue. Where the card does not count the cues, a name may tell."""
        named = (name for name in self.classes if COMMON_NAME.fullmatch(name))
        return self.rest_class or self.common_class or next(named, None)

    @property
    def knows_rest(self) -> bool:
        return self.silent_class is not None or any(map(REST_WORD.fullmatch, self.classes))

    @property
    def steers(self) -> bool:
        """It tells left from right, and knows no rest. So it gives commands only at cues, unless asked to."""
        return self.network == "hands"

    @property
    def needs_cues(self) -> bool:
        """An evoked potential shows only in the window that is locked to its cue."""
        has_rare_targets = self.silent_class is not None and self.rest_class is None
        return self.uses_the_cue or self.kind.signal == "waveform" or has_rare_targets

    def felt_delay(self, rules: CommandRules) -> float:
        """Seconds from an action's start to its command: as measured, or else until half the window is in."""
        own = self.command_rules
        usual = self.centre / self.sfreq + own.smoothing + own.dwell if self.delay is None else self.delay
        return max(0.0, usual + rules.smoothing + rules.dwell - own.smoothing - own.dwell)

    @property
    def centre(self) -> int:
        """Samples from the middle of what is judged to the window's end. A contrast weighs late ones more."""
        return 3 * (self.window - self.baseline) // 8 if self.baseline else self.window // 2

    @property
    def offset_samples(self) -> int:
        return round(self.cue_offset * self.sfreq)

    @property
    def default_hop(self) -> int:
        """The multiple of the stride nearest to an eighth of a second."""
        return self.stride * max(1, round(self.sfreq / 8 / self.stride))

    @property
    def usual_chunk(self) -> int:
        """The samples that a headset sends at a time, taken as those of 40 ms."""
        return max(1, round(self.sfreq / 25))

    @property
    def optimistic(self) -> bool:
        return self.selection == "test-peak"

    @property
    def unfinished(self) -> bool:
        return self.notes.endswith(UNFINISHED)

    def warn_if_at_chance(self) -> None:
        """By the firmest figure that the card has."""
        part = next((p for p in ("test", "cross_validation", "validation") if p in self.accuracy), None)
        if part and not is_above_chance(scores := self.accuracy[part]):
            log.warning(
                "Warning: this model is not known to be better than chance: %.1f%% on %d %s trials.",
                *(100 * scores["accuracy"], scores["trials"], part.replace("_", "-")),
            )

    def own_events(self, events: Mapping[str, str] | None) -> dict[str, str]:
        """The user's, checked; or else the card's. A bare name that is no class is part of a marker."""
        joined = with_commas(events or {}, lambda pieces: pieces[0] not in self.classes)
        self.check_events(joined)
        return joined or self.events

    def check_events(self, events: Mapping[str, str] | None) -> None:
        if unknown := sorted(set((events or {}).values()) - set(self.classes)):
            raise UsageError(
                f"--events names the class {listing(unknown)}, but the model has {listing(self.classes)}"
            )

    def input_spec(self) -> InputSpec:
        return InputSpec(
            self.channels,
            self.sfreq,
            self.window,
            self.offset_samples,
            self.filter_sos,
            self.events,
            self.rest_class,
            self.classes,
            self.trained_on,
            baseline=self.baseline,
            steps=self.preprocessing,
            band=self.band,
            notch=self.notch,
            is_imported=self.selection == "unknown",
            takes_short_trials=self.steers,
        )

    def to_json(self) -> str:
        return json.dumps(asdict(self), allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes, origin: object = "the model") -> "Card":
        try:
            values = json.loads(text)
            check_version(f"the card of {origin}", values.get("format_version"), CARD_VERSION)
            known = {entry.name: _frozen(values[entry.name]) for entry in fields(cls) if entry.name in values}
            known["quality"] = QualityLimits(**{key: _frozen(v) for key, v in values["quality"].items()})
            for name, kind in (
                ("rules", CommandRules),
                ("levels", Levels),
                ("profile", Profile),
                ("alignment", Alignment),
                ("filling", Filling),
            ):
                if known.get(name) is not None:
                    known[name] = kind(**{key: _frozen(value) for key, value in known[name].items()})
            card = cls(**known)
            problem = card._problem()
        except UsageError as error:
            problem = str(error)
        except EegEdgeError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
            problem = first_line(error)
        if problem:
            raise EegEdgeError(f"the card of {origin} is damaged ({problem}); export the model again")
        return card

    def _problem(self) -> str | None:
        limits = (self.quality.low, self.quality.high, self.quality.peak)
        names = (
            self.network,
            self.notes,
            self.selection,
            *self.channels,
            *self.classes,
            *self.events.values(),
        )
        checks = {
            "names": all(isinstance(name, str) for name in names),
            "channels": isinstance(self.channels, tuple) and 1 <= len(self.channels) <= MAX_CHANNELS,
            "classes": isinstance(self.classes, tuple) and 2 <= len(set(self.classes)) == len(self.classes),
            "sfreq": 0 < self.sfreq < 1e6,
            "window": all(type(n) is int and 1 <= n <= MAX_WINDOW for n in (self.window, self.stride)),
            "rest class": {self.rest_class, self.common_class} <= {None, *self.classes},
            "profile": self.profile is None or self.profile.fits(len(self.channels), self.sfreq),
            "views": all(isinstance(name, str) for name in self.views),
            "shifted": self.shifted is None
            or all(0 <= self.shifted[key] < 1e4 for key in ("seconds", "at_the_cue", "shifted")),
            "baseline correction": max(self.baseline_correction or (0,)) <= self.window,
            "delay": self.delay is None or 0 <= self.delay < 1e4,
            "baseline": type(self.baseline) is int and 0 <= self.baseline < self.window,
            "levels": self.levels is None
            or all(
                len(row) == len(self.classes) and all(map(math.isfinite, row))
                for row in (self.levels.level, self.levels.spread)
            ),
            "cue offset": abs(self.cue_offset) < 1e4,
            "settings": isinstance(self.options, dict) and isinstance(self.trained_on, tuple),
            "accuracy": all(
                0 <= part["accuracy"] <= 1 and part["trials"] > 0 and len(part["interval"]) == 2
                for part in self.accuracy.values()
            ),
            "quality limits": all(len(row) == len(self.channels) and min(row) >= 0 for row in limits)
            and type(self.quality.stuck_samples) is int
            and 2 <= self.quality.stuck_samples <= MAX_WINDOW,
        }
        failed = [name for name, passed in checks.items() if not passed]
        if not failed and (step := self.preprocessing.unsound_step(len(self.channels))):
            failed.append(step.title)
        return f"bad {failed[0]}" if failed else None


def card_for(spec: InputSpec, network: str, quality: QualityLimits, **details: Any) -> Card:
    """Every new model's card is made here, so that none lacks a part of its input.

    details: the card's other fields.
    """
    details.setdefault("rules", USUAL_RULES)
    return Card(
        network,
        tuple(spec.channels),
        float(spec.sfreq),
        spec.window,
        spec.classes,
        quality,
        band=spec.band,
        notch=spec.notch,
        cue_offset=spec.offset / spec.sfreq,
        events=dict(spec.events),
        rest_class=spec.rest,
        baseline=spec.baseline,
        **spec.preprocessing.as_card_fields(),
        **details,
    )


def is_above_chance(scores: dict[str, Any]) -> bool:
    return bool(scores.get("above_chance", scores["interval"][0] > scores.get("chance", 0)))


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
