"""Runs `train` and `export` as processes, which cannot stall the stream and can be cancelled."""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from typing import Any

from eegedge.errors import EegEdgeError, explain
from eegedge.page.feed import Feed

STEP = re.compile(r"\w+: step (\d+)/(\d+)\s*(.*)")


class Cancelled(Exception):
    pass


class Job:
    """`work` is given this job, for its commands. The feed's `job` is set while it runs."""

    def __init__(self, feed: Feed, kind: str, work: Callable[["Job"], None]) -> None:
        self._feed = feed
        self._kind = kind
        self._is_cancelled = False
        self._process: subprocess.Popen[str] | None = None
        self._starting = threading.Lock()
        self.notes: list[str] = []
        self.show(None, "Starting")
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    def show(self, share: float | None, detail: str) -> None:
        self._feed.update(job={"kind": self._kind, "share": share, "detail": detail})

    def _run(self, work: Callable[["Job"], None]) -> None:
        try:
            work(self)
        except Cancelled:
            pass
        except Exception as error:
            self._feed.update(problem=explain(error))
        self._feed.update(job=None)

    def command(self, *arguments: str) -> dict[str, Any]:
        """Its JSON result. It gets one core, which leaves another to the stream."""
        settings = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONUTF8": "1"}
        with tempfile.TemporaryFile() as result:
            with self._starting:
                if self._is_cancelled:
                    raise Cancelled
                self._process = process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "eegedge", *arguments, "--json"],
                    env=settings,
                    encoding="utf-8",
                    stdin=subprocess.DEVNULL,
                    stdout=result,
                    stderr=subprocess.PIPE,
                )
            with process:
                for line in process.stderr or ():
                    if step := STEP.match(line):
                        self.show(int(step[1]) / int(step[2]), step[3])
                    else:
                        self.notes.append(line.strip())
            if self._is_cancelled:
                raise Cancelled
            if process.returncode:
                raise EegEdgeError((self.notes or ["it was ended"])[-1].removeprefix("Error: "))
            result.seek(0)
            return dict(json.load(result))

    def cancel(self) -> None:
        with self._starting:
            self._is_cancelled = True
        if self._process:
            self._process.terminate()
            try:
                self._process.wait(3)
            except subprocess.TimeoutExpired:
                self._process.kill()
        self._thread.join(5)
