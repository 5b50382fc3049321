"""Trials that do not overlap, 10 samples at a time, against stock ONNX Runtime on the whole trial."""

import logging
import sys
import time

import numpy as np
import torch
from common import print_table, real_signal, trained_bundle

from eegedge import StreamClassifier
from eegedge.evaluation import timing
from eegedge.runtime.backends.torch import load_network

NETWORKS = ("eegnet", "deepconvnet", "streamnet")
WINDOW = 750
CHUNK = 10
ROUNDS = 40
TRIALS_A_ROUND = 25


def seconds_of(call, arguments):
    clock = time.perf_counter
    spent = []
    for argument in arguments:
        began = clock()
        call(argument)
        spent.append(clock() - began)
    return spent


def row(name):
    bundle = trained_bundle(name)
    trials = np.split(real_signal()[:, : WINDOW * TRIALS_A_ROUND], TRIALS_A_ROUND, axis=1)
    chunks = [chunk.copy() for trial in trials for chunk in np.split(trial, WINDOW // CHUNK, axis=1)]
    stock = timing.plain_export(*load_network(bundle / "weights.npz"))[0]
    classifier = StreamClassifier(bundle, WINDOW, "native")
    theirs, pushes, at_once = [], [], []
    for _ in range(ROUNDS):
        theirs += seconds_of(stock, [np.float32(trial[None]) for trial in trials])
        pushes += seconds_of(classifier.push, chunks)
        at_once += seconds_of(classifier.push, trials)
    peer = 1e6 * np.median(theirs)
    by_place = 1e6 * np.median(np.reshape(pushes, (-1, WINDOW // CHUNK)), axis=0)
    times = (peer, by_place.max(), by_place[-1], by_place.sum(), 1e6 * np.median(at_once))
    return (
        name,
        *(f"{value:.1f}" for value in times),
        f"{peer / by_place.max():.1f}×",
        f"{by_place.sum() / peer:.2f}×",
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)
    columns = ("µs", "ONNX Runtime", "slowest push", "last push", "all pushes", "a trial in one push")
    print_table(
        (*columns, "lead of the slowest push", "all pushes ÷ ONNX Runtime"),
        list(map(row, sys.argv[1:] or NETWORKS)),
    )
