import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.answers import ENDINGS, OPENINGS, cardinals, keyed, meanings, one_by_one, pairs

MONEY = st.sampled_from([("dollars", "cents"), ("pounds", "pence"), ("euros", "cents"), ("rupees", "paise")])


@given(st.integers(0, 999) | st.integers(0, 99_999_999), st.just(0) | st.integers(0, 99), MONEY, st.data())
def test_any_amount_comes_back(units, cents, money, data):
    (major, minor), whole, part = money, data.draw(cardinals(units)), data.draw(cardinals(cents))
    ways = [
        f"{whole} {major} and {part} {minor}",
        f"{whole} {major} {part} {minor}",
        f"{whole} {major} {data.draw(pairs(cents))}",
        f"{whole} point {data.draw(one_by_one(f'{cents:02}'))}",
        f"{whole} point {data.draw(pairs(cents))} {major}",
    ]
    ways += [whole, f"{whole} {major}"] if not cents else [] if units else [f"{part} {minor}"]
    text = f"{data.draw(OPENINGS)} {data.draw(st.sampled_from(ways))} {data.draw(ENDINGS)}"
    assert meanings("amount", text) == keyed("amount", f"{units}*{cents:02}") == {f"{units}.{cents:02}"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a hundred and five", "105.00"),
        ("hundred dollars", "100.00"),
        ("twelve hundred and fifty pounds", "1250.00"),
        ("a dollar fifty", "1.50"),
        ("ninety nine cents", "0.99"),
        ("fifty p", "0.50"),
        ("five pounds five", "5.05"),
        ("five point five", "5.50"),
        ("twenty three and fifty cents", "23.50"),
        ("one two five dollars", "125.00"),
        ("i want to pay twenty dollars", "20.00"),
        ("my landlord told me that it is twenty dollars", "20.00"),
        ("twenty dollars no thirty dollars", "30.00"),
        ("twenty three fifty", "23.50 2350.00"),
        ("nine ninety nine", "9.99 999.00"),
        ("twelve oh five", "12.05 1205.00"),
        ("a hundred and five cents", "1.05 100.05"),
        ("twenty dollars and fifty sorry sixty cents", "unclear"),
        ("minus twenty dollars", "unclear"),
        ("twenty or thirty dollars", ""),
        ("twenty dollars and a half", ""),
        ("fitty three dollars", ""),
        ("two grand", ""),
        ("one point five million dollars", ""),
        ("five point one two five", ""),
        ("twenty minutes", ""),
        ("one moment", ""),
        ("two p m", ""),
        ("dollars", ""),
    ],
)
def test_what_an_amount_means(text, expected):
    assert meanings("amount", text) == set(expected.split())


@pytest.mark.parametrize(
    ("keys", "expected"),
    [("2350", "2350.00"), ("23*5", "23.50"), ("*99", "0.99"), ("007*", "7.00"), ("1*234", "too_long"), ("*", "")],
)
def test_keyed_amounts(keys, expected):
    assert keyed("amount", keys) == set(expected.split())
