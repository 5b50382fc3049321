"""What the caller knows about a source, and the rules for rate, channels and units that all readers share."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, ClassVar

import numpy as np

from eegedge.data.channels import canonical, is_eeg_name, is_other_signal, microvolts_in
from eegedge.data.limits import check_channel_count, check_rate
from eegedge.errors import EegEdgeError, UsageError
from eegedge.flags import flag
from eegedge.text import listing, names_in

log = logging.getLogger("eegedge")

SUMMARY_NAME = re.compile("delta|theta|alpha|beta|gamma|attention|meditation", re.I)
NEEDS_RAW = "the raw signal is needed, so switch on raw EEG in the program that records it"


@dataclass(frozen=True)
class ReadOptions:
    GROUP: ClassVar = "Reading the signal"

    sfreq: float | None = flag("The sampling rate, where the source states none.", "HZ")
    unit: str | None = flag("The unit, where the source states none or a wrong one.", "V|mV|uV")
    stream: str | None = flag("Which stream of an XDF file: its number, name or source id.", "ID", parse=str)
    keep: tuple[str, ...] = ()
    """Channels to keep although they do not look like EEG, such as a Muse's auxiliary electrode."""
    assumed_sfreq: float | None = None
    """For bare NumPy arrays that are fed to a model: the model's rate."""
    label_column: str | None = flag(
        "A text file's column of labels, by name or position from 1.", "NAME", parse=str
    )
    counter: bool = flag("Use the packet counter to find lost samples.", default=True)
    part: str | None = None
    """Of a file with `x_train` and `x_test`: train or test."""
    events_file: str | PathLike[str] | None = flag(
        "The events, or the labels in order. [default: one beside the recording]", "FILE|none", parse=str
    )
    encoding: str | None = flag("Of text that is not Unicode, such as gbk.", "NAME")
    channels: tuple[str, ...] | None = flag(
        "Names, positions from 1, pairs like FC3-CP3, or pins like 1=C3. For train, also best:4.",
        "C3,C4",
        parse=names_in,
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "keep", self.keep or self.channels or ())
        if self.unit is not None:
            microvolts_in(self.unit)
        if self.events_file is not None:
            object.__setattr__(self, "events_file", str(self.events_file))
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise UsageError(
                f"unknown encoding {self.encoding!r}; name one like gbk, cp932 or cp1251"
            ) from None
        if self.sfreq is not None and not 0 < self.sfreq < math.inf:
            raise UsageError(f"the sampling rate must be positive, not {self.sfreq:g}")

    def rate(self, stated: float | None = None, device: float | None = None, hint: str = "") -> float:
        """A rate that the file states must agree with the caller's; a device's usual rate yields to it."""
        if stated is not None and self.sfreq and not math.isclose(stated, self.sfreq, rel_tol=1e-3):
            raise EegEdgeError(
                f"it states a rate of {stated:g} Hz, but --sfreq says {self.sfreq:g} Hz; drop --sfreq"
            )
        rate = stated if stated is not None else self.sfreq or device
        if rate is None:
            raise EegEdgeError(
                f"it does not state its sampling rate; give it with --sfreq (sfreq= in Python){hint}"
            )
        check_rate(rate)
        return float(rate)

    def eeg_columns(self, names: Sequence[str], typed_eeg: Sequence[bool] | None = None) -> list[int]:
        """The indices of the EEG channels, followed by those that `keep` asks for."""
        flags = typed_eeg if typed_eeg is not None else [True] * len(names)
        eeg = [index for index, name in enumerate(names) if flags[index] and is_eeg_name(name)]
        wanted = {
            canonical(part) for name in self.keep for part in (name, *name.partition("=")[0].split("-"))
        }
        eeg += [index for index, name in enumerate(names) if index not in eeg and canonical(name) in wanted]
        if not eeg and any(re.fullmatch(r"\d+(-\d+)?(=.*)?", name) for name in self.keep):
            # Positions count the signals, as they would count the EEG: no clock, and no label.
            eeg = [index for index, name in enumerate(names) if is_other_signal(name)]
        if not eeg and sum(bool(SUMMARY_NAME.search(name)) for name in names) > 1:
            raise EegEdgeError(f"it holds a headset's summaries ({listing(names, 8)}); {NEEDS_RAW}")
        if not eeg:
            raise EegEdgeError(
                f"it holds no EEG channel, only {listing(names)}; name the ones to use with --channels"
            )
        check_channel_count(len(eeg))
        return eeg


class UnitGuard:
    """Brings chunks to µV. Where no unit is stated, it catches volts by their size."""

    def __init__(self, options: ReadOptions, stated: Sequence[float | None] = ()) -> None:
        self.scale: Any = 1.0
        self._checked = options.unit is not None
        if options.unit is not None:
            self.scale = microvolts_in(options.unit)
        elif any(stated):
            self.scale = np.array([[scale or 1.0] for scale in stated])

    def __call__(self, data: np.ndarray) -> np.ndarray:
        """For `(..., channels, samples)`."""
        if not self._checked:
            self._check(data[..., :2000] * self.scale)
        return np.asarray(data * self.scale)

    def _check(self, data: np.ndarray) -> None:
        values = np.abs(data[np.isfinite(data) & (data != 0)])
        if not len(values):
            return
        with np.errstate(invalid="ignore"):
            steps = np.abs(np.diff(data, axis=-1))
        steps = steps[np.isfinite(steps) & (steps > 0)]
        typical = float(np.median(values))
        step = float(np.median(steps)) if len(steps) else None
        if step is None and 1e-3 < typical < 1:
            return  # an offset in volts, or a small value in µV: the next chunk will tell
        self._checked = True
        if typical < 1 and (step or 0) < 3e-4:
            log.warning("The values look like volts (typically %.1g), so they are converted to µV.", typical)
            self.scale = self.scale * 1e6
        elif step is not None and step < 0.02:
            log.warning(
                "The signal is very small for µV (steps of %.1g). If it is in mV, pass --unit mV.", step
            )
        elif step is not None and step > 1e5:
            log.warning(
                "The signal is very large for EEG (steps of %.1g µV). If the unit is wrong, pass --unit.",
                step,
            )
