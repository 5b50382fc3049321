"""What `stream` says on stderr, before and after the decisions."""

from typing import Any

from eegedge.cli.printing import note
from eegedge.runtime.card import OPTIMISTIC, Card
from eegedge.runtime.classifier import StreamClassifier
from eegedge.runtime.model_files import PACKAGED_MODEL


def introduce(classifier: StreamClassifier, source: str) -> None:
    card = classifier.card
    origin = "the packaged model" if classifier.path.parent == PACKAGED_MODEL else classifier.path
    note(
        f"Model: {origin} ({card.network}, {len(card.channels)} × {card.window} at {card.sfreq:g} Hz), "
        f"{classifier.backend} back end, hop {classifier.hop}."
    )
    if card.notes:
        note(card.notes)
    if card.optimistic:
        note(f"This model's test accuracy is {OPTIMISTIC}.")
    if classifier.backend == "native" and classifier.hop % card.stride:
        note(f"A hop that is a multiple of {card.stride} would be faster.")
    note(f"Source: {source}.")


def summarise(summary: dict[str, Any], card: Card, simulated: bool) -> None:
    def counted(counts: dict[str, int]) -> str:
        return ", ".join(f"{count} {name}" for name, count in counts.items()) or "none"

    note(
        f"{summary['decisions']} decisions from {summary['samples']} samples. Withheld: "
        f"{counted(summary['withheld'])}. Commands: {counted(summary['commands'])}."
    )
    if summary["accuracy"] is not None:
        note(
            f"Accuracy{' on simulated data' * simulated}: {summary['accuracy']:.1%} of {summary['judged']} "
            "labelled decisions."
        )
    if summary["decisions"]:
        note("Latency: median {p50:.3f} ms, p99 {p99:.3f} ms.".format(**summary["latency_ms"]))
    elif summary["samples"] < card.window:
        note(f"The source ended before the first window of {card.window} samples was full.")
    if summary["missed_cues"]:
        note(
            f"{summary['missed_cues']} cues were missed, because their windows met a gap or they came too "
            "late."
        )
    if source := summary["source"]:
        note(
            "Samples: {received} received, {filled} lost. Gaps: {gaps}. Stalls: {stalls}. ".format(**source)
            + f"Windows skipped: {summary['skipped_windows']}. Lines dropped by slow outputs: "
            f"{summary['dropped_lines']}."
        )
