"""Compares an export with the network that it came from."""

import numpy as np

from eegedge.aliases import names_that_left
from eegedge.errors import EegEdgeError
from eegedge.runtime.probes import PROBES
from eegedge.runtime.windowed import Forward

TOLERANCE = 1e-4
BATCHES = (1, 2, PROBES)

__getattr__ = names_that_left(__name__)


def largest_difference(exported: Forward, reference: Forward, windows: np.ndarray) -> float:
    return float(
        np.max([np.abs(exported(windows[:size]) - reference(windows[:size])).max() for size in BATCHES])
    )


def require_parity(what: str, difference: float) -> float:
    if not difference <= TOLERANCE:
        raise EegEdgeError(
            f"{what} differs from the network by {difference:.2g}, above {TOLERANCE:g}, so nothing "
            "was written; if the data has large offsets or values, train with --band or --standardise"
        )
    return difference
