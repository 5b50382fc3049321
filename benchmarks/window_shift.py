"""Test accuracy when the 750-sample window is moved half a second from where it was trained."""

import logging

import numpy as np
import torch
from common import DATA, POOLS, SEEDS, kept_run, pool, print_table

import eegedge
from eegedge.studies.results import percent

OFFSETS = (0.0, 0.5, 1.0)


def whole_trials(name, part):
    return [DATA / "graz2b" / file.name for file in sorted(pool(name).glob(f"*_{part}.npz"))]


def on_cut_trials(name, seed):
    return kept_run(f"streamnet-{name}{seed}", pool(name), seed=seed)


def on_whole_trials(name, seed):
    options = {"channels": "C3,C4", "offset": 0.5, "window": 750, "seed": seed}
    return kept_run(f"streamnet-whole-{name}{seed}", whole_trials(name, "train"), **options)


def accuracy(run, name, offset):
    return eegedge.evaluate(run, whole_trials(name, "test"), offset=offset)["accuracy"]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)
    rows = []
    for title, trained in {"750-sample trials": on_cut_trials, "whole trials": on_whole_trials}.items():
        scores = [[[accuracy(trained(n, seed), n, at) for n in POOLS] for seed in SEEDS] for at in OFFSETS]
        rows.append((title, *map(percent, np.mean(scores, axis=2))))
    print_table(("trained on", "0.5 s earlier", "in place", "0.5 s later"), rows)
