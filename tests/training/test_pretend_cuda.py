"""The code that a CUDA user runs, with real values."""

import json

import check_gpu
import numpy as np
import pytest
import torch
from helpers import save_recording
from pretend_cuda import pretend_cuda
from torch.utils._python_dispatch import _disable_current_modes

import eegedge
from eegedge.evaluation import timing
from eegedge.training.runs.run import resume

BACKWARD = "aten._log_softmax_backward_data.default"


@pytest.mark.parametrize(
    "mistake",
    [
        lambda there: there + torch.ones(3),
        lambda there: (2 * there).numpy(),
        lambda there: torch.nn.Linear(3, 1)(there),
        lambda there: np.asarray(there[1:]),
    ],
)
def test_it_refuses_what_cuda_refuses(mistake):
    with pretend_cuda(), pytest.raises((RuntimeError, TypeError), match=r"two devices|CUDA tensor"):
        mistake(torch.ones(3).to("cuda"))


@pytest.mark.parametrize(
    "options",
    [
        {"model": "streamnet"},
        {"model": "eegnet", "max_norm": True},
        {"model": "deepconvnet", "recipe": "reference"},
        {"model": "streamnet", "align": True},
        {"model": "streamnet", "cv": "subject"},
    ],
    ids=str,
)
def test_training_gives_the_cpus_result_and_a_run_that_needs_no_gpu(split, options):
    options = options | {"epochs": 2, "dropout": 0}  # the CPU draws its dropout in a way of its own
    with pretend_cuda() as operations:
        there = eegedge.train(split, **options)
    here = eegedge.train(split, device="cpu", **options)
    assert (there.metrics["device"], operations[BACKWARD] > 0) == ("cuda", True)
    answers = [
        [row["probabilities"]["left"] for row in eegedge.predict(run.path, split)] for run in (there, here)
    ]
    np.testing.assert_allclose(*answers, atol=1e-3)


def test_a_stopped_run_resumes(split):
    def stop(name, progress):
        if len(progress.history) == 2:
            raise KeyboardInterrupt

    with pretend_cuda():
        with pytest.raises(KeyboardInterrupt):
            eegedge.train(split, epochs=4, out="run", watcher=stop)
        resumed = resume("run")
        unbroken = eegedge.train(split, epochs=4)
    assert eegedge.predict(resumed.path, split) == eegedge.predict(unbroken.path, split)


def test_the_search_trains_its_network_there():
    with pretend_cuda() as operations:
        run = eegedge.train(save_recording("me.npz", 24), auto=True)
    assert (operations[BACKWARD] > 0, run.metrics["verdict"] != "poor") == (True, True)


def test_a_second_card_can_be_named(split):
    with pretend_cuda():
        assert eegedge.train(split, model="eegnet", epochs=1, device="cuda:1").metrics["device"] == "cuda"
        with pytest.raises(eegedge.EegEdgeError, match="cuda:0 to cuda:1"):
            eegedge.train(split, device="cuda:2")


def test_the_script_for_a_card_runs_every_check(monkeypatch):
    def unwatched(function):  # PyTorch's tracer loses its input while every operation is watched
        def call(*given, **named):
            with _disable_current_modes():
                return function(*given, **named)

        return call

    monkeypatch.setattr(timing, "plain_export", unwatched(timing.plain_export))
    monkeypatch.setattr(torch.jit, "trace", unwatched(torch.jit.trace))
    with pretend_cuda() as operations:
        results = check_gpu.check_everything(check_gpu.Size(("shallowconvnet",), 60, 4, 0.001))
    failed = [
        own for part in ("resuming", "export", "bench") for own in results[part].values() if not own["passed"]
    ]
    assert failed == []
    assert operations[BACKWARD] > 0
    assert results["training"]["shallowconvnet"]["cuda"]["epochs"] == 4
    assert json.loads(json.dumps(results))["environment"]["card"] == "a simulated card"
    row = next(row for row in results["bench"]["shallowconvnet"]["rows"] if row["name"] == "PyTorch CUDA")
    assert [own["batch"] for own in row["batches"] if own["without_copies"]["windows_a_second"] > 0] == [
        1,
        64,
    ]
