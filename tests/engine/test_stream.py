"""Chunking, formats, timers and the controls of a stream."""

import gc
import itertools
import tracemalloc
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
    SAMPLE_PATH,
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
    synthetic_clips,
    timed_finals,
    trimmed,
)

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


def test_events_come_in_order_and_partials_only_on_change(recognizer):
    start, *partials, final = hear(recognizer, join(SAMPLE, silence(2)))
    assert start == SpeechStart()
    assert all(isinstance(partial, Partial) for partial in partials)
    assert all(a.digits != b.digits for a, b in itertools.pairwise(partials))
    assert len(partials) >= 5
    assert partials[-1].digits == final.digits == final.to_dict()["digits"] == SAMPLE_DIGITS
    assert (final.status, final.reader, final.reason) == ("match", "speech", "silence")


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


def test_a_channel_of_headerless_stereo(recognizer):
    stereo = np.stack([silence(len(SAMPLE) / 8000), SAMPLE], 1).ravel()
    assert [digits_in(recognizer, stereo, channels=2, channel=c) for c in (0, 1, "mix")] == ["", *[SAMPLE_DIGITS] * 2]


def test_no_digit_is_in_two_finals(recognizer, clear_clips):
    call = join(*(join(clip.samples, silence(2, 1e-4)) for clip in clear_clips[:10]))
    assert [final.digits for final in finals(hear(recognizer, call))] == [clip.digits for clip in clear_clips[:10]]


@pytest.mark.parametrize("limit_ms", [600, 1500, 3000])
def test_pauses_up_to_the_timer_stay_inside_a_number(recognizer, clear_clips, limit_ms):
    groups = [(trimmed(recognizer, clip.samples), clip.digits) for clip in clear_clips[:8]]
    for (first, a), (second, b) in itertools.pairwise(groups):
        for pause, expected in (limit_ms - 40, [a + b]), (limit_ms + 250, [a, b]):
            heard = hear(recognizer, join(first, silence(pause / 1000, 1e-4), second), incomplete_ms=limit_ms)
            assert [final.digits for final in finals(heard)] == expected


@pytest.mark.parametrize("complete_ms", [300, 800])
def test_a_complete_number_is_final_promptly(recognizer, clear_clips, complete_ms):
    delays = []
    for clip in clear_clips:
        call = join(clip.samples, silence(2, 1e-4))
        ((now, final),) = timed_finals(recognizer, call, length=len(clip.digits), complete_ms=complete_ms)
        assert final.digits == clip.digits
        delays.append(1000 * (now - final.end))
    assert complete_ms <= min(delays)
    assert np.percentile(delays, 95) <= complete_ms + 150


def test_a_number_that_could_grow_waits_for_the_longer_timer(recognizer):
    ((now, final),) = timed_finals(recognizer, join(SAMPLE, silence(3)), length="7-8")
    assert final.digits == SAMPLE_DIGITS
    assert 1.5 <= now - final.end <= 1.75


@pytest.mark.parametrize("hiss", [0, 0.05])
def test_a_silent_caller_times_out_once_and_can_still_speak(recognizer, hiss):
    call = join(silence(7, hiss), at_level(SAMPLE, -15) + silence(len(SAMPLE) / 8000, hiss), silence(3, hiss))
    (first_at, first), (second_at, second) = timed_finals(recognizer, call, no_input_ms=2000)
    assert (first_at, first.status, first.reason, first.digits) == (2.0, "no_input", "no_input", "")
    assert second.alternatives[0].digits == SAMPLE_DIGITS
    assert second_at - second.end <= 1.75


def test_speech_stops_the_no_input_timer(recognizer):
    (final,) = finals(hear(recognizer, join(silence(0.5), SAMPLE, silence(5)), no_input_ms=1200))
    assert final.digits == SAMPLE_DIGITS


def test_a_final_comes_though_the_talking_goes_on(recognizer, clear_clips):
    talk = [at_level(clip.samples[1600:-1600], -26) for clip in synthetic_clips("talk") * 3]
    prompt = 0
    for first, clip in enumerate(clear_clips[:12]):
        call = join(at_level(clip.samples, -26), *talk[2 * first :][:12], silence(2))
        (now, final), *_ = timed_finals(recognizer, call)
        in_time = now <= len(clip.samples) / 8000 + 3.5  # a word that passes for a digit holds the number open
        assert final.digits in (clip.digits, "")
        prompt += in_time
    assert prompt >= 4


def test_only_max_ms_cuts_a_slow_number(recognizer):
    call = np.tile(join(trimmed(recognizer, SAMPLE), silence(1.2)), 11)
    (whole,) = finals(hear(recognizer, call))
    assert whole.end > 30
    assert (whole.digits, whole.reason) == (SAMPLE_DIGITS * 11, "end")
    first, second = finals(hear(recognizer, call, max_ms=20000))
    assert first.reason == "max_ms"
    assert 18 < first.end <= 20.4
    assert len(first.digits + second.digits) in (75, 76, 77)  # the word under the cut may be lost, but never doubled


def test_flush_gives_one_final_and_the_stream_goes_on(recognizer):
    stream = recognizer.stream()
    stream.feed(pcm(SAMPLE) + b"\0\0" * 33)
    assert [(f.digits, f.reason) for f in finals(stream.flush())] == [(SAMPLE_DIGITS, "flush")]
    assert [f.status for f in stream.flush()] == ["no_input"]
    (again,) = finals(stream.feed(pcm(SAMPLE)) + stream.finish())
    assert again.digits == SAMPLE_DIGITS
    assert again.start >= len(SAMPLE) / 8000


def test_every_stream_has_a_final_and_ends_once(recognizer):
    stream = recognizer.stream()
    assert [final.status for final in stream.finish()] == ["no_input"]
    assert stream.finish() == []
    with pytest.raises(DigitlineError, match="finished"):
        stream.feed(b"\0\0")


def test_configure_drops_what_was_pending_and_keeps_the_format(recognizer):
    stream = recognizer.stream(incomplete_ms=900)
    stream.configure(encoding="mulaw", pattern="9+")
    stream.feed(mulaw(SAMPLE[:12000]))
    with pytest.raises(OptionError, match="length"):
        stream.configure(length="six")
    assert stream.options.pattern == "9+"
    stream.configure(length=7)
    assert stream.options == Options(encoding="mulaw", length=7, incomplete_ms=900)
    (final,) = finals(stream.feed(mulaw(SAMPLE)) + stream.finish())
    assert final.digits == SAMPLE_DIGITS
    assert final.start >= 1.5


def test_a_rejected_number_has_no_digits_but_keeps_its_best_guess(recognizer):
    (final,) = recognizer.recognize(SAMPLE_PATH, min_confidence=1).numbers
    assert (final.status, final.digits, final.text, final.words) == ("no_match", "", "", ())
    assert final.alternatives[0].digits == SAMPLE_DIGITS


def test_memory_is_flat_over_an_hour_long_call(recognizer):
    minute = mulaw(join(*[SAMPLE, silence(2.6, 1e-3)] * 6, silence(30, 0.02)))
    stream, process = recognizer.stream(encoding="mulaw"), psutil.Process()
    stream.feed(minute)
    before = process.memory_info().rss
    tracemalloc.start()
    heard = {final.digits for _ in range(60) for chunk in chunks(minute, 8000) for final in finals(stream.feed(chunk))}
    gc.collect()  # it also empties the interpreter's lists of objects kept for reuse
    python_growth, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert heard == {SAMPLE_DIGITS}
    assert python_growth < 50_000
    assert process.memory_info().rss - before < 3e6


def test_a_number_too_long_for_the_word_graph_is_cut_and_nothing_is_lost(recognizer):
    call = np.tile(join(trimmed(recognizer, SAMPLE), silence(0.3)), 150)
    numbers = finals(hear(recognizer, call, max_ms=3_600_000, min_confidence=0))
    assert numbers[0].reason == "max_ms"
    assert 1050 - 2 * len(numbers) <= sum(len(number.digits) for number in numbers) <= 1050
