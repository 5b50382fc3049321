"""The plots of a run."""

import io
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegedge.evaluation import scalp
from eegedge.evaluation.plots import plot_switch
from eegedge.evaluation.wording import PARTS, SOURCES
from eegedge.plotting import CHANCE, Target, figure
from eegedge.runtime.model.card import OPTIMISTIC, Card
from eegedge.text import printable
from eegedge.training.runs.found_plot import plot_found


def plot_curves(
    path: Target,
    history: list[dict[str, float]],
    best_epoch: int,
    title: str,
    is_augmented: bool = False,
    chance: float | None = None,
) -> None:
    epochs = [row["epoch"] for row in history]
    with figure(path, 9, 3.6) as canvas:
        canvas.suptitle(title)
        if is_augmented:
            canvas.supxlabel(
                "Training trials are mixed and disturbed on purpose, so they score lower.", size="medium"
            )
        for axes, measure, scale in zip(canvas.subplots(1, 2), ("accuracy", "loss"), (100, 1), strict=True):
            for part in ("train", "validation", "test"):
                if (key := f"{part}_{measure}") in history[0]:
                    axes.plot(
                        epochs,
                        [scale * row[key] for row in history],
                        label="train, augmented" if part == "train" and is_augmented else part,
                        marker="." if len(epochs) < 15 else "",
                    )
            axes.axvline(best_epoch, color="0.4", linestyle=":", label="chosen epoch")
            axes.set(
                xlabel="epoch", ylabel="accuracy (%)" if measure == "accuracy" else "loss (cross-entropy)"
            )
            axes.locator_params(axis="x", integer=True)
        if chance is not None:
            canvas.axes[0].axhline(100 * chance, **CHANCE)
        axes.legend(*canvas.axes[0].get_legend_handles_labels(), loc="upper left", bbox_to_anchor=(1, 1))


def plot_confusion(path: Target, confusion: list[list[int]], classes: Sequence[str], title: str) -> None:
    counts = np.array(confusion)
    names = [printable(name)[:24] for name in classes]
    side = min(12, 3.6 + 0.35 * len(classes))
    with figure(path, side + 0.6, side) as canvas:
        axes = canvas.subplots()
        axes.imshow(counts, cmap="Blues", vmin=0)
        for (row, column), count in np.ndenumerate(counts):
            axes.text(
                column,
                row,
                count,
                ha="center",
                va="center",
                color="white" if count > counts.max() / 2 else "black",
            )
        axes.set_xticks(range(len(names)), names, rotation=45 if len(names) > 4 else 0)
        axes.set_yticks(range(len(names)), names)
        axes.set(xlabel="predicted class (trials)", ylabel="true class", title=title)
        axes.grid(False)


def plot_listening(path: Target, listening: dict[str, Any], channels: Sequence[str]) -> None:
    if (places := scalp.places_of(channels)) is not None:
        _plot_scalps(path, listening, channels, places)
        return
    maps = listening["maps"]
    names = [printable(name)[:14] for name in channels]
    bands = [f"{low:g}–{high:g}" for low, high in listening["bands"]]
    with figure(
        path, min(16, max(5.5, 2.2 + 0.3 * len(names))), 1.3 + len(maps) * (0.8 + 0.3 * len(bands))
    ) as canvas:
        panels = canvas.subplots(len(maps), squeeze=False, sharex=True)[:, 0]
        for axes, (name, values) in zip(panels, maps.items(), strict=True):
            image = axes.imshow(values, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", origin="lower")
            looks = listening["looks_like"].get(name)
            axes.set(
                title=printable(name)
                + (f": looks like {looks.replace('eyes', 'eyes or movement')}" if looks else ""),
                ylabel="Hz",
            )
            axes.set_yticks(range(len(bands)), bands)
            axes.set_xticks(range(len(names)), names, rotation=90 if len(names) > 8 else 0)
            axes.grid(False)
        canvas.colorbar(image, ax=panels, label="correlation with the answer")
        canvas.suptitle("What the model listens to: red rises with the class, blue falls")


def _plot_scalps(
    path: Target, listening: dict[str, Any], channels: Sequence[str], places: np.ndarray
) -> None:
    maps = listening["maps"]
    bands = listening["bands"]
    limit = max(0.2, np.ceil(10 * np.abs(list(maps.values())).max()) / 10)
    with figure(path, max(6, 1.6 + 2.1 * len(bands)), 0.6 + 2.3 * len(maps)) as canvas:
        panels = canvas.subplots(len(maps), len(bands), squeeze=False)
        for row, (name, values) in zip(panels, maps.items(), strict=True):
            for axes, in_band, (low, high) in zip(row, values, bands, strict=True):
                image = scalp.draw_map(axes, places, in_band, channels, limit)
                axes.set_title(f"{low:g} to {high:g} Hz", size="medium")
            looks = listening["looks_like"].get(name)
            label = printable(name)[:24] + (f"\n(like {SOURCES[looks]})" if looks else "")
            row[0].text(
                -1.25, 0, label, rotation=90, ha="right", va="center", multialignment="center", weight="bold"
            )
        canvas.colorbar(
            image, ax=panels, label="correlation with the answer", shrink=min(0.8, 1.6 / len(maps))
        )
        canvas.suptitle("What the model listens to: red rises with the class, blue falls")


def plot_channel_counts(path: Target, table: list[dict[str, Any]], chosen: int, chance: float) -> None:
    counts = [row["count"] for row in table]
    low, high = 100 * np.array([row["interval"] for row in table]).T
    with figure(path, max(5.5, 1.5 + 0.5 * len(table)), 3.4) as canvas:
        axes = canvas.subplots()
        axes.fill_between(counts, low, high, alpha=0.2, label="95% interval")
        axes.plot(
            counts, [100 * row["accuracy"] for row in table], marker="o", label="band power, cross-validated"
        )
        axes.axhline(100 * chance, color="0.4", linestyle="--", label="chance")
        axes.axvline(chosen, color="0.4", linestyle=":", label="chosen")
        axes.set_xticks(counts, [f"{row['count']}\n+{printable(row['adds'])[:8]}" for row in table])
        axes.set(xlabel="electrodes, and the one that is added", ylabel="accuracy (%)")
        canvas.legend(loc="outside upper center", ncols=4, fontsize="small")


def run_plots(card: Card, metrics: dict[str, Any], history: list[dict[str, float]]) -> dict[str, bytes]:
    """By name, each PNG that the run's figures allow."""
    images: defaultdict[str, io.BytesIO] = defaultdict(io.BytesIO)
    caveat = f"\n{OPTIMISTIC}" if card.optimistic else ""
    if history and "recipe" in metrics:  # a decoder that was loaded has no metrics
        chance = next((metrics[part]["chance"] for part in PARTS if part in metrics), None)
        title = f"{card.network}, {metrics['recipe']} recipe{caveat}"
        plot_curves(
            images["curves"],
            history,
            metrics["best_epoch"],
            title,
            metrics.get("is_augmented", False),
            chance,
        )
    if part := next((part for part in reversed(PARTS) if "confusion" in metrics.get(part, {})), None):
        measure = "balanced_accuracy" if metrics[part].get("uneven") else "accuracy"
        title = f"{PARTS[part]} {measure.replace('_', ' ')} {metrics[part][measure]:.1%}{caveat}"
        plot_confusion(images["confusion"], metrics[part]["confusion"], card.classes, title)
    if (switch := metrics.get("switch")) and switch.get("curve"):
        expected = switch | {"hit_rate": metrics.get("expected") or switch["hit_rate"]}
        plot_switch(images["switch"], expected, "What to expect, and the trade at other thresholds")
    if metrics.get("found"):
        plot_found(images["found"], metrics["found"], card.channels, 1 / len(card.classes))
    if "listening" in metrics:
        plot_listening(images["listening"], metrics["listening"], card.channels)
    if table := metrics.get("by_channel_count"):
        plot_channel_counts(images["channels"], table, len(card.channels), 1 / len(card.classes))
    return {name: image.getvalue() for name, image in images.items()}
