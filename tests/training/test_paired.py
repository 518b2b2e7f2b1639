"""The comparison of two systems on the same clips."""

import numpy as np

from digitline.training.evaluation.paired import compare

SPEAKERS = [f"speaker {clip // 5}" for clip in range(200)]


def test_a_gain_on_every_speaker_is_certain_however_much_speakers_differ():
    after = np.random.default_rng(0).integers(1, 30, 40).repeat(5)
    change = compare(2 * after, after, SPEAKERS)
    assert change == (2 * after.sum(), after.sum(), 0.5, 0.5, 0.5)
    assert str(change) == "50% (50 to 50)"


def test_a_gain_on_one_speaker_may_be_chance():
    before, after = np.ones(200), np.ones(200)
    before[:5] = 9
    assert compare(before, after, SPEAKERS).low == 0 < compare(before, after, SPEAKERS).fall


def test_no_errors_are_no_change():
    assert compare([0, 0], [0, 0], ["a", "a"]) == (0, 0, 0, 0, 0)
