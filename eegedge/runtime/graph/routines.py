"""A routine is a long run of standard operators that the engine does as one stage, such as a solver.

It is written as the body of an If that is always taken, so that any runtime runs it as it stands. The
engine takes it only if that body is, node for node, what we would write ourselves.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from eegedge.runtime.graph.limits import NotCovered
from eegedge.runtime.graph.onnx_graph import Branch, Operation, read_branch, read_tensors
from eegedge.runtime.graph.writing import Writer, float_value
from eegedge.runtime.model.protobuf import Message

MARK = "routine."
Body = Callable[..., str]
"""Takes a `Writer`, the inputs' names and the matrices' size. It must read the inputs first, in order."""


def _branch(name: str, body: Body, inputs: tuple[str, ...], size: int) -> bytes:
    inner = Writer(f"{name}.")
    return inner.graph([], float_value(body(inner, *inputs, size), None))


def write_routine(writer: Writer, kind: str, body: Body, inputs: tuple[str, ...], size: int) -> str:
    name = writer.next_name(f"{MARK}{kind}.")
    never = _branch(f"{name}.never", lambda inner, *given: inner.node("Identity", given[0]), inputs, size)
    always = _branch(name, body, inputs, size)
    return writer.node("If", writer.constant(True, bool), to_name=name, then_branch=always, else_branch=never)


def with_routines(operations: list[Operation], known: dict[str, Any]) -> list[Operation]:
    """Each that is named like a routine becomes an operation of that kind."""

    def as_routine(operation: Operation) -> Operation:
        if (
            operation.kind != "If"
            or not operation.outputs[0].startswith(MARK)
            or not known.get(operation.inputs[0])
        ):
            return operation
        branch = operation.attributes["then_branch"]
        name = operation.outputs[0]
        inputs = tuple(dict.fromkeys(branch.captured))
        settings = {"branch": branch, "name": name}
        kind = name.rpartition(".")[0]
        return replace(
            operation, kind=kind, inputs=inputs, attributes=settings, parts=(operation,), captured=()
        )

    return [as_routine(operation) for operation in operations]


def _content(branch: Branch) -> tuple[Any, ...]:
    steps = [(step.kind, step.inputs, step.outputs, step.attributes) for step in branch.operations]
    constants = {
        name: (np.asarray(values).shape, np.asarray(values).tobytes())
        for name, values in read_tensors(branch.tensors).items()
    }
    return steps, constants, branch.outputs


def require_ours(settings: dict[str, Any], body: Body, size: int) -> None:
    theirs = settings["branch"]
    ours = read_branch(
        Message(_branch(settings["name"], body, tuple(dict.fromkeys(theirs.captured)), size)), 0
    )
    if _content(theirs) != _content(ours):
        raise NotCovered("is not the routine that the engine knows")
