"""Runs all that needs an NVIDIA card, on simulated data and with no network, and writes one JSON file.

    python scripts/check_gpu.py [gpu.json]

It needs eegedge with its `train` extra, and is meant to take under 8 minutes. It exits with 1 if a check
fails.
"""

import json
import logging
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

import eegedge
from eegedge.data.simulate import CLASSES, simulated_recording
from eegedge.environment import environment
from eegedge.export.every_format import bench
from eegedge.runtime.backends.torch import torch_forward
from eegedge.runtime.model.probes import probe_windows

TOLERANCE = 1e-4
ACCURACY_ROOM = 0.1  # the two devices draw other random numbers, so their runs differ as two seeds do


class Size(NamedTuple):
    networks: tuple[str, ...] = ("streamnet", "eegnet", "deepconvnet")
    trials: int = 400
    epochs: int = 15
    seconds_a_row: float = 0.5


class Checks:
    """Each returns its figures, with whether it has `passed`."""

    def __init__(self, folder, size):
        self.folder = folder
        self.size = size
        self.data = simulated_recording(size.trials, seed=1)
        self.test = simulated_recording(size.trials // 2, seed=2)

    def train(self, name, device, out, **options):
        options = {
            "events": {label: label for label in CLASSES},
            "epochs": self.size.epochs,
            "progress": False,
        } | options
        return eegedge.train(
            self.data, self.test, model=name, device=device, out=self.folder / out, **options
        )

    def training(self, name):
        figures = {}
        for device in ("cuda", "cpu"):
            metrics = self.train(name, device, f"{name}-{device}").metrics
            figures[device] = {key: metrics[key] for key in ("seconds", "epochs", "test_accuracy")}
        gap = figures["cpu"]["test_accuracy"] - figures["cuda"]["test_accuracy"]
        return figures | {"passed": gap <= ACCURACY_ROOM}

    def resuming(self, first, then):
        def stop(name, progress):
            if len(progress.history) == 2:
                raise KeyboardInterrupt

        folder = self.folder / f"{first}-then-{then}"
        with suppress(KeyboardInterrupt):
            eegedge.train(
                "demo", model="eegnet", window=250, epochs=4, device=first, out=folder, watcher=stop
            )
        was_unfinished = not (folder / "metrics.json").exists()
        metrics = eegedge.resume(folder, device=then, progress=False).metrics
        return {
            "epochs": metrics["epochs"],
            "passed": was_unfinished and (metrics["device"], metrics["epochs"]) == (then, 4),
        }

    def export(self, name):
        """The network on the card, against its exported file on the CPU."""
        import onnxruntime

        run = self.folder / f"{name}-cuda"
        bundle = eegedge.export_bundle(run, "onnx", self.folder / f"{name}-bundle")
        windows = probe_windows(run, bundle.card)
        exported = onnxruntime.InferenceSession(
            bundle.path / "model.onnx", providers=["CPUExecutionProvider"]
        )
        on_the_card = torch_forward(eegedge.load_network(run).cuda(), "cuda")(windows)
        difference = float(np.abs(on_the_card - exported.run(None, {"eeg": windows})[0]).max())
        return {"difference": difference, "passed": difference <= TOLERANCE}

    def bench(self, name):
        report = bench(self.folder / f"{name}-bundle", None, self.size.seconds_a_row, 0, (1, 64))
        on_the_card = [row for row in report["rows"] if "CUDA" in row["name"] and row["available"]]
        is_exact = all(row["difference"] <= TOLERANCE for row in on_the_card)
        return report | {"passed": bool(on_the_card) and is_exact}


def outcome(title, check, *arguments):
    """A check that fails does not cost the figures of the others."""
    began = time.perf_counter()
    try:
        figures = check(*arguments)
    except Exception:
        figures = {"passed": False, "error": traceback.format_exc()}
    print(
        f"{title}: {'passed' if figures['passed'] else 'FAILED'}, {time.perf_counter() - began:.0f} s",
        flush=True,
    )
    return figures


def check_everything(size):
    began = time.perf_counter()
    results = {"format_version": 1, "data": "simulated", "environment": environment(torch.get_num_threads())}
    with tempfile.TemporaryDirectory() as scratch:
        checks = Checks(Path(scratch), size)
        results["training"] = {
            name: outcome(f"training {name}", checks.training, name) for name in size.networks
        }
        results["resuming"] = {
            f"{first} to {then}": outcome(f"resuming from {first}", checks.resuming, first, then)
            for first, then in (("cuda", "cpu"), ("cpu", "cuda"))
        }
        results["export"] = {
            name: outcome(f"exporting {name}", checks.export, name) for name in size.networks
        }
        results["bench"] = {name: outcome(f"timing {name}", checks.bench, name) for name in size.networks}
    parts = ("training", "resuming", "export", "bench")
    passed = all(figures["passed"] for part in parts for figures in results[part].values())
    return results | {"passed": passed, "seconds": time.perf_counter() - began}


if __name__ == "__main__":
    if not torch.cuda.is_available():
        sys.exit("This PyTorch sees no CUDA device; docs/training.md says how to install one that does.")
    logging.disable(logging.WARNING)
    target = Path(sys.argv[1] if sys.argv[1:] else "gpu.json")
    if target.exists():
        sys.exit(f"{target} exists; name another file.")
    results = check_everything(Size())
    target.write_text(json.dumps(results, indent=2) + "\n")
    print(f"Wrote {target}.")
    sys.exit(0 if results["passed"] else 1)
