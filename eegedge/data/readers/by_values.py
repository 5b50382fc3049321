"""Tells EEG from clocks, counters and other sensors by its values, as the live `not-eeg` does."""

import logging
import re
from collections.abc import Sequence

import numpy as np

from eegedge.data.channels import is_channel_name, is_eeg_name, is_electrode_name
from eegedge.signal.faults import electrodes
from eegedge.signal.faults.vitals import measure
from eegedge.text import listing

log = logging.getLogger("eegedge")

PIECES, SHORTEST_PIECE, LONGEST_PIECE = 3, 64, 256  # samples
UNIX_TIME = 9e8
SURELY_EEG = re.compile(r"(raw[\s_.-]*)?(eeg|raw)([\s_.-]*(raw|values?|signal|\d+))?", re.I)
UNLIKE_SCALE, UNLIKE_SLOWNESS = 30, 2  # times
UNLIKE_ROUGHNESS = 0.6  # white noise has 3, a random walk 2, and a smooth wave next to none


def _are_other_quantities(values: np.ndarray) -> np.ndarray:
    """In every piece of `(columns, samples)`, as an electrode may settle or stick for a while."""
    length = min(LONGEST_PIECE, values.shape[1] // PIECES)
    is_a_date = np.nan_to_num(values[:, :length], nan=np.inf).min(axis=1) > UNIX_TIME
    is_a_date &= np.isfinite(values[:, :length]).any(axis=1) & ~(np.diff(values[:, :length]) < 0).any(axis=1)
    if length < SHORTEST_PIECE:
        return np.asarray(is_a_date)
    known = np.nan_to_num(values[:, : PIECES * length], posinf=0, neginf=0).clip(-1e30, 1e30)
    vitals = measure(known.reshape(len(values), PIECES, length).swapaxes(0, 1))
    if np.median(vitals.size) < electrodes.SMALLEST_EEG:  # in volts, say, where sizes tell nothing
        vitals = vitals._replace(size=np.ones_like(vitals.size))
    return np.asarray(is_a_date | electrodes.is_other_quantity(vitals).all(axis=0))


def judged_by_values(names: Sequence[str], flags: Sequence[bool], values: np.ndarray) -> list[bool]:
    """`flags` says of each column whether it may be EEG, and `values` holds the first `(columns, samples)`.

    An electrode's name outweighs its values, and the last columns that could be EEG all stay.
    """
    columns = [c for c, name in enumerate(names) if flags[c] and is_eeg_name(name)]
    if not columns or values.shape[1] < PIECES:
        return list(flags)
    are_other = _are_other_quantities(np.asarray(values[columns, : PIECES * LONGEST_PIECE], np.float64))
    others = [
        c
        for c, is_other in zip(columns, are_other, strict=True)
        if is_other and not is_electrode_name(names[c])
    ]
    if not 0 < len(others) < len(columns):
        return list(flags)
    titles = listing((names[c] or f"column {c + 1}" for c in others), 8)
    log.info("No EEG by their values, which are a clock's, a counter's or another sensor's: %s.", titles)
    return [flag and column not in others for column, flag in enumerate(flags)]


def _unlike(values: np.ndarray, model: np.ndarray) -> np.ndarray:
    """Of `(columns, samples)`: which differ much from the `model` columns, in scale or in spectrum."""

    def traits(rows: np.ndarray) -> np.ndarray:
        """Scale, how much lies in slow waves, and how much in fast ones."""
        steps = np.nan_to_num(np.diff(rows), posinf=0, neginf=0).clip(-1e30, 1e30)
        size = steps.std(axis=1) + 1e-30
        spread = steps.cumsum(axis=1).std(axis=1) + 1e-30
        return np.column_stack([np.log(size), np.log(spread / size), np.diff(steps).var(axis=1) / size**2])

    limits = np.log(UNLIKE_SCALE), np.log(UNLIKE_SLOWNESS), UNLIKE_ROUGHNESS
    return np.asarray((np.abs(traits(values) - np.median(traits(model), axis=0)) > limits).any(axis=1))


def in_the_eeg_block(
    names: Sequence[str], flags: Sequence[bool], values: np.ndarray, others: Sequence[int]
) -> list[bool]:
    """One device's channels stand side by side, and are alike. `others` are known to be something else.

    Where a column is called EEG or raw, the rest must be like it. Without any names, the widest run counts.
    """
    columns = [c for c, name in enumerate(names) if flags[c] and is_eeg_name(name)]
    if len(columns) < 2 or values.shape[1] < PIECES * SHORTEST_PIECE:
        return list(flags)
    left_out: list[int] = []
    if 0 < len(sure := [c for c in columns if SURELY_EEG.fullmatch(names[c])]) < len(columns):
        rest = [c for c in columns if c not in sure and np.nan_to_num(np.diff(values[c])).any()]
        left_out = [
            c for c, differs in zip(rest, _unlike(values[rest], values[sure]), strict=True) if differs
        ]
        left_out = left_out if 2 * len(left_out) <= len(rest) else rest  # a few may be alike by chance
    elif not any(names[c].strip("0123456789") for c in columns):
        runs = np.searchsorted(others, columns)
        apart = np.abs(runs - np.bincount(runs).argmax())  # other columns between each and the widest run
        differs = _unlike(values[columns], values[columns][apart == 0])
        left_out = [c for c, far in zip(columns, (apart > 1) | ((apart == 1) & differs), strict=True) if far]
    if left_out:
        log.warning(
            "Left out, as they do not belong with the EEG columns: %s. To keep any, name it with --channels.",
            listing((names[c] or f"column {c + 1}" for c in left_out), 12),
        )
    return [flag and column not in left_out for column, flag in enumerate(flags)]


def doubt_about(names: Sequence[str], flags: Sequence[bool], values: np.ndarray) -> str:
    """Why the columns that are left do not look like one device's EEG. It is empty if they do, or if a
    name says so.
    """
    columns = [c for c, name in enumerate(names) if flags[c] and is_eeg_name(name)]
    is_named = any(is_channel_name(names[c]) or SURELY_EEG.fullmatch(names[c]) for c in columns)
    if is_named or len(columns) < 3 or values.shape[1] < PIECES * SHORTEST_PIECE:
        return ""
    scales = np.sort(
        np.nan_to_num(np.diff(values[columns]), posinf=0, neginf=0).clip(-1e30, 1e30).std(axis=1)
    )
    scales = scales[scales > 0]  # a channel that is switched off tells nothing
    largest_block = max(
        (np.sum((scales >= low) & (scales <= UNLIKE_SCALE * low)) for low in scales), default=0
    )
    if 2 * largest_block < len(scales):
        return "most of its columns differ much in scale, which the channels of one device do not"
    return ""
