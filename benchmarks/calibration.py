"""A new person's few trials: fine-tuning a model of the other five, against training from nothing."""

import logging

import numpy as np
import torch
from common import POOLS, SEEDS, kept_run, pool, print_table

import eegedge
from eegedge.studies.results import percent

COUNTS = (20, 40, 80)


def few_trials(file, count, seed):
    """Balanced, and from the last training day, as one sitting would give."""
    trials, rng = eegedge.read_trials(file), np.random.default_rng(seed)
    last_day = trials.sessions == max(trials.sessions)
    picks = [
        rng.permutation(np.flatnonzero(last_day & (trials.labels == label)))[: count // 2] for label in (0, 1)
    ]
    return trials.take(np.concatenate(picks))


def scores(file, everyone, seed):
    name, test = f"{file.stem}-{seed}", file.with_name(file.name.replace("train", "test"))
    base = kept_run(f"without-{name}", [other for other in everyone if other != file], test, seed=seed)
    starts = {"tuned": {"start_from": base.path}, "new": {}}
    runs = [
        kept_run(f"{kind}-{count}-{name}", few_trials(file, count, seed), test, seed=seed, **options)
        for kind, options in starts.items()
        for count in COUNTS
    ]
    return [run.metrics["test_accuracy"] for run in (base, *runs)]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)
    files = [file for name in POOLS for file in sorted(pool(name).glob("*_train.npz"))]
    base, *others = map(
        percent, np.mean([[scores(file, files, seed) for seed in SEEDS] for file in files], axis=0).T
    )
    print_table(("trials", 0, *COUNTS), [("--from", base, *others[:3]), ("from nothing", "", *others[3:])])
