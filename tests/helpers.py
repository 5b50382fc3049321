"""Simulated data, untrained models and ways to run the command line, for all tests."""

import json
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from signal import SIGINT

import numpy as np
import pytest

from eegedge.data.simulate import simulated_recording
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.model_files import write_weights
from eegedge.signal.quality import QualityLimits

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("EEGEDGE_SHARED", ROOT.parent / "shared"))
EEGEDGE = [sys.executable, "-m", "eegedge"]

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real recordings are not at hand")
HAS_ENGINE = find_spec("eegedge._native") is not None
needs_engine = pytest.mark.skipif(not HAS_ENGINE, reason="installed without a C compiler")
NATIVE = pytest.param("native", marks=needs_engine)


def needs_programs(*names):
    missing = [name for name in names if not shutil.which(name)]
    return pytest.mark.skipif(bool(missing), reason=f"not installed: {', '.join(missing)}")


def press_ctrl_c(process):
    if sys.platform == "win32":
        pytest.skip("Windows sends Ctrl-C to all processes of a console, never to one")
    process.send_signal(SIGINT)


def noise(*shape, seed=0):
    return 3 * np.random.default_rng(seed).standard_normal(shape)


def simulated_trials(count, seed=0, length=750):
    """`(trials, 2, length)` from half a second after each cue, and labels from 1."""
    recording = simulated_recording(count, seed)
    signal = np.stack([recording.data[:, e.sample + 125 : e.sample + 125 + length] for e in recording.events])
    return signal, np.array([1 + (event.label == "right") for event in recording.events])


def save_trials(path, count, seed=0, length=750, **fields):
    signal, label = simulated_trials(count, seed, length)
    usual = {"sfreq": 250.0, "channels": ["C3", "C4"], "classes": ["left", "right"]}
    np.savez(path, **{"signal": signal.swapaxes(1, 2), "label": label} | usual | fields)
    return path


def save_recording(path, trials, seed=0, **fields):
    recording = simulated_recording(trials, seed)
    events = np.array([[event.sample, event.label] for event in recording.events])
    np.savez(
        path,
        **{"signal": recording.data, "sfreq": 250.0, "channels": ["C3", "C4"], "events": events} | fields,
    )
    return path


def plain_card(network="test", channels=2, window=750, classes=2, **fields):
    names = ("C3", "C4") if channels == 2 else tuple(f"E{n}" for n in range(channels))
    labels = ("left", "right") if classes == 2 else tuple(f"class{n}" for n in range(classes))
    usual = {"channels": names, "classes": labels, "quality": QualityLimits.unfitted(channels, 250.0)}
    return Card(**{"network": network, "sfreq": 250.0, "window": window} | usual | fields)


def untrained_run(folder, name, channels=2, window=750, classes=2, card=None, sfreq=250.0, **options):
    """A run with random weights and BatchNorm statistics, so that folding has something to get wrong."""
    import torch

    from eegedge.models import build_network
    from eegedge.training.network.experiment import as_arrays, identified

    torch.manual_seed(0)
    network = build_network(name, channels, window, classes, sfreq, **options)
    for layer in network.modules():
        if hasattr(layer, "running_var"):
            layer.momentum = 1.0
            torch.nn.init.uniform_(layer.weight, 0.5, 1.5)
            torch.nn.init.uniform_(layer.bias, -0.3, 0.3)
    with torch.no_grad():
        network.features(torch.as_tensor(noise(4, channels, window), dtype=torch.float32))
    weights = as_arrays(network.eval().state_dict())
    made = replace(plain_card(name, channels, window, classes, options=options), **card or {})
    write_weights(folder / "weights.npz", identified(made, weights), weights)
    return network


def probabilities(decisions):
    return np.array([decision.probabilities for decision in decisions])


@dataclass
class Ended:
    status: int
    out: str
    err: str

    @property
    def lines(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def json(self):
        return json.loads(self.out)


def run_process(*arguments, **options):
    done = subprocess.run(
        [*EEGEDGE, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options
    )
    return Ended(done.returncode, done.stdout, done.stderr)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)
    return result


def answers(lines):
    """What must not depend on where the samples came from."""
    return [(line["sample"], line["label"], line["quality"], line["probabilities"]) for line in lines]
