"""The page about several runs: accuracy, latency, flash and RAM, to choose what to ship."""

import io
import platform
import tempfile
from contextlib import suppress
from itertools import combinations
from pathlib import Path

import numpy as np

from eegedge.data.readers.folders import quietly
from eegedge.errors import EegEdgeError
from eegedge.evaluation import timing
from eegedge.evaluation.bench import pusher
from eegedge.evaluation.wording import PARTS
from eegedge.export.bundle import export_bundle
from eegedge.plotting import CHANCE, figure
from eegedge.reports import html
from eegedge.reports.one_run import StoredRun, percent
from eegedge.reports.pairs import difference_of
from eegedge.runtime.classifier import StreamClassifier
from eegedge.runtime.model.probes import probe_windows
from eegedge.text import printable

SECONDS = 0.3  # of timing, for each run
COSTS = {"latency": "µs a decision", "flash": "flash (KB)", "ram": "RAM (KB)"}


def _exported(run: StoredRun, folder: Path) -> tuple[Path, dict[str, float]]:
    """What to stream, and its size on a board if it can go there."""
    with suppress(EegEdgeError), quietly():
        bundle = export_bundle(run.path, "c", folder)
        return bundle.path, {key: bundle.reports["c"][f"{key}_bytes"] / 1024 for key in ("flash", "ram")}
    with suppress(EegEdgeError), quietly():
        return export_bundle(run.path, "onnx", folder).path, {}
    return run.path, {}


def _costs(runs: list[StoredRun]) -> list[dict[str, float]]:
    with tempfile.TemporaryDirectory() as scratch:
        exported = [_exported(run, Path(scratch, str(number))) for number, run in enumerate(runs)]
        calls = {
            str(number): pusher(
                StreamClassifier(path, unit="uV"), np.hstack(list(probe_windows(run.path, run.card)))
            )
            for number, (run, (path, _)) in enumerate(zip(runs, exported, strict=True))
        }
        times = timing.back_to_back(calls, SECONDS).values()
    return [sizes | {"latency": own["p50_us"]} for (_, sizes), own in zip(exported, times, strict=True)]


def _pairs(names: list[str], runs: list[StoredRun], shared: list[str]) -> list[str]:
    if not shared:
        return []
    rows = []
    for (name, run), (other_name, other) in combinations(zip(names, runs, strict=True), 2):
        figures = ["", "", "", "none, as they were not scored on the same trials"]
        if found := difference_of(run, other, shared[-1]):
            interval = "{:+.1f} to {:+.1f}".format(*(100 * edge for edge in found.interval))
            figures = [f"{100 * found.mean:+.1f}", interval, f"{found.p:.2g}", found.test]
        rows.append([f"{name} less {other_name}", *figures])
    many = (
        f" Of {len(rows)} pairs, some may differ by luck: to allow for that, multiply each p by {len(rows)}."
    )
    return [
        html.heading("Is one of them better?"),
        html.table(rows, ["runs", "difference in accuracy, points", "95% interval", "p", "test"]),
        html.paragraph(
            "Where the interval holds 0, this data does not show a difference." + many * (len(rows) > 1)
        ),
    ]


def comparison_page(runs: list[StoredRun]) -> str:
    names = [run.path.resolve().name for run in runs]
    names = names if len(set(names)) == len(names) else [str(run.path) for run in runs]
    shared = [part for part in PARTS if all(part in run.scores for run in runs)]
    parts = [shared[-1] if shared else next(reversed(run.scores), "") for run in runs]
    scores = [run.scores.get(part) for run, part in zip(runs, parts, strict=True)]
    costs = _costs(runs)
    with figure(image := io.BytesIO(), 9.5, 1.1 + 0.4 * len(runs)) as canvas:
        first, *others = canvas.subplots(1, 4, sharey=True, width_ratios=(3, 2, 2, 2))
        for row, own in enumerate(scores):
            if own:
                first.plot(100 * np.array(own["interval"]), [row, row], color="C0", alpha=0.45, linewidth=2)
                first.plot(100 * own["accuracy"], row, "o", color="C0")
        if chance := max((own["chance"] for own in scores if own and "chance" in own), default=0):
            first.axvline(100 * chance, **CHANCE)
            canvas.legend(loc="outside upper left")
        first.set_yticks(range(len(runs)), [printable(name)[-28:] for name in names])
        first.set(xlabel="accuracy (%)", ylim=(len(runs) - 0.5, -0.5))
        for axes, (key, title) in zip(others, COSTS.items(), strict=True):
            axes.barh(range(len(runs)), [own.get(key, 0) for own in costs], 0.55, color="0.55")
            axes.set(xlabel=title)
    rows = []
    for name, run, part, own, cost in zip(names, runs, parts, scores, costs, strict=True):
        card = run.card
        caveat = " (optimistic)" * (run.card.optimistic and part == "test")
        scored = (
            [percent(own["accuracy"]) + caveat, f"{PARTS[part].lower()}, {own['trials']} trials"]
            if own
            else ["not measured", ""]
        )
        sizes = (f"{cost[key]:,.1f}" if key in cost else "no C export" for key in COSTS)
        rows.append([name, card.network, len(card.channels), f"{card.parameters:,}", *scored, *sizes])
    is_alike = (
        shared
        and len({(run.card.classes, own and own["trials"]) for run, own in zip(runs, scores, strict=True)})
        == 1
    )
    caution = (
        ""
        if is_alike
        else " These runs were not scored on the same trials, so their accuracies cannot be compared."
    )
    method = (
        f"The latency is the median of a whole decision, back to back, on the {platform.machine()} computer "
        f"that made this page. Flash and RAM are those of the C export on a Cortex-M4F.{caution}"
    )
    header = ["run", "network", "channels", "parameters", "accuracy", "scored on", *COSTS.values()]
    caption = "The lines are 95% intervals. Where they overlap much, take the smaller and faster model."
    return html.page(
        f"{len(runs)} models",
        [
            html.table(rows, header),
            html.paragraph(method),
            html.image(image.getvalue(), caption),
            *_pairs(names, runs, shared),
        ],
    )
