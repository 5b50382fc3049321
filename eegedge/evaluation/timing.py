"""Timing calls side by side, and the stock baseline to time against."""

import io
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eegedge.runtime.backends.windowed import Forward
from eegedge.runtime.model.card import Card

ROUNDS = 10


def _percentiles(seconds: list[float]) -> dict[str, float]:
    p50, p99, worst = 1e6 * np.percentile(seconds, [50, 99, 100])
    return {"p50_us": float(p50), "p99_us": float(p99), "max_us": float(worst), "calls": len(seconds)}


def back_to_back(calls: Mapping[str, Callable[[], Any]], seconds: float) -> dict[str, dict[str, float]]:
    """Give each call `seconds` in all, in turns, so that a change in the machine's load meets them alike."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(ROUNDS):
        for name, call in calls.items():
            for _ in range(3):
                call()
            stop = time.perf_counter() + seconds / ROUNDS
            end = 0.0
            while end < stop:
                start = time.perf_counter()
                call()
                end = time.perf_counter()
                times[name].append(end - start)
    return {name: _percentiles(spent) for name, spent in times.items()}


def each_after(prepare: Callable[[], Any], call: Callable[[], Any], seconds: float) -> dict[str, float]:
    """Times only `call`, which follows `prepare` each time."""
    spent: list[float] = []
    stop = time.perf_counter() + seconds
    while len(spent) < ROUNDS or time.perf_counter() < stop:
        prepare()
        start = time.perf_counter()
        call()
        spent.append(time.perf_counter() - start)
    return _percentiles(spent)


def paced(call: Callable[[], Any], period: float, seconds: float) -> dict[str, float]:
    """One call a period, as in live use: caches are cold, and threads that spin show in the CPU share."""
    spent = []
    began = time.perf_counter()
    cpu = time.process_time()
    for tick in range(1, max(2, round(seconds / period)) + 1):
        time.sleep(max(0.0, began + tick * period - time.perf_counter()))
        start = time.perf_counter()
        call()
        spent.append(time.perf_counter() - start)
    return _percentiles(spent) | {
        "cpu_percent": 100 * (time.process_time() - cpu) / (time.perf_counter() - began)
    }


def plain_export(network: Any, card: Card) -> tuple[Forward, int]:
    """What a user would do without eegedge: `torch.onnx.export`, in a stock one-thread session."""
    import onnxruntime
    import torch

    # A network that scales nothing would not be exported with a scaling layer.
    module = network if card.scaling else torch.nn.Sequential(network.features, network.head).eval()
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch.onnx.export(
            module,
            (torch.zeros(1, len(card.channels), card.window),),
            file,  # type: ignore[arg-type]
            input_names=["eeg"],
            dynamo=False,
        )
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(file.getvalue(), options, providers=["CPUExecutionProvider"])
    return (lambda windows: session.run(None, {"eeg": windows})[0]), len(file.getvalue())
