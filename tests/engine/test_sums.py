"""One grammar reads the sums of several languages, as `num2words` writes them."""

import tomllib
from functools import cache

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from num2words import num2words

from digitline.numbers.lexicon import Lexicon
from digitline.training.data.language import Language

GERMAN = """
name = "de"
hesitations = ["und"]
joiners = ["und"]
units_first = true
digits = { null = 0, eins = 1, zwei = 2, drei = 3, vier = 4, "fünf" = 5, sechs = 6, sieben = 7, acht = 8, neun = 9 }
multipliers = { hundert = 100, tausend = 1000 }

[wording]
large_multipliers = { million = 1000000, millionen = 1000000, milliarde = 1000000000 }
same_as = { eine = "eins" }
compounds = { ein = "eins" }
"""
ITALIAN = {
    "large_multipliers": {"milione": 10**6, "milioni": 10**6, "miliardo": 10**9},
    "same_as": {"un": "uno"},
    "compounds": {word[:-1]: word for word in (num2words(value, lang="it") for value in range(20, 101, 10))},
}
LANGUAGES = ["en", "es", "de", "it"]
VALUES = st.integers(0, 2000) | st.integers(0, 10**9)
SPARSE = st.lists(st.sampled_from("00012"), min_size=1, max_size=9).map("".join).map(int)


@cache
def lexicon(name):
    if name == "de":
        numbers = {num2words(value, lang="de"): value for value in [*range(10, 20), *range(20, 100, 10)]}
        language = Language.model_validate(tomllib.loads(GERMAN) | {"numbers": numbers})
    else:
        more = {"wording": ITALIAN, "hesitations": ["e"], "joiners": ["e"]} if name == "it" else {}
        language = Language.load(name).model_copy(update=more)
    return Lexicon(language.vocabulary(language.words), language.stored_wording())


def terms(name, text):
    return lexicon(name).terms(text.lower().replace("-", " ").replace(",", "").split())


@pytest.mark.parametrize("name", LANGUAGES)
@given(value=VALUES | SPARSE)
@example(value=10**9)
@example(value=1_001_000)
def test_any_number_to_a_billion_is_one_sum_and_the_likeliest_digits(name, value):
    said = terms(name, num2words(value, lang=name))
    assert lexicon(name).whole(said) == value
    assert next(iter(lexicon(name).digits(said))) == str(value)


@pytest.mark.parametrize("name", LANGUAGES)
@given(value=st.integers(0, 9999))
def test_the_usual_way_is_among_the_spellings_that_training_tries(name, value):
    own = lexicon(name)
    usual = tuple(own.vocabulary.words.index(term.value) for term in terms(name, num2words(value, lang=name)))
    assert usual in own.vocabulary.grammar.spellings(str(value))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("en", "twenty and three"),
        ("en", "two hundred and thousand"),
        ("en", "two hundred and and five"),
        ("en", "thousand hundred"),
        ("en", "ten three"),
        ("es", "treinta uno"),
        ("es", "ciento y uno"),
        ("es", "cien uno"),
        ("es", "veintiuno dos"),
        ("es", "doscientos trescientos"),
        ("es", "mil mil"),
        ("es", "treinta y"),
        ("de", "zwanzig drei"),
        ("de", "drei zwanzig"),
        ("de", "zweidrei"),
        ("it", "ventola"),
    ],
)
def test_what_is_not_one_sum(name, text):
    assert lexicon(name).whole(terms(name, text)) is None
