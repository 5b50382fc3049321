"""A sweep's CSV files, and its report as one self-contained HTML page."""

from pathlib import Path
from typing import Any

import numpy as np

from eegedge.reports import html
from eegedge.reports.html import STYLE as STYLE
from eegedge.storage import write_atomic
from eegedge.studies.plots import FIGURES, draw_by_family, draw_comparison, draw_figures, scored_part
from eegedge.studies.results import Row, percent, ranked_table, spread
from eegedge.studies.study import Study
from eegedge.text import as_csv, command_line

WHY_THE_PEAK_IS_HIGHER = (
    "The test peak is the best test epoch. It is higher because the test data itself chose that "
    "epoch, luck included; new data would give the other figure."
)
RUN_COLUMNS = ("validation_accuracy", "test_accuracy", "selection", "best_epoch", "parameters", "seconds")


def _write_csv(path: Path, lines: list[list[Any]]) -> None:
    write_atomic(path, as_csv(lines))


def _summary_line(row: Row) -> list[Any]:
    groups = (row.accuracy("validation"), row.accuracy("test"), row.test_peak())
    figures = [
        value
        for group in groups
        for value in (np.mean(group) if group else None, spread(group) if len(group) > 1 else None)
    ]
    selection = row.runs[0].task.settings.select
    return [
        *row.variant,
        len(groups[0]),
        *figures,
        selection,
        row.mean_of("parameters"),
        row.mean_of("seconds"),
        row.failure,
    ]


def write_report(folder: Path, study: Study, rows: list[Row]) -> None:
    parts = ("validation", "test", "optimistic_test_peak")
    figures = [f"{part}_{what}" for part in parts for what in ("mean", "spread")]
    header = [*study.vary, "seeds", *figures, "selection", "parameters", "seconds", "failure"]
    _write_csv(folder / "summary.csv", [header, *map(_summary_line, rows)])
    runs = [
        [
            run.task.name,
            *row.variant,
            run.task.settings.seed,
            run.task.subject,
            *map(run.metrics.get, RUN_COLUMNS),
            run.failure,
        ]
        for row in rows
        for run in row.runs
    ]
    _write_csv(folder / "runs.csv", [["run", *study.vary, "seed", "subject", *RUN_COLUMNS, "failure"], *runs])
    images = draw_figures(study, rows)
    by_family = draw_by_family(study, rows)
    files = {f"{name}.png": images[caption] for name, (caption, _) in FIGURES.items() if caption in images}
    for name, image in (files | by_family).items():
        write_atomic(folder / name, image)
    images |= {
        f"Confusion matrix, also in {name}": image
        for name, image in by_family.items()
        if name.startswith("confusion")
    }
    _write_csv(folder / "curves.csv", _curves_table(study, rows))
    two_way = _two_way_table(study, rows)
    if side_by_side := _beside_the_test_peak(two_way, rows):
        _write_csv(folder / "table_with_best_test_epoch.csv", side_by_side)
    if two_way:
        _write_csv(folder / "table.csv", two_way)
        images = {"Accuracy for each pair of settings": draw_comparison(study, rows)} | images
        write_atomic(folder / "comparison.png", next(iter(images.values())))
    write_atomic(folder / "report.html", _page(folder, study, rows, side_by_side or two_way, images))


def _curves_table(study: Study, rows: list[Row]) -> list[list[Any]]:
    runs = [run for row in rows for run in row.runs]
    figures = list(dict.fromkeys(name for run in runs for epoch in run.history[:1] for name in epoch))
    lines = [
        [*run.task.variant, run.task.settings.seed, run.task.subject, *map(epoch.get, figures)]
        for run in runs
        for epoch in run.history
    ]
    return [[*study.vary, "seed", "subject", *figures], *lines]


def _beside_the_test_peak(honest: list[list[Any]], rows: list[Row]) -> list[list[str]]:
    """The two-way table, with each run's best test epoch after the honest figure. Empty without those."""
    if not honest or not any(row.test_peak() for row in rows):
        return []
    peaks = {row.variant: percent(row.test_peak()) for row in rows}
    (title, *seconds), *body = honest
    lines = [[f"{title}; in brackets, the best test epoch", *map(str, seconds)]]
    for first, *cells in body:
        own = (peaks.get((first, second)) for second in seconds)
        lines.append(
            [
                str(first),
                *(f"{cell} ({peak})" if peak else cell for cell, peak in zip(cells, own, strict=True)),
            ]
        )
    return lines


def _two_way_table(study: Study, rows: list[Row]) -> list[list[Any]]:
    """For a study of two settings: a row for each value of the first, and a column for each of the second."""
    if len(study.vary) != 2 or not any(row.accuracy("validation") for row in rows):
        return []
    part = scored_part(rows)
    by_variant = {row.variant: row for row in rows}
    firsts, seconds = (list(dict.fromkeys(values)) for values in zip(*study.variants(), strict=True))

    def cell(row: Row | None) -> str:
        if not (row and (shares := row.accuracy(part))):
            return "failed" if row else ""
        is_optimistic = part == "test" and row.runs[0].task.settings.select == "test-peak"
        return percent(shares) + " (optimistic)" * is_optimistic

    body = [[first, *(cell(by_variant.get((first, second))) for second in seconds)] for first in firsts]
    return [[f"{part} accuracy (%), {' by '.join(study.vary)}", *seconds], *body]


def _page(
    folder: Path, study: Study, rows: list[Row], two_way: list[list[Any]], images: dict[str, bytes]
) -> str:
    head, *body = ranked_table(study, rows)
    fixed = ", ".join(f"{key} = {value}" for key, value in study.settings.items()) or "the defaults"
    seeds = f"Figures are the mean ± standard deviation of {len(study.seeds)} seeds."
    if len(study.seeds) == 1:
        seeds = "With one seed, the spread of these figures is unknown."
    parts = [
        html.paragraph(f"Fixed: {fixed}. {seeds} The ranking uses validation accuracy alone."),
        html.table(body, head, is_ranked=True),
        html.paragraph("Export the winner with", command_line("export", folder / "best")),
        html.table(two_way[1:], two_way[0]) if two_way else "",
        html.paragraph(WHY_THE_PEAK_IS_HIGHER) if any(row.test_peak() for row in rows) else "",
        *(html.image(png, caption) for caption, png in images.items()),
    ]
    return html.page(study.title, parts)
