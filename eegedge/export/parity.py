"""Compares an export with the PyTorch network that it came from."""

from pathlib import Path

import numpy as np

from eegedge.errors import EegEdgeError, check_version, first_line
from eegedge.runtime.card import Card
from eegedge.runtime.model_files import RUN_WINDOWS
from eegedge.runtime.windowed import Forward

TOLERANCE = 1e-4
BATCHES = (1, 2, 37)


def stored_windows(run: Path) -> dict[str, np.ndarray]:
    """A trained run keeps `calibration` windows from training, and `validation` ones with `labels`."""
    path = run / RUN_WINDOWS
    if not path.is_file():
        return {}
    try:
        with np.load(path, allow_pickle=False) as archive:
            windows = dict(archive)
    except Exception as error:  # NumPy and zipfile raise many kinds on damaged bytes
        raise EegEdgeError(f"{path} is damaged ({first_line(error)})") from error
    check_version(str(path), int(windows.pop("format_version", 0)), 1)
    return windows


def probe_windows(run: Path, card: Card) -> np.ndarray:
    """Real training windows where the run has them, or else noise of EEG's size."""
    shape = (max(BATCHES), len(card.channels), card.window)
    if (real := stored_windows(run).get("calibration")) is not None:
        return np.resize(real, shape)
    noise = np.random.default_rng(0).standard_normal(shape)
    scaling = card.scaling or {"mean": [0.0], "std": [2.0]}
    return (noise * np.array(scaling["std"])[:, None] + np.array(scaling["mean"])[:, None]).astype(np.float32)


def largest_difference(exported: Forward, reference: Forward, windows: np.ndarray) -> float:
    return float(
        np.max([np.abs(exported(windows[:size]) - reference(windows[:size])).max() for size in BATCHES])
    )


def require_parity(what: str, difference: float) -> float:
    if not difference <= TOLERANCE:
        raise EegEdgeError(
            f"{what} differs from the PyTorch network by {difference:.2g}, above {TOLERANCE:g}, so nothing "
            "was written; if the data has large offsets or values, train with --band or --standardise"
        )
    return difference
