"""Fits the price of each kind of work in export/writers/boards.py to counts in QEMU, and prints that table.

It counts untrained networks, presets and random graphs. microcontroller.py checks the estimate on other
models.
"""

import logging
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import ROOT
from scipy.optimize import nnls

sys.path.append(str(ROOT / "tests"))
from cross_compile import CORE_FLAGS, count_instructions
from helpers import untrained_run
from random_graphs import random_model

import eegedge
from eegedge.export.job import open_job
from eegedge.export.writers.c import planned_for_a_board
from eegedge.export.writers.onnx import with_card
from eegedge.export.writers.workload import workload_of
from eegedge.signal.filters import design_filter

CORES = ("UNO R4", "SAMD21, Pico", "ESP32-C3")
NETWORKS = ("streamnet", "eegnet", "eegnet-separable", "deepconvnet", "shallowconvnet", "cnn", "crnn")
PRESETS = (
    ("long-blink", {"channels": "AF7,AF8,TP9,TP10", "sfreq": 256}),
    ("long-blink", {"channels": "Fp1", "sfreq": 200}),
    ("flicker", {"channels": "O1,O2", "hz": "10,12", "sfreq": 200}),
    ("flicker", {"channels": "O1,Oz,O2,POz,PO3,PO4", "hz": "8,9,11,13,15", "sfreq": 256}),
    ("hands", {"channels": "C3,C4", "sfreq": 200}),
    ("hands", {"channels": "FC3,FC4,C3,Cz,C4,CP3,CP4", "sfreq": 250}),
)
MODELS = [
    *(("network", name, int8) for name in NETWORKS for int8 in (False, True)),
    *(("preset", preset, int8) for preset in PRESETS for int8 in (False, True)),
    *(("graph", seed, seed % 4 == 0) for seed in range(70)),
]
NAMED_WEIGHT = 2  # real networks and presets count for more than random graphs


def made(kind, which, path):
    if kind == "preset":
        return eegedge.preset(which[0], out=path, **which[1]).path
    if kind == "network":
        untrained_run(path, which, window=500, card={"filter_sos": design_filter(250, (4, 38), None)})
        return path
    path.with_suffix(".onnx").write_bytes(with_card(*random_model(which)))
    return path.with_suffix(".onnx")


def measured(model):
    """Its work and its instructions on each core, in a second; None if it cannot go to a board."""
    kind, which, int8 = model
    with tempfile.TemporaryDirectory() as scratch:
        try:
            run = made(kind, which, Path(scratch, "run"))
            bundle = eegedge.export_bundle(run, "c", Path(scratch, "bundle"), int8=int8, max_loss=100)
        except eegedge.EegEdgeError:
            return None
        card = bundle.card
        work = workload_of(planned_for_a_board(open_job(bundle.path).stages(frugal=True), card), card)
        counts = [count_instructions(CORE_FLAGS[core][0], bundle, *CORE_FLAGS[core][1]).hop for core in CORES]
    return model, work, np.array(counts) * card.sfreq / card.default_hop


def print_prices(results):
    kinds = sorted({kind for _, work, _ in results for kind in work})
    amounts = np.array([[work.get(kind, 0) for kind in kinds] for _, work, _ in results])
    weights = np.array([1 if model[0] == "graph" else NAMED_WEIGHT for model, _, _ in results])
    prices = []
    for core, counts in zip(CORES, np.array([counts for _, _, counts in results]).T, strict=True):
        prices.append(nnls(amounts * (weights / counts)[:, None], weights)[0])
        errors = np.abs(amounts @ prices[-1] / counts - 1)
        print(
            f"# {core}: of {len(errors)} models, the median error is {np.median(errors):.0%}, at "
            f"most {errors.max():.0%}"
        )
    for kind, row in zip(kinds, np.transpose(prices), strict=True):
        print(f'    "{kind}": {tuple(float(format(price, ".3g")) for price in row)},')


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with ProcessPoolExecutor(2) as pool:
        print_prices([result for result in pool.map(measured, MODELS) if result])
