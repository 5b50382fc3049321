"""What the benchmark scripts share: where the data and their own files are, and table output."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import eegedge
from eegedge.data.simulate import simulated_recording

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("EEGEDGE_SHARED", ROOT.parent / "shared")) / "data"
WORK = Path(os.environ.get("EEGEDGE_WORK", ROOT / "build" / "benchmarks"))
POOLS, SEEDS = ("a", "b"), (0, 1, 2)
EEGEDGE = [sys.executable, "-m", "eegedge"]


def pool(name):
    folder = DATA / "graz2b-750" / name
    if not folder.is_dir():
        sys.exit(f"{folder} is missing; see docs/accuracy.md for the data")
    return folder


def kept_run(name, data, test=None, **options):
    """Trains once; later calls read the metrics of the same folder."""
    from eegedge.training.runs.run import resume

    folder = WORK / "runs" / name
    return resume(folder) if folder.exists() else eegedge.train(data, test, out=folder, **options)


def trained_bundle(network, format="onnx"):
    """A 2 x 750 model with trained weights: on real data where it is at hand, or else simulated."""
    data = DATA / "graz2b-750" / "a"
    recipe = "default" if network == "streamnet" else "reference"
    run = kept_run(
        f"speed-{network}", data if data.is_dir() else "demo", model=network, recipe=recipe, epochs=5
    )
    return eegedge.export_bundle(run, format, WORK / "bundles" / network, force=True).path


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def real_signal():
    """A test file's trials end to end where the data is at hand, or else simulated EEG."""
    file = DATA / "graz2b-750" / "a" / "B04_test.npz"
    return (eegedge.read_recording(file) if file.exists() else simulated_recording(20)).data[:, :40_000]


def peak_memory(*arguments):
    """Runs eegedge to its end. Returns its seconds and its largest resident size in MB."""
    began, largest = time.perf_counter(), 0
    process = subprocess.Popen(
        [*EEGEDGE, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        # Not getrusage, in which a child inherits the size of its parent.
        peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
        largest = int(peak[1]) if peak else largest
        time.sleep(0.02)
    if process.returncode:
        sys.exit(f"eegedge {arguments[0]} failed")
    return time.perf_counter() - began, largest / 1024
