"""What a textbook rule finds without data, the search finds too."""

import numpy as np
import pytest
from gestures import blinking, commands, looking

import eegedge

SIX = (7.0, 8.5, 10.5, 12.0, 15.5, 19.0)


def test_six_lights_are_found_by_their_spectrum():
    names = dict(zip(SIX, "abcdef", strict=True))
    known, later = (looking(SIX * 5, 128, seed, names, pause=1) for seed in (0, 1))
    metrics = eegedge.train(known, later, auto=True, epochs=1).metrics
    assert metrics["test_accuracy"] > 0.9


@pytest.mark.parametrize("pause", [0, 4])
def test_a_flicker_switch_comes_of_one_run_with_few_cues(pause):
    run = eegedge.train(looking((13, 17, 21) * 5, 128, pause=pause), auto=True, rest="rest")
    fired = commands(looking((21, 13, 17), 128, seed=1), run)
    assert {(0, "21hz"), (1, "13hz"), (2, "17hz")} <= {((seconds - 4) // 9, name) for seconds, name in fired}
    assert len(fired) <= 5


def test_a_long_blink_is_learned_from_ten_cues_and_told_from_ordinary_ones():
    shut = np.resize([0.9, 0.15, 1.1, 0.2], 20)
    run = eegedge.train(blinking(shut, 128), auto=True, events={"long": "go"}, rest="rest")
    fired = commands(blinking([0.15, 1.0, 0.2, 1.2], 128, seed=1), run)
    assert [int(seconds - 5) // 6 for seconds, _ in fired] == [1, 3]
