"""MATLAB .mat files of any version."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.data.limits import MAX_UNPACKED_BYTES, check_file_size, check_value_count
from eegedge.data.readers.formats.arrays import from_arrays
from eegedge.data.readers.formats.bsanalyze import read_bsanalyze
from eegedge.data.readers.formats.competitions import read_competition
from eegedge.data.readers.options import ReadOptions
from eegedge.data.recording import SignalStream
from eegedge.data.trials import Trials
from eegedge.errors import require

log = logging.getLogger("eegedge")


def _shapes(path: Path) -> Iterator[tuple[int, ...]]:
    matlab = require("scipy.io.matlab")
    try:
        yield from [shape for _, shape, _ in matlab.whosmat(str(path))]
    except TypeError:  # a MATLAB object, such as a string or a table, has no shape
        log.info("%s holds a MATLAB object, which is left out.", path.name)
        with path.open("rb") as file:
            for _, variable in matlab.varmats_from_mat(file):
                with suppress(TypeError):
                    yield matlab.whosmat(variable)[0][1]


def _value_count(path: Path) -> int:
    """From the headers alone, before anything is unpacked."""
    h5py = require("h5py")
    if not h5py.is_hdf5(path):
        return sum(map(math.prod, _shapes(path)))
    sizes: list[int] = []
    with h5py.File(path) as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    return sum(sizes)


def _variables(value: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    """Every array, with the fields of structs under dotted names."""
    if isinstance(value, dict):
        for key, inner in value.items():
            if key == "chanlocs" and isinstance(inner, dict):  # EEGLAB's `labels` are channel names
                yield f"{name}.channels", np.array(inner.get("labels", []))
            elif not key.startswith(("__", "#")):
                yield from _variables(inner, f"{name}.{key}".lstrip("."))
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, 1):
            yield from _variables(item, f"{name}({number})")
    else:
        try:
            array = np.asarray(value)
        except ValueError:
            return  # a ragged cell array holds nothing that we read
        if array.dtype != object and array.size:
            yield name, array


def _content(path: Path) -> dict[str, Any]:
    check_file_size(path, MAX_UNPACKED_BYTES)
    check_value_count(_value_count(path))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return dict(require("pymatreader").read_mat(str(path)))


def variables_in(path: Path) -> dict[str, np.ndarray]:
    return dict(_variables(_content(path), ""))


def read_mat(path: Path, options: ReadOptions) -> SignalStream | Trials:
    content = _content(path)
    if (trials := read_bsanalyze(content, options, path.stem)) is not None:
        return trials
    if (competition := read_competition(content, options, path.stem)) is not None:
        return competition
    return from_arrays(dict(_variables(content, "")), options, path.stem, "mat")
