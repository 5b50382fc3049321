"""How long a sweep will take, from the first epochs of each of its networks."""

import logging
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import torch

from eegedge.data.readers.folders import quietly
from eegedge.errors import EegEdgeError
from eegedge.runtime.model.card import Card
from eegedge.studies.executors import Job, usable_cores
from eegedge.training.network.experiment import run_experiment
from eegedge.training.network.loop import Progress
from eegedge.training.network.optimisation import using_threads

log = logging.getLogger("eegedge")

FEWEST_EPOCHS = 1000  # in all; a shorter sweep is not worth the wait for an estimate
SHORT_SECONDS = 300  # what the short form aims at
FEWEST_SHORT_EPOCHS = 10


class _Timed(Exception):
    """Ends a run that was begun only to time it."""


def _seconds_of(job: Job) -> tuple[float, float]:
    """Those before the first epoch, and those of an epoch."""
    times = [time.perf_counter()]

    def after_epoch(progress: Progress, card: Card) -> None:
        times.append(time.perf_counter())
        if len(times) == 3:
            raise _Timed

    with suppress(_Timed, EegEdgeError), quietly():  # a run that fails says so itself
        run_experiment(job[0], replace(job[1], cv=None), on_epoch=after_epoch)
    if len(times) < 3:
        return times[-1] - times[0], 0
    an_epoch = times[2] - times[1]
    return max(0, times[1] - times[0] - an_epoch), an_epoch


def in_words(seconds: float) -> str:
    return f"{seconds / 3600:.1f} hours" if seconds > 5400 else f"{math.ceil(seconds / 60)} min"


def tell_duration(jobs: Sequence[Job], processes: int, seeds: int) -> None:
    epochs = [settings.resolved_recipe().epochs for _, settings in jobs]
    if sum(epochs) < FEWEST_EPOCHS:
        return
    log.warning("Timing two epochs of each network, to say how long %d runs will take.", len(jobs))
    with using_threads(max(1, min(torch.get_num_threads(), usable_cores() // processes))):
        by_network = {name: _seconds_of(job) for name, job in {job[1].model: job for job in jobs}.items()}
    starts = an_epoch = total = 0.0  # each over all runs
    for (_, settings), count in zip(jobs, epochs, strict=True):
        fits = (1 + settings.folds * bool(settings.cv)) / processes
        own_start, own_epoch = by_network[settings.model]
        starts += fits * own_start
        an_epoch += fits * own_epoch
        total += fits * (own_start + count * own_epoch)
    log.warning("The sweep will take about %s. You can stop it, and go on later.", in_words(total))
    if total > 3 * SHORT_SECONDS and an_epoch:
        short = max(FEWEST_SHORT_EPOCHS, int(SHORT_SECONDS * seeds / an_epoch) // 10 * 10)
        short = min(short, max(epochs))
        seconds = (starts + short * an_epoch) / seeds
        log.warning("For a first look in about %s, add: --epochs %d --seeds 1", in_words(seconds), short)
