"""The running totals of a stream."""

import math
from collections import Counter
from collections.abc import Sequence

from eegedge.evaluation.agreement import Agreement
from eegedge.runtime.decisions.pipeline import Outcome

BINS_AN_OCTAVE = 16


class Statistics(Agreement):
    """Running totals in constant memory; latencies go into a histogram with bins 4% wide."""

    def __init__(self) -> None:
        super().__init__()
        self.decisions = self.skipped = 0
        self.withheld: Counter[str] = Counter()
        self.labels: Counter[str] = Counter()
        self.commands: Counter[str] = Counter()
        self._latencies: Counter[int] = Counter()

    def add(self, outcome: Outcome, latency_ms: float, classes: Sequence[str] = ()) -> None:
        """Without `classes`, a withheld decision cannot be judged."""
        decision, _, command = outcome
        self.decisions += 1
        self._latencies[round(BINS_AN_OCTAVE * math.log2(max(latency_ms, 1e-6)))] += 1
        if decision.label is None:
            self.withheld[decision.quality] += 1
        else:
            self.labels[decision.label] += 1
        if classes or decision.label is not None:
            self.judge(outcome, classes)
        if command is not None:
            self.commands[command] += 1

    def latency_ms(self, quantile: float) -> float | None:
        passed = 0
        for step, count in sorted(self._latencies.items()):
            if (passed := passed + count) >= quantile * self.decisions:
                return float(2 ** (step / BINS_AN_OCTAVE))
        return None
