"""The plots of a run, and of an online evaluation."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.plotting import figure
from eegedge.text import printable


def plot_curves(path: Path, history: list[dict[str, float]], best_epoch: int, title: str) -> None:
    epochs = [row["epoch"] for row in history]
    with figure(path, 9, 3.6) as canvas:
        canvas.suptitle(title)
        for axes, measure, scale in zip(canvas.subplots(1, 2), ("accuracy", "loss"), (100, 1), strict=True):
            for part in ("train", "validation", "test"):
                if (key := f"{part}_{measure}") in history[0]:
                    axes.plot(
                        epochs,
                        [scale * row[key] for row in history],
                        label=part,
                        marker="." if len(epochs) < 15 else "",
                    )
            axes.axvline(best_epoch, color="0.4", linestyle=":", label="chosen epoch")
            axes.set(xlabel="epoch", ylabel="accuracy (%)" if measure == "accuracy" else "loss")
            axes.locator_params(axis="x", integer=True)
        axes.legend()


def plot_confusion(path: Path, confusion: list[list[int]], classes: Sequence[str], title: str) -> None:
    counts, names = np.array(confusion), [printable(name)[:24] for name in classes]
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
        axes.set(xlabel="predicted", ylabel="true", title=title)
        axes.grid(False)


def plot_online(path: Path, report: dict[str, Any]) -> None:
    curve = report["accuracy_by_time"]
    seconds = [point["seconds"] for point in curve]
    with figure(path, 9.5, 3.9) as canvas:
        over_time, delays = canvas.subplots(1, 2, width_ratios=(3, 2))
        low, high = (100 * np.array([point["interval"] for point in curve])).reshape(-1, 2).T
        over_time.fill_between(seconds, low, high, alpha=0.2, label="95% interval")
        over_time.plot(seconds, [100 * point["accuracy"] for point in curve], marker=".", label="accuracy")
        over_time.axhline(100 * report["chance"], color="0.4", linestyle="--", label="chance")
        over_time.axvline(
            report["trained_at_seconds"], color="0.4", linestyle=":", label="window used in training"
        )
        over_time.set(xlabel="end of the window, seconds after the cue", ylabel="accuracy (%)", ylim=(0, 102))
        over_time.legend(loc="lower right", ncols=2)
        for kind in ("decision", "command"):
            times = sorted(report[f"first_correct_{kind}"]["seconds"])
            shares = 100 * np.arange(len(times) + 1) / report["trials"]
            delays.step(
                [0, *times, max(seconds + times, default=1)], [*shares, shares[-1]], where="post", label=kind
            )
        delays.set(
            xlabel="seconds after the cue", ylabel="trials with a correct one so far (%)", ylim=(0, 102)
        )
        delays.legend(loc="best")
        rate, false = report["bits_per_minute"], report["false_activations_per_minute"]
        rest = "no rest in the data" if false is None else f"{false:.1f} false activations a minute of rest"
        warning = f"\n{report['warning']}" if report["warning"] else ""
        canvas.suptitle(
            f"Replayed live: {report['trials']} trials, {rate:.1f} bits a minute, {rest}{warning}"
        )
