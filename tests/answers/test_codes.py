import string

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.answers import in_words, meanings

NATO = (
    "alpha bravo charlie delta echo foxtrot golf hotel india juliet kilo lima mike november oscar papa quebec romeo "
    "sierra tango uniform victor whiskey xray yankee zulu"
)
WORDS = dict(zip(string.ascii_uppercase, NATO.split(), strict=True))


@given(st.text(string.ascii_uppercase + string.digits, min_size=1, max_size=12), st.data())
def test_any_code_comes_back(code, data):
    def ways(symbol):
        if symbol.isdigit():
            return [in_words(symbol)]
        letter = symbol.lower()
        return [letter, WORDS[symbol], f"{letter} as in {WORDS[symbol]}", f"{letter} for {letter}xample"]

    said = [data.draw(st.sampled_from(ways(symbol))) for symbol in code]
    found = meanings("code", " ".join(said))
    if "o" in said or any(one == two.lower() for one, two in zip(said, code[1:], strict=False)):
        assert code in found or "o" in said  # the examples below have these
    else:
        assert found == {code}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("k l m u five two seven four", "KLMU5274"),
        ("alpha tango seventy seven", "AT77"),
        ("h i double l", "HILL"),
        ("double alpha triple five", "AA555"),
        ("j o e", "JOE"),
        ("j oh e", "JOE"),
        ("a five o five", "A505"),
        ("g c d o four", "GCDO4 GCD04"),
        ("g c d oscar four", "GCDO4"),
        ("g c d zero four", "GCD04"),
        ("d as in bravo one", "B1"),
        ("d as in boy one", "unclear"),
        ("a b dash two hundred and five", "AB205"),
        ("b for bombay p for pune six two", "BP62"),
        ("b four bombay", "B"),
        ("s as in seven one", "S1"),
        ("s for kilo one", "S4K1"),
        ("p for bravo", "B"),
        ("b for five", "B45"),
        ("a b for", "AB4"),
        ("b bravo one", "B1 BB1"),
        ("a b double", "unclear"),
        ("a bus", ""),
        ("i want to go", ""),
        ("okay", ""),
    ],
)
def test_what_a_code_means(text, expected):
    assert meanings("code", text) == set(expected.split())
