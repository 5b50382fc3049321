"""The figures of a sweep's report, as PNG bytes."""

import io
import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from eegedge.plotting import CHANCE, figure
from eegedge.studies.results import Row, spread
from eegedge.studies.study import Study
from eegedge.text import printable
from eegedge.training.runs.plots import plot_confusion

MOST_RANKED = 20


def _mean_and_spread(groups: list[list[float]]) -> tuple[list[float], list[float]]:
    return [100 * float(np.mean(g)) if g else np.nan for g in groups], [
        100 * spread(g) if len(g) > 1 else np.nan for g in groups
    ]


def _families(study: Study, rows: list[Row]) -> dict[str, list[Row]]:
    """Rows in the study's own order, grouped by all but the last varied setting."""
    families: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: study.variants().index(row.variant)):
        families.setdefault(printable(" ".join(map(str, row.variant[:-1]))), []).append(row)
    return families


def _ranking(canvas: Any, study: Study, rows: list[Row]) -> None:
    rows = rows[:MOST_RANKED]
    canvas.set_size_inches(9, 1.3 + 0.32 * len(rows))
    axes = canvas.subplots()
    for shift, part in ((-0.12, "validation"), (0.12, "test")):
        means, spreads = _mean_and_spread([row.accuracy(part) for row in rows])
        axes.errorbar(means, np.arange(len(rows)) + shift, xerr=spreads, fmt="o", label=part)
    axes.set_yticks(range(len(rows)), [printable(row.name) for row in rows])
    axes.set(
        xlabel="accuracy (%)",
        ylabel=printable(", ".join(study.vary)) * (len(study.vary) == 1),
        ylim=(len(rows) - 0.5, -0.5),
    )
    axes.axvline(chance_of(rows), **CHANCE)
    canvas.legend(loc="outside upper right", ncols=3)


def _line(canvas: Any, study: Study, rows: list[Row]) -> None:
    axes = canvas.subplots()
    weighted = next(iter(rows[0].runs[0].task.settings.subject_weights), None)
    series = [
        ("validation", None, "--"),
        ("test", None, "-"),
        *([("test", weighted, ":")] if weighted else []),
    ]
    for family, members in _families(study, rows).items():
        for part, subject, style in series:
            means, spreads = _mean_and_spread([row.accuracy(part, subject) for row in members])
            label = f"{family} {part}{f', {printable(subject)} alone' if subject else ''}".strip()
            values = [
                v if isinstance(v, int | float) else printable(v)
                for v in (row.variant[-1] for row in members)
            ]
            axes.errorbar(values, means, spreads, linestyle=style, marker="o", capsize=2, label=label)
    axes.set(xlabel=list(study.vary)[-1], ylabel="accuracy (%)")
    axes.axhline(chance_of(rows), **CHANCE)
    canvas.legend(loc="outside right upper")


def _bars(canvas: Any, study: Study, rows: list[Row]) -> None:
    axes = canvas.subplots()
    width = 0.8 / len(rows)
    part = "test" if rows[0].accuracy("test") else "validation"
    subjects = sorted(
        {s for row in rows for run in row.runs for s in run.metrics.get(part, {}).get("subjects", ())}
    )
    for index, row in enumerate(rows):
        means, spreads = _mean_and_spread([row.accuracy(part, subject) for subject in [*subjects, None]])
        axes.bar(
            np.arange(len(means)) + (index + 0.5) * width - 0.4,
            means,
            width,
            yerr=spreads,
            label=printable(row.name),
        )
    axes.set_xticks(range(len(subjects) + 1), [*map(printable, subjects), "all"])
    axes.set(ylabel=f"{part} accuracy (%)", ylim=(0, 100))
    axes.axhline(chance_of(rows), **CHANCE)
    canvas.legend(loc="outside right upper")


def chance_of(rows: list[Row]) -> float:
    """In percent."""
    metrics = next(run.metrics for row in rows for run in row.runs if run.metrics)
    return 100 * float(metrics[scored_part(rows)]["chance"])


def _draw_curves(pair: Any, family: str, members: list[Row]) -> None:
    for axes, measure, scale in zip(pair, ("accuracy", "loss"), (100, 1), strict=True):
        for index, row in enumerate(members):
            histories = [run.history for run in row.runs if run.history]
            held_out = "test" if "test_loss" in histories[0][0] else "validation"
            for part, style in (("train", "--"), (held_out, "-")):
                values = [
                    np.mean([seed[f"{part}_{measure}"] for seed in epoch])
                    for epoch in zip(*histories, strict=False)
                ]
                label = f"{printable(row.variant[-1])} {part}"
                epochs = range(1, len(values) + 1)
                axes.plot(
                    epochs, scale * np.array(values), style, color=f"C{index}", linewidth=1, label=label
                )
        axes.set(
            title=family,
            xlabel="epoch",
            ylabel="accuracy (%)" if measure == "accuracy" else "loss (cross-entropy)",
        )
        axes.locator_params(axis="x", integer=True)
    pair[0].axhline(chance_of(members), **CHANCE)
    pair[1].legend(*pair[0].get_legend_handles_labels(), loc="upper left", bbox_to_anchor=(1, 1))


def _curves(canvas: Any, study: Study, rows: list[Row]) -> None:
    families = _families(study, rows)
    canvas.set_size_inches(10, 3.2 * len(families))
    panels = canvas.subplots(len(families), 2, squeeze=False)
    for pair, (family, members) in zip(panels, families.items(), strict=True):
        _draw_curves(pair, family, members)


def draw_by_family(study: Study, rows: list[Row]) -> dict[str, bytes]:
    """By file name: for each value of the first settings, such as a network, curves and confusion."""
    succeeded = [row for row in rows if row.accuracy("validation")]
    images: defaultdict[str, io.BytesIO] = defaultdict(io.BytesIO)
    part = scored_part(rows)
    for family, members in _families(study, succeeded).items() if "curves" in study.show else ():
        suffix = re.sub(r"[^\w.]+", "-", f" {family}").rstrip("-")[:80]
        with figure(images[f"curves{suffix}.png"], 9, 3.4) as canvas:
            _draw_curves(canvas.subplots(1, 2), family, members)
        best = min(members, key=succeeded.index)
        finished = [run.metrics for run in best.runs if run.metrics]
        confusion = np.sum([metrics[part]["confusion"] for metrics in finished], axis=0)
        title = f"{printable(best.name)}: {part} trials" + f", {len(finished)} runs together" * (
            len(finished) > 1
        )
        plot_confusion(images[f"confusion{suffix}.png"], confusion.tolist(), finished[0]["classes"], title)
    return {name: image.getvalue() for name, image in images.items()}


FIGURES: dict[str, tuple[str, Callable[[Any, Study, list[Row]], None]]] = {
    "ranking": ("Ranking by validation accuracy", _ranking),
    "line": ("Accuracy against the varied setting", _line),
    "bars": ("Accuracy by subject", _bars),
    "curves": ("Learning curves, as the mean of the seeds", _curves),
}


def draw_figures(study: Study, rows: list[Row]) -> dict[str, bytes]:
    """By caption."""
    succeeded = [row for row in rows if row.accuracy("validation")]
    images = {}
    for name in (*study.show, "ranking") if succeeded else ():
        caption, draw = FIGURES[name]
        with figure(image := io.BytesIO(), 9, 4) as canvas:
            draw(canvas, study, succeeded)
        images[caption] = image.getvalue()
    return images


def scored_part(rows: list[Row]) -> str:
    return "test" if any(row.accuracy("test") for row in rows) else "validation"


def draw_comparison(study: Study, rows: list[Row]) -> bytes:
    """For a study of two settings."""
    part = scored_part(rows)
    families = _families(study, rows)
    values = list(dict.fromkeys(variant[-1] for variant in study.variants()))
    with figure(image := io.BytesIO(), min(12, 4 + 0.5 * len(rows)), 3.6) as canvas:
        axes = canvas.subplots()
        for number, value in enumerate(values):
            own = [
                next((r.accuracy(part) for r in members if r.variant[-1] == value), [])
                for members in families.values()
            ]
            places = np.arange(len(families)) + 0.5 * ((number + 0.5) / len(values) - 0.5)
            axes.errorbar(
                places, *_mean_and_spread(own), fmt="osD^v"[number % 5], capsize=3, label=printable(value)
            )
        axes.set_xticks(range(len(families)), list(families))
        first, second = map(printable, study.vary)
        axes.set(xlabel=first, ylabel=f"{part} accuracy (%)", xlim=(-0.5, len(families) - 0.5))
        axes.axhline(chance_of(rows), **CHANCE)
        canvas.legend(loc="outside right upper", title=second)
    return image.getvalue()
