import calendar

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.answers import in_words, keyed, meanings, pairs, years


@given(st.integers(1, 12), st.integers(2020, 2050), st.data())
def test_any_expiry_date_comes_back(month, year, data):
    name = calendar.month_name[month].lower()
    first = data.draw(st.sampled_from([name, f"{name} of", in_words(month), f"{in_words(month)} slash"]) | pairs(month))
    text = f"{first} {data.draw(years(year) | pairs(year % 100))}"
    assert meanings("expiry", text) == keyed("expiry", f"{month:02}{year % 100}") == {f"{year}-{month:02}"}
    bare = pairs(month) if year % 10 else st.nothing()  # "twenty twenty one one" is January 2021
    last = data.draw(st.sampled_from([name, name[:3], f"slash {in_words(month)}"]) | bare)
    assert f"{year}-{month:02}" in meanings("expiry", f"{data.draw(years(year))} {last}")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("march twenty thirty one", "2031-03"),
        ("double one twenty nine", "2029-11"),
        ("thirteen thirty one", "no_such_date"),
        ("march nineteen eighty four", "no_such_date"),
        ("twenty twenty nine july", "2029-07"),
        ("twenty twenty nine oh seven", "2029-07"),
        ("twenty nine july", ""),
        ("march april thirty one", ""),
        ("march", "too_short"),
        ("march third twenty thirty one", ""),
        ("thirty one", ""),
        ("two thirty p m", ""),
    ],
)
def test_what_an_expiry_date_means(text, expected):
    assert meanings("expiry", text) == set(expected.split())


def test_keys_that_are_no_expiry_date():
    assert [keyed("expiry", keys) for keys in ("1331", "0031", "331")] == [{"no_such_date"}] * 2 + [{"too_short"}]
