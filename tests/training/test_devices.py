import numpy as np
import pytest
import torch
from helpers import noise

import eegedge
from eegedge.data.trials import Trials
from eegedge.models import NETWORKS, build_network
from eegedge.training.batches import Batches
from eegedge.training.optimisation import choose_device, make_optimizer, train_epoch
from eegedge.training.recipes import recipe_for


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
