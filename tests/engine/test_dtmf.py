"""Key presses, as tones and as events."""

import itertools

import numpy as np
import pytest

from digitline import AudioError, SpeechStart
from digitline.audio.codecs import decode
from support.speech import (
    clips,
    finals,
    hear,
    join,
    keys,
    mulaw,
    pcm,
    silence,
    synthetic_clips,
    timed_finals,
)
from support.toy import DIGITS, NUMBER

ALL = "12345678900987654321"


def keyed(toy, samples, lead=0):
    line = decode(mulaw(join(silence(lead / 8000), samples)), "mulaw")
    return "".join(final.digits for final in finals(hear(toy, line)) if final.source == "dtmf")


def decibels(change):
    return 0.15 * 10 ** (change / 20)


@pytest.mark.parametrize("lead", [0, 13, 27, 111])
@pytest.mark.parametrize(
    "shape",
    [
        {"on": 0.04, "off": 0.05},
        {"on": 0.06, "off": 0.04},
        {"on": 1.0},
        {"high": decibels(-8)},
        {"low": decibels(-4)},
        {"low": decibels(-26), "high": decibels(-26)},
        {"low": 0.48, "high": 0.48},
        {"on": 0.04, "off": 0.05, "high": decibels(-8), "detune": (-0.015, 0.015)},
        *({"on": 0.04, "off": 0.05, "detune": pair} for pair in itertools.product([-0.015, 0.015], repeat=2)),
    ],
)
def test_keys_within_the_tolerances_are_heard(toy, shape, lead):
    assert keyed(toy, keys(ALL, **shape), lead) == ALL


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("on", [0.04, 0.3])
def test_keys_are_heard_15_db_over_noise(toy, seed, on):
    tones = keys(ALL, on, 0.05)
    assert keyed(toy, tones + silence(len(tones) / 8000, decibels(-15), seed), seed * 7) == ALL


@pytest.mark.parametrize("lead", [0, 13, 27])
@pytest.mark.parametrize(
    "shape",
    [{"on": 0.023}, {"high": 0}, {"high": decibels(-16)}]
    + [{"detune": pair} for pair in [(0.035, 0), (-0.035, 0), (0, 0.035), (0, -0.035)]],
)
def test_tones_outside_them_are_not(toy, shape, lead):
    assert keyed(toy, keys(ALL, **shape), lead) == ""


@pytest.mark.parametrize("at", range(800, 840, 7))
def test_a_drop_out_does_not_double_a_key(toy, at):
    held = keys("5", on=0.25)
    held[at : at + 80] = 0
    assert keyed(toy, held) == "5"


@pytest.mark.parametrize("gap", [0.02, 0.03, 0.04, 0.06])
@pytest.mark.parametrize(("first", "second"), [(0.04, 0.1), (0.12, 0.05), (0.08, 0.08), (0.3, 0.3)])
def test_a_split_tone_counts_once(toy, first, second, gap):
    tones = keys("0702554", on=first + gap + second, off=0.2).reshape(7, -1)
    tones[:, round(first * 8000) : round((first + gap) * 8000)] = 0
    assert keyed(toy, tones.ravel(), 37) == "0702554"


@pytest.mark.parametrize(("on", "off"), [(0.04, 0.05), (0.05, 0.05), (0.06, 0.04), (0.1, 0.05), (0.2, 0.09)])
def test_fast_repeats_count_each_time(toy, on, off):
    for number in "55", "000", "4411", "112233445566778899":
        assert keyed(toy, keys(number, on, off), 11) == number
        assert keyed(toy, keys(number, on, off)[: -round(off * 8000)]) == number


@pytest.mark.parametrize("down", [-18, -25, -32])
@pytest.mark.parametrize("delay", [0.05, 0.15, 0.25, 0.6])
def test_a_key_is_not_doubled_or_hidden_by_an_echo(toy, delay, down):
    for off in 0.1, 0.6:
        tones = keys("4552100", 0.1, off)
        echo = join(silence(delay), tones) * 10 ** (down / 20)
        assert keyed(toy, join(tones, silence(delay)) + echo) == "4552100"


@pytest.mark.parametrize(
    ("options", "wait"), [({}, 4), ({"incomplete_ms": 800}, 4), ({"incomplete_ms": 6000}, 6), ({"key_ms": 3200}, 3.2)]
)
def test_keys_have_a_timer_of_their_own(toy, options, wait):
    ((now, final),) = timed_finals(toy, join(keys("4007", off=3), silence(4)), **options)
    assert final.digits == "4007"
    assert wait <= now - final.end <= wait + 0.04


def assert_no_key_in(toy, said):
    heard = finals(hear(toy, np.concatenate([clip.samples for clip in said])))
    assert {final.source for final in heard} == {"speech"}
    assert "dtmf" not in {final.reason for final in heard}


@pytest.mark.parametrize("name", ["digits", "callers", "talk", "zh-dev"])
def test_speech_presses_no_key(toy, name):
    assert_no_key_in(toy, synthetic_clips(name))


def test_nor_do_people_with_high_or_noisy_voices(toy):
    assert_no_key_in(toy, [c for name in ("children", "isolated", "noisy", "reject") for c in clips(f"dev/{name}")])


def test_hash_ends_the_number_and_star_starts_it_over(toy):
    events = hear(toy, join(keys("99*00A47#"), silence(3)))
    (final,) = finals(events)
    assert events[0] == SpeechStart()
    assert (final.digits, final.source, final.reason, final.confidence) == ("0047", "dtmf", "terminator", 1)


def test_hash_ends_a_spoken_number_too(toy):
    (final,) = finals(hear(toy, join(NUMBER, keys("#", 0.3), silence(3))))
    assert (final.digits, final.source, final.reason) == (DIGITS, "speech", "terminator")


def test_keys_obey_the_timers_and_the_constraint(toy):
    ((now, complete),) = timed_finals(toy, join(keys("1234", off=0.1), silence(0.5), keys("#"), silence(3)), length=4)
    assert complete.digits == "1234"
    assert 0.3 <= now - complete.end <= 0.34
    ((now, short),) = timed_finals(toy, join(keys("123"), silence(5)), length=4)
    assert (short.status, short.digits, short.alternatives[0].digits) == ("no_match", "", "123")
    assert short.cause == "too_short"
    assert 4 <= now - short.end <= 4.04


@pytest.mark.parametrize(("on", "event_at"), [(0.1, 0), (0.1, 0.06), (0.1, 0.3), (2.0, 2.1)])
def test_a_key_that_comes_both_ways_counts_once(toy, on, event_at):
    stream, events = toy.stream(), []
    for key in "1125#":
        audio, cut = pcm(keys(key, on, 0.25)), 2 * round(event_at * 8000)
        events += stream.feed(audio[:cut]) + stream.press(key) + stream.feed(audio[cut:])
    assert [final.digits for final in finals(events + stream.finish())] == ["1125"]


def test_events_alone_and_bad_keys(toy):
    stream = toy.stream()
    assert finals(event for key in "0077#" for event in stream.press(key))[0].digits == "0077"
    with pytest.raises(AudioError, match="a key is"):
        stream.press("12")


def test_keys_take_over_from_half_a_spoken_number(toy):
    heard = finals(hear(toy, join(NUMBER, keys("12345678")), length=8))
    assert [(final.source, final.digits) for final in heard] == [("dtmf", "12345678")]


def test_speech_is_heard_again_after_a_keyed_number(toy):
    assert [final.digits for final in finals(hear(toy, join(keys("42#"), NUMBER)))] == ["42", DIGITS]


def test_keys_can_be_turned_off(toy):
    stream = toy.stream(dtmf=False)
    assert [final.status for final in stream.feed(pcm(keys("123#"))) + stream.press("4") + stream.finish()] == [
        "no_input"
    ]
