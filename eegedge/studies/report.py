"""A sweep's CSV files, and its report as one self-contained HTML page."""

import base64
import csv
import io
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from eegedge.storage import write_atomic
from eegedge.studies.plots import draw_figures
from eegedge.studies.results import Row, ranked_table, spread
from eegedge.studies.study import Study
from eegedge.text import spreadsheet_safe

RUN_COLUMNS = ("validation_accuracy", "test_accuracy", "selection", "best_epoch", "parameters", "seconds")
STYLE = """
body { max-width: 1050px; margin: 2em auto; padding: 0 1em }
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff }
table { border-collapse: collapse; font-variant-numeric: tabular-nums } img { max-width: 100% }
th, td { padding: .3em .8em; border-bottom: 1px solid #dde2ea; text-align: left }
th { vertical-align: bottom }
tbody tr:first-child { background: #e9f5ee } code { background: #f0f2f6; padding: .1em .3em }
"""


def _write_csv(path: Path, lines: list[list[Any]]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([spreadsheet_safe(cell) for cell in line] for line in lines)
    write_atomic(path, text.getvalue())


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
    write_atomic(folder / "report.html", _page(folder, study, rows))


def _page(folder: Path, study: Study, rows: list[Row]) -> str:
    head, *body = ranked_table(study, rows)

    def cells(tag: str, line: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in line) + "</tr>\n"

    fixed = ", ".join(f"{key} = {value}" for key, value in study.settings.items()) or "the defaults"
    seeds = f"Figures are the mean ± standard deviation of {len(study.seeds)} seeds."
    if len(study.seeds) == 1:
        seeds = "With one seed, the spread of these figures is unknown."
    images = "".join(
        f'<h2>{escape(caption)}</h2>\n<img alt="{escape(caption)}" '
        f'src="data:image/png;base64,{base64.b64encode(png).decode()}">\n'
        for caption, png in draw_figures(study, rows).items()
    )
    return (
        f'<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n<title>{escape(study.title)}</title>\n'
        f"<style>{STYLE}</style>\n<h1>{escape(study.title)}</h1>\n"
        f"<p>Fixed: {escape(fixed)}. {seeds} "
        "The ranking uses validation accuracy alone.</p>\n"
        f"<table>\n<thead>{cells('th', head)}</thead>\n"
        f"<tbody>{''.join(cells('td', line) for line in body)}</tbody></table>\n"
        "<p>Export the winner with <code>eegedge export "
        f"{escape(str(folder / 'best'))}</code>.</p>\n{images}</html>\n"
    )
