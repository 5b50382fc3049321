"""`StreamClassifier`: samples in, decisions out, the same however the samples are chunked."""

import logging
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eegedge.data.datasets import steps_for
from eegedge.data.trials import Trials
from eegedge.errors import EegEdgeError, UsageError, check_choice, require
from eegedge.runtime.backends.native import engine_of, native_switch
from eegedge.runtime.backends.onnx import checked_against_card, onnx_forward
from eegedge.runtime.backends.placement import Placement, faster_rival, open_compiled
from eegedge.runtime.backends.windowed import Engine, Forward, WindowedEngine
from eegedge.runtime.decisions.adaptation import Adapter
from eegedge.runtime.decisions.commands import CommandFilter, CommandRules
from eegedge.runtime.decisions.decision import Decision
from eegedge.runtime.engine.quantising import int8_stages
from eegedge.runtime.first_samples import FirstSamples
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.model_files import (
    BACKENDS,
    PACKAGED_MODEL,
    PROGRAM_SUFFIXES,
    model_file,
    read_card,
)
from eegedge.runtime.model.onnx_file import OnnxFile
from eegedge.signal.bands import in_band
from eegedge.signal.chain.filtering import Filter
from eegedge.signal.chain.preprocessing import Preprocessing
from eegedge.signal.filters import with_notch
from eegedge.text import listing

if TYPE_CHECKING:
    from eegedge._native import Switch

log = logging.getLogger("eegedge")

LONGEST_HOP = 2**31 - 1


class StreamClassifier:
    """Classifies a sliding window of EEG.

    Parameters
    ----------
    model : path, optional
        A bundle, a file from one, or a run. The default is the packaged model.
    hop : int, optional
        Samples between decisions. The default is a fast one near an eighth of a second.
    backend : str
        Auto, native, onnx, torch or torchscript.
    gate : bool
        Withhold the label of a window whose quality is not `ok`.
    prefiltered : bool
        The samples have already been through the card's filter. The later steps still run.
    adapt : bool
        Follow a slow drift of the model's answers, from trial to trial too, until `reset`.
    notch : float, optional
        Also take out hum at this frequency, for a model whose own filter lets it through.
    unit : str, optional
        Of the samples: V, mV or uV. By default they are µV, unless their size shows that they are volts.

    Examples
    --------
    >>> classifier = eegedge.StreamClassifier("bundle", hop=25)
    >>> chunk = eegedge.read_recording("recording.npz").data[:, :800]
    >>> [decision.sample for decision in classifier.push(chunk)]
    [750, 775, 800]
    """

    card: Card
    """`classes`, `channels`, `sfreq` and `window` are also members of the classifier, as is `hop`."""
    backend: str
    """The back end in use; never `auto`."""
    placement: Placement | None = None
    """Which part runs in the engine, where that was tried."""

    def __init__(
        self,
        model: str | PathLike[str] | None = None,
        hop: int | None = None,
        backend: str = "auto",
        gate: bool = True,
        *,
        prefiltered: bool = False,
        adapt: bool = False,
        notch: float | None = None,
        unit: str | None = None,
    ) -> None:
        check_choice("back end", backend, BACKENDS)
        if hop is not None and not (isinstance(hop, Integral) and 1 <= hop <= LONGEST_HOP):
            raise UsageError(f"the hop must be a positive whole number of samples, not {hop!r}")
        self.path = model_file(PACKAGED_MODEL if model is None else Path(model), backend)
        onnx = None if self.path.suffix in (".npz", *PROGRAM_SUFFIXES) else OnnxFile(self.path)
        if onnx:
            self.card = onnx.card
        else:
            forward, self.card = self._open_torch()
        if notch is not None:
            self.card = replace(
                self.card, filter_sos=with_notch(self.card.filter_sos, notch, self.card.sfreq)
            )
        self.classes = self.card.classes
        self.channels = self.card.channels
        self.sfreq = self.card.sfreq
        self.window = self.card.window
        self.hop = self.card.default_hop if hop is None else int(hop)
        card = self.card.with_preprocessing(self._steps_to_run(prefiltered))
        self.gate = gate
        self._filter = card.preprocessing.filter
        self._first = FirstSamples(self.card, unit)
        self._takes_chunks_as_they_are = False
        self.engine: Engine = (
            self._open_onnx(onnx, card, backend, gate)
            if onnx
            else WindowedEngine(forward, card, self.hop, gate)
        )
        self.adapter = self._new_adapter(self.card.command_rules) if adapt else None

    def _steps_to_run(self, prefiltered: bool) -> Preprocessing:
        steps = self.card.preprocessing
        return steps.without(Filter) if prefiltered else steps

    def command_filter(self, rules: CommandRules | None = None) -> "CommandFilter | Switch":
        """For this model's decisions; by default with its own rules."""
        card = self.card
        rules = rules or self.card.command_rules
        if self.backend == "native":
            return native_switch(card, rules)
        return CommandFilter(card.classes, card.sfreq, rules, card.rest_class)

    def adapt_for(self, rules: CommandRules) -> None:
        # Adaptation pauses while a command is held, so it must know the rules that are in use.
        self.adapter = self.adapter and self._new_adapter(rules)

    def _new_adapter(self, rules: CommandRules) -> "Adapter | Switch":
        card = self.card
        rules = rules.changed(repeat=False)
        if self.backend == "native":
            return native_switch(card, rules)
        return Adapter(
            card.classes, card.rest_class, card.adaptation_levels, rules.threshold, rules.release or 0
        )

    def _open_onnx(self, file: OnnxFile, card: Card, backend: str, gate: bool) -> Engine:
        def in_onnx_runtime() -> Engine:
            return WindowedEngine(onnx_forward(file.content, card, batch=1), card, self.hop, gate)

        self.backend = "onnx"
        if backend == "onnx":
            return in_onnx_runtime()
        if card.int8:
            self.backend = "native"
            self.placement = Placement("whole")
            return engine_of(int8_stages(file.content, card), card, self.hop, gate)
        try:
            engine, self.placement = open_compiled(file.compiled(), card, self.hop, gate)
        except NotCovered as reason:
            self.placement = Placement("none", str(reason))
            message = f"the native engine cannot run this {card.network}: {reason}"
            if backend == "native":
                raise EegEdgeError(f"{message}; use --backend onnx") from reason
            log.warning("%s. ONNX Runtime serves instead.", message)
            return in_onnx_runtime()
        if backend == "auto" and (rival := faster_rival(engine, in_onnx_runtime, card, self.hop)):
            log.info("ONNX Runtime serves, as it is faster here for this network at a hop of %d.", self.hop)
            self.placement = Placement("none", "it is faster there")
            return rival
        self.backend = "native"
        return engine

    def _open_torch(self) -> tuple[Forward, Card]:
        require("torch")
        from eegedge.runtime.backends.torch import load_network, load_torchscript, torch_forward

        self.backend = "torchscript" if self.path.suffix in PROGRAM_SUFFIXES else "torch"
        if self.backend == "torchscript":
            card = read_card(self.path)
            module = load_torchscript(self.path)
        else:
            module, card = load_network(self.path)
        return checked_against_card(torch_forward(module), card), card

    @property
    def samples(self) -> int:
        """Samples consumed so far."""
        return int(self.engine.samples)

    @property
    def filled(self) -> str | None:
        """The failed channel that is being filled in from the others, if any."""
        return None if (row := self.engine.filled_channel) < 0 else self.channels[row]

    def push(self, chunk: Any) -> list[Decision]:
        """Take `(channels, n)` samples in µV, in the model's order and rate; return the decisions due."""
        decisions = self.engine.push(chunk) if self._takes_chunks_as_they_are else None
        if decisions is None:
            decisions = self.engine.push(self._in_microvolts(chunk))
        if self.adapter is None:
            return decisions
        return [self.adapter(decision, self.hop / self.sfreq) for decision in decisions]

    def skip(self, chunk: Any) -> int:
        """Take samples without classifying them, to catch up. Returns how many decisions were passed over."""
        skipped = self.engine.skip(chunk) if self._takes_chunks_as_they_are else None
        if skipped is None:
            skipped = self.engine.skip(self._in_microvolts(chunk)) or 0
        return skipped

    def decide(self) -> Decision | None:
        """Classify the latest window now, off the hop's grid. None until a window is full."""
        decision = self.engine.decide()
        return self.adapter(decision) if self.adapter and decision else decision

    def classify_trial(self, trial: np.ndarray, end: int | None = None) -> Decision:
        """Classify the last window of a `(channels, samples)` trial that stands alone.

        The filter starts at its first sample, or is left out if the trial is in its band already.

        end: where the window ends, if before the trial does. An alignment still learns from the rest.
        """
        return self.trial_but_for(0, trial, end)()

    def trial_but_for(self, last: int, trial: np.ndarray, end: int | None = None) -> Callable[[], Decision]:
        # Works on all but the window's `last` samples. The function that it returns takes those, and decides.
        samples = self.begin_trial(trial)
        up_to_end = samples[:, :end]
        arrived = max(0, up_to_end.shape[1] - last)
        self.engine.skip(up_to_end[:, :arrived])
        self.engine.work_ahead(last)

        def finish() -> Decision:
            self.engine.skip(up_to_end[:, arrived:])
            decision = self.decide()
            if end is not None:
                self.engine.skip(samples[:, end:])
            if decision is None:
                raise EegEdgeError(
                    f"the model needs {self.window} samples a trial, but got {samples.shape[1]}"
                )
            return decision

        return finish

    def expect(self, trials: Trials) -> None:
        # Whether trials need the filter shows better in all of them than in one.
        if self._filter.sections:
            self._filter = steps_for(trials, self.card.input_spec()).filter

    def begin_trial(self, trial: Any) -> np.ndarray:
        # Gives the samples for the engine. Those that are in the filter's band already will pass it by.
        samples = self._in_microvolts(trial, may_rewind=False)
        unfiltered = in_band(samples, self._filter.sections, self._filter.out_of_band_limit)
        self.restart()
        self.engine.skips_filter = int(unfiltered is not None)
        return samples if unfiltered is None else unfiltered

    def restart(self, skipped: int = 0) -> None:
        """Mark a gap: no window spans it. `Decision.sample` counts on, plus `skipped`."""
        self.engine.restart(self.samples + skipped)

    def reset(self) -> None:
        """Return to the state of a new classifier."""
        self.engine.restart(0)
        self.forget_drift()

    def forget_drift(self) -> None:
        """Start adapting and aligning afresh, as for another day or person."""
        self.engine.forget()
        if self.adapter:
            self.adapter.reset()

    def _in_microvolts(self, chunk: Any, may_rewind: bool = True) -> np.ndarray:
        samples = self._as_samples(chunk)
        first = self._first
        if not first.is_done:
            earlier = first.seen[:, max(0, first.seen.shape[1] - self.samples) :]
            if first.take(samples) and may_rewind:  # the few earlier samples were in that unit too
                self.engine.restart(self.samples - earlier.shape[1])
                self.engine.skip(earlier * first.scale)
            self._takes_chunks_as_they_are = first.is_done and first.scale == 1
        return samples * first.scale

    def _as_samples(self, chunk: Any) -> np.ndarray:
        try:
            if np.iscomplexobj(chunk):
                raise TypeError("they are complex")
            samples = np.array(chunk, np.float64)
        except (TypeError, ValueError) as error:
            raise EegEdgeError(f"a chunk must be an array of real numbers: {error}") from error
        count = len(self.channels)
        if samples.ndim != 2 or len(samples) != count:
            swapped = samples.ndim == 2 and samples.shape[1] == count
            raise EegEdgeError(
                f"expected a chunk of shape ({count}, n) for the channels {listing(self.channels)}, "
                f"but got {samples.shape}"
                + ("; that is (samples, channels), so pass chunk.T" if swapped else "")
            )
        return samples


class PreparedClassifier(StreamClassifier):
    """For windows that have been through the model's whole chain already."""

    def _steps_to_run(self, prefiltered: bool) -> Preprocessing:
        return Preprocessing()
