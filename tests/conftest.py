import logging
import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
from helpers import Ended, save_recording, save_trials
from hypothesis import HealthCheck, settings

import eegedge

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run side by side
settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_runtest_setup(item):
    if item.get_closest_marker("sockets"):
        up = [name for name, state in psutil.net_if_stats().items() if state.isup]
        if up != ["lo"]:
            pytest.skip("opens sockets, so it runs only in the loopback namespace that scripts/test.py makes")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capfd, monkeypatch):
    """Runs the command line in this process, which saves importing torch each time."""
    from eegedge.cli.main import main

    def call(*arguments):
        logger = logging.getLogger("eegedge")
        handlers = {stop: signal.getsignal(stop) for stop in (signal.SIGINT, signal.SIGTERM)}
        monkeypatch.setattr(sys, "argv", ["eegedge", *map(str, arguments)])
        capfd.readouterr()
        try:
            with pytest.raises(SystemExit) as leaving:
                main()
        finally:
            logger.handlers, logger.propagate = [], True
            for stop, handler in handlers.items():
                signal.signal(stop, handler)
        return Ended(leaving.value.code or 0, *capfd.readouterr())

    return call


@pytest.fixture
def start():
    """Starts processes, and ends those that are left when the test is over."""
    started = []

    def launch(*command, **options):
        started.append(subprocess.Popen(list(map(str, command)), **options))
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def split(tmp_path_factory):
    folder = tmp_path_factory.mktemp("split")
    for seed, subject in enumerate(("P1", "P2")):
        save_trials(folder / f"{subject}_train.npz", 48, seed, session=np.arange(48) // 16 + 1)
        save_trials(folder / f"{subject}_test.npz", 20, seed + 10)
    return folder


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    return save_recording(tmp_path_factory.mktemp("recording") / "later.npz", 12, seed=5)


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """streamnet, trained on a continuous simulated recording, and so with a band-pass."""
    folder = tmp_path_factory.mktemp("trained")
    return eegedge.train(save_recording(folder / "me.npz", 96), out=folder / "run", epochs=25).path


@pytest.fixture(scope="session")
def bundle(run):
    return eegedge.export_bundle(run, "all", run.with_name("bundle")).path
