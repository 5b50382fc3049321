"""`found` in metrics.json: which view tells the classes apart, when, at which frequencies and electrodes."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegedge.data.channels import canonical, electrodes_of
from eegedge.data.input_spec import InputSpec
from eegedge.training.views.base import Band, Windows, class_shares
from eegedge.training.views.choosing import ScoredViews

MOST = 0.7  # of the evidence; the shortest range that holds this much is named
CLEAR_CHANNEL = 0.6  # of the best electrode's evidence
MOST_CHANNELS_NAMED = 4
SLOW_HZ = 7.0  # eyes make nothing faster
FOREHEAD = re.compile(r"fp[12z]|af\w|f[3-8]|v?h?eog\w*")


def _as_shares(values: Sequence[float] | np.ndarray) -> np.ndarray:
    positive = np.clip(values, 0, None)
    return np.asarray(positive / (positive.sum() or 1))


def _shortest_range(shares: np.ndarray) -> tuple[int, int]:
    """Its first and its last index."""
    sums = np.concatenate([[0], np.cumsum(shares)])
    stops = np.searchsorted(sums, sums[:-1] + MOST * sums[-1])
    ranges = [(first, int(max(stop, first + 1)) - 1) for first, stop in enumerate(stops) if stop < len(sums)]
    return min(ranges, key=lambda ends: (ends[1] - ends[0], sums[ends[0]] - sums[ends[1] + 1]))


def _by_channel(windows: Windows, bands: list[Band], samples: slice, view: str) -> np.ndarray:
    """How well each electrode alone tells the classes apart, there and then."""
    step = len(windows.data) // 1000 + 1
    data = windows.data[::step, :, samples]
    labels = windows.labels[::step]
    if view == "waveform":
        return _as_shares(class_shares(data, labels).mean(axis=1))
    if view == "shapes":
        centred = data - data.mean(axis=2, keepdims=True)
        outline = np.quantile(centred, [0, 0.1, 0.9, 1], axis=2).transpose(1, 2, 0)
        return _as_shares(class_shares(outline, labels).max(axis=1))
    power = np.abs(np.fft.rfft(data - data.mean(axis=2, keepdims=True))) ** 2
    hertz = np.fft.rfftfreq(data.shape[2], 1 / windows.sfreq)
    half_bin = windows.sfreq / data.shape[2] / 2
    masks = ((low - half_bin <= hertz) & (hertz <= high + half_bin) for low, high in bands)
    by_band = [class_shares(np.log(power[..., mask].sum(axis=2) + 1e-12), labels) for mask in masks]
    return _as_shares(np.sum(by_band, axis=0))


def findings_of(scored: ScoredViews, spec: InputSpec) -> dict[str, Any]:
    """Times are in seconds after the cue. Without a `view`, nothing told the classes apart."""
    kept = [name for name in scored.helpful if name in scored.final_views]
    weighing = scored.weighing
    found: dict[str, Any] = {
        "view": kept[0] if kept else None,
        "kept": kept,
        "alone": {name: weighing.balanced_accuracy(name) for name in weighing.logits},
    }
    if not kept:
        return found
    evidence = scored.learners[kept[0]].evidence(scored.final_views[kept[0]])
    bands = sorted(evidence.bands)
    telling = [(0.0, SLOW_HZ)]
    if bands:
        shares = _as_shares([evidence.bands[band] for band in bands])
        found["by_band"] = [[*band, share] for band, share in zip(bands, shares.tolist(), strict=True)]
        if bands[0][0] == bands[0][1]:
            telling = [
                band for band, share in zip(bands, shares, strict=True) if share >= 0.15 * shares.max()
            ]
            found["lines"] = [low for low, _ in telling]
        else:
            first, last = _shortest_range(shares)
            telling = [(bands[first][0], bands[last][1])]
            found["band"] = list(telling[0])
    samples = slice(None)
    if times := list(evidence.times):
        shares = _as_shares(list(evidence.times.values()))
        first, last = _shortest_range(shares)
        half_step = (times[1] - times[0]) / 2 if len(times) > 1 else times[0]
        start, stop = max(0, times[first] - half_step), times[last] + half_step
        samples = slice(int(start * spec.sfreq), int(stop * spec.sfreq) + 2)
        after_cue = spec.offset / spec.sfreq
        found["seconds"] = [after_cue + start, after_cue + stop]
        found["by_time"] = [
            [after_cue + time, share] for time, share in zip(times, shares.tolist(), strict=True)
        ]
    by_channel = _by_channel(scored.windows, telling, samples, kept[0])
    best = np.argsort(-by_channel)[:MOST_CHANNELS_NAMED]
    channels = [spec.channels[row] for row in best if by_channel[row] >= CLEAR_CHANNEL * by_channel.max()]
    electrodes = [canonical(electrodes_of([name])[0][0]) for name in channels]
    at_the_forehead = 2 * sum(bool(FOREHEAD.fullmatch(name)) for name in electrodes) >= len(electrodes)
    found["by_channel"] = by_channel.tolist()
    found["channels"] = channels
    found["may_be_eyes"] = bool(at_the_forehead and telling[-1][1] <= SLOW_HZ)
    return found
