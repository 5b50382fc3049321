"""What the user says about a model that comes from elsewhere, and the card that follows."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from eegedge.checking import check_value
from eegedge.data.channels import microvolts_in, numbered_channels
from eegedge.data.event_names import events_flag, offset_flag
from eegedge.data.input_spec import InputSpec
from eegedge.data.limits import MAX_CHANNELS, check_rate
from eegedge.errors import EegEdgeError, UsageError, check_choice
from eegedge.flags import build, check_keywords, flag
from eegedge.runtime.model.card import MAX_WINDOW, Card, card_for
from eegedge.signal import bands
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.chain.preprocessing import Preprocessing
from eegedge.signal.chain.reference import AverageReference
from eegedge.signal.chain.running_scaling import RunningScaling
from eegedge.signal.filters import design_filter
from eegedge.signal.quality import QualityLimits
from eegedge.text import names_in, numbers_in
from eegedge.training.inputs import history
from eegedge.training.options.settings import Settings, reference_in

if TYPE_CHECKING:
    from eegedge.export.building.foreign_graph import Wrapping

log = logging.getLogger("eegedge")

PROBES = 8  # windows to check on
PROBE_MICROVOLTS = 10.0  # a usual size of EEG
OFFSET_LIMIT = 4.0  # of the power; a trial with less offset and drift than that was centred already
RUNNING = "running"
RUNNING_FLOOR = 1e-4  # in the model's unit; braindecode's floor under the standard deviation
TRAINED_ON, FITTING = "How its training data was prepared", "Fitting to your data"  # groups of options


@dataclass(frozen=True)
class ImportOptions:
    """The options of `eegedge import`; docs/importing.md explains them."""

    GROUP: ClassVar = "What the model takes and gives"

    sfreq: float | None = flag("The rate that it was trained at.", "HZ")
    channels: Sequence[str] | None = flag("Names for its inputs.", "C3,C4", parse=names_in)
    classes: Sequence[str] | None = flag("Names for its outputs.", "left,right", parse=names_in)
    window: int | None = flag("The samples that it was trained on.", "N", least=1)
    out: str | PathLike[str] | None = flag("The run folder. [default: a new one under ./runs]", "RUN")
    layout: str | None = flag("Where its shape leaves a doubt.", "channels-first|time-first")
    output: str | None = flag("Where its values leave a doubt.", "logits|probabilities|log-probabilities")
    band: Any = flag(
        "The band-pass that it was trained with. [default: a high-pass at 0.5 Hz]",
        "LOW,HIGH|none",
        group=TRAINED_ON,
    )
    notch: float | None = flag("The notch that it was trained with.", "HZ", group=TRAINED_ON)
    unit: str = flag("The unit that it was trained on.", "V|mV|uV", "uV", group=TRAINED_ON)
    mean: float | Sequence[float] | None = flag(
        "Subtracted from the signal: one, or one a channel.", "A,B", parse=numbers_in, group=TRAINED_ON
    )
    std: float | Sequence[float] | None = flag(
        "What the signal is then divided by.", "A,B", parse=numbers_in, group=TRAINED_ON
    )
    scaling: str = flag(
        "Standardise each window, by channel or as a whole; or the signal as it runs.",
        "none|window|window-pooled|running",
        "none",
        group=TRAINED_ON,
    )
    offset: float | None = offset_flag(group=FITTING)
    events: Mapping[str, str] | str | None = events_flag(group=FITTING)
    rest: str | None = flag("The class that never fires.", "NAME")
    data: Any = flag("Fit the quality limits and command rules to this.", "DATA", repeats=True, group=FITTING)
    data_sfreq: float | None = flag("Where the data states no rate.", "HZ", group=FITTING)
    data_unit: str | None = flag("Where the data states no unit.", "V|mV|uV", group=FITTING)
    false_per_minute: float = flag("With --data and rest: false commands allowed.", "N", 1.0, group=FITTING)
    factor_new: float = flag("For --scaling running, as in braindecode.", "X", 0.001, group=TRAINED_ON)

    reference: str | None = flag(
        "The reference that it was trained with.", "average|NAME", parse=reference_in, group=TRAINED_ON
    )

    @classmethod
    def of(cls, **options: Any) -> "ImportOptions":
        check_keywords(cls, options)
        return build(cls, options)

    def __post_init__(self) -> None:
        # These import onnx and PyTorch, which --help must not.
        from eegedge.export.building.foreign_graph import SCALINGS
        from eegedge.models.conventions import ORDERS, OUTPUTS

        microvolts_in(self.unit)
        check_choice("scaling", self.scaling, (*SCALINGS, RUNNING))
        check_value("factor-new", self.factor_new, float)
        if not 0 < self.factor_new <= 1:
            raise UsageError(f"--factor-new is above 0 and at most 1, not {self.factor_new:g}")
        if self.scaling == RUNNING and (self.mean is not None or self.std is not None):
            raise UsageError("--scaling running takes out any fixed scaling; drop --mean and --std")
        check_choice("layout", self.layout or ORDERS[0], ORDERS)
        check_choice("output", self.output or OUTPUTS[0], OUTPUTS)
        check_value("window", self.window, int | None)
        if self.sfreq is not None:
            check_rate(self.sfreq)
        self.settings()

    def settings(self) -> Settings:
        """For reading `data`, and for their checks."""
        return Settings.of(
            band="none" if self.band is None else self.band,
            notch=self.notch,
            offset=self.offset,
            events=self.events,
            sfreq=self.data_sfreq,
            unit=self.data_unit,
            auto=True,
            false_per_minute=self.false_per_minute,
        )

    @property
    def scales(self) -> bool:
        is_standardised = self.mean is not None or self.std is not None or self.scaling != "none"
        return is_standardised or microvolts_in(self.unit) != 1

    def rate(self) -> float:
        if self.sfreq is None:
            raise UsageError(
                "a model's file states no rate; give the one that it was trained at with --sfreq"
            )
        return float(self.sfreq)

    def wrapping(self, channels: int, window: int, layout: str) -> "Wrapping":
        """With the outputs still to be found."""
        from eegedge.export.building.foreign_graph import Wrapping

        if not (1 <= channels <= MAX_CHANNELS and 2 <= window <= MAX_WINDOW and channels * window <= 1 << 22):
            raise EegEdgeError(f"{channels} channels by {window} samples is beyond what eegedge takes")
        if self.scaling == RUNNING:  # it has a state, so it goes with the filter
            return Wrapping(channels, window, 0, layout, False, np.zeros(channels), np.ones(channels))
        numbers = []
        for name, given, usual in (("mean", self.mean, 0), ("std", self.std, 1)):
            values = np.asarray(usual if given is None else given, float).ravel()
            if (
                len(values) not in (1, channels)
                or not np.isfinite(values).all()
                or (usual and values.min() <= 0)
            ):
                raise UsageError(
                    f"--{name} takes one {'positive ' * usual}number, or one for each of {channels} channels"
                )
            numbers.append(np.resize(values * microvolts_in(self.unit), channels))
        return Wrapping(channels, window, 0, layout, False, numbers[0], numbers[1], self.scaling)

    def probe_scaling(self, wrapping: "Wrapping") -> dict[str, list[float]]:
        """The size of the signal that the network knows, as far as that has been said."""
        std = (
            wrapping.std
            if self.std is not None or self.scaling == RUNNING
            else np.full(wrapping.channels, PROBE_MICROVOLTS)
        )
        return {"mean": wrapping.mean.tolist(), "std": std.tolist()}

    def probes(self, wrapping: "Wrapping") -> np.ndarray:
        mean, std = (np.array(values)[:, None] for values in self.probe_scaling(wrapping).values())
        noise = np.random.default_rng(0).standard_normal((PROBES, wrapping.channels, wrapping.window))
        return np.asarray(noise * std * np.geomspace(1, 0.1, PROBES)[:, None, None] + mean, np.float32)

    def card(self, network: str, origin: str, sfreq: float, channels: int, window: int, classes: int) -> Card:
        channel_names = _names("channels", self.channels, numbered_channels(channels))
        class_names = _names("classes", self.classes, tuple(str(number + 1) for number in range(classes)))
        settings = self.settings()
        rest = self.rest or next((n for n in class_names if n.lower() == "rest"), None)
        check_choice("rest class", rest or class_names[0], class_names)
        band = None if isinstance(settings.band, str) else settings.band
        steps = Preprocessing(
            AverageReference() if self.reference == history.AVERAGE else None,
            RunningScaling(self.factor_new, RUNNING_FLOOR * microvolts_in(self.unit))
            if self.scaling == RUNNING
            else None,
        )
        spec = InputSpec(
            self._referenced(channel_names),
            sfreq,
            window,
            offset=round((self.offset or 0) * sfreq),
            sections=design_filter(sfreq, band, self.notch),
            events=settings.events or {},
            rest=rest,
            classes=class_names,
            steps=steps,
            band=band,
            notch=self.notch,
        )
        card = card_for(
            self._with_offset_removed(spec),
            network,
            QualityLimits.unfitted(channels, sfreq),
            selection="unknown",
            notes=f"Imported from {origin}; accuracy not measured.",
        )
        card.check_events(card.events)
        return replace(card, cue_offset=self.offset or 0.0)  # as it was given, not rounded to a sample

    def _referenced(self, names: tuple[str, ...]) -> tuple[str, ...]:
        channels = history.referenced(names, self.reference or history.AS_IT_IS)
        if len(channels) < len(names):
            raise UsageError(
                f"{self.reference} is one of the model's channels, so it cannot be its reference"
            )
        return channels

    def _with_offset_removed(self, spec: InputSpec) -> InputSpec:
        """Unless the user said how it was filtered, or its own scaling deals with an offset."""
        largest_std = np.max(0 if self.std is None else self.std)
        knows_offsets = self.mean is not None and np.abs(self.mean).max() > largest_std
        if self.band is not None or knows_offsets or self.scaling in ("window", RUNNING):
            return spec
        band = (bands.LOWEST_EDGE, spec.sfreq / 2)
        log.warning(
            "No --band is given, so a live signal only loses its offset and drift, below %g Hz. If the "
            "model was trained on a narrower band, say so. --band none leaves the signal as it is.",
            band[0],
        )
        sections = bands.band_filter(spec.sfreq, band) + spec.sections
        steps = spec.preprocessing.plus(Filter(sections, None if self.notch else OFFSET_LIMIT))
        return replace(spec.with_preprocessing(steps), band=band)


def _names(what: str, given: Sequence[str] | None, numbered: tuple[str, ...]) -> tuple[str, ...]:
    if len(numbered) < 2 and what == "classes":
        raise EegEdgeError("the model has one output, and a classifier needs one a class")
    if given and not len(set(given)) == len(given) == len(numbered):
        raise EegEdgeError(
            f"the model has {len(numbered)} {what}, but --{what} names {len(set(given))} different ones"
        )
    return tuple(map(str, given)) if given else numbered
