"""Options, and what length, pattern and checksum do."""

import itertools
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline import OptionError, Options
from digitline.numbers.constraint import Constraint, passes_luhn
from support.scores import close_call, final_of
from support.speech import finals, hear
from support.toy import DIGITS, NUMBER

ATOMS = st.sampled_from(["0", "1", "2", r"\d", ".", "[01]", "[^0]", "[1-2]"])
COUNTS = st.sampled_from(["?", "*", "+", "{2}", "{0,2}", "{1,}", "{,2}", "+?"])
PATTERNS = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds("{}{}".format, inner, inner)
        | st.builds("({}|{})".format, inner, inner)
        | st.builds("(?:{}){}".format, inner, COUNTS)
    ),
    max_leaves=5,
)
STRINGS = ["".join(digits) for size in range(1, 5) for digits in itertools.product("0123", repeat=size)]


@given(PATTERNS)
def test_patterns_mean_what_they_mean_to_python(pattern):
    matching = [text for text in STRINGS if re.fullmatch(pattern, text)]
    if not matching:
        with pytest.raises(OptionError, match="no number of the given length"):
            Constraint("1-4", pattern, None)
        return
    constraint = Constraint("1-4", f"^{pattern}$", None)
    assert [text for text in STRINGS if constraint.allows(text)] == matching
    prefixes = {text[:size] for text in matching for size in range(len(text))}
    assert {text for text in ["", *STRINGS] if constraint.can_grow(text)} == prefixes


@pytest.mark.parametrize(
    "pattern",
    [
        "1" * 1001,
        r"\d{99999999999}",
        r"((\d{99}){99}){99}",
        "((){999}){999}",
        "(" * 400 + "1" + ")" * 400,
        r"(\d?){999}",
    ],
)
def test_oversized_patterns_are_refused(pattern):
    with pytest.raises(OptionError, match=r"^pattern: .*(longer than|too large|too deeply)"):
        Options(pattern=pattern)


def test_a_pattern_that_would_make_python_backtrack_is_harmless():
    assert not Constraint(None, r"(\d+)+(\d*)*5", None).allows("1" * 90)


def test_a_list_of_allowed_numbers_fits():
    numbers = [f"{n * 7919:06}" for n in range(120)]
    constraint = Constraint(None, "|".join(numbers), None)
    assert all(map(constraint.is_complete, numbers))
    assert not constraint.allows("999999")


def test_luhn():
    assert [passes_luhn(n) for n in ("4111111111111111", "378282246310005", "4111111111111112")] == [True, True, False]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("lenght", 6), ("length", "0"), ("length", "8-4"), ("length", "6,"), ("length", True), ("length", 101),
        ("encoding", "opus"), ("sample_rate", 4000), ("sample_rate", "nan"), ("channel", -1), ("checksum", "crc"),
        ("pattern", "[a-z]"), ("pattern", "(1"), ("pattern", "1)"), ("pattern", "1^2"), ("pattern", 5),
        ("alternatives", 0), ("min_confidence", 1.5), ("min_confidence", "nan"), ("complete_ms", 1.5),
        ("no_input_ms", "soon"), ("max_ms", 0), ("dtmf", "maybe"),
    ],
)  # fmt: skip
def test_a_bad_option_is_named(toy, name, value):
    with pytest.raises(OptionError, match=name):
        toy.stream(**{name: value})


def test_options_come_as_text_or_as_values():
    as_text = Options(length="10,11", sample_rate="16000.0", dtmf="False", channel="1", no_input_ms="off", checksum="")
    assert as_text == Options(length=[10, 11], sample_rate=16000, dtmf=False, channel=1)


@pytest.mark.parametrize(
    ("options", "fits"),
    [({"length": 7}, True), ({"length": 8}, False), ({"length": "4-6"}, False), ({"pattern": r"00\d+"}, True),
     ({"pattern": r"1\d+"}, False), ({"checksum": "luhn"}, passes_luhn(DIGITS))],
)  # fmt: skip
def test_a_number_that_does_not_fit_is_rejected_as_it_was_said(toy, options, fits):
    (final,) = finals(hear(toy, NUMBER, **options))
    assert (final.status, final.digits) == (("match", DIGITS) if fits else ("no_match", ""))
    assert final.alternatives[0].digits == DIGITS


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, None),
        ({"length": 8}, "too_short"),
        ({"length": 6, "complete_ms": 1500}, "too_long"),
        ({"pattern": r"9\d+"}, "pattern"),
        ({"checksum": "luhn"}, "checksum"),
        ({"min_confidence": 1}, "unclear"),
    ],
)
def test_a_constraint_does_not_change_a_clear_number_and_a_no_match_says_why(toy, options, cause):
    (final,) = finals(hear(toy, NUMBER, **options))
    assert (final.cause, final.digits, final.alternatives[0].digits) == (cause, "" if cause else DIGITS, DIGITS)


@pytest.mark.parametrize(
    ("heard", "said", "options"),
    [
        ("12 0.4 4", "1234", {"length": 4}),
        ("12345", "1234 0.4", {"length": 4}),
        ("1234", "9234", {"pattern": r"9\d+"}),
        ("1234", "1230", {"checksum": "luhn"}),
    ],
)
def test_a_constraint_settles_what_the_audio_left_open_and_nothing_else(heard, said, options):
    close, clear = (close_call(heard, said, lead) for lead in (0.3, 3))
    assert final_of(close).alternatives[0].digits == heard.replace(" 0.4 ", "")
    assert final_of(close, **options).alternatives[0].digits == said.replace(" 0.4", "")
    assert final_of(clear, **options).status == "no_match"
