import calendar
from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline.answers import dates
from digitline.answers.kind import Answer
from digitline.options import Options
from support.answers import TODAY, in_words, keyed, meanings, pairs, question, years

LAST_CENTURY = st.dates(TODAY.replace(year=TODAY.year - 100) + timedelta(1), TODAY)


@given(LAST_CENTURY, st.data())
def test_any_date_with_the_name_of_its_month_comes_back(day, data):
    month = data.draw(st.sampled_from([calendar.month_name, calendar.month_abbr]))[day.month].lower()
    nth = in_words(day.day, "ordinal")
    way = data.draw(
        st.sampled_from([f"{month} {nth}", f"{month} the {nth}", f"the {nth} of {month}", f"{nth} {month}"])
    )
    year = data.draw(years(day.year) | pairs(day.year % 100))
    assert meanings("date", f"{way} {year}") == {day.isoformat()}
    assert day.isoformat() in meanings("date", f"{data.draw(years(day.year))} {way}")


@given(st.dates(date(2000, 1, 1), TODAY))
def test_a_day_does_not_run_into_the_thousands_of_its_year(day):
    text = f"{calendar.month_name[day.month].lower()} {in_words(day.day)} {in_words(day.year)}"
    asked = question("date")
    assert dates.read(asked.lexicon.terms(text.split()), asked) == [Answer(day.isoformat())]


@pytest.mark.parametrize(
    ("options", "expected"),
    [({}, "1927-06-01"), ({"min_value": "2026-06-15"}, "2027-06-01"), ({"max_value": "1920-01-01"}, "1927-06-01")],
)
def test_bounds_that_allow_only_the_future_choose_the_century(options, expected):
    asked = question("date")._replace(constraint=Options(expect="date", **options).constraint())
    assert dates.read(asked.lexicon.terms(["june", "first", "twenty", "seven"]), asked) == [Answer(expected)]


@given(LAST_CENTURY, st.sampled_from(["mdy", "dmy"]), st.sampled_from([" ", " slash ", " dash "]), st.data())
def test_any_date_in_numbers_comes_back_in_the_order_given(day, order, link, data):
    fields = [data.draw(pairs(day.month)), data.draw(pairs(day.day))][:: 1 if order == "mdy" else -1]
    found = meanings("date", link.join([*fields, data.draw(years(day.year) | pairs(day.year % 100))]), order)
    assert day.isoformat() in found
    assert len(found) == 1 or link == " "


@given(LAST_CENTURY, st.sampled_from(["%m%d%y", "%m%d%Y", "%d%m%y", "%d%m%Y"]))
def test_any_keyed_date_comes_back(day, form):
    assert keyed("date", day.strftime(form), "mdy" if form.startswith("%m") else "dmy") == {day.isoformat()}
    assert day.isoformat() in keyed("date", day.strftime(form))


@pytest.mark.parametrize(
    ("text", "order", "expected"),
    [
        ("march third nineteen eighty four", None, "1984-03-03"),
        ("the ninth of may sixty two", None, "1962-05-09"),
        ("seven may nineteen forty four", None, "1944-05-07"),
        ("march seven nineteen sixty seven", None, "1967-03-07"),
        ("may twenty two thousand and five", None, "2005-05-20"),
        ("the third of the twelfth eighty four", None, "1984-12-03"),
        ("nineteen eighty four march third", None, "1984-03-03"),
        ("nineteen eighty four the third of march", None, "1984-03-03"),
        ("nineteen eighty four oh three twenty five", "dmy", "1984-03-25"),
        ("five of the sixth nineteen thirty eight", "mdy", "1938-06-05"),
        ("five sixth nineteen forty", "dmy", "1940-06-05"),
        ("five sixth nineteen forty", None, "1940-05-06"),
        ("oh fifth of june nineteen forty", None, "1940-06-05"),
        ("oh one double one ninety", "mdy", "1990-01-11"),
        ("oh three twelve eighty four", None, "1984-03-12 1984-12-03"),
        ("oh three twelve eighty four", "mdy", "1984-03-12"),
        ("oh three twelve eighty four", "dmy", "1984-12-03"),
        ("five five ninety", None, "1990-05-05"),
        ("five twenty six forty five", None, "1945-05-26"),
        ("five twenty six forty five", "dmy", "no_such_date"),
        ("one two three eight four", "mdy", "1984-01-23 1984-12-03"),
        ("march nineteen eighty four", None, "1984-03-19 too_short"),
        ("march third", None, "too_short"),
        ("february thirtieth nineteen ninety", None, "no_such_date"),
        ("february twenty ninth nineteen ninety nine", None, "no_such_date"),
        ("june thirty one nineteen ninety", None, "no_such_date"),
        ("june fifteenth twenty six", None, "2026-06-15"),
        ("june sixteenth twenty six", None, "1926-06-16"),
        ("june sixteenth twenty thirty", None, "2030-06-16"),
        ("may first blah ninety", None, ""),
        ("march twenty is nineteen seventy", None, "1970-03-20"),
        ("four one two five five five one two one two", None, ""),
        ("the airport", None, ""),
    ],
)
def test_what_a_date_means(text, order, expected):
    assert meanings("date", text, order) == set(expected.split())


def test_keys_that_are_no_date():
    assert keyed("date", "031284") == {"1984-03-12", "1984-12-03"}
    assert keyed("date", "02301990") == keyed("date", "01010001") == {"no_such_date"}
    assert keyed("date", "03128") == {"too_short"}
    assert keyed("date", date(2000, 2, 29).strftime("%m%d%y")) == {"2000-02-29"}
