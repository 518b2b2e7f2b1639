"""When a spoken number ends: slow callers, closing words, sentences, and time that passes without audio."""

import copy
import pickle
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline import AudioError, Options, Recognizer
from digitline.models.settings import EndpointSettings
from digitline.numbers.constraint import compile_constraint
from digitline.turns import timers
from support.speech import (
    finals,
    hear,
    join,
    keys,
    pcm,
    silence,
    timed_finals,
)
from support.toy import DIGITS, NUMBER, WORD_SECONDS, say


@pytest.mark.parametrize(
    ("digits", "word", "options", "wait"),
    [
        ("1234", {}, {}, 1500),
        ("1234", {}, {"length": 4}, 300),
        ("1234", {}, {"length": "4-6"}, 1500),
        ("12345", {}, {"length": 4}, 1500),
        ("123", {}, {"length": 4}, 4000),
        ("123", {}, {"pattern": r"1\d{5}"}, 4000),
        ("223", {}, {"pattern": r"1\d{5}"}, 1500),
        ("4111", {}, {"checksum": "luhn"}, 4000),
        ("123", {}, {"length": 4, "incomplete_ms": 1500}, 1500),
        ("", {}, {"length": 4}, 1500),
        ("", {"open": True}, {"length": 4}, 4000),
        ("1220", {"open": True}, {"length": 4}, 900),
        ("1234", {"closed": True}, {"length": 4, "complete_ms": 2000}, 300),
        ("12", {"closed": True}, {}, 300),
        ("12", {"closed": True}, {"length": 4}, 900),
    ],
)
def test_the_closing_silence_is_the_manuals(digits, word, options, wait):
    given = Options(**options)
    progress = timers.Progress.of(digits, compile_constraint(given.length, given.pattern, given.checksum), **word)
    assert timers.rule_for(progress, timers.SPEECH).milliseconds(given, EndpointSettings()) == wait


def test_a_timer_that_is_set_to_its_default_stays_set():
    assert (Options().incomplete_ms, Options().changes()) == (1500, {})
    assert Options(incomplete_ms="1500").changes() == {"incomplete_ms": 1500}
    assert pickle.loads(pickle.dumps(replace(Options(), length=4))).changes() == {"length": "4"}


@pytest.mark.parametrize(
    ("name", "other"), [("dtmf", False), ("length", 4), ("min_level", -30), ("max_ms", 900), ("encoding", "alaw")]
)
def test_an_option_that_is_given_its_default_overrides_the_recognizers(name, other):
    recognizer, default = Recognizer(**{name: other}), getattr(Options(), name)
    given, untouched = Options(**{name: default}), Options(alternatives=3)
    for options in given, replace(untouched, **{name: default}), replace(given, alternatives=3), copy.deepcopy(given):
        stream = recognizer.stream(options)
        assert getattr(stream.options, name) == default
        stream.configure(complete_ms=100)
        assert getattr(stream.options, name) == default
    for options in untouched, replace(untouched, alternatives=4), replace(given, **{name: ""}):
        stream = recognizer.stream(options)
        assert getattr(stream.options, name) == getattr(Options(**{name: other}), name)
        stream.configure(**given.changes())
        assert getattr(stream.options, name) == default


def test_a_card_read_with_long_pauses_gets_one_final(toy):
    call = say("4111 2.0 1234 3.9 5678 2.0 9012 2.0")
    assert [final.digits for final in finals(hear(toy, call, length=16))] == ["4111123456789012"]
    assert [final.cause for final in finals(hear(toy, call, length=16, incomplete_ms=1500))] == ["too_short"] * 4


def test_a_number_that_stays_too_short_ends_after_four_seconds(toy):
    ((now, final),) = timed_finals(toy, join(NUMBER, silence(5)), length=9)
    assert (final.status, final.cause) == ("no_match", "too_short")
    assert 4 <= now - final.end <= 4.3


@pytest.mark.parametrize("word", ["pound", "hash"])
def test_a_closing_word_ends_the_number_like_the_key(toy, word):
    ((now, final),) = timed_finals(toy, say(f"4007 {word} 2.0"))
    assert (final.digits, final.reason) == ("4007", "terminator")
    assert 0.3 <= now - 5 * WORD_SECONDS <= 0.42


@pytest.mark.parametrize(("word", "digits"), [("twenty", "40023"), ("double", "40033"), ("um", "4003")])
def test_a_word_that_promises_more_gets_a_longer_wait(toy, word, digits):
    assert [final.digits for final in finals(hear(toy, say(f"400 {word} 0.7 3 2.0"), length=len(digits)))] == [digits]


def test_a_closing_word_after_a_finished_number_is_no_second_number(toy):
    assert [final.digits for final in finals(hear(toy, say("4007 0.6 hash 5.0"), length=4))] == ["4007"]


def test_the_echo_of_a_prompt_that_says_pound_does_not_end_the_turn(toy):
    echo = say("talk talk talk talk 4 talk talk pound 0.5", dbfs=-40)
    assert [final.digits for final in finals(hear(toy, join(echo, say("1234 2.0"))))] == ["1234"]


def test_a_long_sentence_is_not_cut_off_after_a_stray_digit(toy):
    call = say("talk talk talk 4" + " talk" * 20 + " 0.5 98765 2.0")
    assert [final.digits for _, final in timed_finals(toy, call)] == ["98765"]


@settings(max_examples=15)
@given(st.lists(st.integers(1, 1500), min_size=1, max_size=5))
def test_skipped_time_runs_the_timers_however_it_is_divided(toy, milliseconds):
    whole, pieces = toy.stream(), toy.stream()
    once = whole.feed(pcm(NUMBER)) + whole.skip(9) + whole.feed(pcm(NUMBER)) + whole.finish()
    events = pieces.feed(pcm(NUMBER))
    for own in [*milliseconds, 9000 - sum(milliseconds)]:
        events += pieces.skip(own / 1000)
    assert events + pieces.feed(pcm(NUMBER)) + pieces.finish() == once
    assert [(final.digits, final.reason) for final in finals(once)] == [(DIGITS, r) for r in ("silence", "end")]


def test_a_day_can_be_skipped_and_no_more(toy):
    stream = toy.stream(no_input_ms=600_000)
    assert [(final.reason, final.end) for final in stream.skip(86_400)] == [("no_input", 600)]
    (final,) = finals(stream.feed(pcm(NUMBER)) + stream.finish())
    assert (final.digits, round(final.start)) == (DIGITS, 86_400)
    for seconds in -1, 86_401, float("nan"), "2":
        with pytest.raises(AudioError, match="time to skip"):
            toy.stream().skip(seconds)


@pytest.mark.parametrize(("options", "timer"), [({}, 1.5), ({"length": 7}, 0.3), ({"length": 9}, 4)])
def test_time_left_leads_to_the_final_when_audio_stops_with_the_last_digit(toy, options, timer):
    stream = toy.stream(**options)
    assert stream.time_left() is None
    stream.feed(pcm(say(f"0.3 {DIGITS} 0.02")))
    stopped, heard = stream.duration, []
    while not heard:
        heard = finals(stream.skip(stream.time_left()))
    assert heard[0].alternatives[0].digits == DIGITS
    assert timer - 0.1 <= stream.duration - stopped <= timer + 0.3
    assert stream.time_left() is None


def test_time_left_knows_the_key_timer(toy):
    stream = toy.stream()
    stream.feed(pcm(keys("12", off=0.5)))
    assert stream.time_left() == pytest.approx(3.5, abs=0.02)
