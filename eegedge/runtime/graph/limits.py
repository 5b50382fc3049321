"""What the compiler may spend on a stranger's graph. Beyond it, ONNX Runtime serves."""

import math
from collections.abc import Iterable

from eegedge.errors import EegEdgeError

MOST_VALUES = 1 << 24  # in one array
MOST_VALUES_IN_ALL = 1 << 27
MOST_OPERATIONS = 20_000
LARGEST_SETTING = 1 << 16  # a stride, a dilation or a padding


class NotCovered(EegEdgeError):
    """The model may be sound, but the engine cannot run it."""


def check_size(shape: Iterable[int]) -> None:
    """Call this before the array is made."""
    if math.prod(max(int(size), 1) for size in shape) > MOST_VALUES:
        raise NotCovered("is too large")
