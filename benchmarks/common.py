"""What the benchmark scripts share: where the data and their own files are, and table output."""

import os
import sys
from pathlib import Path

import numpy as np

import eegedge

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("EEGEDGE_SHARED", ROOT.parent / "shared")) / "data"
WORK = Path(os.environ.get("EEGEDGE_WORK", ROOT / "build" / "benchmarks"))
POOLS, SEEDS = ("a", "b"), (0, 1, 2)
EEGEDGE = [sys.executable, "-m", "eegedge"]


def pool(name):
    folder = DATA / "graz2b-750" / name
    if not folder.is_dir():
        sys.exit(f"{folder} is missing; see docs/results.md for the data")
    return folder


def kept_run(name, data, test=None, **options):
    """Trains once; later calls read the metrics of the same folder."""
    from eegedge.training.run import resume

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


def percent(values):
    spread = f" ± {100 * np.std(values, ddof=1):.1f}" if len(values) > 1 else ""
    return f"{100 * np.mean(values):.1f}{spread}"


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
