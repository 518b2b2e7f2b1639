"""Teens, asides, restarts and letters, from the sound of the words to the final. test_grammar.py has every detail."""

import pytest

from support.speech import finals, hear
from support.toy import say


@pytest.mark.parametrize(
    ("script", "digits"),
    [
        ("triple 5 3 double 5", "555355"),
        ("3 oh 7 zero", "3070"),
        ("twelve thirty 4 fifteen", "123415"),
        ("twenty 0.8 3", "203"),
        ("2 hundred and 5", "205"),
        ("12 um 34 and 56", "123456"),
        ("plus 44 dash 1234", "441234"),
        ("123 sorry again 4567", "4567"),
        ("talk talk talk 2377 talk", "2377"),
    ],
)
def test_each_kind_of_answer_gives_its_digits(toy, script, digits):
    (final,) = finals(hear(toy, say(script)))
    assert final.digits == "".join(word.digits for word in final.words) == digits


@pytest.mark.parametrize("script", ["letter 1234", "12 letter 34", "1234 letter letter"])
def test_a_letter_gets_the_number_rejected_with_no_confidence_whatever_is_guessed(toy, script):
    (final,) = finals(hear(toy, say(script), alternatives=3))
    assert (final.cause, final.digits, final.confidence) == ("letters", "", 0)
    assert {other.confidence for other in final.alternatives} == {0}


def test_talk_is_not_a_number(toy):
    (final,) = finals(hear(toy, say("talk talk 0.2 talk")))
    assert (final.status, final.cause) == ("no_match", "not_a_number")


def test_the_other_reading_of_a_sum_is_an_alternative(toy):
    (final,) = finals(hear(toy, say("12 twenty 3"), alternatives=2))
    assert [other.digits for other in final.alternatives] == ["1223", "12203"]
