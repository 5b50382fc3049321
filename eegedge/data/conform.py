"""Brings a source to a model's channels and rate. Training and streaming both use this."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eegedge.data.channels import Montage
from eegedge.data.recording import Block, Event, SignalStream
from eegedge.data.shared_samples import positions_by_content
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError
from eegedge.signal.resample import Resampler, resample_trials, same_rate

log = logging.getLogger("eegedge")

LARGEST_UPSAMPLING = 4


def _check_rates(source: float, target: float) -> None:
    if target > LARGEST_UPSAMPLING * source:
        raise EegEdgeError(
            f"the model expects {target:g} Hz, and the source's {source:g} Hz is too slow for it"
        )


class Conformer:
    """Maps one source block to one model block."""

    def __init__(self, montage: Montage, source: float, target: float) -> None:
        _check_rates(source, target)
        self._montage = montage
        self._rates = (source, target)
        self._resampler = None if same_rate(source, target) else self._new_resampler()
        self.delay = self._resampler.delay if self._resampler else 0.0
        self._consumed = self._produced = 0
        self._segment_start = (0, 0)
        if self._resampler:
            log.warning(
                "Resampling from %g Hz to the model's %g Hz, with a delay of %.0f ms.",
                *(source, target, 1000 * self.delay),
            )

    def _new_resampler(self) -> Resampler:
        return Resampler(*self._rates, len(self._montage.names))

    def __call__(self, block: Block) -> Block:
        data = self._montage(np.asarray(block.data, np.float64))
        if self._resampler is None:
            return Block(data, block.events, block.after_gap)
        if block.after_gap:
            self._resampler = self._new_resampler()
            self._segment_start = (self._consumed, self._produced)
        output = self._resampler(data)
        self._consumed += data.shape[1]
        self._produced += output.shape[1]
        source_start, target_start = self._segment_start
        ratio = self._rates[1] / self._rates[0]
        events = tuple(
            Event(target_start + round((sample - source_start) * ratio), label, round(duration * ratio))
            for sample, label, duration in block.events
        )
        return Block(output, events, block.after_gap)


def conform_stream(stream: SignalStream, montage: Montage, sfreq: float) -> SignalStream:
    conformer = Conformer(montage, stream.sfreq, sfreq)
    blocks: Iterator[Block] = map(conformer, stream.blocks)
    return replace(stream, sfreq=sfreq, channels=montage.names, blocks=blocks)


def conform_trials(trials: Trials, montage: Montage, sfreq: float) -> Trials:
    data = montage(trials.data)
    positions = positions_by_content(data, trials.positions, sfreq / trials.sfreq)
    if not same_rate(trials.sfreq, sfreq):
        _check_rates(trials.sfreq, sfreq)
        log.warning("Resampling trials from %g Hz to the model's %g Hz.", trials.sfreq, sfreq)
        data = resample_trials(data, trials.sfreq, sfreq).astype(np.float32)
    return replace(trials, data=data, sfreq=sfreq, channels=montage.names, positions=positions)
