"""A switch's figures and a verdict in words, the same on the terminal and on the page."""

from typing import Any

from eegedge.evaluation.metrics import poisson_limit
from eegedge.runtime.model.card import Card
from eegedge.signal.filters import MAINS, gain_at
from eegedge.text import listing

FEWEST_TELLING_TRIALS = 20
EASIER = "A real movement, a blink or a clenched jaw is far easier to catch than an imagined one."


def verdict_sentence(metrics: dict[str, Any]) -> str:
    if not metrics.get("has_estimate", True):
        return "This data cannot tell how well it will work."
    low, high = metrics["expected_interval"]
    does = "to catch" if metrics["switch"] else "to be right on"
    chance = "" if metrics["switch"] else f"; chance is {metrics['cross_validation']['balanced_chance']:.0%}"
    return (
        f"Verdict: {metrics['verdict']}. Expect it {does} {metrics['expected']:.0%} of the cues next time "
        f"(95% interval {low:.0%} to {high:.0%}{chance})."
    )


def false_commands(switch: dict[str, Any]) -> str:
    """The count, the rate, and the highest rate that the count allows with 95% confidence."""
    if not (minutes := switch["rest_minutes"]):
        return "unknown, as there is no rest in the data"
    at_most = max(poisson_limit(switch["false"]) / minutes, switch.get("steady_false_per_minute") or 0)
    rate = switch["false"] / minutes
    return (
        f"{switch['false']} in {60 * minutes:.0f} s of rest: {rate:.1f} a minute, and it may be "
        f"up to {at_most:.1f} a minute"
    )


def chance_sentence(scores: dict[str, Any]) -> str:
    """Empty for the scores of a release before 0.5."""
    if not (test := scores.get("chance_test")):
        return ""
    p = "p ≤ 0.001" if test["p"] <= 0.001 else f"p = {test['p']:.2g}"
    if scores["chance"] == 1:
        verdict = "Better than guessing" if scores["above_chance"] else "Not shown to be better than guessing"
        return (
            f"{verdict} ({p}). But all trials are of one class, and a model that always names it "
            "would do as well."
        )
    chance = scores["balanced_chance" if scores["uneven"] else "chance"]
    verdict = "Above" if scores["above_chance"] else "Not shown to be above"
    return f"{verdict} chance, which is {chance:.1%}{' balanced' * scores['uneven']} ({test['name']}, {p})."


def switch_lines(switch: dict[str, Any]) -> list[tuple[str, str]]:
    """The hits come first."""
    low, high = switch["hit_interval"]
    hits = "{hits} of {cues} cues, {hit_rate:.0%}".format(**switch)
    lines = [("Hits", f"{hits} (95% interval {low:.0%} to {high:.0%})")]
    lines.append(("False commands", false_commands(switch)))
    if switch["median_delay"] is not None:
        lines.append(("Delay", f"{switch['median_delay']:.1f} s from the cue to the command"))
    if switch["wrong"] or switch["repeats"]:
        lines.append(("Other commands", "{wrong} wrong, {repeats} repeated".format(**switch)))
    return lines


PARTS = {"validation": "Validation", "cross_validation": "Cross-validated", "test": "Test"}
SOURCES = {"eyes": "eyes or movement", "muscle": "muscle"}


def artefact_sentences(metrics: dict[str, Any]) -> list[str]:
    heard = metrics.get("listening", {})
    sentences = [
        f"What it hears for {name} looks like {SOURCES[kind]}, not the brain: fine, if you mean that."
        for name, kind in heard.get("looks_like", {}).items()
    ]
    if (without := heard.get("accuracy_without")) is not None:
        what = "of the cues are caught" if metrics.get("switch") else "of the held-out trials are right"
        sentences.append(f"With the brain's rhythms alone, {without:.0%} {what}.")
    return sentences


def _what_was_found(found: dict[str, Any]) -> str:
    if "lines" in found:
        return f"narrow lines at {listing([f'{hertz:.3g}' for hertz in found['lines']], 8)} Hz"
    if "band" in found:
        return "{:g} to {:g} Hz power".format(*found["band"])
    return "the waveform" if found["view"] == "waveform" else "the shape of slow waves"


def found_sentences(found: dict[str, Any] | None) -> list[str]:
    """What streamnet's views have found."""
    if not found:
        return []
    if found["view"] is None:
        return ["No view of the trials tells the classes apart better than chance."]
    when = (
        "from {:.2g} to {:.2g} s".format(*found["seconds"]) if "seconds" in found else "anywhere in the trial"
    )
    where = f"It is clearest at {listing(found['channels'])}"
    where += "; a slow wave at the forehead may be the eyes." if found["may_be_eyes"] else "."
    others = f" It also uses: {listing(found['kept'][1:])}." if found["kept"][1:] else ""
    return [f"Most of the class is in {_what_was_found(found)}, {when}.", where + others]


def sliding_sentence(uses_the_cue: bool, shifted: dict[str, float] | None) -> str:
    opening = "It goes by the time since the cue" if uses_the_cue else "It was not made to follow the cue"
    if not shifted:
        return f"{opening}."
    return (
        f"{opening}: on windows up to {shifted['seconds']:.2g} s off, it gets {shifted['shifted']:.0%} "
        f"right, against {shifted['at_the_cue']:.0%}."
    )


def rehearsal_sentence(rehearsal: dict[str, Any]) -> str:
    which = "held-out" if rehearsal["is_held_out"] else "training"
    return (
        f"Live it may do worse: sent through the stream's filter, {rehearsal['trials']} {which} trials were "
        f"{rehearsal['live_accuracy']:.0%} right, against {rehearsal['scored_accuracy']:.0%} as they were "
        "scored. Train on the raw recording, or give the --band that it had."
    )


NO_REST = (
    "This model knows no rest, so between cues it still answers with one of its classes, "
    "and may give commands."
)


def describe_rules(rules: Any) -> str:
    if rules.threshold == 1:
        return "none between cues, unless you give a --threshold such as 0.8"
    again = (
        "repeating while held" if rules.release is None else f"again after falling below {rules.release:.2f}"
    )
    return (
        f"threshold {rules.threshold:.2f}, dwell {rules.dwell:g} s, smoothing {rules.smoothing:g} s, {again}"
    )


def _filters(card: Card) -> list[str]:
    steps = [f"band-pass {card.band[0]:g} to {card.band[1]:g} Hz"] if card.band else []
    if card.band and card.band[1] >= card.sfreq / 2:
        steps = [f"high-pass at {card.band[0]:g} Hz"]
    possible = (hertz for hertz in dict.fromkeys((card.notch, *MAINS)) if hertz and hertz < card.sfreq / 2)
    steps += [
        f"notch at {hertz:g} Hz" for hertz in possible if gain_at(card.filter_sos, hertz, card.sfreq) < 1e-9
    ]
    steps += [f"running standardisation at {card.running_scaling[0]:g}"] if card.running_scaling else []
    return steps + ["left out for trials that are in this band already"] * bool(card.out_of_band_limit)


def card_rows(card: Card) -> list[tuple[str, str]]:
    """What a model expects, and what it does to a signal."""
    scaling = "standardised, inside the graph" if card.scaling else "none"
    options = [f"{name} {value}" for name, value in card.options.items() if name not in ("views", "learned")]
    views = [*(["learned rhythms"] if card.views and card.options.get("learned") else []), *card.views]
    return [
        ("Network", listing([card.network, f"{card.parameters:,} parameters", *options])),
        *([("Views", listing(views))] if views else []),
        *([("Sliding", sliding_sentence(card.uses_the_cue, card.shifted))] if card.shifted else []),
        ("Channels", listing(card.channels)),
        ("Window", f"{card.window} samples at {card.sfreq:g} Hz, from {card.cue_offset:g} s after the cue"),
        ("Default hop", f"{card.default_hop} samples"),
        ("Classes", listing(card.classes)),
        ("Events", listing(f"{event}={name}" for event, name in card.events.items())),
        ("Filter", listing(_filters(card))),
        ("Reference", "the average of its channels" if card.average_reference else "the source's own"),
        *(
            [
                (
                    "Baseline",
                    "each channel loses its mean over samples {} to {}, inside the graph".format(
                        *card.baseline_correction
                    ),
                )
            ]
            if card.baseline_correction
            else []
        ),
        ("Alignment", "by the covariance so far" if card.alignment else "none"),
        ("A failed electrode", "is filled in from the others" if card.filling else "stops it"),
        ("Scaling", "whatever its graph does" if card.kind.is_graph else scaling),
        ("Commands", describe_rules(card.command_rules)),
        ("Temperature", f"{card.temperature:.2f}, inside the graph"),
    ]
