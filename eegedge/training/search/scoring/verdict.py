"""One figure to expect of the next recording, and one word for it."""

from dataclasses import dataclass, replace

from scipy.special import betainc

from eegedge.evaluation.metrics import ClassScores, wilson_interval
from eegedge.evaluation.switch import SwitchFigures
from eegedge.text import listing

DOUBTING_CUES = 2  # imagined ones, of which half went wrong: a handful of cues can all be right by luck
KEPT_NEXT_TIME = 0.95  # of the lead over chance, as the electrodes never sit quite the same again
GOOD = 0.72  # the share of cues that a good switch catches
POOR = 0.55  # below this share, about every second try fails
GOOD_LEAD = 0.55  # of the way from chance to no mistake: 78% with two classes
POOR_LEAD = 0.25  # likewise: 63%
FEWEST_FOR_GOOD = 8  # cues; fewer can all be right by luck
MOST_FALSE_A_MINUTE = 3.0  # a switch that fires more often by itself is not good
FEWEST_HITS = 0.2  # of the cues; with fewer, though its windows are right, it is the threshold that failed
# The folds share their training data, and the best of several candidates is taken. So pure noise reaches a
# score far more often than the binomial tail says: these limits let it pass about once in 50, and never.
LUCK_FOR_MARGINAL = 2.5e-4
LUCK_FOR_GOOD = 5e-6
WORDS = ("poor", "marginal", "good")


@dataclass(frozen=True)
class Verdict:
    word: str
    """good, marginal or poor"""
    expected: float | None
    """The hit rate of a switch, or else the balanced accuracy. Without an estimate, None or chance."""
    interval: list[float]
    doubt: str | None = None
    """What holds the word down, other than the figure itself."""
    has_estimate: bool = True


def _expected(share: float, cues: float, chance: float) -> float:
    steadied = (share * cues + DOUBTING_CUES * min(share, (1 + chance) / 2)) / (cues + DOUBTING_CUES)
    return min(steadied, chance + KEPT_NEXT_TIME * (steadied - chance))


def _verdict(expected: float, cues: float, limits: tuple[float, float]) -> Verdict:
    interval = wilson_interval(expected * cues, cues)
    word = "poor" if expected < limits[0] else "marginal" if expected < limits[1] else "good"
    if word == "good" and cues < FEWEST_FOR_GOOD:
        return Verdict(
            "marginal", expected, interval, f"{cues:.0f} cues are too few to be sure. Record more."
        )
    return Verdict(word, expected, interval)


def _without_estimate(chance: float | None, in_one_block: list[str]) -> Verdict:
    doubt = (
        f"{listing(in_one_block)} came in one block, so the model may have learnt the time and not "
        "the task. For an estimate, record the classes in turns, or score a second recording with --test."
    )
    return Verdict("poor", chance, [chance or 0.0, 1.0], doubt, has_estimate=False)


def _held_down(verdict: Verdict, word: str, doubt: str) -> Verdict:
    is_higher = WORDS.index(verdict.word) > WORDS.index(word)
    return replace(verdict, word=word, doubt=doubt) if is_higher else verdict


def of_switch(
    figures: SwitchFigures,
    in_one_block: list[str],
    scores: ClassScores | None = None,
    rest: str | None = None,
) -> Verdict:
    """scores: of its single windows."""
    # Commands that take turns are told apart by more than the time, even if rest came in one block.
    commands_take_turns = scores is not None and in_one_block == [rest] and len(scores["confusion"]) > 2
    if in_one_block and not commands_take_turns:
        return _without_estimate(None, in_one_block)
    if scores and figures["hit_rate"] < FEWEST_HITS and of_cued(scores, []).word == "good":
        doubt = (
            "It tells the classes apart, but there is too little rest to set a threshold in every fold. "
            "For an estimate, record a minute more of rest, or score a second recording with --test."
        )
        return Verdict("marginal", None, [0.0, 1.0], doubt, has_estimate=False)
    verdict = _verdict(_expected(figures["hit_rate"], figures["cues"], 0.0), figures["cues"], (POOR, GOOD))
    mistaken = (figures["false_per_minute"] or 0) > max(MOST_FALSE_A_MINUTE, 2 * figures.get("budget", 0))
    if mistaken or 4 * figures["wrong"] > figures["cues"]:
        return _held_down(verdict, "marginal", "It also gives many commands that were not meant.")
    if in_one_block:
        return _held_down(verdict, "marginal", "Rest came in one block, so its false commands are not known.")
    return verdict


def of_cued(scores: ClassScores, in_one_block: list[str]) -> Verdict:
    chance = scores["balanced_chance"]
    counts = [sum(row) for row in scores["confusion"] if sum(row)]
    if in_one_block:
        return _without_estimate(chance, in_one_block)
    cues = len(counts) ** 2 / sum(1 / count for count in counts)  # as many even ones are as telling
    poor, good = (chance + lead * (1 - chance) for lead in (POOR_LEAD, GOOD_LEAD))
    verdict = _verdict(_expected(scores["balanced_accuracy"], cues, chance), cues, (poor, good))
    right = scores["balanced_accuracy"] * cues
    by_luck = betainc(max(right, 1e-9), cues - right + 1, chance)  # the binomial tail
    doubt = f"Among several candidates, one may do this well on {sum(counts)} cues by luck. Record more."
    if by_luck > LUCK_FOR_MARGINAL:
        return _held_down(verdict, "poor", doubt)
    return _held_down(verdict, "marginal", doubt) if by_luck > LUCK_FOR_GOOD else verdict
