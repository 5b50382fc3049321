"""What the data says about everything around a network: its temperature, rules, levels and quality limits.

The search and `import --data` both end with this.
"""

from dataclasses import replace

import numpy as np

from eegedge.evaluation.metrics import log_softmax
from eegedge.runtime.backends.windowed import Forward
from eegedge.runtime.decisions.adaptation import FARTHEST_DOWN, REST_QUANTILE
from eegedge.runtime.model.card import Card
from eegedge.signal.filters import runs_of
from eegedge.signal.quality import RAIL_LEVEL, QualityLimits
from eegedge.training.search.dataset.timeline import Timeline
from eegedge.training.search.dataset.windows import Examples
from eegedge.training.search.scoring.decoders import ScoredDecoder, levels_for
from eegedge.training.search.scoring.out_of_fold import temperature_of
from eegedge.training.search.scoring.switches import ScoredSwitch

KEPT_WINDOWS = 400  # enough for the quality limits' 2nd and 98th percentiles


def with_rules(card: Card, dataset: Timeline, scored: ScoredSwitch | ScoredDecoder, budget: float) -> Card:
    """With the temperature, which is still to be put into the network, the levels and a switch's rules."""
    known = scored.examples.labels >= 0
    temperature = temperature_of(scored.logits[known], scored.examples.labels[known])
    rules = scored.rules_at(scored.choose(budget).setting) if isinstance(scored, ScoredSwitch) else card.rules
    levels = levels_for(dataset, scored.examples, scored.logits / temperature)
    if isinstance(scored, ScoredSwitch) and rules:
        levels = replace(
            levels, level=_levels_unheld(scored.logits / temperature, dataset.rest or 0, rules.threshold)
        )
    return replace(card, temperature=temperature, rules=rules, levels=levels)


def _levels_unheld(logits: np.ndarray, rest: int, threshold: float) -> tuple[float, ...]:
    """Of all that adaptation would learn from, so that on the training data it changes nothing."""
    is_free = np.delete(np.exp(log_softmax(logits)), rest, axis=1).max(axis=1) < threshold
    margins = (logits - logits[:, [rest]])[is_free | ~is_free.any()]
    return tuple(np.quantile(margins, REST_QUANTILE, axis=0).tolist())


def with_room_for_gain(card: Card, forward: Forward, rest_windows: np.ndarray) -> Card:
    """Lets a switch's adaptation move as far as half the signal's size moves its answers."""
    if card.levels is None or card.rest_class is None or not len(rest_windows):
        return card
    moved = np.median(forward(rest_windows / 2) - forward(rest_windows), axis=0)
    needed = np.abs(moved - moved[card.classes.index(card.rest_class)]) / FARTHEST_DOWN
    return replace(
        card, levels=replace(card.levels, spread=tuple(np.maximum(card.levels.spread, needed).tolist()))
    )


def some_of_each_class(examples: Examples, classes: int) -> Examples:
    share = KEPT_WINDOWS // classes
    members = [np.flatnonzero(examples.labels == label) for label in range(classes)]
    return examples.take(np.sort(np.concatenate([rows[:: len(rows) // share + 1] for rows in members])))


def _longest_rail(raw: np.ndarray) -> int:
    """In samples, on any channel of a `(channels, samples)` window."""
    railed = (raw[:, 1:] == raw[:, :-1]) & (np.abs(raw[:, 1:]) >= RAIL_LEVEL)
    return max(
        (stop - start for row in railed[railed.any(axis=1)] for start, stop in runs_of(row)), default=0
    )


def quality_limits(
    dataset: Timeline, windows: np.ndarray, ends: np.ndarray, labels: np.ndarray
) -> QualityLimits:
    """A blink may drive an amplifier to its rail. If the command often does, that much is allowed."""
    limits = QualityLimits.fit_by_class(windows, labels, dataset.spec.sfreq)
    length = windows.shape[2]
    rails = np.array([_longest_rail(dataset.data[:, end - length : end]) for end in ends])
    usual = max(np.quantile(rails[labels == label], 0.9) for label in set(labels) - {dataset.rest})
    allowed = min(round(2 * usual), round(dataset.spec.sfreq), length)
    return replace(limits, stuck_samples=max(limits.stuck_samples, allowed))
