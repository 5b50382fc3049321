"""Latency, size and parity of one model on every back end that this machine has."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.environment import environment
from eegedge.errors import EegEdgeError
from eegedge.evaluation import timing
from eegedge.evaluation.contenders import PLAIN_EXPORT as PLAIN_EXPORT
from eegedge.evaluation.contenders import TORCH_ROWS as TORCH_ROWS
from eegedge.evaluation.contenders import Contender, onnx_contenders, torch_contenders
from eegedge.runtime.backends.placement import placement_of
from eegedge.runtime.backends.windowed import Forward, WindowedEngine
from eegedge.runtime.classifier import StreamClassifier
from eegedge.runtime.model import model_files
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.onnx_file import OnnxFile
from eegedge.runtime.model.probes import probe_windows

WRONG_ANSWER = 1e-2  # of the largest logit; a back end that is farther off does other work, and is not timed
Rows = dict[str, dict[str, Any]]


def pusher(classifier: StreamClassifier, signal: np.ndarray) -> Callable[[], Any]:
    """A call that pushes the next hop of `signal`, round and round, and so makes one decision."""
    hop = classifier.hop
    push = classifier.push
    looped = np.tile(signal, -(-(classifier.window + hop) // signal.shape[1]))
    push(looped[:, : classifier.window])
    chunks = cycle([looped[:, at : at + hop].copy() for at in range(0, looped.shape[1] - hop + 1, hop)])
    return lambda: push(next(chunks))


def trial_pusher(
    classifier: StreamClassifier, trial: np.ndarray
) -> tuple[Callable[[], Any], Callable[[], Any]]:
    """Two calls: one pushes all chunks of a trial but the last, and the other pushes that and decides."""
    size = classifier.card.usual_chunk
    *earlier, last = (
        chunk.copy()
        for chunk in np.split(trial, range(trial.shape[1] % size or size, trial.shape[1], size), axis=1)
    )

    def push_earlier() -> None:
        classifier.restart()
        for chunk in earlier:
            classifier.push(chunk)

    return push_earlier, partial(classifier.push, last)


def _checked(
    contenders: dict[str, Contender | str], windows: np.ndarray
) -> tuple[dict[str, Contender], Rows]:
    """Those whose answers agree with the first one's; and a row for each."""
    usable: dict[str, Contender] = {}
    rows: Rows = {}
    expected = None
    for name, contender in contenders.items():
        if isinstance(contender, str):
            rows[name] = {"reason": contender}
            continue
        logits = np.array([contender.forward(window[None]) for window in windows])
        expected = logits if expected is None else expected
        difference = float(np.abs(logits - expected).max())
        if name.endswith("int8") or difference <= WRONG_ANSWER * max(1, np.abs(expected).max()):
            usable[name] = contender
            rows[name] = {
                "bytes": contender.bytes,
                "difference": difference,
                "uses_the_cpu_too": contender.uses_the_cpu_too,
            }
        else:
            rows[name] = {"reason": f"its logits are off by {difference:.2g}"}
    return usable, rows


def _streaming(
    file: Path, reference: Forward, card: Card, hop: int, signal: np.ndarray
) -> tuple[dict[str, StreamClassifier], Rows]:
    probe = np.tile(signal, 1 + 8 * hop // signal.shape[1])[:, : card.window + 7 * hop]
    expected = np.array([d.probabilities for d in WindowedEngine(reference, card, hop, False).push(probe)])
    classifiers = {}
    rows: Rows = {}
    for backend in ("onnx", "native"):
        name = f"push, {backend}"
        try:
            classifiers[name] = classifier = StreamClassifier(file, hop, backend)
        except EegEdgeError as error:
            rows[name] = {"reason": str(error)}
            continue
        difference = np.abs(np.array([d.probabilities for d in classifier.push(probe)]) - expected).max()
        rows[name] = {"bytes": file.stat().st_size, "difference": float(difference)}
        classifier.reset()
    return classifiers, rows


def _at_batch(usable: dict[str, Contender], windows: np.ndarray, seconds: float) -> Rows:
    usable = {name: own for name, own in usable.items() if name != PLAIN_EXPORT}  # it takes one window

    def figures(calls: dict[str, Callable[[], Any]]) -> Rows:
        timed = timing.back_to_back(calls, seconds)
        return {
            name: own | {"windows_a_second": 1e6 * len(windows) / own["p50_us"]}
            for name, own in timed.items()
        }

    with_copies = figures({name: partial(own.forward, windows) for name, own in usable.items()})
    without = figures(
        {name: own.without_copies(windows) for name, own in usable.items() if own.without_copies}
    )
    return {
        name: {"batch": len(windows), **own, "without_copies": without.get(name)}
        for name, own in with_copies.items()
    }


def bench_files(
    path: Path,
    files: dict[str, Path],
    hop: int | None,
    seconds: float,
    paced_seconds: float,
    batches: Sequence[int] = (),
) -> dict[str, Any]:
    """`files` are those of the model at `path`, by their names in a bundle."""
    graph = files.get(model_files.ONNX, path)
    card = model_files.read_card(graph)
    hop = hop or card.default_hop
    windows = probe_windows(path, card)
    signal = np.concatenate(windows, axis=1)
    usable, rows = _checked(torch_contenders(files, card) | onnx_contenders(files, card), windows[:8])
    if not usable:
        raise EegEdgeError(
            f'{path} needs PyTorch to run; in the eegedge checkout, run: pip install ".[train]"'
        )
    reference_name, reference = next(iter(usable.items()))
    classifiers, streaming_rows = _streaming(graph, reference.forward, card, hop, signal)
    rows |= streaming_rows

    calls: dict[str, Callable[[], Any]] = {
        name: partial(own.forward, windows[:1]) for name, own in usable.items()
    }
    calls |= {name: pusher(classifier, signal) for name, classifier in classifiers.items()}
    for name, figures in timing.back_to_back(calls, seconds).items():
        paced = timing.paced(calls[name], hop / card.sfreq, paced_seconds) if paced_seconds else None
        # A back end for whole windows can only begin when the trial has ended.
        rows[name] |= figures | {"paced": paced, "trial_end": figures, "batches": []}
    for name, classifier in classifiers.items():
        push_earlier, push_last = trial_pusher(classifier, windows[0])
        rows[name]["trial_end"] = timing.each_after(push_earlier, push_last, seconds)
    for size in batches:
        for name, figures in _at_batch(
            usable, np.resize(windows, (size, *windows.shape[1:])), seconds
        ).items():
            rows[name]["batches"].append(figures)

    computer = environment(threads=1)
    return {
        "network": card.network,
        "channels": len(card.channels),
        "window": card.window,
        "hop": hop,
        "chunk": card.usual_chunk,
        "batches": list(batches),
        "machine": ", ".join(filter(None, (computer["system"], computer["processor"], computer["card"]))),
        "environment": computer,
        "reference": reference_name,
        "runs": str(placement_of(OnnxFile(graph))) if model_files.ONNX in files else None,
        "rows": [{"name": name, "available": name in calls, **row} for name, row in rows.items()],
    }
