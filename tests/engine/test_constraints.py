"""Options, and what length, pattern and checksum do."""

import itertools
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from digitline import OptionError, Options
from digitline.numbers.constraint import Constraint, passes_luhn
from support.speech import SAMPLE, SAMPLE_DIGITS, digits_in, finals, hear, silence, synthetic_clips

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
def test_a_bad_option_is_named(recognizer, name, value):
    with pytest.raises(OptionError, match=name):
        recognizer.stream(**{name: value})


def test_options_come_as_text_or_as_values():
    as_text = Options(length="10,11", sample_rate="16000.0", dtmf="False", channel="1", no_input_ms="off", checksum="")
    assert as_text == Options(length=[10, 11], sample_rate=16000, dtmf=False, channel=1)


@pytest.mark.parametrize(
    ("options", "fits"),
    [({"length": 7}, True), ({"length": 8}, False), ({"length": "4-6"}, False), ({"pattern": r"00\d+"}, True),
     ({"pattern": r"1\d+"}, False), ({"checksum": "luhn"}, passes_luhn(SAMPLE_DIGITS))],
)  # fmt: skip
def test_a_number_that_does_not_fit_is_rejected_as_it_was_said(recognizer, options, fits):
    (final,) = finals(hear(recognizer, SAMPLE, **options))
    assert (final.status, final.digits) == (("match", SAMPLE_DIGITS) if fits else ("no_match", ""))
    assert final.alternatives[0].digits == SAMPLE_DIGITS


def test_a_constraint_does_not_invent_or_drop_a_digit(recognizer, clear_clips):
    said = clear_clips
    short = [digits_in(recognizer, c.samples, length=len(c.digits) + 1) for c in said]
    long = [
        digits_in(recognizer, c.samples, length=len(c.digits) - 1, complete_ms=1500) for c in said if len(c.digits) > 1
    ]
    failing = [digits_in(recognizer, c.samples, checksum="luhn") for c in said if not passes_luhn(c.digits)]
    for given_anyway in short, long, failing:
        assert sum(map(bool, given_anyway)) <= 1


def test_a_known_length_repairs_errors(recognizer):
    def right(clip, **options):
        return (
            "".join(a.digits for f in finals(hear(recognizer, clip.samples, **options)) for a in f.alternatives)
            == clip.digits
        )

    said = [
        clip._replace(samples=clip.samples + silence(len(clip.samples) / 8000, noise * clip.samples.std()))
        for clip in synthetic_clips("digits")
        for noise in (0.7, 1.0, 1.4)
    ]
    assert sum(right(c, length=len(c.digits), complete_ms=1500) for c in said) > sum(map(right, said))
