"""Any value comes back from among everyday words. Every shipped English model must read these sentences."""

import calendar
import string
from datetime import timedelta
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline.answers.kinds import KINDS
from digitline.models.files import load_model
from digitline.numbers.words import SaidWord
from digitline.understand.sentence import understand
from support.answers import TODAY, cardinals, cheapest, in_words, pairs, years

# Several of these hold a word that could be part of a value: "oh", "one", "a", "to" and "for".
OPENINGS = ["", "um", "it's", "oh it's", "oh yes that's", "okay it is", "one moment it's", "change it to", "just a sec"]
ENDINGS = ["", "please", "thank you", "for now", "is what it says", "is what you asked for", "if that's okay"]


@st.composite
def amounts(draw):
    units, cents = draw(st.integers(2, 999) | st.integers(2, 999_999)), draw(st.just(0) | st.integers(2, 99))
    return f"{draw(cardinals(units))} dollars" + f" and {in_words(cents)} cents" * bool(cents), f"{units}.{cents:02}"


@st.composite
def dates(draw):
    day = draw(st.dates(TODAY - timedelta(36_000), TODAY))
    month, nth = calendar.month_name[day.month].lower(), in_words(day.day, "ordinal")
    way = draw(st.sampled_from([f"{month} {nth}", f"the {nth} of {month}"]))
    return f"{way} {in_words(day.year, 'year')}", day.isoformat()


@st.composite
def expiry_dates(draw):
    month, year = draw(st.integers(1, 12)), draw(st.integers(2026, 2040))
    first = draw(st.just(calendar.month_name[month].lower()) | pairs(month))
    return f"{first} {draw(years(year) | pairs(year % 100))}", f"{year}-{month:02}"


@st.composite
def codes(draw):
    letters = draw(st.text(sorted(set(string.ascii_uppercase) - {"O"}), min_size=2, max_size=4))
    digits = draw(st.text(string.digits, min_size=2, max_size=5))
    return " ".join([*letters.lower(), *map(in_words, digits)]), letters + digits


VALUES = {"amount": amounts(), "date": dates(), "expiry": expiry_dates(), "code": codes()}


@cache
def english():
    return load_model("en")


@pytest.mark.parametrize("expect", ["amount", "date", "expiry", "code"])
@settings(derandomize=True)
@given(st.sampled_from(OPENINGS), st.sampled_from(ENDINGS), st.data())
def test_any_value_comes_back_from_among_other_words(expect, opening, ending, data):
    text, value = data.draw(VALUES[expect])
    words = [SaidWord(word) for word in f"{opening} {text} {ending}".split()]
    found = understand(words, KINDS[expect].question(english().lexicon, TODAY), english().reader)
    assert [cheapest(own.answers) for own in found] == [{value}]
