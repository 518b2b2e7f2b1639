"""The rules for choosing a value, on made-up words of the decoder and made-up scores of the networks."""

import math
from dataclasses import replace
from functools import cache

import pytest

from digitline.acoustics.decoder import DecodedWord, first_round
from digitline.understand.reader import SentenceReader
from support.listeners import MadeUpAnswer, listening_toy


def judge(expect, text, search=None, **options):
    """Unless `search` has a script, the networks hear the words that they know, and other speech for the rest."""
    with pytest.MonkeyPatch.context() as patch:
        script = search or as_heard(text)
        (final,) = MadeUpAnswer(
            patch, script, text, toy_without_reader(), expect=expect, **options
        ).pending.resolve_all()
    assert final.kind == expect
    return final


@cache
def toy_without_reader():
    """The words of these tests are all answer, so no learnt reader can break them."""
    return replace(listening_toy(), reader=SentenceReader())


def as_heard(text):
    """The script in which the networks hear all the number words of a text."""
    words = (item.partition("/")[0] for item in text.split())
    return " ".join(word if word in listening_toy().vocabulary.words else "talk" for word in words) or "talk"


def outcome(*arguments, **options):
    final = judge(*arguments, **options)
    assert (final.status == "match") == bool(final.value) != bool(final.cause)
    return final.value or final.cause


def test_a_match_has_a_value_and_no_digits():
    final = judge("amount", "twenty dollars")
    assert (final.value, final.digits, final.text) == ("20.00", "", "twenty dollars")
    assert final.to_dict()["alternatives"] == [{"digits": "", "confidence": final.confidence, "value": "20.00"}]


@pytest.mark.parametrize("min_confidence", [None, 0])
@pytest.mark.parametrize(
    ("expect", "text", "values"),
    [
        ("date", "oh three twelve ninety", {"1990-03-12", "1990-12-03"}),
        ("amount", "twenty three fifty", {"23.50", "2350.00"}),
        ("code", "g c d o four", {"GCDO4", "GCD04"}),
        ("yes_no", "yeah no", {"yes", "no"}),
        ("date", "march twenty twelve", {"2012-03-20"}),
    ],
)
def test_two_readings_are_never_told_apart_by_a_guess(expect, text, values, min_confidence):
    final = judge(expect, text, min_confidence=min_confidence)
    assert (final.status, final.cause, final.value) == ("no_match", "unclear", "")
    assert {other.value for other in final.alternatives} == values
    assert sum(other.confidence for other in final.alternatives) <= 1


@pytest.mark.parametrize(
    ("expect", "text", "options", "expected"),
    [
        ("date", "oh three twelve ninety", {"date_order": "dmy"}, "1990-12-03"),
        ("date", "oh three twelve ninety", {"exclude": "1990-03-12"}, "1990-12-03"),
        ("date", "february thirtieth/thirteenth:0.1 ninety", {}, "no_such_date"),
        ("date", "may first ninety", {"length": 6, "pattern": "[A-Z]"}, "1990-05-01"),
        ("amount", "thirty/thirteen:0.005 dollars", {"exclude": ["12.5", "30.00"]}, "excluded"),
        ("code", "a t twenty two", {"exclude": "at22"}, "excluded"),
        ("code", "b/d:0.4 one", {"pattern": r"[C-Z]\d", "min_confidence": 0.1}, "D1"),
        ("code", "b/d:0.005 one", {"pattern": r"[C-Z]\d"}, "pattern"),
        ("code", "g c d o four", {"pattern": r"[a-z]{3}\d\d"}, "GCD04"),
        ("code", "g c d o four", {"pattern": r"[A-Z]{4}\d"}, "GCDO4"),
        ("code", "a five o five", {"pattern": r"A\d\D\d"}, "A5O5"),
        ("code", "b bravo one", {"length": 2}, "B1"),
        ("code", "h o w e l", {"length": 6}, "too_short"),
        ("code", "KLMU five", {}, "KLMU5"),
        ("code", "india calve/k:0.4 five", {"min_confidence": 0}, "unclear"),
        ("code", "india calve/gol:0.4 five", {"min_confidence": 0}, "IG5"),
        ("code", "Ben five", {}, "unclear"),
        ("code", "alpha sierrah:0.5 five", {"min_confidence": 0.1}, "AS5"),
        ("yes_no", "now/no:0.45", {}, "not_an_answer"),
        ("yes_no", "", {}, "not_an_answer"),
        ("amount", "thank you", {}, "not_an_answer"),
    ],
)
def test_constraints_settle_close_calls_and_overrule_nothing(expect, text, options, expected):
    assert outcome(expect, text, **options) == expected


def test_exclude_settles_a_close_call_between_amounts():
    final = judge("amount", "thirty/thirteen:0.4 dollars", "talk talk", exclude="30", min_confidence=0.1)
    assert final.value == "13.00"


def test_the_search_settles_a_number_that_the_decoder_doubts():
    assert judge("amount", "fifteen/fifty:0.4 dollars", "fifty talk").alternatives[0].value == "50.00"


@pytest.mark.parametrize(
    ("text", "search", "rival"),
    [
        ("a one zero zero five", "letter one zero zero zero five", "A10005"),
        ("a one zero zero five", "letter one oh five", "A105"),
        ("a one two five", "letter one three five", "A135"),
    ],
)
def test_a_number_that_the_search_disputes_is_not_sure(text, search, rival):
    disputed = judge("code", text, search, alternatives=3)
    assert disputed.confidence < 0.5 < judge("code", text, text.replace("a ", "letter ")).confidence
    assert rival in [other.value for other in disputed.alternatives]


def test_a_yes_that_the_search_heard_as_no_is_refused():
    finals = [judge("yes_no", "yes", search, second_pass="always") for search in ("talk", "no")]
    assert [final.value or final.status for final in finals] == ["yes", "no_match"]


def test_each_word_has_its_times_and_bears_its_own_doubt():
    final = judge("date", "june/july:0.2 first ninety two", min_confidence=0)
    assert [word.word for word in final.words] == ["june", "first", "ninety", "two"]
    assert [word.start for word in final.words[2:]] == pytest.approx([1.1, 1.5], abs=0.05)
    assert (
        (final.start, final.end) == (final.words[0].start, final.words[-1].end) == pytest.approx((0.3, 1.9), abs=0.05)
    )
    month, *others = (word.confidence for word in final.words)
    assert month < min(others)
    assert math.prod([month, *others]) == pytest.approx(final.confidence, abs=0.001)


def test_a_sound_alike_is_scored_though_the_decoder_did_not_list_it():
    sure, doubted = (
        judge("date", f"march {day} ninety five", alternatives=4) for day in ("nineteenth", "nineteenth:0.3")
    )
    assert doubted.confidence < sure.confidence
    assert "1995-03-09" in [other.value for other in doubted.alternatives]


def test_the_same_year_in_other_words_is_no_dispute():
    same = judge("expiry", "march twenty thirty six", "talk two thousand and thirty six")
    other = judge("expiry", "march twenty thirty six", "talk two thousand and fifty six")
    assert other.confidence < 0.5 < same.confidence


def test_what_the_search_makes_of_other_words_does_not_count():
    assert outcome("amount", "twenty dollars fifty cents", "twenty double six fifty seven six") == "20.50"


@pytest.mark.parametrize(
    ("text", "ended", "expected"),
    [
        ("ten thirty eight. ten thirty eight. ten thir", False, "ten thirty eight"),
        ("twenty dollars. twenty dollars. twenty", False, "twenty dollars"),
        ("ten thirty eight. ten thirty eight.", True, "ten thirty eight"),
        ("a b c a b c.", True, "a b c a b c"),
        ("one two. one two.", True, "one two one two"),
        ("zero zero zero zero zero zero zero", False, ""),
        ("a one zero zero zero zero zero zero", False, ""),
    ],
)
def test_a_loop_counts_only_if_it_repeats_a_whole_answer(text, ended, expected):
    words = [DecodedWord(word.rstrip("."), punctuation="." * word.endswith(".")) for word in text.split()]
    assert " ".join(word.text for word in first_round(words, ended)) == expected
