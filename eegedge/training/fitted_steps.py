"""The steps before a network that are fitted to the training data: the filling, and the alignment."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from eegedge.data.cutting import filter_recording
from eegedge.data.datasets import open_for
from eegedge.data.input_spec import InputSpec
from eegedge.data.readers.folders import quietly
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError, UsageError
from eegedge.signal import filling
from eegedge.signal.alignment import Alignment
from eegedge.signal.filters import gain_at, valid_frames
from eegedge.signal.preprocessing import Preprocessing, preprocess_trials
from eegedge.training.settings import Settings

MOST_SOURCES = 12
MOST_SECONDS = 1200  # of signal in all; more hardly change a covariance


def _removes_offset(steps: Preprocessing, sfreq: float) -> bool:
    return gain_at(steps.sections, 0, sfreq) < 0.01


def can_fill(steps: Preprocessing, channels: int, sfreq: float) -> bool:
    return filling.FEWEST_CHANNELS <= channels <= filling.MOST_CHANNELS and _removes_offset(steps, sfreq)


def only_the_filter(steps: Preprocessing) -> Preprocessing:
    return Preprocessing(steps.sections, steps.out_of_band_limit)


def with_filling(steps: Preprocessing, pieces: Sequence[np.ndarray], sfreq: float) -> Preprocessing:
    """pieces: of the training signal, through `only_the_filter`."""
    return replace(steps, filling=filling.Filling.fit(pieces, sfreq, steps.average_reference))


def with_alignment(steps: Preprocessing, pieces: Sequence[np.ndarray], sfreq: float) -> Preprocessing:
    """pieces: as for `with_filling`."""
    if not _removes_offset(steps, sfreq):
        raise UsageError("--align needs a signal without offsets, so drop --band none")
    referenced = [piece - steps.average_reference * piece.mean(axis=0) for piece in pieces]
    return replace(steps, alignment=Alignment.of(filling.usual_covariance(referenced, sfreq), sfreq))


def with_fitted_steps(spec: InputSpec, sources: Sequence[Any], settings: Settings) -> InputSpec:
    steps = spec.preprocessing
    fills = (
        settings.follows_history
        and not settings.best_channels
        and can_fill(steps, len(spec.channels), spec.sfreq)
    )
    if (fills or settings.align) and (pieces := _filtered_pieces(spec, sources, settings)):
        steps = with_filling(steps, pieces, spec.sfreq) if fills else steps
        steps = with_alignment(steps, pieces, spec.sfreq) if settings.align else steps
    return replace(spec, steps=steps)


def _filtered_pieces(spec: InputSpec, sources: Sequence[Any], settings: Settings) -> list[np.ndarray]:
    some = sources[:: -(-len(sources) // MOST_SOURCES)]
    steps = only_the_filter(spec.preprocessing)
    samples = round(MOST_SECONDS * spec.sfreq / len(some))
    pieces = []
    for source in some:
        with suppress(EegEdgeError), quietly():  # reading it for training will say what is wrong
            opened = open_for(source, spec, settings.read_options, settings.channels)
            if isinstance(opened, Trials):
                pieces += list(
                    preprocess_trials(opened.data[:: opened.data[:, 0].size // samples + 1], steps)
                )
            else:
                filtered = filter_recording(opened.load(), steps).data
                pieces.append(filtered[:, valid_frames(filtered)][:, :samples])
    return [piece for piece in pieces if piece.size]
