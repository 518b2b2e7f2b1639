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
    SAMPLE,
    SAMPLE_DIGITS,
    at_level,
    finals,
    hear,
    join,
    keys,
    pcm,
    silence,
    synthetic_clips,
    timed_finals,
    trimmed,
)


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


def test_a_card_read_with_long_pauses_gets_one_final(recognizer, clear_clips):
    for first in range(0, 12, 3):
        groups = clear_clips[first : first + 3]
        digits = "".join(group.digits for group in groups)
        call = join(*(join(group.samples, silence(2, 1e-4)) for group in groups))
        assert [final.digits for final in finals(hear(recognizer, call, length=len(digits)))] == [digits]
        hurried = finals(hear(recognizer, call, length=len(digits), incomplete_ms=1500))
        assert [final.digits for final in hurried] == [""] * 3


def test_a_number_that_stays_too_short_ends_after_four_seconds(recognizer):
    ((now, final),) = timed_finals(recognizer, join(SAMPLE, silence(5)), length=9)
    assert (final.status, final.cause) == ("no_match", "too_short")
    assert 4 <= now - final.end <= 4.3


def test_a_closing_word_ends_the_number_like_the_key(recognizer):
    closed = [clip for clip in synthetic_clips("callers") if clip.text.endswith(("pound", "hash"))]
    heard = [timed_finals(recognizer, join(clip.samples, silence(2, 1e-4)))[0] for clip in closed]
    assert [(final.alternatives[0].digits[-2:], final.reason) for _, final in heard] == [
        (clip.digits[-2:], "terminator") for clip in closed
    ]
    assert max(now - len(clip.samples) / 8000 for (now, _), clip in zip(heard, closed, strict=True)) < 0.5


def test_a_closing_word_after_a_finished_number_is_no_second_number(recognizer):
    clip = next(clip for clip in synthetic_clips("callers") if clip.text.endswith("hash"))
    cut = round(finals(hear(recognizer, clip.samples, min_confidence=0))[0].end * 8000)
    call = join(SAMPLE, silence(0.6, 1e-4), clip.samples[cut:], silence(5, 1e-4))
    assert [final.digits for final in finals(hear(recognizer, call, length=7))] == [SAMPLE_DIGITS]


def test_the_echo_of_a_prompt_that_says_pound_does_not_end_the_turn(recognizer, clear_clips):
    phrases = [at_level(clip.samples[1600:-1600], -40) for clip in synthetic_clips("talk")]
    closed = next(clip for clip in synthetic_clips("callers") if clip.text.endswith("pound"))
    last = finals(hear(recognizer, closed.samples, min_confidence=0))[0].words[-1]
    digit_and_pound = at_level(closed.samples[round(last.start * 8000) :], -40)
    for first, clip in enumerate(clear_clips[:6]):
        echo = join(*phrases[first : first + 4], digit_and_pound, silence(0.5, 1e-4))
        heard = finals(hear(recognizer, join(echo, at_level(clip.samples, -20), silence(2, 1e-4))))
        assert [final.digits for final in heard] == [clip.digits]


def test_a_long_sentence_is_not_cut_off_after_a_stray_digit(recognizer, clear_clips):
    phrases = [at_level(clip.samples[1600:-1600], -23) for clip in synthetic_clips("talk")]
    (said,) = finals(hear(recognizer, SAMPLE))
    four = at_level(SAMPLE[round(said.words[4].start * 8000) : round(said.words[4].end * 8000)], -23)
    whole = 0
    for first, clip in enumerate(clear_clips[:8]):
        sentence = join(phrases[first], four, *phrases[first + 1 : first + 6])
        heard = timed_finals(recognizer, join(sentence, silence(0.5, 1e-4), clip.samples, silence(2, 1e-4)))
        assert "4" not in [final.digits for _, final in heard]
        whole += len(heard) == 1
    assert whole >= 7


@settings(max_examples=15)
@given(st.lists(st.integers(1, 1500), min_size=1, max_size=5))
def test_skipped_time_runs_the_timers_however_it_is_divided(recognizer, milliseconds):
    whole, pieces = recognizer.stream(), recognizer.stream()
    once = whole.feed(pcm(SAMPLE)) + whole.skip(9) + whole.feed(pcm(SAMPLE)) + whole.finish()
    events = pieces.feed(pcm(SAMPLE))
    for own in [*milliseconds, 9000 - sum(milliseconds)]:
        events += pieces.skip(own / 1000)
    assert events + pieces.feed(pcm(SAMPLE)) + pieces.finish() == once
    assert [(final.digits, final.reason) for final in finals(once)] == [(SAMPLE_DIGITS, r) for r in ("silence", "end")]


def test_a_day_can_be_skipped_and_no_more(recognizer):
    stream = recognizer.stream(no_input_ms=600_000)
    assert [(final.reason, final.end) for final in stream.skip(86_400)] == [("no_input", 600)]
    (final,) = finals(stream.feed(pcm(SAMPLE)) + stream.finish())
    assert (final.digits, round(final.start)) == (SAMPLE_DIGITS, 86_400)
    for seconds in -1, 86_401, float("nan"), "2":
        with pytest.raises(AudioError, match="time to skip"):
            recognizer.stream().skip(seconds)


@pytest.mark.parametrize(("options", "timer"), [({}, 1.5), ({"length": 7}, 0.3), ({"length": 9}, 4)])
def test_time_left_leads_to_the_final_when_audio_stops_with_the_last_digit(recognizer, options, timer):
    stream = recognizer.stream(**options)
    assert stream.time_left() is None
    stream.feed(pcm(join(silence(0.3, 1e-4), trimmed(recognizer, SAMPLE))))
    stopped, heard = stream.duration, []
    while not heard:
        heard = finals(stream.skip(stream.time_left()))
    assert heard[0].alternatives[0].digits == SAMPLE_DIGITS
    assert timer - 0.1 <= stream.duration - stopped <= timer + 0.3
    assert stream.time_left() is None


def test_time_left_knows_the_key_timer(recognizer):
    stream = recognizer.stream()
    stream.feed(pcm(keys("12", off=0.5)))
    assert stream.time_left() == pytest.approx(3.5, abs=0.02)
