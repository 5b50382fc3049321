"""Notices a model that stays on one class."""

import logging
from collections.abc import Mapping

from eegedge.runtime.model.card import Card

log = logging.getLogger("eegedge")

FEWEST_ANSWERS = 20  # separate ones; fewer can lie on one side by chance
ONE_SIDED = 0.9


def warn_if_one_sided(
    card: Card,
    answers: Mapping[str, int],
    separate: float | None = None,
    truths: Mapping[str, int] | None = None,
) -> None:
    """answers, truths: counts by class. separate: the windows among the answers that do not overlap."""
    total = sum(answers.values())
    if not total or (total if separate is None else separate) < FEWEST_ANSWERS:
        return
    name = max(answers, key=answers.__getitem__)
    is_rightly_common = name == card.silent_class or (card.knows_rest and not truths)
    if truths and truths.get(name, 0) >= 0.75 * sum(truths.values()):
        is_rightly_common = True
    if answers[name] >= ONE_SIDED * total and not is_rightly_common:
        log.warning(
            "Warning: the model stays on one side: %.0f%% of its answers are %s. If the other classes "
            "came too, this person or day is unlike its training data; try --adapt, or train on some of "
            "their cues.",
            100 * answers[name] / total,
            name,
        )
