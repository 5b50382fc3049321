"""Whether one run is better than another, by a paired test on the trials that both were scored on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from eegedge.evaluation.metrics import Z_95
from eegedge.reports.one_run import StoredRun
from eegedge.runtime.model.predictions import read_predictions

FEWEST_PEOPLE = 2


class Difference(NamedTuple):
    """The first run's accuracy less the second's, as fractions."""

    mean: float
    interval: tuple[float, float]
    p: float
    test: str


def _by_unit(differences: Sequence[float] | np.ndarray, units: str) -> Difference:
    name = f"paired t-test over {len(differences)} {units}"
    mean = float(np.mean(differences))
    if np.ptp(differences) < 1e-12:  # a t-test needs a spread
        p = stats.binomtest(len(differences), len(differences)).pvalue if abs(mean) > 1e-12 else 1
        return Difference(mean, (mean, mean), float(p), f"sign test over {len(differences)} {units}")
    test = stats.ttest_1samp(differences, 0)
    low, high = test.confidence_interval()
    return Difference(mean, (max(-1.0, float(low)), min(1.0, float(high))), float(test.pvalue), name)


def _by_trial(differences: np.ndarray) -> Difference:
    """McNemar's exact test, with the interval of Agresti and Min (2005)."""
    wins = int((differences > 0).sum())
    losses = int((differences < 0).sum())
    p = stats.binomtest(wins, wins + losses).pvalue if wins + losses else 1
    count = len(differences) + 2
    centre = (wins - losses) / count
    half = Z_95 * np.sqrt(wins + losses + 1 - (wins - losses) ** 2 / count) / count
    name = f"McNemar's exact test on {len(differences)} trials"
    return Difference(float(differences.mean()), (centre - half, centre + half), float(p), name)


def difference_of(first: StoredRun, second: StoredRun, part: str) -> Difference | None:
    """None unless both were scored on the same people, or else on the same trials."""
    people, others = (run.scores[part].get("subjects", {}) for run in (first, second))
    if len(people) >= FEWEST_PEOPLE and set(people) == set(others):
        return _by_unit([people[name]["accuracy"] - others[name]["accuracy"] for name in people], "people")
    tables = [read_predictions(run.path, part) for run in (first, second)]
    trials = [[(row["trial"], row["person"], row["day"], row["truth"]) for row in table] for table in tables]
    if not trials[0] or trials[0] != trials[1]:
        return None
    one, other = (np.array([row["predicted"] == row["truth"] for row in table], float) for table in tables)
    groups = np.unique([row["group"] for row in tables[0]], return_inverse=True)[1]
    if 1 < groups.max() + 1 < len(groups):
        return _by_unit(np.bincount(groups, one - other) / np.bincount(groups), "groups of trials")
    return _by_trial(one - other)
