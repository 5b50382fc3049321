"""Whether a score is above chance, by a test that suits how its trials depend on each other.

It needs only NumPy, as `evaluate` runs in the base install. The tests compare it with SciPy.
"""

import math
from typing import TypedDict

import numpy as np

LEVEL = 0.025  # one-sided, which goes with a 95% interval
PERMUTATIONS = 999
FEWEST_PEOPLE = 8  # with fewer, one person at chance would hide what works for the others


class ChanceTest(TypedDict):
    name: str
    p: float
    units: int
    """How many independent things it rests on: trials, groups or people."""


def binomial_p(hits: int, trials: int, chance: float) -> float:
    """Of at least so many hits."""
    counts = np.arange(hits, trials + 1)
    log_factorials = np.concatenate([[0], np.cumsum(np.log(np.arange(1, trials + 1)))])
    ways = log_factorials[trials] - log_factorials[counts] - log_factorials[trials - counts]
    return min(
        1.0, float(np.exp(ways + counts * math.log(chance) + (trials - counts) * math.log1p(-chance)).sum())
    )


def _balanced_accuracy(labels: np.ndarray, hits: np.ndarray, sizes: np.ndarray) -> float:
    """Each entry is a group of one class, with its hits and its number of trials."""
    totals = np.bincount(labels, sizes)
    return float((np.bincount(labels, hits)[totals > 0] / totals[totals > 0]).mean())


def _shuffling_p(labels: np.ndarray, predictions: np.ndarray, groups: np.ndarray, classes: int) -> float:
    """Each group gets another group's class."""
    rng = np.random.default_rng(0)
    count = int(groups.max()) + 1
    answers = np.bincount(groups * classes + predictions, minlength=count * classes).reshape(count, classes)
    sizes = answers.sum(axis=1)
    true_labels = labels[np.unique(groups, return_index=True)[1]]

    def accuracy(given: np.ndarray) -> float:
        return _balanced_accuracy(given, answers[np.arange(count), given], sizes)

    observed = accuracy(true_labels) - 1e-12
    as_good = sum(accuracy(rng.permutation(true_labels)) >= observed for _ in range(PERMUTATIONS))
    return (1 + as_good) / (1 + PERMUTATIONS)


def _leads_by_person(labels: np.ndarray, predictions: np.ndarray, people: np.ndarray) -> np.ndarray:
    """Over chance, of those who have more than one class."""
    leads = []
    for own in (people == person for person in np.unique(people)):
        if (present := len(np.unique(labels[own]))) > 1:
            is_right = predictions[own] == labels[own]
            leads.append(_balanced_accuracy(labels[own], is_right, np.ones(own.sum())) - 1 / present)
    return np.array(leads)


def _sign_flipping_p(leads: np.ndarray) -> float:
    signs = np.random.default_rng(0).choice([-1, 1], (PERMUTATIONS, len(leads)))
    return float((1 + (signs @ leads >= leads.sum() - 1e-12).sum()) / (1 + PERMUTATIONS))


def chance_test(
    labels: np.ndarray,
    predictions: np.ndarray,
    groups: np.ndarray,
    people: np.ndarray,
    classes: int,
    is_uneven: bool,
) -> ChanceTest:
    """groups: numbers from 0, alike for trials that are not independent."""
    count = int(groups.max()) + 1
    hits = predictions == labels
    if len(np.unique(labels)) == 1:
        right_groups = int((np.bincount(groups, hits) > np.bincount(groups) / 2).sum())
        p = binomial_p(right_groups, count, 1 / max(classes, 2))
        return ChanceTest(name="binomial test against guessing", p=p, units=count)
    if len(leads := _leads_by_person(labels, predictions, people)) >= FEWEST_PEOPLE:
        return ChanceTest(name="permutation test over people", p=_sign_flipping_p(leads), units=len(leads))
    if count < len(labels) or is_uneven:
        name = "permutation test over " + ("groups of trials" if count < len(labels) else "trials")
        return ChanceTest(name=name, p=_shuffling_p(labels, predictions, groups, classes), units=count)
    commonest = np.bincount(labels).max() / count
    return ChanceTest(name="binomial test", p=binomial_p(int(hits.sum()), count, commonest), units=count)


def independent_share(is_right: np.ndarray, groups: np.ndarray) -> float:
    """How much a trial is worth, against an independent one: the inverse of Kish's design effect."""
    sizes = np.bincount(groups)
    least = len(sizes) / len(is_right)
    share = is_right.mean()
    spread_of_groups = ((np.bincount(groups, is_right) - share * sizes) ** 2).sum()
    if len(sizes) < 10 or not spread_of_groups:  # too few to tell how alike a group's trials are
        return least
    return float(np.clip(len(is_right) * share * (1 - share) / spread_of_groups, least, 1))
