"""Test accuracy and training time of each contender on the same splits, one thread a run.

python benchmarks/accuracy.py [CONTENDER...]   (the braindecode ones need `pip install braindecode`)
"""

import logging
import sys
import time

import numpy as np
import torch
from common import POOLS, SEEDS, WORK, kept_run, pool, print_table

from eegedge.storage import read_json, write_json
from eegedge.studies.results import percent
from eegedge.training.inputs.loading import load_data
from eegedge.training.inputs.splits import validation_split
from eegedge.training.network.classical import classical_predictions
from eegedge.training.network.optimisation import predict
from eegedge.training.options.settings import Settings

OURS = {
    "streamnet": {},
    "eegnet-default": {"model": "eegnet"},
    "eegnet-reference": {"model": "eegnet", "activation": "leaky-relu", "recipe": "reference", "epochs": 150},
}
BRAINDECODE_EPOCHS = {"braindecode-EEGNet": 60, "braindecode-ATCNet": 30}


def split(name, seed):
    data = load_data(pool(name), None, Settings())
    return *validation_split(data.training, Settings().validation, seed), data.test


def ours(contender, name, seed):
    return kept_run(f"{contender}-{name}{seed}", pool(name), seed=seed, **OURS[contender]).metrics


def classical(contender, name, seed):
    training, _, test = split(name, seed)
    began = time.perf_counter()
    accuracy = float(np.mean(classical_predictions(training, test) == test.labels))
    return {"test_accuracy": accuracy, "seconds": time.perf_counter() - began, "parameters": 0}


def braindecode(contender, name, seed):
    saved = WORK / f"{contender}-{name}{seed}.json"
    if not saved.exists():
        write_json(saved, train_braindecode(contender, *split(name, seed), seed))
    return read_json(saved)


def train_braindecode(contender, training, validation, test, seed):
    """Its own defaults for the network; AdamW, a one-cycle rate and the best validation loss."""
    from braindecode import models

    scale = training.data.std()
    (windows, labels), (held_windows, held_labels), (test_windows, _) = (
        (torch.from_numpy(part.data / scale), torch.from_numpy(part.labels))
        for part in (training, validation, test)
    )
    torch.manual_seed(seed)
    network = getattr(models, contender.partition("-")[2])(n_chans=2, n_outputs=2, n_times=750, sfreq=250)
    epochs = BRAINDECODE_EPOCHS[contender]
    optimizer = torch.optim.AdamW(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 5e-3, epochs * -(-len(labels) // 64))
    began, best = time.perf_counter(), (np.inf, None)
    for _ in range(epochs):
        for batch in torch.randperm(len(labels)).split(64):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(network.train()(windows[batch]), labels[batch]).backward()
            optimizer.step()
            schedule.step()
        loss = torch.nn.functional.cross_entropy(predict(network, held_windows), held_labels).item()
        if loss < best[0]:
            best = loss, {key: value.clone() for key, value in network.state_dict().items()}
    seconds = time.perf_counter() - began
    network.load_state_dict(best[1])
    return {
        "test_accuracy": float(np.mean(predict(network, test_windows).argmax(1).numpy() == test.labels)),
        "seconds": seconds,
        "parameters": sum(parameter.numel() for parameter in network.parameters()),
    }


CONTENDERS = (
    dict.fromkeys(OURS, ours) | dict.fromkeys(BRAINDECODE_EPOCHS, braindecode) | {"csp-lda": classical}
)


def row(contender):
    runs = [[CONTENDERS[contender](contender, name, seed) for seed in SEEDS] for name in POOLS]
    accuracy = np.array([[run["test_accuracy"] for run in seeds] for seeds in runs])
    seconds = np.mean([run["seconds"] for seeds in runs for run in seeds])
    return contender, runs[0][0]["parameters"], *map(percent, [*accuracy, accuracy.mean(0)]), f"{seconds:.1f}"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)
    header = ("contender", "parameters", "pool a %", "pool b %", "both %", "seconds")
    print_table(header, [row(contender) for contender in sys.argv[1:] or CONTENDERS])
