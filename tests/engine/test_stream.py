"""Chunking, formats, timers and the controls of a stream. Only the tests of formats need the shipped model."""

import gc
import itertools
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline import AudioError, DigitlineError, OptionError, Options, Partial, Recognizer, SpeechStart
from digitline.audio.codecs import encode
from support.speech import (
    SAMPLE,
    SAMPLE_DIGITS,
    at_level,
    chunks,
    digits_in,
    file_bytes,
    finals,
    hear,
    join,
    keys,
    mulaw,
    pcm,
    silence,
    timed_finals,
)
from support.toy import DIGITS, NUMBER, WORD_SECONDS, say, toy_path

CALL = join(SAMPLE, silence(2), keys("12#"), SAMPLE[:9000])
FORMATS = {
    "pcm16": (pcm(CALL), {}),
    "mulaw": (mulaw(CALL), {"encoding": "mulaw"}),
    "16 kHz": (pcm(soxr.resample(CALL, 8000, 16000)), {"sample_rate": 16000}),
    "stereo WAV": (file_bytes(np.stack([soxr.resample(CALL, 8000, 44100)] * 2, 1), 44100, subtype="PCM_24"), {}),
}


@settings(max_examples=40)
@given(st.sampled_from(list(FORMATS)), st.lists(st.integers(1, 3000), min_size=1, max_size=8))
def test_chunking_changes_nothing(recognizer, format, sizes):
    data, options = FORMATS[format]
    whole, pieces = recognizer.stream(**options), recognizer.stream(**options)
    events, at = [], 0
    for size in itertools.cycle([*sizes, 0, 501]):
        events += pieces.feed(data[at : at + size])
        if (at := at + size) >= len(data):
            break
    assert events + pieces.finish() == whole.feed(data) + whole.finish()
    assert [final.digits for final in finals(events)][:2] == [SAMPLE_DIGITS, "12"]


def test_threads_share_a_recognizer(recognizer):
    with ThreadPoolExecutor(4) as pool:
        heard = list(pool.map(lambda _: hear(recognizer, CALL), range(12)))
    assert heard == [hear(Recognizer(), CALL)] * 12


def test_events_come_in_order_and_partials_only_on_change(toy):
    start, *partials, final = hear(toy, join(NUMBER, silence(2)))
    assert start == SpeechStart()
    assert all(isinstance(partial, Partial) for partial in partials)
    assert [partial.digits for partial in partials] == list(itertools.accumulate(DIGITS))
    assert final.digits == final.to_dict()["digits"] == DIGITS
    assert (final.status, final.source, final.reason) == ("match", "speech", "silence")


@pytest.mark.parametrize("wait", [1, 31])
def test_words_are_timed_and_their_confidences_make_up_the_numbers(toy, wait):
    (final,) = finals(hear(toy, say(f"{wait}.0 12 0.5 3 1.0")))
    assert [word.start - wait for word in final.words] == pytest.approx([0, 0.3, 1.1], abs=0.021)
    assert [word.end - wait for word in final.words] == pytest.approx([0.3, 0.6, 1.4], abs=0.021)
    assert (final.start, final.end) == (final.words[0].start, final.words[-1].end)
    assert np.prod([word.confidence for word in final.words]) == pytest.approx(final.confidence, abs=0.0002)


@pytest.mark.parametrize(("encoding", "rate"), [("alaw", 8000), ("mulaw", 16000), ("pcm16", 48000), ("pcm16", 11025)])
def test_the_declared_format_is_honoured(recognizer, encoding, rate):
    stream = recognizer.stream(encoding=encoding, sample_rate=rate)
    (final,) = finals(stream.feed(encode(soxr.resample(SAMPLE, 8000, rate), encoding)) + stream.finish())
    assert final.digits == SAMPLE_DIGITS
    assert stream.duration == pytest.approx(len(SAMPLE) / 8000, abs=0.001)


def test_a_wav_header_beats_the_declared_format(recognizer):
    stream = recognizer.stream(encoding="mulaw")
    wav = file_bytes(soxr.resample(SAMPLE, 8000, 16000), 16000, subtype="ALAW")
    assert finals(stream.feed(wav) + stream.finish())[0].digits == SAMPLE_DIGITS
    with pytest.raises(AudioError, match=r"PCM or G\.711"):
        recognizer.stream().feed(file_bytes(SAMPLE, subtype="GSM610"))


@pytest.mark.parametrize("encoding", ["pcm16", "mulaw"])
def test_only_the_first_bytes_can_be_a_header(toy, encoding):
    stream, wav = toy.stream(encoding=encoding), file_bytes(silence(1), 16000)
    stream.feed(bytes(160))
    stream.feed(wav + b"\0")
    samples = (160 + len(wav) + 1) // (2 if encoding == "pcm16" else 1)
    assert stream.duration == samples / 8000


def test_mono_audio_has_no_second_channel(toy):
    with pytest.raises(OptionError, match="channel"):
        toy.stream(channel=1).feed(bytes(320))


def test_options_that_were_parsed_before_are_not_taken_for_others():
    assert Options.parse({"alternatives": 1}).changes() == {"alternatives": 1}
    assert Options.parse({}).changes() == {}
    with pytest.raises(OptionError):
        Options.parse({"alternatives": True})
    lengths = [4]
    assert Options.parse({"length": lengths}).length == "4"
    lengths.append(6)
    assert Options.parse({"length": lengths}).length == "4,6"


def test_no_cache_keeps_the_values_that_a_caller_denied():
    options = weakref.ref(Options.parse({"exclude": "0047"}))
    gc.collect()
    assert options() is None


def test_a_channel_of_headerless_stereo(recognizer):
    stereo = np.stack([silence(len(SAMPLE) / 8000), SAMPLE], 1).ravel()
    assert [digits_in(recognizer, stereo, channels=2, channel=c) for c in (0, 1, "mix")] == ["", *[SAMPLE_DIGITS] * 2]


def test_no_digit_is_in_two_finals(toy):
    numbers = ["1", "11", "10047", "7", "7", "7654321"]
    assert [final.digits for final in finals(hear(toy, say(" 2.0 ".join(numbers))))] == numbers


@pytest.mark.parametrize("pause", [0.0, 0.1, 0.4])
@pytest.mark.parametrize("count", [2, 3, 6])
def test_a_run_of_one_digit_keeps_its_count(toy, count, pause):
    for digit in "0123456789":
        assert digits_in(toy, say(f" {pause} ".join(digit * count))) == digit * count


@pytest.mark.parametrize("limit_ms", [600, 1500, 3000])
@pytest.mark.parametrize("lead", [0.0, 0.007, 0.013])
def test_pauses_up_to_the_timer_stay_inside_a_number(toy, limit_ms, lead):
    for pause, expected in (limit_ms, ["123456"]), (limit_ms + 100, ["123", "456"]):
        heard = hear(toy, say(f"{lead} 123 {pause / 1000} 456"), incomplete_ms=limit_ms)
        assert [final.digits for final in finals(heard)] == expected


@pytest.mark.parametrize("complete_ms", [300, 800])
@pytest.mark.parametrize("lead", [0.0, 0.007, 0.013, 0.06, 0.1])
def test_a_complete_number_is_final_promptly(toy, complete_ms, lead):
    ((now, final),) = timed_finals(toy, say(f"{lead} 4007 2.0"), length=4, complete_ms=complete_ms)
    assert final.digits == "4007"
    assert complete_ms <= 1000 * (now - lead - 4 * WORD_SECONDS) <= complete_ms + 120


def test_a_number_that_could_grow_waits_for_the_longer_timer(toy):
    ((now, final),) = timed_finals(toy, join(NUMBER, silence(3)), length="7-8")
    assert final.digits == DIGITS
    assert 1.5 <= now - final.end <= 1.75


@pytest.mark.parametrize("hiss", [0, 0.05])
def test_a_silent_caller_times_out_once_and_can_still_speak(toy, hiss):
    call = join(silence(7, hiss), at_level(NUMBER, -15) + silence(len(NUMBER) / 8000, hiss), silence(3, hiss))
    (first_at, first), (second_at, second) = timed_finals(toy, call, no_input_ms=2000)
    assert (first_at, first.status, first.reason, first.digits) == (2.0, "no_input", "no_input", "")
    assert second.digits == DIGITS
    assert second_at - second.end <= 1.75


def test_speech_stops_the_no_input_timer(toy):
    (final,) = finals(hear(toy, join(silence(0.5), NUMBER, silence(5)), no_input_ms=1200))
    assert final.digits == DIGITS


@pytest.mark.parametrize("incomplete_ms", [800, 1500])
def test_talk_after_a_number_holds_it_open_for_one_more_timer_at_most(toy, incomplete_ms):
    (now, final), *_ = timed_finals(toy, say("4007" + " talk" * 30), incomplete_ms=incomplete_ms)
    assert final.digits == "4007"
    assert 0 <= now - final.end - 2 * incomplete_ms / 1000 <= 0.3


def test_only_max_ms_cuts_a_slow_number(toy):
    call = say(f"{DIGITS} 1.2 " * 11)
    (whole,) = finals(hear(toy, call))
    assert (whole.digits, whole.reason) == (DIGITS * 11, "end")
    first, second = finals(hear(toy, call, max_ms=19000))  # in the sixth pause
    assert [(final.digits, final.reason) for final in (first, second)] == [(DIGITS * 6, "max_ms"), (DIGITS * 5, "end")]


@pytest.mark.parametrize("max_ms", range(1000, 1300, 40))
def test_the_word_under_a_cut_may_be_lost_but_is_never_doubled(toy, max_ms):
    first, second = finals(hear(toy, say("123456"), max_ms=max_ms, min_confidence=0))
    assert (first.reason, first.digits[:3], second.digits[-1]) == ("max_ms", "123", "6")
    assert len(first.digits + second.digits) in (5, 6)
    assert first.digits[-1] != second.digits[0]


def test_flush_gives_one_final_and_the_stream_goes_on(toy):
    stream = toy.stream()
    stream.feed(pcm(NUMBER) + b"\0\0" * 33)
    assert [(f.digits, f.reason) for f in finals(stream.flush())] == [(DIGITS, "flush")]
    assert [f.status for f in stream.flush()] == ["no_input"]
    (again,) = finals(stream.feed(pcm(NUMBER)) + stream.finish())
    assert again.digits == DIGITS
    assert again.start >= len(NUMBER) / 8000


def test_every_stream_has_a_final_and_ends_once(toy):
    stream = toy.stream()
    assert [final.status for final in stream.finish()] == ["no_input"]
    assert stream.finish() == []
    with pytest.raises(DigitlineError, match="finished"):
        stream.feed(b"\0\0")


def test_configure_drops_what_was_pending_and_keeps_the_format(toy):
    stream = toy.stream(incomplete_ms=900)
    stream.configure(encoding="mulaw", pattern="9+")
    stream.feed(mulaw(NUMBER[:12000]))
    with pytest.raises(OptionError, match="length"):
        stream.configure(length="six")
    assert stream.options.pattern == "9+"
    stream.configure(length=7)
    assert stream.options == Options(model=toy_path(), encoding="mulaw", length=7, incomplete_ms=900)
    (final,) = finals(stream.feed(mulaw(NUMBER)) + stream.finish())
    assert final.digits == DIGITS
    assert final.start >= 1.5


def test_a_rejected_number_has_no_digits_but_keeps_its_best_guess(toy):
    (final,) = toy.recognize(file_bytes(NUMBER), min_confidence=1).numbers
    assert (final.status, final.digits, final.text, final.words) == ("no_match", "", "", ())
    assert final.alternatives[0].digits == DIGITS


def test_memory_is_flat_over_an_hour_long_call(toy):
    minute = mulaw(join(*[NUMBER, silence(2.6, 1e-3)] * 6, silence(30, 0.02)))
    stream, process = toy.stream(encoding="mulaw"), psutil.Process()
    stream.feed(minute)
    before = process.memory_info().rss
    tracemalloc.start()
    heard = {final.digits for _ in range(60) for chunk in chunks(minute, 8000) for final in finals(stream.feed(chunk))}
    gc.collect()  # it also empties the interpreter's lists of objects kept for reuse
    python_growth, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert heard == {DIGITS}
    assert python_growth < 50_000
    assert process.memory_info().rss - before < 3e6


def test_a_number_too_long_for_the_word_graph_is_cut_and_nothing_is_lost(toy):
    numbers = finals(hear(toy, np.tile(say(f"{DIGITS} 0.3"), 300), max_ms=3_600_000, min_confidence=0))
    assert numbers[0].reason == "max_ms"
    assert 2100 - (len(numbers) - 1) <= sum(len(number.digits) for number in numbers) <= 2100
