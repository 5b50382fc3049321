"""Everything that decides a run, flat enough for a command line, a TOML table or a JSON file."""

import os
import re
from dataclasses import asdict, dataclass, field, fields, replace
from itertools import dropwhile
from typing import Any, ClassVar, get_args

from eegedge.checking import check_fields, check_value
from eegedge.data.event_names import events_flag, offset_flag
from eegedge.data.readers.options import ReadOptions
from eegedge.errors import UsageError, check_choice
from eegedge.flags import Options, build, flag, parsed
from eegedge.moved import EarlierMember
from eegedge.signal.filters import Sections, design_filter, with_notch, without_mains
from eegedge.training.options.recipes import Recipe, recipe_for

SELECTIONS = ("validation", "test-peak", "last")
DEVICES = ("auto", "cpu", "cuda", "mps")
CROSS_VALIDATIONS = ("kfold", "day", "subject")
CLOSED_FORM = ("filterbank", "waveform", "hands")
DATA, SCORING = "Cutting and filtering the data", "Scoring"  # groups of options


def band_in(value: Any) -> tuple[float, ...] | str:
    if isinstance(value, str) and value in ("auto", "none"):
        return str(value)
    try:
        low, high = map(float, value.replace("-", ",").split(",") if isinstance(value, str) else value)
    except (ValueError, TypeError):
        raise UsageError(f"the band must be two frequencies like 7,30, or none; not {value!r}") from None
    return low, high


def reference_in(value: Any) -> str:
    name = str(value).strip()
    return name.lower() if name.lower() in ("average", "none") else name


def _model_name(name: Any) -> Any:
    """A built-in name in any letter case; or a definition, which then means the same from any folder."""
    from eegedge.models.defined import is_definition, located  # it imports PyTorch, which --help must not

    return name if not isinstance(name, str) else located(name) if is_definition(name) else name.lower()


def _subject_shares(items: Any) -> dict[str, float]:
    try:
        pairs = items.items() if isinstance(items, dict) else (item.rpartition("=")[::2] for item in items)
        return {name: float(share) for name, share in pairs}
    except (ValueError, TypeError, AttributeError):
        raise UsageError("--subject-weight takes NAME=SHARE, like 4=0.5") from None


@dataclass(frozen=True)
class NetworkOptions:
    GROUP: ClassVar = "Built-in networks"

    activation: str | None = flag("", "relu|leaky-relu|elu")
    elu_alpha: float | None = flag("For --activation elu.", "X")
    dropout: float | None = flag("The share of units that are dropped in training.", "X")
    lstm_layers: int | None = flag("For crnn.", "1-4")
    same_padding: bool | None = flag("For deepconvnet; also drops its biases.")


NETWORK_OPTIONS = {entry.name: get_args(entry.type)[0] for entry in fields(NetworkOptions)}


@dataclass(frozen=True)
class Settings:
    GROUP: ClassVar = "What to train"

    model: str = flag(
        "The network. Built in are streamnet, eegnet, eegnet-separable, deepconvnet, shallowconvnet, "
        "cnn2, cnn4, cnn5, cnn5-fc2, resnet and crnn; filterbank and waveform imply --auto. "
        "Your own is braindecode:NAME or FILE.py:CLASS.",
        "NAME",
        "streamnet",
        parse=_model_name,
    )
    recipe: str = flag(
        "default, sliding (free of the cue), reference, warmup-cosine, step-decay or fine-tune.",
        "NAME",
        "default",
    )
    recipe_changes: dict[str, Any] = field(default_factory=dict)
    network_options: dict[str, Any] = field(default_factory=dict)
    seed: int = flag("Fixes the split and the first weights.", "N", 0)
    device: str = flag("Where to train; cuda:1 is the second card.", "|".join(DEVICES), "auto")
    start_from: str | None = flag(
        "Fine-tune this run or bundle, or the preset hands.", "RUN", parse=os.fspath, spelling="from"
    )

    # Fields without a flag here are those of ReadOptions, where they are declared.
    sfreq: float | None = None
    resample: float | None = flag("Train at another rate than the data's.", "HZ", least=1, group=DATA)
    unit: str | None = None
    stream: str | None = None
    channels: tuple[str, ...] | None = None
    window: int | str | None = flag(
        "Samples, or seconds like 2s. [default: the trial, or 3s]", "N", group=DATA
    )
    offset: float | None = offset_flag(group=DATA)
    events: dict[str, str] | None = events_flag(group=DATA)
    rest: str | None = flag("Add a class of this name, from the pauses between trials.", "NAME", group=DATA)
    band: tuple[float, ...] | str = flag(
        "A causal band-pass. [default: 7,30 for raw input, or else the trials' own]",
        "LOW,HIGH|none",
        "auto",
        parse=band_in,
        group=DATA,
    )
    notch: float | None = flag("A causal notch, such as 50 or 60.", "HZ", group=DATA)

    validation: float = flag("The share of trials held out.", "SHARE", 0.1, group=SCORING)
    select: str = flag(
        "How the epoch is chosen; test-peak is optimistic.", "|".join(SELECTIONS), "validation", group=SCORING
    )
    track_test: bool = False
    subject_weights: dict[str, float] = flag(
        "A subject's share of the loss.",
        "NAME=SHARE",
        {},
        parse=_subject_shares,
        spelling="subject-weight",
        repeats=True,
    )
    cv: str | None = flag(
        "Also cross-validate on the training data.", "|".join(CROSS_VALIDATIONS), group=SCORING
    )
    folds: int = flag("For --cv kfold.", "K", 5, group=SCORING)
    notes: str = flag("Text for the model card, such as the data's credit.", "TEXT", "")

    label_column: str | None = None
    counter: bool = True
    auto: bool = flag("Search for the band, window, model and command rules.", default=False)
    any_model: bool = False
    """For `auto`: no model was named, so it is free to choose."""
    false_per_minute: float = flag("For --auto with a rest class: false commands allowed.", "N", 1.0)
    legacy: bool = False
    unscreened: bool = False
    """Both are read only by `earlier.preparation`, for programs of 0.2 and 0.3."""
    events_file: str | None = None
    encoding: str | None = None
    reference: str | None = flag(
        "Re-reference, in training and live. [default: as the data is]",
        "average|NAME|none",
        parse=reference_in,
        group=DATA,
    )
    align: bool = flag(
        "Whiten the channels by their covariance so far, for a new person or day.", default=False, group=DATA
    )
    best_channels: int | None = None
    """From `--channels best:N`."""

    def __post_init__(self) -> None:
        check_fields(Settings, vars(self))
        for name, value in self.network_options.items():
            check_value(name, value, NETWORK_OPTIONS.get(name, object))
        if self.offset is not None and abs(self.offset) >= 1e4:
            raise UsageError(f"offset takes seconds from the cue to the window, not {self.offset:g}")
        check_choice("selection", self.select, SELECTIONS)
        if not re.fullmatch("cuda:(0|[1-9][0-9]?)", self.device):
            check_choice("device", self.device, DEVICES)
        if self.cv is not None:
            check_choice("cross-validation", self.cv, CROSS_VALIDATIONS)
        if not 0 <= self.validation <= 0.5:
            raise UsageError(f"the validation share must be from 0 to 0.5, not {self.validation:g}")
        if self.validation == 0 and self.select == "validation":
            raise UsageError("with no validation split, choose the checkpoint with --select last")
        if self.false_per_minute <= 0:
            raise UsageError(f"false-per-minute takes a positive number, not {self.false_per_minute:g}")
        if self.folds < 2 or not 0 <= self.seed < 2**63:
            raise UsageError("--folds must be at least 2, and --seed must not be negative")
        if not 0 <= self.network_options.get("dropout", 0) < 1:
            raise UsageError("dropout must be at least 0 and below 1")
        if self.auto and (self.start_from or self.select != "validation"):
            clash = "--from" if self.start_from else "--select"
            raise UsageError(
                f"--auto chooses by its own cross-validation, and fits on all the data; drop {clash}"
            )
        if self.cv and self.select == "test-peak":
            raise UsageError("cross-validation cannot be combined with --select test-peak")
        if self.best_channels and self.start_from:
            raise UsageError("--from keeps its model's electrodes, so drop --channels best:N")
        if self.best_channels == 1 and self.reference == "average":
            raise UsageError(
                "--reference average leaves nothing of one electrode; take --channels best:2 or more"
            )
        self.resolved_recipe()

    @classmethod
    def of(cls, **options: Any) -> "Settings":
        """From flat options: the fields here, of `Recipe` and of the network. None leaves a default."""
        given = {name: value for name, value in options.items() if value is not None}
        changes = {entry.name: given.pop(entry.name) for entry in fields(Recipe) if entry.name in given}
        network = {name: given.pop(name) for name in NETWORK_OPTIONS if name in given}
        given |= parsed(ReadOptions, given) | parsed(cls, given)
        given.pop("subject_weight", None)
        if (first := next(iter(given.get("channels", ())), "")).lower().startswith("best:"):
            if len(given.pop("channels")) > 1 or not first[5:].isdecimal() or not int(first[5:]):
                raise UsageError("--channels best:N takes a number of electrodes, like best:4, and no names")
            given["best_channels"] = int(first[5:])
        if unknown := set(given) - {entry.name for entry in fields(cls)}:
            raise UsageError(f"unknown training option {', '.join(sorted(unknown))}; see docs/training.md")
        if given.get("model") in CLOSED_FORM:
            given["auto"] = True
        if given.get("auto") and "model" not in given:
            given["any_model"] = True
        if "false_per_minute" in given and not given.get("auto"):
            raise UsageError("--false-per-minute is a budget for --auto; add --auto")
        if "start_from" in given:
            given.setdefault("recipe", "fine-tune")
        given["recipe_changes"] = given.get("recipe_changes", {}) | changes
        given["network_options"] = given.get("network_options", {}) | network
        return cls(**given)

    def as_dict(self) -> dict[str, Any]:
        """A sweep knows its finished runs by this, so later settings appear only where they are used."""
        later = list(dropwhile(lambda entry: entry.name != "label_column", fields(self)))
        unused = {"legacy", "unscreened"} | {
            entry.name for entry in later if getattr(self, entry.name) == entry.default
        }
        return {name: value for name, value in asdict(self).items() if name not in unused}

    def resolved_recipe(self) -> Recipe:
        # An aligned model is for new people, who are most alike soon after the cue. So its window stays
        # there.
        steady = {"shift": 0.0} if self.align else {}
        return recipe_for(self.recipe, self.model, steady | self.recipe_changes)

    screens = EarlierMember("earlier.aliases:settings_screen")

    def filter_for(self, sfreq: float, band: tuple[float, ...] | None) -> Sections:
        """A signal that is filtered at all also loses the mains."""
        if band is None and self.notch is None:
            return ()
        sections = design_filter(sfreq, band, None)
        return without_mains(
            sections if self.notch is None else with_notch(sections, self.notch, sfreq), sfreq
        )

    @property
    def read_options(self) -> ReadOptions:
        options = build(ReadOptions, vars(self))
        return replace(options, keep=(*options.keep, self.reference)) if self.reference else options

    @property
    def test_read_options(self) -> ReadOptions:
        """A named file of events is the training recording's alone."""
        return replace(self.read_options, events_file=None)

    def window_samples(self, sfreq: float) -> int | None:
        if self.window is None:
            return None
        try:
            text = str(self.window)
            samples = round(float(text[:-1]) * sfreq) if text.endswith("s") else int(text)
        except (ValueError, OverflowError):
            samples = 0
        if samples < 1:
            raise UsageError(
                f"the window must be a number of samples, or of seconds like 2s, not {self.window!r}"
            )
        return samples


TRAINING_OPTIONS = Options(Settings, ReadOptions, Recipe, NetworkOptions)
