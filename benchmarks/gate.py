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


def withheld(run, files, fault):
    classifier, rng, flags = (
        eegedge.StreamClassifier(eegedge.export_bundle(run, out=run.path / "bundle")),
        np.random.default_rng(0),
        [],
    )
    unfiltered = replace(classifier.card.input_spec(), sections=())
    for trial in load_trials(files, unfiltered, ReadOptions())[0].data.astype(float):
        channel = rng.integers(len(trial))
        trial[channel] = fault(trial[channel], rng, int(classifier.sfreq))
        flags.append(classifier.classify_trial(trial).label is None)
    return flags


def physionet(subject):
    *training, test = (DATA / "physionet" / f"{subject}R{run:02}.edf" for run in (4, 8, 12))
    options = {"events": "T1=left,T2=right", "channels": "C3,Cz,C4"}
    return kept_run(f"gate-{subject}", training, **options), [test]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    graz = [
        (kept_run(f"streamnet-{name}0", pool(name)), sorted(pool(name).glob("*_test.npz"))) for name in POOLS
    ]
    raw = [physionet(subject) for subject in ("S001", "S002")]
    rows = [
        (
            name,
            *(
                f"{np.mean([flag for model in models for flag in withheld(*model, fault)]):.1%}"
                for models in (graz, raw)
            ),
        )
        for name, fault in FAULTS.items()
    ]
    print_table(("fault", "2b", "PhysioNet"), rows)
