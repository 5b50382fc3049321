"""Finds trials that share samples, as windows do that someone has cut with an overlap.

Each window may have lost its mean or been scaled since. So they are matched by where the signal rises and
falls, and then compared in full.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegedge.data.trials import Trials

PATTERN_STEPS = 32  # rises and falls, of each of two channels; a shorter overlap is not found
LARGEST_MISMATCH = 1e-3  # of a channel's spread; room for float32 on an electrode's offset
MOST_CANDIDATES = 20_000  # places with a trial's first pattern that are looked at
MOST_COMPARED = 20  # of those, in full


def _patterns(data: np.ndarray, steps: int) -> np.ndarray:
    """`(trials, starts)`: a number that stands for the next rises and falls. `steps` is a power of 2."""
    liveliest = np.argsort((np.diff(data[:20]) != 0).mean(axis=(0, 2)), kind="stable")[-2:]
    rises = np.diff(data[:, liveliest]) > 0
    patterns = rises[:, 0].astype(np.uint64) << np.uint64(1) | rises[:, -1]
    for covered in 2 ** np.arange(steps.bit_length() - 1):
        patterns = patterns[:, :-covered] << np.uint64(2 * covered) | patterns[:, covered:]
    return np.asarray(patterns)


def _are_the_same(one: np.ndarray, other: np.ndarray) -> bool:
    """But for each channel's offset and gain."""
    pair = np.array([one, other], float)
    pair -= pair.mean(axis=2, keepdims=True)
    spreads = pair.std(axis=2, keepdims=True)
    standardised = pair / spreads.clip(1e-30)
    is_varied = max(len(np.unique(channel)) for channel in one) > 4
    return is_varied and bool((standardised[0] - standardised[1]).std(axis=1).max() < LARGEST_MISMATCH)


def _links(data: np.ndarray) -> dict[int, tuple[int, int]]:
    """For a trial that begins inside another: the nearest such one, and how many samples later it begins."""
    length = data.shape[2]
    steps = PATTERN_STEPS if length > 2 * PATTERN_STEPS else PATTERN_STEPS // 4
    if length <= 2 * steps or len(data) < 2 or not data.shape[1]:
        return {}
    patterns = _patterns(data, steps)
    hosts, shifts = np.nonzero(np.isin(patterns, patterns[:, 0]))
    found = patterns[hosts, shifts]
    order = np.lexsort((shifts, found))
    firsts, lasts = (np.searchsorted(found[order], patterns[:, 0], side) for side in ("left", "right"))  # type: ignore[call-overload]
    links = {}
    for trial, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        if last - first < 2:  # only the trial itself
            continue
        candidates = order[first:last][:MOST_CANDIDATES]
        # A slow signal has few patterns, so one more is compared, at the end of the overlap.
        at_the_end = patterns[trial, -1 - shifts[candidates]]
        candidates = candidates[patterns[hosts[candidates], -1] == at_the_end][:MOST_COMPARED]
        periods = np.flatnonzero(patterns[trial] == patterns[trial, 0])[1:3]
        if any(_are_the_same(data[trial, :, :-period], data[trial, :, period:]) for period in periods):
            continue  # a rhythm without noise is like any other stretch of it
        for host, shift in zip(hosts[candidates].tolist(), shifts[candidates].tolist(), strict=True):
            is_earlier = shift > 0 or host < trial
            if is_earlier and _are_the_same(data[trial, :, : length - shift], data[host, :, shift:]):
                links[trial] = (host, shift)
                break
    return links


def positions_by_content(data: np.ndarray, positions: np.ndarray, ratio: float = 1) -> np.ndarray:
    """With the trials that share samples on one time line. ratio: of the rate that they are about to get."""
    links = _links(data)
    placed = positions.copy()
    offsets: dict[int, tuple[int, int]] = {}  # by trial: the first of its chain, and the samples since that
    for trial in list(links):
        chain = []
        while trial in links:
            chain.append((trial, links[trial][1]))
            trial = links.pop(trial)[0]
        root, offset = offsets.get(trial, (trial, 0))
        for later, shift in reversed(chain):
            offset += shift
            offsets[later] = (root, offset)
            placed[later] = positions[root] + round(offset * ratio)
    return placed


def on_one_time_line(parts: Sequence[Trials]) -> list[Trials]:
    """The same across files, if their trials are of one shape."""
    if len(parts) < 2 or len({part.data.shape[1:] for part in parts}) > 1:
        return list(parts)
    positions = positions_by_content(
        np.concatenate([part.data for part in parts]), np.concatenate([part.positions for part in parts])
    )
    by_part = np.split(positions, np.cumsum([len(part) for part in parts])[:-1])
    return [replace(part, positions=own) for part, own in zip(parts, by_part, strict=True)]


def groups_of(trials: Trials) -> np.ndarray:
    """Numbers the groups that count as one: the trials of one cue, or of one class that share samples."""
    if trials.blocks is not None:
        return np.asarray(np.unique(trials.blocks, return_inverse=True)[1])
    in_time = np.argsort(trials.positions, kind="stable")
    is_apart = np.diff(trials.positions[in_time]) >= trials.data.shape[2]
    begins = is_apart | (np.diff(trials.labels[in_time]) != 0)
    groups = np.zeros(len(trials), int)
    groups[in_time[1:]] = np.cumsum(begins)
    return groups
