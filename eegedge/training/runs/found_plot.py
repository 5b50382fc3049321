"""The picture of what streamnet's views have found."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegedge.plotting import Target, figure
from eegedge.text import printable

MOST_CHANNELS_SHOWN = 12
KEPT, DROPPED = "C0", "0.75"


def _views(axes: Any, found: dict[str, Any], chance: float) -> None:
    names = list(found["alone"])[::-1]
    colours = [KEPT if name in found["kept"] else DROPPED for name in names]
    axes.barh(names, [100 * found["alone"][name] for name in names], color=colours)
    axes.axvline(100 * chance, color="0.2", linestyle="--")
    axes.set(
        title="Each view alone; blue ones are kept",
        xlabel="balanced accuracy in folds (%); chance is dashed",
        xlim=(0, 100),
    )


def _times(axes: Any, found: dict[str, Any]) -> None:
    times, shares = np.array(found["by_time"]).T
    axes.axvspan(*found["seconds"], color=KEPT, alpha=0.15)
    axes.plot(times, 100 * shares, color=KEPT)
    axes.set(
        title="When", xlabel="time after the cue (s)", ylabel="share of the evidence (%)", ylim=(0, None)
    )


def _bands(axes: Any, found: dict[str, Any]) -> None:
    names = [f"{low:.3g}" if low == high else f"{low:g}–{high:g}" for low, high, _ in found["by_band"]]
    axes.bar(range(len(names)), [100 * share for _, _, share in found["by_band"]], color=KEPT)
    axes.set_xticks(range(len(names)), names, rotation=45)
    axes.set(title="Which frequencies", xlabel="Hz", ylabel="share of the evidence (%)")


def _channels(axes: Any, found: dict[str, Any], channels: Sequence[str]) -> None:
    shares = np.array(found["by_channel"])
    rows = np.sort(np.argsort(-shares)[:MOST_CHANNELS_SHOWN])
    axes.bar(range(len(rows)), 100 * shares[rows], color=KEPT)
    axes.set_xticks(range(len(rows)), [printable(channels[row])[:10] for row in rows], rotation=45)
    axes.set(title="Which electrodes, each alone", ylabel="share of the evidence (%)")


def plot_found(path: Target, found: dict[str, Any], channels: Sequence[str], chance: float) -> None:
    parts = [part for part in ("alone", "by_time", "by_band", "by_channel") if part in found]
    columns = min(2, len(parts))
    rows = -(-len(parts) // columns)
    with figure(path, 4.6 * columns, 3.1 * rows) as canvas:
        panels = {part: canvas.add_subplot(rows, columns, place) for place, part in enumerate(parts, 1)}
        _views(panels["alone"], found, chance)
        if "by_time" in panels:
            _times(panels["by_time"], found)
        if "by_band" in panels:
            _bands(panels["by_band"], found)
        if "by_channel" in panels:
            _channels(panels["by_channel"], found, channels)
