"""What a model listens to, by band and channel: how each goes with its answers (Haufe et al. 2014)."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from eegedge.data.channels import canonical
from eegedge.runtime.model.card import Card

EDGES = (1, 4, 8, 13, 20, 30, 45, 100)
NEAR_THE_EYES = re.compile(r"fp[12z]|af[3478z]|f[78]")
TELLING = 0.3  # the correlation from which a band is said to drive the answer
MUCH_LOUDER = 3.0  # times the power; brain rhythms do not rise this much with effort


def _correlation(values: np.ndarray, answer: np.ndarray) -> np.ndarray:
    centred = values - values.mean(axis=0)
    target = answer - answer.mean()
    scale = np.linalg.norm(centred, axis=0) * np.linalg.norm(target)
    return np.asarray(np.tensordot(target, centred, 1) / scale.clip(1e-12))


def listening(card: Card, windows: np.ndarray, logits: np.ndarray, lines: bool = False) -> dict[str, Any]:
    """For each class but rest, the correlation of its logit with each band's log power on each channel.

    For `waveform`, it is with the band's waveform, at the moment where that is strongest.
    """
    judged = windows[:, :, card.baseline :]
    spectrum = np.fft.rfft((judged - judged.mean(axis=2, keepdims=True)) * np.hanning(judged.shape[2]) ** 0.5)
    hertz = np.fft.rfftfreq(judged.shape[2], 1 / card.sfreq)
    low, high = card.band or (0, card.sfreq / 2)
    bands = [(max(a, low), min(b, high)) for a, b in pairwise(EDGES)]
    masks = {
        band: mask
        for band in bands
        if band[0] < band[1] and (mask := (band[0] <= hertz) & (hertz < band[1])).any()
    }
    masks = masks or {(low, high): hertz >= 0}
    power = np.log(
        np.stack([(np.abs(spectrum[..., m]) ** 2).mean(axis=2) for m in masks.values()], 1) + 1e-12
    )
    shown = [name for name in card.classes if name != card.rest_class]
    maps = {}
    suspicions = []
    for name in shown[-1:] if len(card.classes) == 2 else shown:
        index = card.classes.index(name)
        rivals = [card.classes.index(card.rest_class)] if card.rest_class else range(len(card.classes))
        answer = logits[:, index] - logits[:, rivals].mean(axis=1)
        relevant = np.isin(
            logits.argmax(axis=1), [index, *rivals]
        )  # another command's windows would confuse it
        relevant |= relevant.sum() < 4
        maps[name] = _correlation(power[relevant], answer[relevant])
        if card.kind.signal == "waveform":
            waves = [
                _correlation(np.fft.irfft(spectrum * mask)[relevant], answer[relevant])
                for mask in masks.values()
            ]
            maps[name] = np.abs(waves).max(axis=2)
        elif not lines:
            rise = (
                maps[name] * power[relevant].std(axis=0) * 2
            )  # in log power, from a low answer to a high one
            kind = _suspicion(maps[name], rise if card.rest_class else np.abs(rise), list(masks), card)
            suspicions += [(name, kind)] if kind else []
    return {
        "bands": [list(band) for band in masks],
        "maps": {name: values.round(3).tolist() for name, values in maps.items()},
        "looks_like": dict(suspicions),
    }


def _suspicion(
    correlation: np.ndarray, rise: np.ndarray, bands: list[tuple[float, float]], card: Card
) -> str | None:
    """Brain rhythms mostly fall with effort. Eyes and muscle add power, at the two ends of the spectrum."""
    band, channel = np.unravel_index(
        np.where(np.abs(correlation) > TELLING, np.abs(rise), 0).argmax(), rise.shape
    )
    if abs(correlation[band, channel]) <= TELLING or rise[band, channel] <= 0:
        return None
    loud = rise[band, channel] > np.log(MUCH_LOUDER)
    if bands[band][1] <= 8 and (loud or NEAR_THE_EYES.fullmatch(canonical(card.channels[channel]))):
        return "eyes"
    return "muscle" if bands[band][0] >= 30 or (bands[band][0] >= 20 and loud) else None
