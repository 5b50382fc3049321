"""Balanced test accuracy on many kinds of trials: ours beside EEGNet, pyRiemann and MiniRocket.

python benchmarks/trial_kinds.py FOLDER [CONTENDER...]      (MiniRocket needs `pip install aeon`)

FOLDER has a folder for each task, named like `p300-6`, with one *_train and one *_test file. A task's kind
is its name up to the hyphen. Each score is kept under EEGEDGE_WORK, so a later call adds what is missing.
"""

import logging
import sys
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import torch
from common import WORK, kept_run, print_table
from scipy.signal import butter, sosfiltfilt
from sklearn.metrics import balanced_accuracy_score

import eegedge
from eegedge.storage import read_json, write_json

BANDS = ((1, 7), (7, 13), (13, 20), (20, 30), (30, 45))


def split_of(task):
    return (eegedge.read_trials(next(task.glob(f"*_{part}.*"))) for part in ("train", "test"))


def ours(name, task, **options):
    run = kept_run(f"kinds-{name}-{task.name}", task, progress=False, **options)
    return run.metrics["test"]["balanced_accuracy"]


def pyriemann(name, task):
    """A tangent space in each of five bands, and one of xDAWN covariances, into a logistic regression."""
    from pyriemann.estimation import Covariances, XdawnCovariances
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegressionCV
    from sklearn.pipeline import make_pipeline, make_union
    from sklearn.preprocessing import FunctionTransformer

    training, test = split_of(task)

    def in_band(band):
        sections = butter(4, band, "band", fs=training.sfreq, output="sos")
        return make_pipeline(
            FunctionTransformer(partial(sosfiltfilt, sections)), Covariances("oas"), TangentSpace()
        )

    evoked = make_pipeline(XdawnCovariances(2, estimator="oas", xdawn_estimator="oas"), TangentSpace())
    head = LogisticRegressionCV(Cs=6, class_weight="balanced", scoring="balanced_accuracy", max_iter=500)
    model = make_pipeline(make_union(*map(in_band, BANDS), evoked), head)
    model.fit(training.data.astype(float), training.labels)
    return balanced_accuracy_score(test.labels, model.predict(test.data.astype(float)))


def minirocket(name, task):
    from aeon.classification.convolution_based import MiniRocketClassifier

    training, test = split_of(task)
    model = MiniRocketClassifier(class_weight="balanced", random_state=0).fit(training.data, training.labels)
    return balanced_accuracy_score(test.labels, model.predict(test.data))


CONTENDERS = {
    "default": ours,
    "auto": partial(ours, auto=True),
    "eegnet": partial(ours, model="eegnet", recipe="reference", activation="leaky-relu", epochs=100),
    "pyriemann": pyriemann,
    "minirocket": minirocket,
}


def score(name, task):
    saved = WORK / f"kinds-{name}-{task.name}.json"
    if not saved.exists():
        began = time.perf_counter()
        accuracy = float(CONTENDERS[name](name, task))
        WORK.mkdir(parents=True, exist_ok=True)
        write_json(saved, {"accuracy": accuracy, "seconds": time.perf_counter() - began})
        print(f"{name} on {task.name}: {accuracy:.1%}", file=sys.stderr, flush=True)
    return read_json(saved)["accuracy"]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)
    names = sys.argv[2:] or list(CONTENDERS)
    by_kind = defaultdict(list)
    for task in sorted(Path(sys.argv[1]).iterdir()):
        by_kind[task.name.partition("-")[0]].append([score(name, task) for name in names])
    rows = {kind: np.mean(scores, axis=0) for kind, scores in by_kind.items()}
    rows["mean"] = np.mean(list(rows.values()), axis=0)
    print_table(
        ("kind", *names), [(kind, *(f"{100 * one:.1f}" for one in row)) for kind, row in rows.items()]
    )
