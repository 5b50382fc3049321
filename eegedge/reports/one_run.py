"""The page about one run: how well it does, on whom, what it listens to, and what it expects."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegedge.data.trials import natural_order
from eegedge.evaluation.wording import (
    PARTS,
    artefact_sentences,
    card_rows,
    chance_sentence,
    found_sentences,
    switch_lines,
    verdict_sentence,
)
from eegedge.plotting import figure
from eegedge.reports import html
from eegedge.runtime.model.card import OPTIMISTIC, Card
from eegedge.runtime.model.model_files import RUN_METRICS, read_card
from eegedge.runtime.model.runs import SETTINGS, read_versioned
from eegedge.text import counted, listing, printable
from eegedge.training.runs.plots import run_plots

MOST_ROWS = 12  # of people; with more, the plot alone shows them
FEWEST_A_DAY = 10  # trials; fewer give no accuracy worth a mark
MEANINGS = {
    "validation": "Held out of training, but used to choose the epoch.",
    "cross_validation": "Each part is scored by a model that has not seen it.",
    "test": "Scored once, at the end.",
}
LISTENING = (
    "How the log power in each band, at each electrode, goes with the model's answer on training windows. "
    "These are patterns and not filter weights (Haufe et al. 2014), so they show where the signal is."
)


@dataclass(frozen=True)
class StoredRun:
    path: Path
    card: Card
    metrics: dict[str, Any]
    """Empty for a bundle."""
    history: list[dict[str, float]]

    @classmethod
    def at(cls, path: Path) -> "StoredRun":
        card = read_card(path)
        metrics, history = (
            read_versioned(file) if file.is_file() else {}
            for file in (path / RUN_METRICS, path / "history.json")
        )
        return cls(path, card, metrics, history.get("epochs", []))

    @property
    def scores(self) -> dict[str, dict[str, Any]]:
        """By part, with the firmest last."""
        found = {part: self.metrics.get(part) or self.card.accuracy.get(part) for part in PARTS}
        return {part: scores for part, scores in found.items() if scores}


def percent(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"


def _interval(scores: dict[str, Any]) -> str:
    return "{:.1%} to {:.1%}".format(*scores["interval"])


def _accuracy(run: StoredRun) -> Iterator[str]:
    metrics = run.metrics
    yield html.heading("How well it does")
    if "verdict" in metrics:
        yield html.paragraph(f"{verdict_sentence(metrics)} {metrics['doubt'] or ''}")
    for key, title in (
        ("switch", "As a switch, cross-validated"),
        ("test_switch", "As a switch, on the test data"),
    ):
        if metrics.get(key):
            yield html.table(switch_lines(metrics[key]), [title, ""])
    if not run.scores:
        yield html.paragraph(
            "Its accuracy has not been measured. To do so, run", "eegedge evaluate MODEL DATA"
        )
        return
    if metrics.get("switch"):
        yield html.paragraph("The figures below are of single windows, of which a command needs several.")
    columns = {"chance": "chance", "balanced_accuracy": "balanced", "classical_accuracy": "CSP + LDA"}
    columns = {key: title for key, title in columns.items() if any(key in own for own in run.scores.values())}
    rows = [
        [
            PARTS[part],
            percent(own["accuracy"]),
            _interval(own),
            own["trials"],
            *map(percent, map(own.get, columns)),
        ]
        for part, own in run.scores.items()
    ]
    yield html.table(rows, ["", "accuracy", "95% interval", "trials", *columns.values()])
    meanings = MEANINGS | ({"test": f"It is {OPTIMISTIC}."} if run.card.optimistic else {})
    yield html.paragraph(" ".join(f"{PARTS[part]}: {meanings[part].lower()}" for part in run.scores))
    part, firmest = next(reversed(run.scores.items()))
    if sentence := chance_sentence(firmest):
        yield html.paragraph(f"{PARTS[part]}: {sentence} Cohen's kappa is {firmest['kappa']:.2f}.")
    if metrics.get("is_fitted_on_all"):
        yield html.paragraph("As there were few trials, the final model was then fitted to all of them.")
    yield from map(html.paragraph, artefact_sentences(metrics))


def _people_plot(people: dict[str, Any], chance: float) -> bytes:
    names = sorted(people, key=lambda name: people[name]["accuracy"])
    with figure(image := io.BytesIO(), min(9, 3.5 + 0.4 * len(names)), 3.2) as canvas:
        axes = canvas.subplots()
        for at, own in enumerate(map(people.__getitem__, names)):
            days = [
                100 * day["accuracy"] for day in own.get("days", {}).values() if day["trials"] >= FEWEST_A_DAY
            ]
            axes.plot([at, at], [100 * edge for edge in own["interval"]], color="C0", alpha=0.45, linewidth=2)
            axes.plot(at, 100 * own["accuracy"], "o", color="C0", markersize=5, label="a person" * (not at))
            if len(days) > 1:
                axes.plot(
                    [at + 0.2] * len(days), days, "_", color="C1", markersize=6, label="a day" * (not at)
                )
        axes.axhline(100 * chance, color="0.4", linestyle="--", label="chance")
        is_crowded = len(names) > 8
        axes.set_xticks(
            range(len(names)),
            [printable(name)[:16] for name in names],
            rotation=90 * is_crowded,
            size=7 if is_crowded else 9,
        )
        axes.set(ylabel="accuracy (%)", xlim=(-0.7, len(names) - 0.3))
        canvas.legend(loc="outside upper right", ncols=3)
    return image.getvalue()


def _people(run: StoredRun) -> Iterator[str]:
    part, scores = next(reversed(run.scores.items()), ("", {}))
    people = dict(sorted(scores.get("subjects", {}).items(), key=lambda item: natural_order(item[0])))
    if len(people) > 1 or any(len(own.get("days", ())) > 1 for own in people.values()):
        yield html.heading("By person and day")
        rows = [
            [
                name,
                percent(own["accuracy"]),
                _interval(own),
                own["trials"],
                listing(
                    (
                        f"{'day ' * day.isdecimal()}{day}: {one['accuracy']:.0%}"
                        for day, one in own.get("days", {}).items()
                    ),
                    8,
                ),
            ]
            for name, own in people.items()
        ]
        if len(people) <= MOST_ROWS:
            yield html.table(
                rows, ["person", f"{PARTS[part].lower()} accuracy", "95% interval", "trials", "by day"]
            )
        if len(people) > 1:
            yield html.image(
                _people_plot(people, scores["chance"]),
                f"{PARTS[part]} accuracy of each person, with its 95% interval.",
            )
    validated = run.scores.get("cross_validation", {})
    if 0 < len(folds := validated.get("folds", {})) <= MOST_ROWS:
        yield html.heading("Cross-validation")
        rows = [[name, percent(own["accuracy"]), own["trials"]] for name, own in folds.items()]
        yield html.table(rows, [f"held-out {validated['scheme'].removeprefix('k')}", "accuracy", "trials"])
    if "mean" in validated:
        yield html.paragraph(
            f"The mean of the {len(folds)} folds is {validated['mean']:.1%}, with a standard deviation of "
            f"{100 * validated['spread']:.1f} points."
        )


def _made_with(run: StoredRun) -> str:
    stored = read_versioned(run.path / SETTINGS) if (run.path / SETTINGS).is_file() else {}
    if not (computer := stored.get("environment")):
        return ""
    versions = listing(f"{name} {version}" for name, version in computer["versions"].items())
    return f"{versions}; {computer['threads']} threads of {computer['card'] or computer['processor']}"


def _training(run: StoredRun) -> Iterator[str]:
    metrics = run.metrics
    if "training_trials" not in metrics:
        return
    people = metrics.get("trained_on", {})
    days = sum(map(len, people.values()))
    effort = f"{metrics['epochs']} epochs, of which number {metrics['best_epoch']} is kept"
    rows = [
        ("Trials", metrics["training_trials"]),
        ("People, with their trials", counted({name: sum(own.values()) for name, own in people.items()}, 12)),
        ("Days or files, over all people", days or ""),
        (
            "Method",
            f"the best of {len(metrics['candidates'])} candidates: {metrics['signal']}"
            if "candidates" in metrics
            else f"the {metrics['recipe']} recipe; {effort}",
        ),
        ("Time", f"{metrics['seconds']:.1f} s on {metrics['device']}"),
        ("Made with", _made_with(run)),
    ]
    yield html.heading("What it was trained on") + html.table(row for row in rows if row[1])


def run_page(run: StoredRun) -> str:
    card = run.card
    images = run_plots(run.card, run.metrics, run.history)

    def shown(name: str, caption: str, title: str = "") -> str:
        return (
            html.heading(title) * bool(title)
            + html.image(images[name], caption, name in ("confusion", "switch"))
            if name in images
            else ""
        )

    summary = f"A {card.network} model of the classes {listing(card.classes)}"
    summary += f", on {len(card.channels)} channels at {card.sfreq:g} Hz."
    aligned = " The channels are those after the alignment." * bool(card.alignment)
    parts = [
        html.paragraph(f"{summary} {card.notes}"),
        *_accuracy(run),
        shown("switch", "A lower threshold catches more, and also fires more often by itself."),
        shown("confusion", "Each row is a true class, and each column an answer."),
        *_people(run),
        shown("found", " ".join(found_sentences(run.metrics.get("found"))), "What it found"),
        shown("listening", LISTENING + aligned, "What it listens to"),
        shown("channels", "The electrodes are chosen anew in each fold.", "How many electrodes it needs"),
        *_training(run),
        shown("curves", "Accuracy and loss after each pass through the training trials."),
        html.heading("What it expects"),
        html.table(card_rows(card)),
    ]
    return html.page(run.path.resolve().name, parts)
