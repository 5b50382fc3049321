import subprocess
import sys

import numpy as np
import pytest
import torch
from helpers import noise
from torch.utils._python_dispatch import TorchDispatchMode

import eegedge
from eegedge.data.trials import Trials
from eegedge.models import NETWORKS, build_network
from eegedge.studies import executors
from eegedge.training.network.batches import Batches
from eegedge.training.network.optimisation import choose_device, make_optimizer, train_epoch
from eegedge.training.options.recipes import recipe_for
from eegedge.training.options.settings import Settings


@pytest.mark.parametrize("name", NETWORKS)
def test_an_epoch_stays_on_its_device_and_never_waits_for_it(name):
    """The meta device holds no values, so any sync raises, and so does mixing in a CPU tensor."""
    device, recipe = torch.device("meta"), recipe_for("default", name, {"batch_size": 4, "max_norm": True})
    trials = Trials.of(noise(8, 2, 1000), np.arange(8) % 2, 250, ("C3", "C4"), ("left", "right"))
    network = build_network(name, 2, 300 if name == "crnn" else 1000, 2).to(device)
    batches = Batches(trials, 0, network, recipe, {}, device)
    totals = train_epoch(
        network, make_optimizer(network, recipe), batches, recipe, 0, np.random.default_rng(0)
    )
    assert totals.device == device


@pytest.mark.parametrize(
    ("cuda", "mps", "chosen"), [(True, True, "cuda"), (False, True, "mps"), (False, False, "cpu")]
)
def test_auto_prefers_cuda_then_mps(monkeypatch, cuda, mps, chosen):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: cuda)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)
    assert choose_device("auto").type == chosen


@pytest.mark.parametrize("name", ["streamnet", "eegnet"])
@pytest.mark.parametrize(
    "device",
    [
        pytest.param(
            "cuda", marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA device")
        ),
        pytest.param(
            "mps", marks=pytest.mark.skipif(not torch.backends.mps.is_available(), reason="no MPS device")
        ),
    ],
)
def test_a_gpu_run_learns_and_exports(split, device, name):
    run = eegedge.train(split, model=name, device=device, epochs=40)
    assert (run.metrics["device"], run.metrics["test_accuracy"] > 0.75) == (device, True)
    assert eegedge.evaluate(eegedge.export_bundle(run), split)["accuracy"] == run.metrics["test_accuracy"]


class Operations(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.risky = set()

    def __torch_dispatch__(self, function, types, arguments=(), options=None):
        name = str(function)
        if "fft" in name or (
            "batch_norm" in name and "backward" not in name and not arguments[0].is_contiguous()
        ):
            self.risky.add(name)
        return function(*arguments, **options or {})


@pytest.mark.parametrize("name", ["streamnet", "eegnet", "deepconvnet", "shallowconvnet"])
def test_other_devices_than_cpu_and_cuda_meet_no_fft_and_no_channels_last(name):
    """The meta device takes the same branches as MPS."""
    trials = Trials.of(noise(8, 2, 300), np.arange(8) % 2, 250, ("C3", "C4"), ("left", "right"))
    recipe, risky = recipe_for("default", name, {}), {}
    for device in map(torch.device, ("cpu", "meta")):
        network = build_network(name, 2, 300, 2).to(device)
        batches, optimizer = Batches(trials, 0, network, recipe, {}, device), make_optimizer(network, recipe)
        with Operations() as seen:
            train_epoch(network, optimizer, batches, recipe, 0, np.random.default_rng(0))
        risky[device.type] = bool(seen.risky)
    assert risky == {"cpu": True, "meta": False}


@pytest.mark.parametrize("length", [300, 301])
def test_spectral_jitter_is_the_same_without_an_fft(monkeypatch, length):
    trials = Trials.of(noise(8, 2, length), np.arange(8) % 2, 250, ("C3", "C4"), ("left", "right"))
    network, drawn = build_network("eegnet", 2, length, 2), []
    for fast in (True, False):
        monkeypatch.setattr(
            "eegedge.training.network.batches.has_fast_kernels", lambda device, fast=fast: fast
        )
        torch.manual_seed(0)
        batches = Batches(trials, 0, network, recipe_for("default", "eegnet", {}), {}, torch.device("cpu"))
        drawn.append(next(batches.epoch(np.random.default_rng(0)))[0])
    np.testing.assert_allclose(*drawn, atol=1e-3)


@pytest.mark.parametrize(("device", "one"), [("auto", True), ("cpu", False)])
def test_a_sweep_starts_one_process_on_a_gpu(monkeypatch, device, one):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(executors, "usable_cores", lambda: 8)
    assert executors.default_processes([(None, Settings(device=device))] * 9) == (1 if one else 8)


@pytest.mark.parametrize("precision", ["ieee", "tf32"])
def test_a_callers_precision_breaks_nothing_and_cuda_gets_no_tf32(split, precision):
    program = f"""import torch, eegedge
from eegedge.runtime.backends.torch import exact_kernels
torch.backends.fp32_precision = torch.backends.cudnn.conv.fp32_precision = {precision!r}
eegedge.train({str(split)!r}, epochs=1, progress=False)
with exact_kernels("cuda"):
    print(torch.backends.cudnn.conv.fp32_precision)
print(torch.backends.cudnn.conv.fp32_precision)"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["ieee", precision]
