"""What becomes of a word that could be either of two things. The scores are made up, so the lead is known."""

import numpy as np
import pytest

from digitline.recognition.listeners import asks_next, is_clearly_closed, is_mostly_digits
from support.scores import close_call, final_of, read, scores_for


def test_confidence_falls_as_a_letter_closes_in_on_a_digit():
    readings = [read(close_call("1582", "15 letter 2", lead)) for lead in np.arange(2, -4, -0.05)]
    digits = [reading for reading in readings if not reading.flaw]
    assert {reading.value for reading in digits} == {"1582"}
    assert readings[-1].flaw
    assert digits[0].confidence > 0.9
    assert digits[-1].confidence < 0.6
    assert asks_next(digits[-1])


def test_confidence_falls_as_another_digit_closes_in_and_the_doubt_is_that_words():
    heard = [final_of(close_call("1582", "1532", lead), min_confidence=0) for lead in (12, 1, 0.5, 0.1)]
    confidences = [final.confidence for final in heard]
    assert confidences == sorted(set(confidences), reverse=True)
    assert (confidences[0] > 0.99, confidences[-1] < 0.6) == (True, True)
    assert [word.confidence > 0.95 for word in heard[-1].words] == [True, True, False, True]


@pytest.mark.parametrize("lead", [0.1, 0.5, 1])
def test_alternatives_are_distinct_and_ranked_and_do_not_change_the_result(lead):
    one, five = (final_of(close_call("1582", "1592", lead), alternatives=count) for count in (1, 5))
    digits, confidences = zip(*((other.digits, other.confidence) for other in five.alternatives), strict=True)
    assert (five.digits, five.confidence) == (one.digits, one.confidence)
    assert (digits[:2], len(set(digits))) == (("1582", "1592"), 5)
    assert list(confidences) == sorted(confidences, reverse=True)
    assert sum(confidences) <= 1


@pytest.mark.parametrize(("rival", "lead", "closed"), [("um", 6, True), ("um", 0.2, False), ("hash", 0.2, True)])
def test_a_closing_word_counts_only_if_no_rival_goes_on(rival, lead, closed):
    reading = read(close_call("152 pound", f"152 {rival}", lead))
    assert (reading.value, is_clearly_closed(reading)) == ("152", closed)


@pytest.mark.parametrize(("script", "mostly"), [("152 um pound", True), ("152 um um", False), ("1 talk pound", False)])
def test_a_closing_word_is_not_counted_as_other_speech(script, mostly):
    assert is_mostly_digits(read(scores_for(script))) == mostly
