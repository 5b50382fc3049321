"""The kinds of fault, each with its cause in plain words and its remedy."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

REMEDIES = {
    "flat": "Check its wire, and that the channel is switched on",
    "railed": "Press it down or wet it",
    "missing": "Bring the headset closer, charge it, and check the program that sends its signal",
    "too-large": "Seat the electrodes again and sit still, or train on a recording of today",
    "too-small": "Check the electrodes' places and the amplifier's gain, or train on a recording of today",
    "noisy": "Seat it again, keep its wire still, and relax the muscles near it",
    "hum": "Seat the ground electrode, move away from cables and chargers, or stream with --notch",
    "bridged": "Wipe the gel from the skin between them, and check their wires",
    "not-eeg": "Leave it out with --channels",
    "gain": "Set the amplifier's gain and --unit as they were in training, or train again",
    "filtered": "Send the signal as in training, with the sending program's filter off if it was off then",
    "order": "Plug them in as in training, or give their order with --channels",
}
OFFSET_REMEDY = "Train or import it again with a --band, or high-pass the signal in the sending program"
SPOILING = ("flat", "railed", "noisy", "not-eeg")
"""No filter or setting can mend these."""
MOST = 0.5  # of a second's samples
WITHHELD_FOR = {
    "too-small": "The signal is far smaller than in training",
    "artefact": "A blink or a movement lies in the window",
    "too-large": "The signal is far larger than in training",
    "flat": "An electrode stood still in the window",
    "railed": "An electrode was at the end of its range in the window",
    "missing": "Samples are missing in the window",
}
"""By a window's quality."""


@dataclass(frozen=True)
class Fault:
    """Two are the same fault if their kind and channel are."""

    kind: str
    channel: str | None
    """None where it is not one channel's."""
    cause: str = field(compare=False)
    details: dict[str, Any] = field(default_factory=dict, compare=False)
    """`factor` for gain, `order` where one fits, `share` and `channels` for missing, and `hertz`,
    `microvolts` and `channels` for hum."""

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}."

    @property
    def remedy(self) -> str:
        if self.kind == "hum":
            return f"{REMEDIES['hum']} {self.details['hertz']:g}"
        if "is_standardised" in self.details:
            return "Train it again on the signal in µV"
        if "offset_microvolts" in self.details:
            return OFFSET_REMEDY
        if order := self.details.get("order"):
            return f"Plug them in as in training, or give --channels {','.join(order)}"
        return REMEDIES[self.kind]

    @property
    def is_slight(self) -> bool:
        """Training can do with such a recording: it leaves out a few trials."""
        return self.kind == "missing" and self.details["share"] < MOST

    @property
    def title(self) -> str:
        return self.kind if self.channel is None else f"{self.channel} {self.kind}"

    def brief(self) -> dict[str, Any]:
        """As a line of `stream --json` has it."""
        return {"kind": self.kind, "channel": self.channel}

    def as_json(self) -> dict[str, Any]:
        return self.brief() | {"cause": self.cause, "remedy": self.remedy} | self.details


def why_withheld(quality: str, present: Sequence[Fault]) -> str:
    """A fault knows more than the window's quality does, such as the electrode."""
    causes = (fault.cause for fault in present if fault.kind == quality)
    return next(causes, WITHHELD_FOR.get(quality, quality))
