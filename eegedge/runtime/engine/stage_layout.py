"""The members of the C engine's `ee_stage`. This table is their one source.

scripts/make_stage_layout.py writes the struct and its reader from it. The packed model and the C export
read it when they are written. A packed stage has the numbers in this order, so model.bin depends on it.
"""

import struct
from typing import Any, NamedTuple

from eegedge.runtime.graph.layers import FUNCTIONS, Activation

# In the order of `ee_function`.
ENGINE_FUNCTIONS = (
    *FUNCTIONS, "floor", "ceiling", "abs", "sqrt", "exp", "sigmoid", "tanh", "erf", "softplus", "standardise",
    "reciprocal", "swish", "gelu",
)  # fmt: skip
INTEGER, ACTIVATION, OPERATION = "int", "ee_activation", "ee_operation *"


class Member(NamedTuple):
    c_type: str
    name: str
    meaning: str = ""
    attribute: str = ""
    """Of `plan.Stage`, where it has another name there."""

    def value_in(self, stage: Any) -> Any:
        return getattr(stage, self.attribute or self.name)


MEMBERS = (
    Member(INTEGER, "kind", "ee_kind"),
    Member(INTEGER, "inputs"),
    Member(INTEGER, "outputs"),
    Member(INTEGER, "kernel"),
    Member(INTEGER, "stride"),
    Member(INTEGER, "padding", "a negative one crops"),
    Member(ACTIVATION, "before_pool"),
    Member(INTEGER, "pooling", "ee_pooling", attribute="maximum"),
    Member(INTEGER, "pool", "columns, without overlap; 1 for none"),
    Member(ACTIVATION, "after_pool"),
    Member("const float *", "weights"),
    Member("const float *", "bias", "outputs, rounded up to EE_PANEL. The rest is 0 in a plain chain."),
    Member(INTEGER, "back", "stages passed over to reach the source"),
    Member(INTEGER, "other_back", "likewise, to reach the second source"),
    Member(INTEGER, "gaps", "columns between two taps"),
    Member(INTEGER, "overhang", "the right padding less the left"),
    Member(INTEGER, "span", "a panel reads only this many inputs, from its entry in `firsts` on"),
    Member(INTEGER, "heads"),
    Member("const int32_t *", "firsts"),
    Member(INTEGER, "dropped", "in a lean model, the output's first columns that are not kept"),
    Member(INTEGER, "borrows", "and the place, in floats from 1, of an output that takes turns with others"),
    Member(OPERATION, "operation"),
)
NUMBERS = tuple(member for member in MEMBERS if member.c_type in (INTEGER, ACTIVATION))
ARRAYS = {member.name: member.c_type.split()[1] for member in MEMBERS if member.c_type.startswith("const")}
"""With the C type of their items."""


def numbers_of(value: int | Activation) -> tuple[int] | tuple[int, float]:
    if isinstance(value, Activation):
        return ENGINE_FUNCTIONS.index(value.function), value.parameter
    return (int(value),)


def packed_numbers(stage: Any) -> bytes:
    return b"".join(
        struct.pack("=if" if member.c_type == ACTIVATION else "=i", *numbers_of(member.value_in(stage)))
        for member in NUMBERS
    )
