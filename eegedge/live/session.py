"""One run of `stream`: a source, a classifier and outputs, with every sample and window accounted for."""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from eegedge.data.brainvision_writer import BrainVisionWriter
from eegedge.data.conform import Conformer
from eegedge.data.datasets import window_start
from eegedge.data.recording import Block, SignalStream
from eegedge.data.trials import Trials
from eegedge.live.acquisition import Acquisition
from eegedge.live.outputs.base import Output
from eegedge.live.statistics import Statistics
from eegedge.runtime.pipeline import DecisionPipeline, Outcome

MAX_LAG = 0.5  # seconds


class Session:
    def __init__(
        self, interpreter: DecisionPipeline, outputs: Sequence[Output], statistics: Statistics | None = None
    ) -> None:
        self._pipeline, self._outputs = interpreter, outputs
        self._card = interpreter.classifier.card
        self.statistics = statistics or Statistics()
        self._acquisition: Acquisition | None = None
        self._delay = 0.0

    def _emit(self, outcome: Outcome, latency: float, age: float) -> None:
        line = outcome.as_json(self._card.classes, self._card.sfreq)
        line["latency_ms"], line["age_ms"] = round(1000 * latency, 4), round(1000 * (age + self._delay), 3)
        self.statistics.add(outcome, 1000 * latency)
        for output in self._outputs:
            output.decision(line)

    def _show(self, block: Block) -> None:
        for output in self._outputs:
            output.signal(block)

    def _pace(self, began: float, samples: int, speed: float) -> None:
        if (early := began + samples / self._card.sfreq / speed - time.perf_counter()) > 0:
            time.sleep(early)

    def replay_trials(self, trials: Trials, speed: float = math.inf, duration: float = math.inf) -> None:
        """One decision a trial. The trials are already in the model's channels, rate and classes."""
        classifier, began, length = self._pipeline.classifier, time.perf_counter(), trials.data.shape[2]
        end = window_start(length, self._card.input_spec()) + self._card.window
        for number, (data, label) in enumerate(zip(trials.data, trials.labels, strict=True)):
            if number * length + end > duration * self._card.sfreq:
                return
            self._pace(began, number * length + end, speed)
            self._show(Block(data[:, :end], after_gap=True))
            arrived = time.perf_counter()
            outcome = self._pipeline.trial(data[:, :end], trials.classes[label] if label >= 0 else None)
            self._emit(outcome, latency := time.perf_counter() - arrived, latency)
            classifier.restart(length - end)

    def replay(
        self,
        stream: SignalStream,
        conformer: Conformer,
        speed: float = math.inf,
        duration: float = math.inf,
        writer: BrainVisionWriter | None = None,
    ) -> None:
        """A file waits for the classifier, so nothing is skipped."""
        pipeline, began, left = self._pipeline, time.perf_counter(), duration * stream.sfreq
        self._delay = conformer.delay
        for block in stream.blocks:
            if left < block.data.shape[1]:
                block = block._replace(data=block.data[:, : round(left)])
            left -= block.data.shape[1]
            if writer:
                block = block._replace(data=block.data.astype(np.float32))
                writer.write(block)
            data, _, after_gap = conformed = conformer(block)
            pipeline.begin(conformed)
            while count := min(pipeline.samples_wanted, self._card.default_hop, data.shape[1]):
                self._pace(began, pipeline.classifier.samples + count, speed)
                self._show(Block(data[:, :count], (), after_gap))
                arrived = time.perf_counter()
                for outcome in pipeline.classify(data[:, :count]):
                    self._emit(outcome, latency := time.perf_counter() - arrived, latency)
                data, after_gap = data[:, count:], False
            if left < 1:
                return

    def follow(
        self,
        acquisition: Acquisition,
        conformer: Conformer,
        duration: float = math.inf,
        writer: BrainVisionWriter | None = None,
        max_lag: float = MAX_LAG,
    ) -> None:
        """Classify a live source. Windows older than `max_lag` are skipped, bar the newest."""
        self._acquisition, self._delay, clock = acquisition, conformer.delay, acquisition.clock
        ratio, state = acquisition.source.sfreq / self._card.sfreq, "running"
        began = previous_read = clock()
        while previous_read - began < duration:
            try:
                blocks = acquisition.read(max(1, int(self._pipeline.samples_wanted * ratio)))
            except EOFError:
                return
            arrived = clock()
            if state != (state := "stalled" if acquisition.stalled else "running"):
                for output in self._outputs:
                    output.status(state)
            conformed = [conformer(block) for block in blocks]
            remaining = sum(block.data.shape[1] for block in conformed)
            for block in blocks if writer else ():
                writer.write(block)  # type: ignore[union-attr]
            for block in conformed:
                remaining -= block.data.shape[1]
                self._classify_live(block, remaining, arrived, previous_read, max_lag, clock)
            previous_read = arrived

    def _classify_live(
        self, block: Block, later: int, arrived: float, previous_read: float, max_lag: float, clock: Any
    ) -> None:
        pipeline, data = self._pipeline, block.data
        pipeline.begin(block)
        while count := min(pipeline.samples_wanted, data.shape[1]):
            piece, data = data[:, :count], data[:, count:]
            behind = data.shape[1] + later
            captured = arrived - behind / self._card.sfreq
            # Samples cannot have been waiting since before the last read, however many came at once.
            if behind >= pipeline.classifier.hop and clock() - max(captured, previous_read) > max_lag:
                self.statistics.skipped += pipeline.skip(piece)
                continue
            for outcome in pipeline.classify(piece):
                now = clock()
                self._emit(outcome, now - arrived, now - captured)
        self._show(block)

    def summary(self) -> dict[str, Any]:
        statistics = self.statistics
        return {
            "samples": self._pipeline.classifier.samples,
            "decisions": statistics.decisions,
            "withheld": dict(statistics.withheld),
            "skipped_windows": statistics.skipped,
            "missed_cues": self._pipeline.missed_cues,
            "judged": statistics.judged,
            "accuracy": statistics.correct / statistics.judged if statistics.judged else None,
            "commands": dict(statistics.commands),
            "latency_ms": {"p50": statistics.latency_ms(0.5), "p99": statistics.latency_ms(0.99)},
            "dropped_lines": sum(output.dropped for output in self._outputs),
            "source": asdict(self._acquisition.tally) if self._acquisition else None,
        }
