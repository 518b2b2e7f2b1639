"""The rules for echo, faint voices, quiet lines and missing audio. The toy model hears a voice at any level."""

import pytest

from digitline import SpeechStart
from support.speech import chunks, finals, hear, join, keys, pcm, silence
from support.toy import DIGITS, NUMBER, say


def digits_of(events):
    return [final.digits for final in finals(events)]


def mixed(first, second):
    return first + second[: len(first)]


@pytest.mark.parametrize("level", [-15, -28])
@pytest.mark.parametrize("kind", ["prompt before", "digits before", "digits between", "digits after", "talker"])
def test_faint_speech_is_not_the_caller(toy, kind, level):
    first, second, echo = say("123 0.2", level), say("0.2 456 0.2", level), say("989 0.1", level - 30)
    call = {
        "prompt before": join(say("talk " * 10, level - 20), first, second),
        "digits before": join(echo, first, second),
        "digits between": join(first, echo, second),
        "digits after": join(first, second, echo, silence(2, 1e-4), echo),
        "talker": mixed(say("2.0 123 0.4 456 3.0", level), say("talk 9 talk " * 10, level - 30)),
    }[kind]
    assert digits_of(hear(toy, call)) == ["123456"]


def test_a_faint_digit_right_beside_a_loud_one_is_not_heard(toy):
    assert digits_of(hear(toy, join(say("123"), say("98", -50), say("456")))) == ["123456"]


@pytest.mark.parametrize(("under", "digits"), [(10, "98123"), (14.5, ""), (20, "123")])
def test_earlier_digits_are_kept_or_doubted_or_dropped_by_their_level(toy, under, digits):
    assert digits_of(hear(toy, join(say("98 0.3", -15 - under), say("123", -15)))) == [digits]


@pytest.mark.parametrize(("wait", "heard"), [(5, ["123"]), (31, ["123", "456"])])
def test_a_callers_level_is_remembered_for_half_a_minute(toy, wait, heard):
    assert digits_of(hear(toy, join(say(f"123 {wait}.0", -12), say("456", -40)))) == heard


def test_dropping_faint_speech_does_not_depend_on_the_chunks(toy):
    call = join(say("9876 0.2", -42), say("123 6.0 456", -14))
    whole = hear(toy, call)
    assert digits_of(whole) == ["123", "456"]
    assert whole.count(SpeechStart()) == 2
    for size in 62, 320, 1001:
        stream = toy.stream()
        assert [event for chunk in chunks(pcm(call), size) for event in stream.feed(chunk)] + stream.finish() == whole


@pytest.mark.parametrize("levels", [(-45, -45), (-10, -10), (-20, -30), (-20, -34), (-30, -22)])
def test_a_quiet_or_uneven_caller_is_heard(toy, levels):
    assert digits_of(hear(toy, join(say("123 0.3", levels[0]), say("456", levels[1])))) == ["123456"]


def test_a_bang_is_not_the_caller(toy):
    assert digits_of(hear(toy, join(say("123 0.2", -40), silence(0.1, 0.4), say("0.2 456", -40)))) == ["123456"]


def test_sound_under_min_level_starts_nothing_and_does_not_stop_no_input(toy):
    for sound, options in (say("talk " * 25, -56), {}), (say(DIGITS * 2, -40), {"min_level": -30}):
        events = hear(toy, sound, no_input_ms=2000, **options)
        assert [(event.type, event.reason, event.end) for event in events] == [("final", "no_input", 2)]
    assert digits_of(hear(toy, say(DIGITS, -56), min_level=-70)) == [DIGITS]
    assert [final.status for final in finals(hear(toy, say(DIGITS, -56)))] == ["no_input"]


@pytest.mark.parametrize("noise", [0, 1e-3, 1e-2])
def test_the_first_digit_survives_a_long_quiet_wait(toy, noise):
    for wait in *(2 + step / 7 for step in range(10)), 150:
        call = join(silence(wait), say(DIGITS))
        (final,) = finals(hear(toy, call + silence(len(call) / 8000, noise)))
        assert (final.digits, final.start) == (DIGITS, pytest.approx(wait, abs=0.04))


def with_a_hole(toy, way, start, seconds):
    """The final of a number of which the audio from `start` on is missing for a while."""
    stream, first, count = toy.stream(), round(start * 8000), round(seconds * 8000)
    events = stream.feed(pcm(NUMBER[:first]))
    events += stream.feed(bytes(2 * count)) if way == "zeros" else stream.skip(seconds, lost=way == "lost")
    (final,) = finals(events + stream.feed(pcm(NUMBER[first + count :])) + stream.finish())
    return final


@pytest.mark.parametrize("way", ["zeros", "skipped", "lost"])
@pytest.mark.parametrize("start", [0.52, 0.6, 0.7, 0.78, 1.4])
def test_a_number_with_a_hole_in_it_is_not_sure(toy, way, start):
    final = with_a_hole(toy, way, start, 0.35)
    assert (final.status, final.confidence <= 0.3) == ("no_match", True)


def test_a_lost_packet_is_no_hole(toy):
    assert with_a_hole(toy, "lost", 1, 0.02).digits == DIGITS


@pytest.mark.parametrize("pause", [0.25, 0.6])
def test_silence_suppression_in_a_pause_costs_nothing(toy, pause):
    stream = toy.stream(incomplete_ms=3000)
    events = stream.feed(pcm(say("0.3 123 0.3"))) + stream.skip(pause) + stream.feed(pcm(say("0.3 456 0.3")))
    (final,) = finals(events + stream.finish())
    assert (final.digits, final.confidence > 0.99) == ("123456", True)


def test_silence_after_keys_is_no_hole(toy):
    assert digits_of(hear(toy, join(keys("12#"), silence(0.3), NUMBER))) == ["12", DIGITS]


@pytest.mark.parametrize("pause", [0, 0.2, 0.6])
@pytest.mark.parametrize("key", ["#", "5"])
def test_digital_silence_that_ends_in_a_key_is_no_hole(toy, pause, key):
    assert digits_of(hear(toy, join(NUMBER, silence(pause), keys(key))))[0] == DIGITS
