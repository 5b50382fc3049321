"""The share of real test trials that the quality gate withholds, clean and with simulated faults."""

import logging
from dataclasses import replace

import numpy as np
from common import DATA, POOLS, kept_run, pool, print_table

import eegedge
from eegedge.data.datasets import load_trials
from eegedge.data.readers.options import ReadOptions


def somewhere(rng, row, length):
    start = rng.integers(len(row) - length)
    return (np.arange(len(row)) >= start) & (np.arange(len(row)) < start + length)


# Each acts on one channel of one trial.
FAULTS = {
    "none": lambda row, rng, sfreq: row,
    "one NaN": lambda row, rng, sfreq: np.where(somewhere(rng, row, 1), np.nan, row),
    "flat for 0.2 s": lambda row, rng, sfreq: np.where(somewhere(rng, row, sfreq / 5), row[0], row),
    "railed for 0.2 s": lambda row, rng, sfreq: np.where(somewhere(rng, row, sfreq / 5), 187_500, row),
    "electrode pop, 2 mV": lambda row, rng, sfreq: row + 2000 * somewhere(rng, row, sfreq / 10),
    "muscle for 0.5 s, 100 µV": lambda row, rng, sfreq: (
        row + rng.normal(0, 100, len(row)) * somewhere(rng, row, sfreq / 2)
    ),
    "gain × 10": lambda row, rng, sfreq: row * 10,
    "gain ÷ 10": lambda row, rng, sfreq: row / 10,
    "mV taken for µV": lambda row, rng, sfreq: row / 1000,
}


def classifier_and_trials(run, files):
    classifier = eegedge.StreamClassifier(eegedge.export_bundle(run, out=run.path / "bundle"))
    unfiltered = replace(classifier.card.input_spec(), sections=())
    return classifier, load_trials(files, unfiltered, ReadOptions())[0].data


def graz(name):
    run = kept_run(f"streamnet-{name}0", pool(name))
    return classifier_and_trials(run, sorted(pool(name).glob("*_test.npz")))


def physionet(subject):
    *training, test = (DATA / "physionet" / f"{subject}R{run:02}.edf" for run in (4, 8, 12))
    run = kept_run(f"gate-{subject}", training, events="T1=left,T2=right", channels="C3,Cz,C4")
    return classifier_and_trials(run, [test])


def share_withheld(models, fault):
    flags = []
    for classifier, trials in models:
        rng = np.random.default_rng(0)
        for trial in trials.astype(float):
            channel = rng.integers(len(trial))
            trial[channel] = fault(trial[channel], rng, int(classifier.sfreq))
            flags.append(classifier.classify_trial(trial).label is None)
    return f"{np.mean(flags):.1%}"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    data_sets = ([graz(name) for name in POOLS], [physionet(subject) for subject in ("S001", "S002")])
    rows = [
        (name, *(share_withheld(models, fault) for models in data_sets)) for name, fault in FAULTS.items()
    ]
    print_table(("fault", "2b", "PhysioNet"), rows)
