"""An eegnet epoch against a plain PyTorch loop over the same layers, taking turns."""

import time

import numpy as np
import torch
from common import pool, print_table
from torch import nn

from eegedge.models import build_network
from eegedge.training.inputs.loading import load_data
from eegedge.training.network.batches import Batches
from eegedge.training.network.optimisation import make_optimizer, train_epoch
from eegedge.training.options.settings import Settings


def our_epoch(trials, recipe):
    network, rng = build_network("eegnet", 2, 750, 2), np.random.default_rng(0)
    batches, optimizer = (
        Batches(trials, 0, network, recipe, {}, torch.device("cpu")),
        make_optimizer(network, recipe),
    )
    return lambda: train_epoch(network, optimizer, batches, recipe, 0, rng)


def plain_epoch(trials, recipe):
    ours = build_network("eegnet", 2, 750, 2)
    layers = [nn.Dropout(layer.p) if isinstance(layer, nn.Dropout) else layer for layer in ours.features]
    network = nn.Sequential(*layers, *ours.head).train()
    optimizer = torch.optim.Adam(network.parameters(), recipe.lr, weight_decay=recipe.weight_decay)
    windows, labels = torch.from_numpy(trials.data), torch.from_numpy(trials.labels)

    def epoch():
        for batch in torch.randperm(len(labels)).split(recipe.batch_size):
            optimizer.zero_grad()
            nn.functional.cross_entropy(network(windows[batch]), labels[batch]).backward()
            optimizer.step()

    return epoch


def seconds(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


if __name__ == "__main__":
    settings, rows = Settings(model="eegnet", recipe="reference"), []
    trials = load_data(pool("a"), None, settings).training
    epochs = [make(trials, settings.resolved_recipe()) for make in (plain_epoch, our_epoch)]
    for threads in (1, 2):
        torch.set_num_threads(threads)
        plain, ours = np.median([[seconds(epoch) for epoch in epochs] for _ in range(6)][1:], axis=0)
        rows.append((threads, f"{plain:.2f}", f"{ours:.2f}", f"{plain / ours:.1f}×"))
    print_table(("threads", "plain loop, s", "eegedge, s", "ratio"), rows)
