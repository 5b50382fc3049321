"""Labels in order, in a MATLAB or NumPy file of their own."""

import re
from pathlib import Path

import numpy as np

from eegedge.data.readers.formats.arrays import arrays_in, from_one_hot
from eegedge.errors import EegEdgeError
from eegedge.text import label_text, listing

SUFFIXES = (".mat", ".npy", ".npz")
LABEL_NAME = re.compile(r"label|class|target|(^|[._])y($|_)", re.I)


def _arrays(path: Path) -> dict[str, np.ndarray]:
    if path.suffix.lower() != ".mat":
        return arrays_in(path)
    from eegedge.data.readers.formats.matlab import variables_in

    return variables_in(path)


def labels_in_arrays(path: Path) -> list[str]:
    """Of its only list of values, or of the one that is named for labels. Empty where one is NaN."""
    arrays = {name: np.squeeze(values) for name, values in _arrays(path).items()}
    lists = {name: values for name, values in arrays.items() if values.ndim in (1, 2) and values.size > 1}
    named = [name for name in lists if LABEL_NAME.search(name) and not name.lower().endswith("names")]
    if len(chosen := named or list(lists)) != 1:
        raise EegEdgeError(f"expected one list of labels, but it holds: {listing(arrays, 12)}")
    values = lists[chosen[0]]
    if values.ndim == 2:
        if not np.isin(values, (-1, 0, 1)).all():
            raise EegEdgeError(f"{chosen[0]} has the shape {values.shape}; expected one label a trial or cue")
        values = from_one_hot(values if len(values) >= values.shape[1] else values.T)
    return [label_text(value) if value == value else "" for value in values]
