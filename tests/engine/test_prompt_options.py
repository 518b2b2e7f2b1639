"""The options `phrases`, `among`, `min_value`, `max_value` and `label`, and the constraint that they make."""

from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline import OptionError, Options, Result, Transcript

TODAY = date(2026, 3, 9)
VALUES = st.text("012", min_size=1, max_size=4)


def constraint(**options):
    return Options(**options).resolved(None, TODAY).constraint()


@pytest.mark.parametrize(
    "phrases",
    [
        "human:agent|an operator,Línea 2",
        " human : agent | an \n operator , Línea 2 ",
        ["human:agent", "Línea 2", "human:an operator"],
        {"human": ["agent", "an operator"], "Línea 2": "Línea 2"},
    ],
)
def test_phrases_become_values_in_their_order(phrases):
    assert Options(phrases=phrases).menu() == (("human", ("agent", "an operator")), ("Línea 2", ("Línea 2",)))


def test_the_limits_themselves_are_allowed():
    assert len(Options(phrases=[f"{count:x>100}" for count in range(200)]).menu()) == 200
    assert len(constraint(exclude="".join(f"{count}," for count in range(20))).excluded) == 20
    assert Options(label="step 2." + "x" * 33).label


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phrases": "|".join(f"a{count}" for count in range(201))}, "phrases: there are more than 200"),
        ({"phrases": "a," + "8642" * 26}, "item 2 has a phrase that is longer than 100"),
        ({"phrases": "x" * 10**6}, "up to 200 phrases of up to 100 characters"),
        ({"phrases": "agent,,repeat"}, "item 2 has an empty phrase"),
        ({"phrases": "human:agent|?"}, "item 1 has an empty phrase"),
        ({"phrases": ":agent"}, "item 1 has an empty value"),
        ({"phrases": "human:agent,help,Agent!"}, "item 3 doubles a phrase of item 1"),
        ({"phrases": "a\0b"}, "control character"),
        ({"phrases": [8642]}, "phrases: expected text"),
        ({"expect": "phrase"}, "expect=phrase needs at least one"),
        ({"exclude": ",".join(["8642"] * 21)}, "up to 20"),
        ({"among": [8642]}, "values as text"),
        ({"among": []}, "there are no values"),
        ({"among": ["1", "8642?"]}, "value 2 has a character"),
        ({"among": ["A8642"]}, "it needs expect=code"),
        ({"among": ["8642"], "length": 5}, "no value of the list has the given length"),
        ({"among": "accounts", "expect": "date"}, "among: it is for digits and codes"),
        ({"min_value": "8642"}, "min_value: it is for amounts"),
        ({"expect": "date", "max_value": "8642"}, "max_value: expected a value such as 1984-03-23"),
        ({"expect": "amount", "max_value": "today"}, "such as 23.50"),
        ({"expect": "amount", "min_value": "8642", "max_value": "900"}, "above max_value"),
        ({"label": "pin8642"}, "no run of three"),
        ({"label": "pin 8-6 4.2"}, "no run of three"),
        ({"label": "x" * 41}, "up to 40"),
        ({"label": 'card"\n'}, "up to 40"),
    ],
)
def test_an_error_names_the_cause_and_no_secret(options, message):
    with pytest.raises(OptionError, match=message) as error:
        Options.parse(options)
    assert "8642" not in str(error.value)


def test_options_never_open_a_file_nor_show_a_value(tmp_path):
    (tmp_path / "list").write_text("8642\n")
    with pytest.raises(OptionError, match="among: this stream cannot look it up"):
        Options(among=tmp_path / "list").constraint()
    options = Options(among={"86-42"})
    assert options.constraint().allows("8642")
    assert "8642" not in f"{options!r} {options.changes()} {options.among} {vars(options.constraint())}"


@given(st.sets(VALUES, min_size=1), VALUES)
def test_only_a_listed_value_that_begins_no_other_is_complete(listed, said):
    own = constraint(among=listed)
    begins = any(value.startswith(said) and value != said for value in listed)
    assert own.breach(said) == (None if said in listed else "not_listed")
    assert own.allows(said) == (said in listed)
    assert own.is_complete(said) == (said in listed and not begins) == (not own.can_grow(said))
    assert own.falls_short(said) == (said not in listed and (begins or len(said) < min(map(len, listed))))
    assert own.shape.allows(said)
    assert not own.shape.restricts


def test_the_shape_is_named_before_the_list():
    own = constraint(among=["0018", "0026", "001800"], length=4, checksum="luhn", exclude="0026")
    causes = {"0018": None, "001": "too_short", "001800": "too_long", "0019": "checksum", "0034": "not_listed"}
    assert {said: own.breach(said) for said in causes} == causes
    assert own.breach("0026") == "excluded"
    assert own.is_complete("0018")


@pytest.mark.parametrize(
    ("options", "inside", "outside"),
    [
        ({"expect": "amount", "min_value": 9.5, "max_value": Decimal(100)}, ["9.50", "100.00"], ["9.49", "100.01"]),
        ({"expect": "amount", "max_value": 0}, ["0.00"], ["0.01"]),
        ({"expect": "date", "max_value": "Today"}, ["1900-01-01", "2026-03-09"], ["2026-03-10"]),
        ({"expect": "date", "min_value": date(2000, 1, 1)}, ["2000-01-01"], ["1999-12-31"]),
        ({"expect": "expiry", "min_value": "today"}, ["2026-03", "2027-01"], ["2026-02"]),
    ],
)
def test_a_range_holds_both_its_ends(options, inside, outside):
    own = constraint(**options)
    assert [own.breach(value) for value in inside + outside] == [None] * len(inside) + ["out_of_range"] * len(outside)
    assert all(own.shape.allows(value) and not own.is_complete(value) for value in inside + outside)


def test_another_kind_of_prompt_inherits_the_commands_but_not_a_menu():
    account = Options(phrases="agent", among="accounts", length=8, label="account")
    assert account.handed_on({"expect": "DIGITS"}) == account.handed_on({}) == account.changes()
    assert account.handed_on({"expect": "date"}) == {"phrases": "agent"}
    assert Options(expect="phrase", phrases="pay,balance").handed_on({"expect": "digits"}) == {"expect": "phrase"}


def test_a_recordings_value_keeps_a_phrase_beside_digits():
    number = Result("match", "12", "", 1, 0, 1, "speech", "silence")
    phrase = Result("match", "", "", 1, 2, 3, "speech", "end", value="human", kind="phrase")
    assert Transcript(3, (number, number)).value == "1212"
    assert Transcript(3, (number, phrase)).value == "12 human"
