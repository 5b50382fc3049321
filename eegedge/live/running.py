"""One run of `stream`: a source, a classifier and outputs, with every sample and window accounted for."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from eegedge.data.brainvision_writer import BrainVisionWriter
from eegedge.data.conform import Conformer
from eegedge.data.datasets import window_start
from eegedge.data.recording import Block, SignalStream
from eegedge.data.trials import Trials
from eegedge.evaluation.sidedness import warn_if_one_sided
from eegedge.live.acquisition import Acquisition
from eegedge.live.outputs.base import Line, Output
from eegedge.live.statistics import Statistics
from eegedge.runtime.decisions.pipeline import DecisionPipeline, Outcome
from eegedge.signal.faults.history import History
from eegedge.signal.faults.kinds import why_withheld
from eegedge.signal.faults.watch import Watch

log = logging.getLogger("eegedge")

MAX_LAG = 0.5  # seconds


def drain(lines: Iterator[Line]) -> None:
    """Run to the end for the outputs' sake."""
    for _ in lines:
        pass


class Session:
    """Each `..._lines` method gives every decision to the outputs, and then yields it."""

    def __init__(
        self, pipeline: DecisionPipeline, outputs: Sequence[Output], statistics: Statistics | None = None
    ) -> None:
        self._pipeline = pipeline
        self._outputs = outputs
        self._card = pipeline.classifier.card
        self.statistics = statistics or Statistics()
        self._acquisition: Acquisition | None = None
        self._delay = 0.0
        self._filled: set[str] = set()
        self._watch = self._new_watch()
        self._faults = History()

    def _new_watch(self) -> Watch:
        return Watch(self._card.channels, self._card.sfreq, self._card.expectation)

    def _diagnose(self, piece: np.ndarray) -> None:
        """After the piece's decision has gone out, so that it delays none."""
        before = self._watch.faults
        self._watch.take(piece)
        if self._watch.faults is not before:
            self._faults.update(self._watch, self.seconds)
            self._pipeline.note_faults(self._watch.faults)
            for output in self._outputs:
                output.faults(self._watch.faults)

    def _begin(self, block: Block) -> None:
        self._pipeline.begin(block)
        if block.after_gap:
            self._watch.interrupt()

    def _emit(self, outcome: Outcome, latency: float, age: float) -> Line:
        line = outcome.as_json(self._card.classes, self._card.sfreq)
        if cue := self._pipeline.answering:
            line["marker"] = cue.marker
            line["marker_time"] = cue.start / self._card.sfreq
        smoothed = self._pipeline.smoothed
        filled = self._pipeline.classifier.filled
        line["smoothed"] = smoothed and dict(zip(self._card.classes, smoothed, strict=True))
        line["filled"] = filled
        if filled and filled not in self._filled:
            self._filled.add(filled)
            log.warning(
                "At %.1f s, %s gives no usable signal. While so, it is filled in from the others.",
                line["time"],
                filled,
            )
        line["faults"] = [fault.brief() for fault in self._watch.faults]
        if line["label"] is None:
            line["reason"] = why_withheld(line["quality"], self._watch.faults)
        self._watch.note_quality(line["quality"])
        line["latency_ms"] = round(1000 * latency, 4)
        line["age_ms"] = round(1000 * (age + self._delay), 3)
        self.statistics.add(outcome, 1000 * latency, self._card.classes)
        for output in self._outputs:
            output.decision(line)
        return line

    def _show(self, block: Block) -> None:
        for output in self._outputs:
            output.signal(block)

    def _pace(self, began: float, samples: int, speed: float) -> None:
        if (early := began + samples / self._card.sfreq / speed - time.perf_counter()) > 0:
            time.sleep(early)

    def trial_lines(
        self, trials: Trials, speed: float = math.inf, duration: float = math.inf
    ) -> Iterator[Line]:
        """One decision a trial. The trials are already in the model's channels, rate and classes."""
        classifier = self._pipeline.classifier
        classifier.expect(trials)
        began = time.perf_counter()
        length = trials.data.shape[2]
        end = window_start(length, self._card.input_spec(), trials.cue_offset) + self._card.window
        for number, (data, label, new_day) in enumerate(
            zip(trials.data, trials.labels, trials.new_day, strict=True)
        ):
            if new_day:
                classifier.forget_drift()
            if number * length + end > duration * self._card.sfreq:
                return
            # As in live use, the work on a trial begins before its last chunk has arrived.
            finish = classifier.trial_but_for(self._card.usual_chunk, data, end)
            self._pace(began, number * length + end, speed)
            self._show(Block(data[:, :end], after_gap=True))
            arrived = time.perf_counter()
            outcome = self._pipeline.trial_outcome(finish(), trials.classes[label] if label >= 0 else None)
            latency = time.perf_counter() - arrived
            yield self._emit(outcome, latency, latency)
            classifier.restart()
            self._watch.interrupt()
            self._diagnose(data[:, :end])

    def replay_lines(
        self,
        stream: SignalStream,
        conformer: Conformer,
        speed: float = math.inf,
        duration: float = math.inf,
        writer: BrainVisionWriter | None = None,
    ) -> Iterator[Line]:
        """A file waits for the classifier, so nothing is skipped."""
        pipeline = self._pipeline
        began = time.perf_counter()
        left = duration * stream.sfreq
        self._delay = conformer.delay
        first = pipeline.classifier.samples
        for block in stream.blocks:
            if left < block.data.shape[1]:
                block = block._replace(data=block.data[:, : round(left)])
            left -= block.data.shape[1]
            if writer:
                block = block._replace(data=block.data.astype(np.float32))
                writer.write(block)
            data, _, after_gap = conformed = conformer(block)
            events = tuple(event._replace(sample=event.sample + first) for event in conformed.events)
            self._begin(conformed._replace(events=events))
            while count := min(pipeline.samples_wanted, self._card.default_hop, data.shape[1]):
                self._pace(began, pipeline.classifier.samples - first + count, speed)
                self._show(Block(data[:, :count], (), after_gap))
                arrived = time.perf_counter()
                for outcome in pipeline.classify(data[:, :count]):
                    latency = time.perf_counter() - arrived
                    yield self._emit(outcome, latency, latency)
                self._diagnose(data[:, :count])
                data = data[:, count:]
                after_gap = False
            if left < 1:
                return

    def live_lines(
        self,
        acquisition: Acquisition,
        conformer: Conformer,
        duration: float = math.inf,
        writer: BrainVisionWriter | None = None,
        max_lag: float = MAX_LAG,
    ) -> Iterator[Line]:
        """Classify a live source. Windows older than `max_lag` are skipped, bar the newest."""
        self._acquisition = acquisition
        self._delay = conformer.delay
        clock = acquisition.clock
        ratio = acquisition.source.sfreq / self._card.sfreq
        stalled = False
        began = previous_read = clock()
        while previous_read - began < duration:
            try:
                blocks = acquisition.read(max(1, int(self._pipeline.samples_wanted * ratio)))
            except EOFError:
                return
            arrived = clock()
            if stalled != acquisition.stalled:
                stalled = acquisition.stalled
                for output in self._outputs:
                    output.status("stalled" if stalled else "running")
            conformed = [conformer(block) for block in blocks]
            remaining = sum(block.data.shape[1] for block in conformed)
            if writer:
                for block in blocks:
                    writer.write(block)
            for block in conformed:
                remaining -= block.data.shape[1]
                yield from self._classify_live(block, remaining, arrived, previous_read, max_lag, clock)
            previous_read = arrived

    def _classify_live(
        self,
        block: Block,
        later: int,
        arrived: float,
        previous_read: float,
        max_lag: float,
        clock: Callable[[], float],
    ) -> Iterator[Line]:
        pipeline = self._pipeline
        data = block.data
        self._begin(block)
        while count := min(pipeline.samples_wanted, data.shape[1]):
            piece = data[:, :count]
            data = data[:, count:]
            behind = data.shape[1] + later
            captured = arrived - behind / self._card.sfreq
            # Samples cannot have been waiting since before the last read, however many came at once.
            if behind >= pipeline.classifier.hop and clock() - max(captured, previous_read) > max_lag:
                self.statistics.skipped += pipeline.skip(piece)
            else:
                for outcome in pipeline.classify(piece):
                    now = clock()
                    yield self._emit(outcome, now - arrived, now - captured)
            self._diagnose(piece)
        self._show(block)

    def next_source(self) -> None:
        """No window, cue or dwell reaches from one file into the next."""
        self._pipeline.start_afresh()
        self._watch = self._new_watch()

    def replay_trials(self, trials: Trials, speed: float = math.inf, duration: float = math.inf) -> None:
        drain(self.trial_lines(trials, speed, duration))

    def replay(
        self,
        stream: SignalStream,
        conformer: Conformer,
        speed: float = math.inf,
        duration: float = math.inf,
        writer: BrainVisionWriter | None = None,
    ) -> None:
        drain(self.replay_lines(stream, conformer, speed, duration, writer))

    def follow(
        self,
        acquisition: Acquisition,
        conformer: Conformer,
        duration: float = math.inf,
        writer: BrainVisionWriter | None = None,
        max_lag: float = MAX_LAG,
    ) -> None:
        drain(self.live_lines(acquisition, conformer, duration, writer, max_lag))

    @property
    def seconds(self) -> float:
        return self._pipeline.classifier.samples / self._card.sfreq

    def warn_if_one_sided(self) -> None:
        separate = self._pipeline.classifier.samples / self._card.window
        warn_if_one_sided(self._card, self.statistics.labels, min(separate, self.statistics.decisions))

    def summary(self) -> dict[str, Any]:
        statistics = self.statistics
        return {
            "samples": self._pipeline.classifier.samples,
            "decisions": statistics.decisions,
            "withheld": dict(statistics.withheld),
            "faults": self._faults.summary(),
            "skipped_windows": statistics.skipped,
            "missed_cues": self._pipeline.missed_cues,
            "judged": statistics.judged,
            **statistics.figures(),
            "labels": dict(statistics.labels),
            "cues": self._pipeline.cues_seen,
            "commands": dict(statistics.commands),
            "latency_ms": {"p50": statistics.latency_ms(0.5), "p99": statistics.latency_ms(0.99)},
            "dropped_lines": sum(output.dropped for output in self._outputs),
            "source": asdict(self._acquisition.tally) if self._acquisition else None,
        }
