import json
import os
import signal
from itertools import count
from pathlib import Path

import pytest
from helpers import EEGEDGE, ROOT, wait_until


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
    def err(self):
        return self._err.read_text(encoding="utf-8")

    def wait_for(self, condition):
        wait_until(lambda: condition() or self.process.poll() is not None)
        assert condition(), self.err

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        assert self.process.wait(10) == 0, self.err


@pytest.fixture
def launch(start):
    numbers = count()
    return lambda *arguments: Running(start, f"process{next(numbers)}", arguments)
