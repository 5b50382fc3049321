"""A digest by which a source is known again, whatever its file is called."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from eegedge.data.recording import SignalStream
from eegedge.data.trials import Trials

log = logging.getLogger("eegedge")

MARKED_SAMPLES = 1024
MOST_MARKS = 256  # they travel in the card, and so into a device's flash


def with_mark(opened: SignalStream | Trials) -> tuple[SignalStream | Trials, str]:
    """The source, still unread, and a digest of its beginning; empty where that is too flat to tell by."""
    if isinstance(opened, Trials):
        head = opened.data[:4]
    else:
        blocks = iter(opened.blocks)
        first = list(islice(blocks, 1))
        opened = replace(opened, blocks=chain(first, blocks))
        head = first[0].data[:, :MARKED_SAMPLES] if first else np.empty(0)
    values = np.ascontiguousarray(head, np.float32)
    telling = len(np.unique(values)) > 8
    return opened, hashlib.blake2b(values.tobytes(), digest_size=5).hexdigest() if telling else ""


def warn_if_trained_on(name: str, mark: str, trained_on: Sequence[str]) -> bool:
    if seen := bool(mark) and mark in trained_on:
        log.warning("Warning: the model was trained on %s, so its score there is too high.", name)
    return seen
