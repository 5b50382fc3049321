"""The plots of an online evaluation and of a benchmark."""

from pathlib import Path
from typing import Any

import numpy as np

from eegedge.errors import require
from eegedge.evaluation.wording import false_commands
from eegedge.plotting import Target, figure, plain_log_axis

BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17)}  # for a legend


def _draw_switch(axes: Any, switch: dict[str, Any]) -> None:
    curve = switch["curve"]
    rates = [p["false_per_minute"] for p in curve]
    hits = [100 * p["hit_rate"] for p in curve]
    axes.plot(rates, hits, marker=".", label="measured at each threshold")
    chosen = (switch["false_per_minute"] or 0, 100 * switch["hit_rate"])
    axes.plot(
        *chosen, "o", markersize=9, clip_on=False, label=f"reported, at threshold {switch['threshold']:.2f}"
    )
    if "budget" in switch:
        axes.axvline(switch["budget"], color="0.4", linestyle=":", label="budget")
    axes.set(xlabel="false commands a minute of rest", ylabel="intentions caught (%)", ylim=(0, 102))
    axes.set_xlim(0, max(2, 1.2 * chosen[0], 1.2 * switch.get("budget", 0), min(10, 1.05 * max(rates))))
    axes.legend(**BELOW)


def plot_switch(path: Target, switch: dict[str, Any], title: str) -> None:
    with figure(path, 6.5, 4.8) as canvas:
        _draw_switch(canvas.subplots(), switch)
        canvas.suptitle(f"{title}\nFalse commands: {false_commands(switch)}", size="medium")


def plot_online(path: Path, report: dict[str, Any]) -> None:
    curve = report["accuracy_by_time"]
    seconds = [point["seconds"] for point in curve]
    switch = report.get("switch") if (report.get("switch") or {}).get("rest_minutes") else None
    with figure(path, 11 if switch else 9, 4.6) as canvas:
        over_time, delays, *more = canvas.subplots(
            1, 2 + bool(switch), width_ratios=(3, 2, 2)[: 2 + bool(switch)]
        )
        if switch:
            _draw_switch(more[0], switch)
        low, high = (100 * np.array([point["interval"] for point in curve])).reshape(-1, 2).T
        over_time.fill_between(seconds, low, high, alpha=0.2, label="95% interval")
        over_time.plot(seconds, [100 * point["accuracy"] for point in curve], marker=".", label="accuracy")
        if report["chance"] < 1:
            over_time.axhline(100 * report["chance"], color="0.4", linestyle="--", label="chance")
        over_time.axvline(
            report["trained_at_seconds"], color="0.4", linestyle=":", label="window used in training"
        )
        over_time.set(xlabel="end of the window, seconds after the cue", ylabel="accuracy (%)", ylim=(0, 102))
        over_time.legend(ncols=2, **BELOW)
        for kind in ("decision", "command"):
            times = sorted(report[f"first_correct_{kind}"]["seconds"])
            shares = 100 * np.arange(len(times) + 1) / report["trials"]
            delays.step(
                [0, *times, max(seconds + times, default=1)], [*shares, shares[-1]], where="post", label=kind
            )
        delays.set(
            xlabel="seconds after the cue", ylabel="trials with a correct one so far (%)", ylim=(0, 102)
        )
        delays.legend(ncols=2, **BELOW)
        rate = report["bits_per_minute"]
        rest = f"False commands: {false_commands(switch)}" if switch else "There is no rest in the data."
        warning = f"\n{report['warning']}" if report["warning"] else ""
        canvas.suptitle(
            f"Replayed live: {report['trials']} trials, {rate:.1f} bits a minute\n{rest}{warning}"
        )


def _plot_latencies(axes: Any, report: dict[str, Any], rows: list[dict[str, Any]]) -> None:
    kinds = {"back to back": rows}
    if rows[0]["paced"]:
        kinds["paced"] = [row["paced"] for row in rows]
    if "trial_end" in rows[0]:
        kinds["from a trial's end"] = [row["trial_end"] for row in rows]
    height = 0.8 / len(kinds)
    for index, (kind, figures) in enumerate(kinds.items()):
        p50, p99 = (np.array([row[key] for row in figures]) for key in ("p50_us", "p99_us"))
        places = np.arange(len(rows)) + (index + 0.5) * height - 0.4
        bars = axes.barh(places, p50, height, xerr=[0 * p50, p99 - p50], ecolor="0.4", label=kind)
        axes.bar_label(bars, [f"{value:,.{int(value < 100)}f}" for value in p50], padding=4, fontsize=8)
    axes.set_yticks(range(len(rows)), [row["name"] for row in rows])
    axes.set(xscale="log", xlabel="µs a window: median, with a line to p99", ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlim(1, 3 * axes.get_xlim()[1])
    axes.set_title(f"{report['network']}, {report['channels']} × {report['window']}, hop {report['hop']}")
    plain_log_axis(axes.xaxis)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _plot_throughput(axes: Any, report: dict[str, Any], rows: list[dict[str, Any]]) -> None:
    for row in (row for row in rows if row["batches"]):
        timed = sorted(row["batches"], key=lambda own: own["batch"])
        sizes = [own["batch"] for own in timed]
        (line,) = axes.plot(sizes, [own["windows_a_second"] for own in timed], "o-", label=row["name"])
        if timed[0]["without_copies"]:
            rates = [own["without_copies"]["windows_a_second"] for own in timed]
            axes.plot(sizes, rates, "s--", color=line.get_color(), label=f"{row['name']}, no copies")
    axes.set(xscale="log", yscale="log", xlabel="windows in a batch", ylabel="windows a second")
    axes.set_xticks(report["batches"])
    axes.yaxis.set_major_locator(require("matplotlib.ticker").LogLocator(subs=(1, 2, 5)))
    plain_log_axis(axes.xaxis)
    plain_log_axis(axes.yaxis)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def plot_bench(path: Path, report: dict[str, Any]) -> None:
    rows = [row for row in report["rows"] if row["available"]]
    heights = [1.2 + 0.6 * len(rows), *[3.0] * bool(report.get("batches"))]
    with figure(path, 9.5, sum(heights)) as canvas:
        panels = canvas.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        _plot_latencies(panels[0], report, rows)
        if report.get("batches"):
            _plot_throughput(panels[1], report, rows)
        canvas.supxlabel(f"One thread of {report['machine']}", fontsize=8)
