"""Puts a compiled graph to work: in the engine, or its front there and the rest in ONNX Runtime."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegedge.errors import EegEdgeError, first_line
from eegedge.runtime.backends.native import engine_of
from eegedge.runtime.backends.onnx import open_session
from eegedge.runtime.backends.windowed import Engine, WindowedEngine
from eegedge.runtime.engine.plan import plan_nodes
from eegedge.runtime.graph.compiler import Compiled
from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.onnx_file import OnnxFile
from eegedge.runtime.model.probes import noise_for

RACE_PUSHES = 5  # enough that one of them meets no interruption
RACE_SECONDS = 0.05  # the most that the race may add to the start, for each back end
ALWAYS_FASTER_SECONDS = 1e-4  # a push this short is below ONNX Runtime's own overhead
CLEAR_LEAD = 0.9  # of the engine's time; a smaller lead is within the timing's noise


@dataclass(frozen=True)
class Placement:
    engine: str
    """How much of the network the engine runs: whole, front or none."""
    reason: str | None = None

    def __str__(self) -> str:
        if self.engine == "whole":
            return "whole in the engine"
        if self.engine == "front":
            return f"the front in the engine, and the rest in ONNX Runtime: {self.reason}"
        return f"in ONNX Runtime: {self.reason}"


class SplitEngine(WindowedEngine):
    def __init__(self, compiled: Compiled, remainder: bytes, card: Card, hop: int, gate: bool) -> None:
        stages, indices = plan_nodes(compiled.outputs, hop)
        feeds = {name: np.zeros(places.shape, np.float32) for name, places in compiled.places.items()}
        front = engine_of(stages, card, hop, gate)
        try:
            run = open_session(remainder).run
            size = run(None, feeds)[0].size
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise NotCovered(f"the rest of it does not run by itself ({first_line(error)})") from error
        if size != len(card.classes):
            raise NotCovered(f"it does not end in {len(card.classes)} logits")
        super().__init__(lambda _: run(None, feeds)[0], card, hop, gate)
        self._window = self.front = front
        places = (np.ascontiguousarray(own, np.int32) for own in compiled.places.values())
        self._gathers = list(zip(indices, places, feeds.values(), strict=True))

    def work_ahead(self, samples_to_come: int) -> None:
        self.front.work_ahead(samples_to_come)

    def _prepare(self) -> int:
        quality = self.front.advance()
        for arguments in self._gathers:
            self.front.gather(*arguments)
        return quality


def open_compiled(compiled: Compiled, card: Card, hop: int, gate: bool) -> tuple[Engine, Placement]:
    if compiled.remainder is not None:
        if not compiled.has_sliding_work:
            raise NotCovered(f"{compiled.obstacle}, and nothing before that slides")
        return SplitEngine(compiled, compiled.remainder, card, hop, gate), Placement(
            "front", compiled.obstacle
        )
    stages = plan_nodes(compiled.outputs, hop)[0]
    if not stages or stages[-1].outputs != len(card.classes):
        raise NotCovered(f"it does not end in {len(card.classes)} logits")
    return engine_of(stages, card, hop, gate), Placement("whole")


def placement_of(file: OnnxFile) -> Placement:
    try:
        return open_compiled(file.compiled(), file.card, file.card.default_hop, gate=False)[1]
    except EegEdgeError as reason:
        return Placement("none", str(reason))


def _seconds_a_push(engine: Engine, card: Card, hop: int) -> float:
    """The least of a few, and the engine starts afresh afterwards."""
    noise = noise_for(card, (len(card.channels), card.window))
    seconds: list[float] = []
    engine.skip(noise)
    engine.decide()
    while len(seconds) < RACE_PUSHES and sum(seconds) < RACE_SECONDS:
        began = time.perf_counter()
        engine.skip(noise[:, :hop])
        engine.decide()
        seconds.append(time.perf_counter() - began)
    engine.restart(0)
    engine.forget()  # an alignment has learnt from the noise
    return min(seconds)


def faster_rival(engine: Engine, rival: Callable[[], Engine], card: Card, hop: int) -> Engine | None:
    """The rival, if it is clearly faster here. A small network wins in the engine without a race."""
    if (own := _seconds_a_push(engine, card, hop)) < ALWAYS_FASTER_SECONDS:
        return None
    other = rival()
    theirs = _seconds_a_push(other, card, hop)
    # Timed again, so that one interruption cannot decide it.
    return (
        other
        if theirs < CLEAR_LEAD * own and theirs < CLEAR_LEAD * _seconds_a_push(engine, card, hop)
        else None
    )
