"""Tables, scores and progress bars for the terminal. Names are printed as text, never as markup."""

import json
import sys
from collections.abc import Callable
from typing import Any

from eegedge.cli.tables import print_table as print_table
from eegedge.evaluation.wording import FEWEST_TELLING_TRIALS as FEWEST_TELLING_TRIALS
from eegedge.evaluation.wording import chance_sentence
from eegedge.evaluation.wording import describe_rules as describe_rules
from eegedge.moved import names_that_left
from eegedge.text import printable


def say(text: object = "") -> None:
    print(printable(text))


def note(text: object) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    print(json.dumps(value, allow_nan=False))


def size(count: int) -> str:
    return f"{count / 1024:.1f} KB" if count < 1 << 20 else f"{count / 2**20:.1f} MB"


def accuracy_with_interval(scores: dict[str, Any]) -> str:
    low, high = scores["interval"]
    return f"{scores['accuracy']:.1%} (95% interval {low:.1%} to {high:.1%}, {scores['trials']} trials)"


def print_scores(
    title: str, scores: dict[str, Any], warning: str | None = None, in_full: bool = True
) -> None:
    say(f"{title} accuracy: {accuracy_with_interval(scores)}" + (f"  [{warning}]" if warning else ""))
    classical = (
        f", band power/CSP + LDA {scores['classical_accuracy']:.1%}" if "classical_accuracy" in scores else ""
    )
    if sentence := chance_sentence(scores):
        say(f"  {sentence}")
    if in_full:
        say(f"  kappa {scores['kappa']:.2f}{classical}")
    if scores.get("uneven"):
        low, high = scores["balanced_interval"]
        auc = f", AUC {scores['auc']:.2f}" if "auc" in scores else ""
        say(f"  balanced accuracy {scores['balanced_accuracy']:.1%} ({low:.1%} to {high:.1%}){auc}")
    if not in_full:
        return
    if "mean" in scores:
        kind = "fold" if scores["scheme"] == "kfold" else scores["scheme"]
        rows = [
            (f"{kind} {name}", f"{own['accuracy']:.1%}", f"{own['trials']} trials")
            for name, own in scores["folds"].items()
        ]
        print_table(
            [*rows, ("mean", f"{scores['mean']:.1%}", f"± {100 * scores['spread']:.1f} points")], "  "
        )
    elif len(scores["subjects"]) > 1:
        print_table(
            [
                (f"person {name}", accuracy_with_interval(own), f"kappa {own['kappa']:.2f}")
                for name, own in scores["subjects"].items()
            ],
            "  ",
        )


def say_faults(faults: list[dict[str, Any]], write: Callable[[str], None] = say) -> None:
    for fault in faults:
        write("For {seconds} s: {cause}. {remedy}.".format(**fault))


def warn_if_at_chance(scores: dict[str, Any]) -> None:
    if scores["above_chance"] or scores["chance"] == 1:
        return
    if scores["trials"] < FEWEST_TELLING_TRIALS:
        note(
            f"Warning: on {scores['trials']} trials, this is no better than chance could be. "
            "For a firmer figure, record more."
        )
    else:
        note("Warning: this is no better than chance. Check the labels, channels and offset, or record more.")


__getattr__ = names_that_left(__name__)
