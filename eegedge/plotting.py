"""Figures without a screen or global state, in which users' names stay plain text."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eegedge.errors import require
from eegedge.storage import write_atomic

Target = Path | io.BytesIO
CHANCE: dict[str, Any] = {"color": "0.4", "linestyle": "-.", "linewidth": 1, "label": "chance"}
STYLE = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "font.size": 9,
}


@contextmanager
def figure(target: Target, width: float, height: float) -> Iterator[Any]:
    """Yield a Matplotlib figure, and save it as a PNG afterwards."""
    with require("matplotlib").rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = require("matplotlib.figure").Figure(figsize=(width, height), layout="constrained")
        yield canvas
        image = target if isinstance(target, io.BytesIO) else io.BytesIO()
        canvas.savefig(image, format="png", dpi=150)
    if isinstance(target, Path):
        write_atomic(target, image.getvalue())


def plain_log_axis(axis: Any) -> None:
    """Matplotlib's own labels for a log axis need the mathematics that is switched off here."""
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(lambda value, _: "")
