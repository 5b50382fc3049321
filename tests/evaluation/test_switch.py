import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from eegedge import CommandFilter, CommandRules, Decision
from eegedge.evaluation.switch import Intentions, Scores

RULES = st.builds(
    CommandRules,
    st.sampled_from([0, 0.25]),
    st.sampled_from([0.4, 0.6, 0.9]),
    st.sampled_from([0, 0.12, 0.5]),
    st.sampled_from([0, 1.0]),
    st.sampled_from([None, 0.2, 0.7]),
)


@given(RULES, st.integers(0, 99))
def test_the_quick_search_for_commands_finds_those_of_the_filter(rules, seed):
    rng = np.random.default_rng(seed)
    odds = np.exp(
        np.stack([np.convolve(rng.standard_normal(611), np.ones(12) / 2, "valid") for _ in range(3)], 1)
    )
    shares, samples, kept = odds / odds.sum(1, keepdims=True), 32 * np.arange(1, 601), rng.random(600) > 0.02
    live, expected = CommandFilter("abc", 250, rules, "c"), []
    for sample, row, is_kept in zip(samples, shares, kept, strict=True):
        if command := live.update(Decision(sample, "a" if is_kept else None, tuple(row), "ok")):
            expected.append((sample, "abc".index(command)))
    fresh = np.diff(samples[kept], prepend=-32) != 32
    assert Scores(samples[kept], shares[kept], fresh, 250, 2).commands(rules) == expected


def test_a_held_class_fires_once_and_again_after_release_unless_it_repeats():
    shares = [0.9] * 40 + [0.6] * 8 + [0.9] * 16 + [0.3] * 2 + [0.9] * 8

    def count(rules):
        commands = CommandFilter(("go", "rest"), 8, rules, "rest")
        return sum(bool(commands.update(Decision(n, "go", (p, 1 - p), "ok"))) for n, p in enumerate(shares))

    once = CommandRules(smoothing=0, release=0.5)
    assert (count(once), count(once.changed(repeat=True))) == (2, 5)  # at 4 and 70; and at 16, 28, 52


def test_commands_are_judged_by_their_cue():
    cues = Intentions(np.array([100, 1000]), np.array([500, 1400]), np.array([0, 1]), 100)
    commands = [(120, 0), (200, 0), (590, 0), (700, 0), (1100, 0), (1450, 1)]
    kinds = [(kind, delay) for kind, _, delay in cues.judge(commands)]
    assert kinds == [("false", 0), ("hits", 1), ("repeats", 0), ("false", 0), ("wrong", 0), ("hits", 4.5)]
