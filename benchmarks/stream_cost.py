"""What `eegedge stream --json` costs: start-up, memory and processor time."""

import subprocess
import sys
import time

import numpy as np
import psutil
from common import EEGEDGE, peak_memory, print_table, trained_bundle

PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}


def until_first_line(command):
    began = time.perf_counter()
    with subprocess.Popen(command, **PIPES) as process:
        process.stdout.readline()
        return time.perf_counter() - began


def real_time_share(command):
    with subprocess.Popen([*command, "--speed", "1", "--duration", "20"], **PIPES) as process:
        process.stdout.readline()
        return psutil.Process(process.pid).cpu_percent(15)


def row(bundle, backend):
    arguments = ["stream", "--model", str(bundle), "--backend", backend, "--json"]
    commands = ([*EEGEDGE, *arguments], [sys.executable, "-c", "import torch"])
    first, torch = np.median([[until_first_line(command) for command in commands] for _ in range(5)], axis=0)
    memory = (f"{peak_memory(*arguments, '--duration', samples / 250)[1]:.1f}" for samples in (1e5, 1e7))
    return (
        backend,
        f"{first:.2f}",
        f"{torch:.2f}",
        f"{first / torch:.2f}",
        *memory,
        f"{real_time_share(commands[0]):.1f}%",
    )


if __name__ == "__main__":
    header = (
        "first decision, s",
        "import torch, s",
        "ratio",
        "MB after 10⁵ samples",
        "after 10⁷",
        "of a core",
    )
    print_table(
        ("back end", *header), [row(trained_bundle("eegnet"), backend) for backend in ("native", "onnx")]
    )
