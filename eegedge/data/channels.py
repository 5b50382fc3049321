"""Telling EEG from other columns, and matching wanted channels to those of a source."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegedge.errors import EegEdgeError, UsageError
from eegedge.text import listing

log = logging.getLogger("eegedge")

_OTHER_SIGNAL_WORDS = """
    [vh]?eog[lrvh]? ecg ekg emg eda gsr ppg resp respiration pulse spo temp temperature breath
    acc[xyz]? accel[a-z]* gyr[xyz]? gyro[a-z]* mag[xyz]? magnet[a-z]* quat[a-z]* mot
    aux auxiliary analog
"""
_NO_SIGNAL_WORDS = """
    digital dig misc other unused unnamed not
    d?trig trigger status sti stim[a-z]* marker[a-z]* events? annotations? labels? class target tick cue
    counter count index idx samples? package packet seq sequence epoch frame id
    millis micros sync fw interpolate
    time times timestamps? datetime date clock seconds sec ms unix
    battery batt interpolated rawcq cq eq quality contactquality hsi headbandon rssi validation impedance
    delta theta (?:low|mid|high)?(?:alpha|beta|gamma) pow pm subject session trial
    attention meditation poor[a-z]* strength concentration mellow focus stress engagement excitement
    freq frequency
"""
_OTHER_SIGNAL = re.compile("|".join(_OTHER_SIGNAL_WORDS.split()))
_NOT_EEG = re.compile("|".join((_OTHER_SIGNAL_WORDS + _NO_SIGNAL_WORDS).split()))
_UNIT = re.compile(
    r"[\s_]*[(\[]\s*([uµμmn]?v|(?:micro|milli)?volts?)\s*[)\]]$|[\s_]([uµμm]v)$", re.IGNORECASE
)
_DECORATION = re.compile(r"^(?:eeg|raw)[\s._:-]+|[\s._:-]+(?:ref|le|ar|avg|car)$")
_NUMBERED = re.compile(r"(?:ch|chan|channel|exg channel|eeg|exg)?[\s_]*\d+")
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
MICROVOLTS_IN = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "uv": 1.0, "microvolt": 1.0, "nv": 1e-3}


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", name)
    return re.findall("[a-z]+", f"{name} {spaced}".lower())


def is_eeg_name(name: str) -> bool:
    return not any(map(_NOT_EEG.fullmatch, _words(name)))


def is_other_signal(name: str) -> bool:
    """Muscles, eyes, the heart or motion: no EEG, but a model can learn from it."""
    return any(map(_OTHER_SIGNAL.fullmatch, _words(name)))


def unit_scale(unit: str) -> float | None:
    """Microvolts in one of `unit`; None if it is no voltage."""
    return MICROVOLTS_IN.get(re.sub("[µμ]", "u", unit.strip()).lower().removesuffix("s"))


def microvolts_in(unit: str) -> float:
    """For a unit that the user named."""
    if (scale := unit_scale(str(unit))) is None:
        raise UsageError(f"unknown unit {unit!r}; choose from V, mV, uV")
    return scale


def unit_in_name(name: str) -> float | None:
    match = _UNIT.search(name)
    return unit_scale(match[1] or match[2]) if match else None


def canonical(name: str) -> str:
    """`C3..`, `EEG C3-Ref`, `EEG.C3` and `c3 (uV)` all give `c3`."""
    bare = _DECORATION.sub("", _UNIT.sub("", name.strip()).lower().strip(". ")).strip(". ")
    return _OLD_NAMES.get(bare, bare)


def numbered_channels(count: int) -> tuple[str, ...]:
    return tuple(f"ch{number}" for number in range(1, count + 1))


def distinct_names(labels: Sequence[str]) -> list[str]:
    """A channel with no label, or with one that others have too, is named by its position."""
    counts = Counter(labels)
    shared = [label for label, count in counts.items() if label and count > 1]
    names = []
    for number, label in enumerate(labels, 1):
        if label and label not in shared:
            names.append(label)
        elif not label or label.lower() in ("eeg", "exg") or (len(counts) == 1 and is_eeg_name(label)):
            names.append(f"ch{number}")
        else:
            names.append(f"{label} #{number}")
    if shared:
        renamed = (name for name, label in zip(names, labels, strict=True) if label in shared)
        log.info(
            "Several channels have the label %s, so they are called %s.", listing(shared), listing(renamed, 8)
        )
    return names


def is_electrode_name(name: str) -> bool:
    return bool(re.fullmatch(r"[a-z]{1,3}(\d{1,2}h?|z)(-.*)?", canonical(name))) and not are_unnamed([name])


def is_channel_name(name: str) -> bool:
    """An electrode's name, a numbered channel or pin, or anything with a voltage for its unit."""
    return bool(is_electrode_name(name) or _NUMBERED.fullmatch(name.lower()) or unit_in_name(name))


def are_unnamed(channels: Sequence[str]) -> bool:
    """A board's pins A0, A1 and so on count too, though A1 and A2 beside other electrodes are the ears."""
    return all(_NUMBERED.fullmatch(name.lower()) or re.fullmatch(r"[Aa]\d+", name) for name in channels)


def electrodes_of(channels: Sequence[str]) -> tuple[list[str], list[tuple[int, int]]]:
    """The electrodes behind these channels; and for each channel, its own and the one it subtracts, or -1."""
    electrodes: list[str] = []
    pairs = []
    for name in channels:
        sides = name.split("-")
        sides = sides if len(sides) == 2 and all(map(is_channel_name, sides)) else [name]
        electrodes += [side for side in dict.fromkeys(sides) if side not in electrodes]
        pairs.append((electrodes.index(sides[0]), electrodes.index(sides[1]) if sides[1:] else -1))
    return electrodes, pairs


@dataclass(frozen=True)
class Montage:
    """Each output channel is one source channel, less another for a bipolar pair."""

    names: tuple[str, ...]
    sources: tuple[tuple[int, int | None], ...]

    def __call__(self, data: np.ndarray) -> np.ndarray:
        """Apply to `(..., channels, samples)`."""
        picked = data[..., [plus for plus, _ in self.sources], :]
        for row, (_, minus) in enumerate(self.sources):
            if minus is not None:
                picked[..., row, :] -= data[..., minus, :]
        return picked


def _find(name: str, available: Sequence[str], by_position: bool) -> int | None:
    for same in (lambda other: other == name, lambda other: canonical(other) == canonical(name)):
        matches = [index for index, other in enumerate(available) if same(other)]
        if len(matches) > 1:
            rivals = listing(available[index] for index in matches)
            raise EegEdgeError(
                f"the channel {name} could be any of {rivals}; give its position with --channels"
            )
        if matches:
            return matches[0]
    if by_position and name.isdecimal() and 1 <= int(name) <= len(available):
        return int(name) - 1
    return None


def _resolve(name: str, available: Sequence[str], by_position: bool) -> tuple[int, int | None] | None:
    if (index := _find(name, available, by_position)) is not None:
        return index, None
    for dash in re.finditer("-", name):
        plus, minus = (
            _find(side, available, by_position) for side in (name[: dash.start()], name[dash.end() :])
        )
        if plus is not None and minus is not None:
            return plus, minus
    return None


def names_pins(picks: Sequence[str], available: Sequence[str]) -> bool:
    """Whether they are like `1=C3`, which says what is wired to a pin."""
    return any("=" in pick and pick not in available for pick in picks)


def _named_pins(picks: Sequence[str], available: Sequence[str]) -> Montage:
    pins = []
    names = []
    for pick in picks:
        pin, equals, name = (part.strip() for part in pick.partition("="))
        if not pin or (equals and not name) or "=" in name:
            raise UsageError(f"--channels names a pin like 1=C3, not like {pick!r}")
        pins.append(pin)
        names.append(name)
    if unknown := [pin for pin in pins if _resolve(pin, available, True) is None]:
        raise EegEdgeError(
            f"there is no pin {listing(unknown)}; the source has {len(available)}: {listing(available, 16)}"
        )
    picked = match_channels(pins, available, by_position=True)
    named = tuple(name or as_it_was for name, as_it_was in zip(names, picked.names, strict=True))
    if len(set(map(canonical, named))) < len(named):
        raise UsageError("--channels gives two pins one name; name each differently")
    return Montage(named, picked.sources)


def match_channels(wanted: Sequence[str], available: Sequence[str], by_position: bool = False) -> Montage:
    """Find `wanted` among `available`. With `by_position`, a number from 1 picks a column.

    Where one side has no electrode names and the counts agree, the order is taken as it is.
    """
    if by_position and names_pins(wanted, available):
        return _named_pins(wanted, available)
    if tuple(wanted) == tuple(available):
        return Montage(tuple(wanted), tuple((index, None) for index in range(len(wanted))))
    found = [_resolve(name, available, by_position) for name in wanted]
    sources = [source for source in found if source is not None]
    if sources and len(sources) == len(wanted):
        if twice := [name for name, source in zip(wanted, sources, strict=True) if sources.count(source) > 1]:
            if by_position:
                raise UsageError(f"--channels gives one channel twice ({listing(twice)}); name each once")
            log.warning("%s are one and the same channel here.", listing(twice))
        names = (
            "-".join(available[i] for i in source if i is not None) if re.fullmatch(r"[\d-]+", name) else name
            for name, source in zip(wanted, sources, strict=True)
        )
        return Montage(tuple(names), tuple(sources))
    positions_given = by_position and any(name.isdecimal() for name in wanted)
    nameless = are_unnamed(available) or (not by_position and are_unnamed(wanted))
    if len(set(wanted)) == len(wanted) == len(available) and nameless and not positions_given:
        electrodes = electrodes_of(wanted)[0]
        if not by_position and len(electrodes) == len(available) and electrodes != list(wanted):
            raise EegEdgeError(
                f"its columns have no names, and could be the electrodes {listing(electrodes)} or the pairs "
                f"{listing(wanted)}; add a row of names, or give positions with --channels, like 1-2"
            )
        log.info("Taking the channels %s in order as %s.", listing(available), listing(wanted))
        return Montage(tuple(wanted), tuple((index, None) for index in range(len(wanted))))
    missing = [name for name, source in zip(wanted, found, strict=True) if source is None]
    raise EegEdgeError(
        f"the channel {listing(missing)} is missing: expected {len(wanted)} ({listing(wanted)}), "
        f"but there are {len(available)} ({listing(available)}); pick by name or position with --channels"
    )


def _through_pins(expected: Sequence[str], pins: Montage) -> Montage:
    sources = []
    for plus, minus in match_channels(expected, pins.names).sources:
        if minus is not None and (pins.sources[plus][1] is not None or pins.sources[minus][1] is not None):
            raise UsageError("the model takes differences of electrodes, so name single pins with --channels")
        sources.append(
            pins.sources[plus] if minus is None else (pins.sources[plus][0], pins.sources[minus][0])
        )
    return Montage(tuple(expected), tuple(sources))


def montage_for(expected: Sequence[str], available: Sequence[str], picks: Sequence[str] | None) -> Montage:
    """Feed a model's `expected` channels: by name, or from the user's `picks` in order."""
    if not picks:
        return Montage(tuple(expected), match_channels(expected, available).sources)
    if names_pins(picks, available):
        return _through_pins(expected, _named_pins(picks, available))
    electrodes = electrodes_of(expected)[0]
    if electrodes != list(expected) and all(_resolve(name, available, False) for name in expected):
        picked = match_channels(picks, available, by_position=True)
        if set(map(canonical, picked.names)) <= set(map(canonical, electrodes)):  # they are its pairs' sides
            return Montage(tuple(expected), match_channels(expected, available).sources)
    if len(picks) > len(expected):  # training may have left some of them out
        picked = match_channels(picks, available, by_position=True)
        if set(expected) <= set(picked.names):
            return Montage(
                tuple(expected), tuple(picked.sources[picked.names.index(name)] for name in expected)
            )
    if len(picks) != len(expected):
        raise EegEdgeError(
            f"the model expects {len(expected)} channels ({listing(expected)}), but --channels gives "
            f"{len(picks)}"
        )
    montage = match_channels(picks, available, by_position=True)
    if sorted(map(canonical, picks)) == sorted(map(canonical, expected)):
        order = match_channels(expected, picks).sources
        return Montage(tuple(expected), tuple(montage.sources[index] for index, _ in order))
    return Montage(tuple(expected), montage.sources)
