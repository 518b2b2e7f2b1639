"""Finding phrases among the decoder's words, on made-up scores."""

import math
from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline import OptionError
from digitline.acoustics.decoder import DecodedWord
from digitline.answers.menu import parse_menu
from digitline.models.files import load_model
from digitline.numbers.numerals import ways_to_say
from digitline.recognition.hear.phrases import hear_phrases

MODEL = replace(load_model("en"), homophones="right write\nsails sales")


def hear(written, menu, scores=None, asked=None):
    """The written sentence scores -1, and any that `scores` lacks is impossible."""

    def score(sentences, floor=-math.inf):
        (asked if asked is not None else []).extend(sentences)
        return [{written: -1.0, **(scores or {})}.get(own, -math.inf) for own in sentences]

    words = [DecodedWord(word.lower(), 0.9, spelling=word) for word in written.split()]
    return hear_phrases(words, score, parse_menu(menu), MODEL)


def places(*arguments):
    return [(own.value, own.change.span.start, own.change.span.stop, own.cost) for own in hear(*arguments)]


@pytest.mark.parametrize(
    ("written", "menu", "expected"),
    [
        ("can I talk to an agent please", "human:agent|operator,repeat", [("human", 5, 6, 0)]),
        ("not billing sales", "sales,billing", [("sales", 2, 3, 0), ("billing", 1, 2, 0)]),
        ("not agent oh yes agent", "agent", [("agent", 1, 2, 0), ("agent", 4, 5, 0)]),
        ("pay my bill", "pay,Pay My Bill!", [("Pay My Bill!", 0, 3, 0)]),
        ("the water front", "waterfront", [("waterfront", 1, 3, 0)]),
        ("the cafe", "Café", [("Café", 1, 2, 0)]),
        ("option two please", "option 1,option 2", [("option 2", 0, 2, 0)]),
        ("to C M U", "CMU", [("CMU", 1, 4, 0)]),
        ("请转人工服务", "人工", [("人工", 0, 1, 0)]),
        ("right", "write", [("write", 0, 1, 0)]),
        ("C H I C A G O", "go", []),
        ("I am going", "go", []),
        ("", "go", []),
    ],
)
def test_a_phrase_that_the_decoder_wrote(written, menu, expected):
    assert places(written, menu) == expected


def test_any_phrase_is_scored_as_the_whole_sentence_and_a_like_one_in_its_place():
    assert places("oh", "go,stop", {"go": -3, "stop": -30}) == [("go", 0, 1, 2)]
    assert places("get me an urgent please", "agent", {"get me an agent please": -2}) == [("agent", 3, 4, 1)]


def test_a_phrase_is_not_tried_in_the_place_of_unlike_words():
    hear("my number is five five", "agent,operator", asked=(asked := []))
    assert sorted(asked) == ["agent", "my number is five five", "operator"]


def test_each_value_comes_once_for_a_place():
    assert places("billing", "billing,building", {"building": -3}) == [("billing", 0, 1, 0), ("building", 0, 1, 2)]
    assert places("billing", "a:billing|building", {"building": -3}) == [("a", 0, 1, 0)]


def test_phrases_that_are_said_alike_tie_whatever_the_decoder_prefers():
    assert places("uh sales", "sails,sales", {"uh sails": -7}) == [("sales", 1, 2, 0), ("sails", 1, 2, 0)]
    assert places("light", "write,right", {"right": -2}) == [("right", 0, 1, 1), ("write", 0, 1, 1)]


@pytest.mark.parametrize(
    ("phrase", "said"),
    [
        ("Option 2", "option two"),
        ("401k plan", "four oh one k plan"),
        ("form 1099", "form ten ninety nine"),
        ("room 250", "room two hundred and fifty"),
        ("the 21st", "the twenty first"),
        ("24/7 help", "twenty four seven help"),
        ("my PIN", "my P I N"),
        ("I\u2019m done", "i'm done"),
        ("खाता देखें", "खाता देखें"),
    ],
)
def test_a_phrase_is_scored_as_it_is_said(phrase, said):
    assert said in ways_to_say(phrase, MODEL.lexicon)


@given(st.text(max_size=100) | st.text("0123456789 stndA'²٣", max_size=100))
def test_any_text_has_a_few_ways_without_numerals(phrase):
    ways = ways_to_say(phrase, MODEL.lexicon)
    assert len(ways) <= 6 and not any(letter.isdecimal() for way in ways for letter in way)


@given(st.text("ab 2'\u0301人", max_size=12), st.text("ab 2'\u0301人|,", min_size=1, max_size=12))
def test_any_menu_gives_only_places_among_the_words(written, menu):
    with suppress(OptionError):
        assert all(0 <= start < stop <= len(written.split()) for _, start, stop, _ in places(written, menu))
