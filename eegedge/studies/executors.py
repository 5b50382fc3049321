"""Where a sweep's runs happen: in local processes, or on a Dask cluster.

A run takes its data as an argument and returns its files as bytes, so no folder is shared.
"""

import logging
import multiprocessing
import os
import queue
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection
from pathlib import Path

from eegedge.errors import EegEdgeError, first_line, require
from eegedge.runtime.model.runs import write_settings
from eegedge.training.inputs.training_data import TrainingData
from eegedge.training.options.settings import Settings

Job = tuple[TrainingData, Settings]
Files = dict[str, bytes]
Finished = Iterator[tuple[int, Files | str]]
"""Each job's index, with its files or the reason that it failed."""

# PyTorch has one random generator a process, so threads of one Dask worker must take turns.
_ONE_RUN_AT_A_TIME = threading.Lock()


def run_job(data: TrainingData, settings: Settings) -> Files | str:
    from eegedge.training.network.optimisation import choose_device
    from eegedge.training.runs.run import finish

    try:
        with _ONE_RUN_AT_A_TIME, tempfile.TemporaryDirectory() as folder:
            finish(Path(folder), data, settings)
            write_settings(Path(folder), {}, str(choose_device(settings.device)))
            return {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    except Exception as error:  # whatever it is, it is this run's result, and the sweep goes on
        return first_line(error)


def _serve(connection: Connection, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means

    def leave_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    torch = require("torch")
    torch.set_num_threads(min(threads, torch.get_num_threads()))  # OMP_NUM_THREADS may ask for fewer
    while True:
        try:
            connection.send(run_job(*connection.recv()))
        except (EOFError, OSError):
            return


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_processes(jobs: Sequence[Job]) -> int:
    """One a core; but a GPU gets one, as each process would keep a copy of PyTorch's context on it."""
    from eegedge.training.network.optimisation import choose_device

    has_gpu = choose_device("auto").type != "cpu"
    if has_gpu and any(settings.device != "cpu" for _, settings in jobs):
        return 1
    return max(1, min(len(jobs), usable_cores()))


def run_locally(jobs: Sequence[Job], processes: int) -> Finished:
    """A process that dies, as by running out of memory, fails its own run and is replaced."""
    context = multiprocessing.get_context("spawn")
    waiting = list(enumerate(jobs))[::-1]
    results: queue.Queue[tuple[int, Files | str]] = queue.Queue()
    workers = []

    def feed_a_worker() -> None:
        ours = None
        while True:
            try:
                index, job = waiting.pop()
            except IndexError:
                return
            try:
                if ours is None:
                    ours, theirs = context.Pipe()
                    worker = context.Process(
                        target=_serve, args=(theirs, max(1, usable_cores() // processes)), daemon=True
                    )
                    worker.start()
                    workers.append(worker)
                    theirs.close()
                ours.send(job)
                results.put((index, ours.recv()))
            except (EOFError, OSError, RuntimeError):
                ours = None
                results.put((index, "its process died, perhaps for lack of memory"))

    for _ in range(processes):
        threading.Thread(target=feed_a_worker, daemon=True).start()
    try:
        for _ in jobs:
            while results.empty():  # on Windows, Ctrl-C cannot interrupt a `get` that waits
                time.sleep(0.05)
            yield results.get()
    finally:
        waiting.clear()
        for worker in workers:
            worker.terminate()


def _unchanged(data: TrainingData) -> TrainingData:
    return data


def run_on_dask(jobs: Sequence[Job], address: str) -> Finished:
    distributed = require("distributed")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EegEdgeError(
            f"cannot reach a Dask scheduler at {address}; start one with `dask scheduler`"
        ) from error
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        if not client.nthreads():
            logging.getLogger("eegedge").warning("The scheduler has no workers yet. Waiting for one.")
        # As a task, not scattered: the scheduler can then make the data again when its worker dies.
        distinct = {id(data): data for data, _ in jobs}
        sent = {key: client.submit(_unchanged, data, pure=False) for key, data in distinct.items()}
        futures = {
            client.submit(run_job, sent[id(data)], settings, pure=False, priority=-index): index
            for index, (data, settings) in enumerate(jobs)
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:  # Dask gave up on it after several workers died
                result = first_line(error)
            yield futures[future], result
            future.release()
