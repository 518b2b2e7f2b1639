import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline.answers.kinds import KINDS
from support.answers import cardinals, in_words, keyed, meanings, one_by_one, pairs

SCALES = {"thousand": 10**3, "grand": 10**3, "k": 10**3, "lakh": 10**5, "million": 10**6, "crore": 10**7}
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
    text = data.draw(st.sampled_from(ways))
    assert meanings("amount", text) == keyed("amount", f"{units}*{cents:02}") == {f"{units}.{cents:02}"}


@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 99), st.integers(1, 99), st.data())
def test_a_hundred_may_be_unsaid(thousands, hundreds, rest, cents, data):
    end = in_words(rest) if rest >= 10 else data.draw(pairs(rest))
    text = f"{in_words(1000 * thousands) if thousands else ''} {in_words(hundreds)} {end}"
    units = 1000 * thousands + 100 * hundreds + rest
    assert meanings("amount", f"{text} pounds {in_words(cents)}") == {f"{units}.{cents:02}"}
    assert meanings("amount", text) == {f"{units}.00", f"{1000 * thousands + hundreds}.{rest:02}"}


@given(st.integers(1, 999), st.integers(1, 999), st.sampled_from(list(SCALES)), st.data())
def test_a_decimal_or_a_fraction_takes_a_multiplier(units, thousandths, word, data):
    decimals, scale = data.draw(one_by_one(f"{thousandths:03}".rstrip("0"))), SCALES[word]
    said = f"{in_words(units)} point {decimals} {word}"
    assert meanings("amount", said) == {f"{units * scale + thousandths * scale // 1000}.00"}
    part, quarters = data.draw(st.sampled_from([("a quarter", 1), ("a half", 2), ("three quarters", 3)]))
    for said in f"{in_words(units)} and {part} {word}", f"{in_words(units)} {word} and {part} dollars":
        assert meanings("amount", said) == {f"{units * scale + quarters * scale // 4}.00"}
    assert meanings("amount", f"{part} of a {word}") == {f"{quarters * scale // 4}.00"}


@given(st.integers(1, 10**9))
def test_lakh_and_crore(units):
    assert meanings("amount", f"{in_words(units, lang='en_IN')} rupees") == {f"{units}.00"}


@given(st.integers(10, 10**6), st.integers(100, 10**6), st.sampled_from(["", "and", "dollars"]))
def test_two_sums_are_never_written_side_by_side(one, other, between):
    assert f"{one}{other}.00" not in meanings("amount", f"{in_words(one)} {between} {in_words(other)} dollars")
    assert f"{other}{one}.00" not in meanings("amount", f"{in_words(other)} {between} {in_words(one)} dollars")


@given(st.data())
def test_any_words_give_only_well_formed_amounts(data):
    words = "a half quarters of point and dollars cents grand hundred million oh two twenty double blah"
    for value in meanings("amount", " ".join(data.draw(st.lists(st.sampled_from(words.split()), max_size=7)))):
        assert KINDS["amount"].tidy(value) == value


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
        ("twenty three fifty", "23.50 2350.00"),
        ("nine ninety nine", "9.99 999.00"),
        ("twelve oh five", "12.05 1205.00"),
        ("a hundred and five cents", "1.05 100.05"),
        ("twenty or thirty dollars", ""),
        ("twenty dollars and a half", "20.50"),
        ("six thousand nine fifty pounds twenty", "6950.20"),
        ("sixty three fifteen", "63.15 6315.00"),
        ("two fifty thousand", "250000.00"),
        ("one twenty five fifty", "125.50"),
        ("one two five", "1.25 125.00"),
        ("half a dollar", "0.50"),
        ("half a million", "500000.00"),
        ("two and a half", "2.50"),
        ("a buck fifty", "1.50"),
        ("a grand", "1000.00"),
        ("a tenner", "10.00"),
        ("a five thousand six hundred dollar", "5600.00"),
        ("rupees five hundred", "500.00"),
        ("five point fifty cents", "5.50"),
        ("ten dollars and no cents", "10.00"),
        ("half", ""),
        ("grand", ""),
        ("one four one five five five five one two one two", ""),
        ("three quarters", ""),
        ("half of the ninety dollars", ""),
        ("half of a hundred and twenty", ""),
        ("dollars fifty", ""),
        ("oh fifty dollars", ""),
        ("twenty a pound", ""),
        ("twenty and thirty", ""),
        ("three four hundred dollars", ""),
        ("a hundred and fifty sixty dollars", ""),
        ("two hundred oh five", ""),
        ("two thousand three thousand", ""),
        ("twenty and", ""),
        ("fitty three dollars", ""),
        ("two grand", "2000.00"),
        ("one point five million dollars", "1500000.00"),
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
