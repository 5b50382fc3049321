"""Models that need no training. Each makes an ordinary run."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from eegedge.data.channels import are_unnamed
from eegedge.data.limits import check_rate
from eegedge.errors import EegEdgeError, UsageError, check_choice
from eegedge.presets.base import Preset
from eegedge.presets.flicker import Flicker
from eegedge.presets.hands import Hands
from eegedge.presets.long_blink import LongBlink
from eegedge.runtime.model import runs
from eegedge.text import listing, names_in, numbers_in

log = logging.getLogger("eegedge")

KINDS: dict[str, Any] = {kind.name: kind for kind in (LongBlink, Flicker, Hands)}
PRESETS = tuple(KINDS)
SLOWEST_RATE = 64  # Hz; twice the detectors' fastest columns


def preset_named(name: str, hz: Sequence[float] | str | None = None) -> Preset:
    """Frequencies may also follow the name: `flicker:13,17,21`."""
    name, _, attached = name.lower().partition(":")
    check_choice("preset", name, PRESETS)
    kind = KINDS[name]
    hz = attached if hz is None else hz
    if bool(len(hz)) != bool(example := kind.example_hz):
        needs = f"needs its lights' frequencies, like {name}:{example}"
        raise UsageError(f"{name} {needs if example else 'takes no frequencies'}")
    return kind(numbers_in(hz)) if example else kind()


def electrodes_for(chosen: Preset, channels: Sequence[str], are_picked: bool) -> list[str]:
    """are_picked: the user named them, and so has the last word."""
    if len(set(channels)) < len(channels) or not all(channels):
        raise UsageError("--channels takes different names, like TP9,TP10")
    suitable = chosen.suitable(channels)
    all_fit = len(channels) <= chosen.most_channels
    if all_fit and (are_picked or are_unnamed(channels)):
        if not suitable:
            log.warning("Taking %s to be %s.", listing(channels), chosen.where)
        return list(channels)
    if not suitable:
        raise EegEdgeError(
            f"{chosen.name} needs an electrode {chosen.where}, and there is none among "
            f"{listing(channels, 16)}; name up to {chosen.most_channels} that are there with --channels"
        )
    log.info("%s listens to %s.", chosen.name, listing(suitable))
    return suitable


def write_preset(
    chosen: Preset, channels: Sequence[str], sfreq: float, out: Path | None, sensitivity: float | None = None
) -> runs.Run:
    began = time.perf_counter()
    check_rate(sfreq)
    if sfreq < SLOWEST_RATE:
        raise UsageError(f"a preset needs a rate of at least {SLOWEST_RATE} Hz, not {sfreq:g}")
    runs.check_free(out)
    graph, card = chosen.build(channels, sfreq)
    card = replace(card, rules=card.command_rules.changed(sensitivity=sensitivity))
    metrics = {
        "seconds": time.perf_counter() - began,
        "channels": list(card.channels),
        "sfreq": card.sfreq,
    }
    folder = runs.new_run_folder(out, chosen.name)
    return runs.write_run(folder, card, metrics, graph=graph, settings={"preset": chosen.name})


def preset(
    name: str,
    *,
    sfreq: float,
    channels: Sequence[str] | str,
    hz: Sequence[float] | str | None = None,
    sensitivity: float | None = None,
    out: str | PathLike[str] | None = None,
) -> runs.Run:
    """Write the run of a model that needs no training.

    Parameters
    ----------
    name : str
        "long-blink", "flicker" or "hands".
    sfreq : float
        The headset's sampling rate, in Hz.
    channels : list of str or str
        The electrodes that it is to use.
    hz : list of float or str, optional
        For flicker, the frequency of each light.
    sensitivity : float, optional
        2 fires on half the evidence, and 0.5 needs twice as much.
    out : path, optional
        The run folder; by default a new one under ./runs.

    Returns
    -------
    Run
        The run folder.

    Examples
    --------
    >>> eegedge.preset("long-blink", sfreq=256, channels="Fp1, Fp2").metrics["channels"]
    ['Fp1', 'Fp2']
    """
    chosen = preset_named(name, hz)
    picked = electrodes_for(chosen, names_in(channels), are_picked=True)
    return write_preset(chosen, picked, sfreq, None if out is None else Path(out), sensitivity)
