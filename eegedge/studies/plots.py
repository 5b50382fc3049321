"""The figures of a sweep's report, as PNG bytes."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np

from eegedge.plotting import figure
from eegedge.studies.results import Row, spread
from eegedge.studies.study import Study
from eegedge.text import printable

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
    canvas.legend(loc="outside upper right", ncols=2)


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
    canvas.legend(loc="outside right upper")


def _curves(canvas: Any, study: Study, rows: list[Row]) -> None:
    families = _families(study, rows)
    canvas.set_size_inches(10, 3.2 * len(families))
    for pair, (family, members) in zip(
        canvas.subplots(len(families), 2, squeeze=False), families.items(), strict=True
    ):
        for axes, measure, scale in zip(pair, ("accuracy", "loss"), (100, 1), strict=True):
            for index, row in enumerate(members):
                histories = [run.history for run in row.runs if run.history]
                held_out = "test" if "test_loss" in histories[0][0] else "validation"
                for part, style in (("train", "--"), (held_out, "-")):
                    values = [
                        np.mean([e[f"{part}_{measure}"] for e in epoch])
                        for epoch in zip(*histories, strict=False)
                    ]
                    label = f"{printable(row.variant[-1])} {part}"
                    axes.plot(
                        range(1, len(values) + 1),
                        scale * np.array(values),
                        style,
                        color=f"C{index}",
                        linewidth=1,
                        label=label,
                    )
            axes.set(title=family, xlabel="epoch", ylabel="accuracy (%)" if measure == "accuracy" else "loss")
            axes.locator_params(axis="x", integer=True)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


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
        canvas.legend(loc="outside right upper", title=second)
    return image.getvalue()
