import io
import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path

import cached_compiler
import numpy as np
import psutil
import pytest
from helpers import EEGEDGE, ROOT, Ended, press_ctrl_c, save_recording, save_trials, wait_until
from hypothesis import HealthCheck, settings

import eegedge
from eegedge.runtime.backends import placement

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run side by side, in processes that inherit this
settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_configure(config):
    if os.name == "posix" and not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        cached_compiler.put_on_path(Path(folder.name))


def pytest_runtest_setup(item):
    if item.get_closest_marker("sockets"):
        up = [name for name, state in psutil.net_if_stats().items() if state.isup]
        if up != ["lo"]:
            pytest.skip("opens sockets, so it runs only in the loopback namespace that scripts/test.py makes")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def no_race(monkeypatch):
    """`auto` takes the engine, so that no test depends on which back end is faster at the moment."""
    monkeypatch.setattr(placement, "ALWAYS_FASTER_SECONDS", np.inf)


@pytest.fixture(scope="session", autouse=True)
def pictures():
    """Every plot is built, but Matplotlib draws only the first two of each layout. The rest get that PNG."""
    from matplotlib.figure import Figure

    draw = Figure.savefig
    drawn = {}

    def draw_or_repeat(figure, target, **options):
        layout = (*figure.get_size_inches(), *(axes.get_xlabel() for axes in figure.axes))
        images = drawn.setdefault(layout, [])
        if len(images) < 2:
            images.append(io.BytesIO())
            draw(figure, images[-1], **options)
        target.write(images[-1].getvalue())

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", draw_or_repeat)
        yield


@pytest.fixture
def cli(capfd, monkeypatch):
    """Runs the command line in this process, which saves importing torch each time."""
    from eegedge.cli.main import main

    def call(*arguments):
        logger = logging.getLogger("eegedge")
        stops = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
        handlers = {stop: signal.getsignal(stop) for stop in stops}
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


def hear_every_signal():
    """A child inherits what its parent ignores, as under `nohup` or in a shell's background."""
    for stop in (signal.SIGHUP, signal.SIGINT):
        signal.signal(stop, signal.SIG_DFL)


@pytest.fixture
def start():
    """Starts processes, and ends those that are left when the test is over."""
    started = []

    def launch(*command, **options):
        if os.name == "posix":
            options.setdefault("preexec_fn", hear_every_signal)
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


@pytest.fixture(scope="session", autouse=True)
def lsl_on_loopback(tmp_path_factory):
    """A session id of its own hides this process's streams from tests that run beside it."""
    path = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    path.write_text((ROOT / "tests/lsl_loopback.cfg").read_text() + f"SessionID = test-{os.getpid()}\n")
    os.environ["LSLAPICFG"] = str(path)


class Running:
    def __init__(self, start, name, arguments):
        self._out, self._err = Path(f"{name}.out"), Path(f"{name}.err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = start(*EEGEDGE, *arguments, stdout=out, stderr=err)

    @property
    def lines(self):
        return [json.loads(line) for line in self._out.read_text().split("\n")[:-1]]

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()  # as the program wrote it; on Windows, not UTF-8

    def wait_for(self, condition):
        wait_until(lambda: condition() or self.process.poll() is not None)
        assert condition(), self.err

    def interrupt(self):
        press_ctrl_c(self.process)
        assert self.process.wait(60) == 0, self.err


@pytest.fixture
def launch(start):
    numbers = count()
    return lambda *arguments: Running(start, f"process{next(numbers)}", arguments)
