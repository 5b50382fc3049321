"""Where electrodes of the 10-20 and 10-10 systems lie, seen from above, and maps of values between them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegedge.data.channels import canonical, electrodes_of
from eegedge.text import printable

ROWS = {
    "n": 5, "fp": 4, "af": 3, "f": 2, "fc": 1, "ft": 1, "c": 0, "t": 0, "cp": -1, "tp": -1, "p": -2, "po": -3,
    "o": -4, "i": -5,
}  # fmt: skip
"""In tenths of the way from the nose to the back of the head, counted from Cz."""
RING = 0.8  # the radius of Fpz, T7 and Oz, where the head's outline has 1
REACH = 0.33  # a map shows nothing farther than this from an electrode
MOST_NAMED = 22  # electrodes; more names would hide the map
FEWEST_TO_BLEND = 5  # electrodes; fewer say nothing of what lies between them
PIXELS = 120


def _place(electrode: str) -> np.ndarray | None:
    match = re.fullmatch(r"([a-z]+?)(z|\d+)", canonical(electrode))
    if not match or match[1] not in ROWS or (match[2] != "z" and not 1 <= int(match[2]) <= 10):
        return None
    row = ROWS[match[1]]
    middle = np.array([0, ROWS[match[1]] * RING / 4])
    if match[2] == "z":
        return middle
    angle = np.radians(18 * np.clip(row, -4, 4))
    steps = (int(match[2]) + 1) // 2
    side = np.array([(-1) ** int(match[2]) * np.cos(angle), np.sin(angle)])
    if steps == 5 or abs(row) == 5:
        return side
    share = 1 if abs(row) == 4 else steps / 4
    return np.array([share * RING * side[0], middle[1] + share**2 * (RING * side[1] - middle[1])])


def places_of(channels: Sequence[str]) -> np.ndarray | None:
    """`(channels, 2)`, with the nose up. A pair lies between its two. None unless all are known."""
    electrodes, pairs = electrodes_of(channels)
    known = [place for place in map(_place, electrodes) if place is not None]
    if len(known) < len(electrodes):
        return None
    return np.array([(known[plus] + known[plus if minus < 0 else minus]) / 2 for plus, minus in pairs])


def draw_map(
    axes: Any, places: np.ndarray, values: Sequence[float], names: Sequence[str], limit: float
) -> Any:
    """Returns the image, for a colour bar."""
    line = np.linspace(-1.1, 1.1, PIXELS)
    grid = np.stack(np.meshgrid(line, line), axis=-1)
    distances = np.linalg.norm(grid[:, :, None] - places, axis=-1)
    between = np.linalg.norm(places[:, None] - places, axis=-1)
    # The multiquadric passes through each electrode's value, and is smooth between them.
    mean = np.mean(values)
    weights = np.linalg.lstsq(np.hypot(between, 0.05), np.array(values) - mean, rcond=None)[0]
    shown = (mean + np.hypot(distances, 0.05) @ weights).clip(min(values), max(values))
    if len(places) < FEWEST_TO_BLEND:
        shown = np.array(values)[distances.argmin(axis=-1)]
    opacity = ((REACH - distances.min(axis=-1)) / 0.08).clip(0, 1)
    image = axes.imshow(
        shown,
        alpha=opacity,
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        origin="lower",
        extent=(-1.1, 1.1) * 2,
        interpolation="bilinear",
    )
    turn = np.linspace(0, 2 * np.pi, 100)
    (outline,) = axes.fill(np.cos(turn), np.sin(turn), fill=False, edgecolor="0.25", linewidth=1)
    image.set_clip_path(outline)
    axes.plot([-0.13, 0, 0.13], [0.99, 1.13, 0.99], color="0.25", linewidth=1)
    for side in (-1, 1):
        axes.plot(side * (1 + 0.07 * np.sin(turn[:50])), 0.16 * np.cos(turn[:50]), color="0.25", linewidth=1)
    axes.plot(*places.T, ".", color="0.1", markersize=2.5)
    for (x, y), name, value in zip(places, names, values, strict=True) if len(names) <= MOST_NAMED else ():
        colour = "white" if abs(value) > 0.65 * limit else "0.1"
        axes.text(x, y + 0.035, printable(name)[:9], ha="center", va="bottom", size=6.5, color=colour)
    axes.set(xlim=(-1.12, 1.12), ylim=(-1.08, 1.16))
    axes.set_axis_off()
    return image
