"""Ways in which ready-cut trials give their class away, so that a model scores well on noise."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import kruskal

from eegedge.data.datasets import Source
from eegedge.data.shared_samples import groups_of, on_one_time_line
from eegedge.data.trials import Trials
from eegedge.text import listing

log = logging.getLogger("eegedge")

SHORTEST_PADDING = 4  # equal samples on all channels
SURE = 1e-3  # the p-value below which the padding is said to depend on the class


def _in_blocks(trials: Trials) -> Trials:
    """In the order of time, so that consecutive folds are stretches of the recording."""
    trials = trials.take(np.lexsort((trials.positions, trials.sessions, trials.subjects)))
    groups = groups_of(trials)
    return replace(trials, blocks=trials.positions[np.unique(groups, return_index=True)[1]][groups])


def _count_sharing(trials: Trials) -> int:
    is_near = np.diff(np.sort(trials.positions)) < trials.data.shape[2]
    return int((np.r_[is_near, False] | np.r_[False, is_near]).sum())


def with_overlaps_known(training: Sequence[Source], test: Sequence[Source]) -> list[tuple[Source, ...]]:
    """The training and the test sources, with the trials that share samples marked as one block."""
    sources = [*training, *test]
    cut = {number: one.signal for number, one in enumerate(sources) if isinstance(one.signal, Trials)}
    sharing = total = 0
    for number, trials in zip(cut, on_one_time_line(list(cut.values())), strict=True):
        if number < len(training):
            total += len(trials)
            sharing += (own := _count_sharing(trials))
            if own > len(trials) / 2 and trials.blocks is None:
                trials = _in_blocks(trials)
        sources[number] = sources[number]._replace(signal=trials)
    if sharing:
        log.warning(
            "%d of the %d training trials share samples with another. Those are kept on one side of "
            "every split, and count as one in the intervals.",
            sharing,
            total,
        )
    return [tuple(sources[: len(training)]), tuple(sources[len(training) :])]


def _padding(trials: Trials) -> np.ndarray:
    """The samples at each trial's ends that never change. NaN has become such samples by now."""
    is_still = (np.diff(trials.data) == 0).all(axis=1)
    ends = np.array([np.cumprod(steps, axis=1).sum(axis=1) for steps in (is_still, is_still[:, ::-1])])
    return np.asarray((ends * (ends >= SHORTEST_PADDING)).sum(axis=0))


def warn_if_padding_tells(sources: Sequence[Source]) -> None:
    for trials in (source.signal for source in sources if isinstance(source.signal, Trials)):
        padding = _padding(trials)
        by_class = {name: padding[trials.labels == label] for label, name in enumerate(trials.classes)}
        by_class = {name: own for name, own in by_class.items() if len(own)}
        if (
            len(by_class) > 1
            and np.ptp(np.concatenate(list(by_class.values())))
            and kruskal(*by_class.values()).pvalue < SURE
        ):
            length = trials.data.shape[2]
            log.warning(
                "Warning: the trials are padded, and their length depends on their class (%s "
                "samples). A model can "
                "score well by that alone, and fail live. Cut them all to the shortest, of %d samples.",
                listing(f"{name}: {length - own.mean():.0f}" for name, own in by_class.items()),
                length - padding.max(),
            )
            return
