import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.answers import ENDINGS, keyed, lexicon, meanings

WAYS = {
    "yes": ["yes", "yeah", "yep", "correct", "that's right", "that is correct", "it is right", "sure"],
    "no": ["no", "nope", "wrong", "that's wrong", "not right", "that's not correct", "that isn't right", "incorrect"],
}


@given(st.sampled_from(list(WAYS)), st.sampled_from(["", "um", "oh", "okay", "well"]), ENDINGS, st.data())
def test_any_way_to_say_it_comes_back(value, opening, ending, data):
    said = data.draw(st.lists(st.sampled_from(WAYS[value]), min_size=1, max_size=3))
    assert meanings("yes_no", " ".join([opening, *said, ending])) == {value}


@given(st.sampled_from(WAYS["yes"]), st.sampled_from(WAYS["no"]), st.booleans())
def test_both_together_are_never_one_answer(yes, no, yes_first):
    assert meanings("yes_no", f"{yes} {no}" if yes_first else f"{no} {yes}") in ({"yes", "no"}, {"unclear"})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("no i said five", "no"),
        ("no i wouldn't", "no"),
        ("no thank you", "no"),
        ("yes go ahead", "yes"),
        ("i don't think so", "no"),
        ("absolutely not", "no"),
        ("yes but the last digit", "unclear"),
        ("yes it isn't", "unclear"),
        ("not wrong", "unclear"),
        ("now", "not_an_answer"),
        ("right now", "not_an_answer"),
        ("i don't know", "not_an_answer"),
        ("no idea", "not_an_answer"),
        ("no problem", "not_an_answer"),
        ("i'm not sure", "not_an_answer"),
        ("is that right", "not_an_answer"),
        ("turn right", ""),
        ("right at the corner", ""),
        ("there is no bus", ""),
        ("okay", ""),
    ],
)
def test_what_an_answer_means(text, expected):
    assert meanings("yes_no", text) == set(expected.split())


def test_the_wording_gives_only_the_two_values():
    wording = lexicon("yes_no").wording
    assert {*wording.group("yes_no").values(), *wording.group("verdicts").values()} == {"yes", "no"}


def test_keys():
    assert [keyed("yes_no", key) for key in "123"] == [{"yes"}, {"no"}, set()]
