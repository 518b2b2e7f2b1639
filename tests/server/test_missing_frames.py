"""Frames that stop, come late or leave gaps. What needs exact times runs on a made-up wall clock."""

import json
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline_server.calls.clock import QUIET_SECONDS, CallClock, Stamp
from digitline_server.worker.worker import TICK
from support import calls
from support.servers import END, of_type, receive, rest
from support.speech import SAMPLE, SAMPLE_DIGITS, chunks, finals, join, mulaw, pcm, silence, trimmed

FRAME = 0.02


def frames_of(samples, start=0.0):
    """(when it was spoken, its audio)."""
    return [(start + FRAME * n, frame) for n, frame in enumerate(chunks(mulaw(samples), 160))]


def live(recognizer, arrivals, until, stamped=True, **options):
    """(wall time, final) for frames that come as (arrival, timestamp, audio), with the worker's ticks between them."""
    stream, clock, heard = recognizer.stream(encoding="mulaw", **options), CallClock(), []
    clock.since = 0.0
    ticks = [(now, None, None) for now in np.arange(0, until, TICK)]
    for now, stamp, audio in sorted([*arrivals, *ticks], key=lambda step: step[0]):
        if audio is None:
            events = clock.run_timers(stream, now) if clock.overdue(stream, now) >= QUIET_SECONDS else []
        else:
            events = clock.follow(Stamp(stamp, False), stream) if stamped else []
            events += stream.feed(audio) if clock.admit(audio, stream, now) else []
        heard += [(now, final) for final in finals(events)]
    return heard


def on_time(frames):
    return [(at + FRAME, at, audio) for at, audio in frames]


def stalled(frames, start, seconds):
    return [(start + seconds if start <= now < start + seconds else now, *rest) for now, *rest in on_time(frames)]


@pytest.mark.parametrize("known_length", [False, True])
def test_the_final_comes_within_its_timer_and_300_ms_of_the_last_frame(recognizer, clear_clips, known_length):
    for clip in clear_clips[:20]:
        speech = join(silence(0.2, 1e-4), trimmed(recognizer, clip.samples), silence(0.04, 1e-4))
        end, timer = len(speech) / 8000, 0.3 if known_length else 1.5
        length = len(clip.digits) if known_length else None
        ((when, final),) = live(recognizer, on_time(frames_of(speech)), end + 5, length=length)
        assert (final.digits, final.reason) == (clip.digits, "silence")
        assert timer - 0.15 <= when - end <= timer + 0.3


@settings(max_examples=60)
@given(st.integers(0, 9), st.floats(0, 1), st.floats(0.1, 1.1), st.booleans())
def test_a_stall_shorter_than_the_timer_changes_nothing(recognizer, clear_clips, which, place, seconds, stamped):
    speech = trimmed(recognizer, clear_clips[which].samples)
    frames, start = frames_of(join(speech, silence(2.5, 1e-4))), place * len(speech) / 8000
    smooth, late = (live(recognizer, own, 15, stamped) for own in (on_time(frames), stalled(frames, start, seconds)))
    assert [final for _, final in late] == [final for _, final in smooth]


@pytest.mark.parametrize("stamped", [False, True])
def test_late_silence_is_not_counted_twice(recognizer, stamped):
    frames = frames_of(join(silence(4, 1e-4), SAMPLE, silence(2.5, 1e-4)))
    (_, _), (_, expected) = live(recognizer, on_time(frames), 15, stamped, no_input_ms=2000)
    (when, nothing), (_, number) = live(recognizer, stalled(frames, 0.5, 3), 15, stamped, no_input_ms=2000)
    assert (nothing.status, when) == ("no_input", pytest.approx(2, abs=0.15))
    assert (number.digits, number.start) == (SAMPLE_DIGITS, pytest.approx(expected.start, abs=0.1))


def test_a_gap_that_the_wall_clock_has_passed_is_not_passed_again(recognizer):
    (_, first), (_, second) = live(recognizer, on_time(frames_of(SAMPLE) + frames_of(SAMPLE, 10)), 20)
    assert (first.digits, second.digits) == (SAMPLE_DIGITS, SAMPLE_DIGITS)
    assert second.start - first.start == pytest.approx(10, abs=0.06)


def test_a_sender_of_long_chunks_is_not_taken_for_silent(recognizer):
    pieces = chunks(mulaw(join(SAMPLE, SAMPLE, silence(3))), 16000)
    heard = live(recognizer, [(2.0 * (n + 1), 2.0 * n, piece) for n, piece in enumerate(pieces)], 20)
    assert [final.digits for _, final in heard] == [SAMPLE_DIGITS * 2]


@pytest.mark.parametrize(
    "stamp",
    [
        lambda at: 0.0,
        lambda at: 1.8e9 + at,
        lambda at: at % 1.2,
        lambda at: -at,
        lambda at: float("nan"),
        lambda at: at + 0.008 * (-1) ** round(at / FRAME),
    ],
    ids=["constant", "epoch", "restarting", "backwards", "nan", "jittery"],
)
def test_odd_timestamps_do_no_harm(recognizer, stamp):
    frames = frames_of(join(SAMPLE, silence(2.5)))
    odd = [(now, stamp(at), audio) for now, at, audio in on_time(frames)]
    assert live(recognizer, odd, 10) == live(recognizer, on_time(frames), 10)


def send_media(call, frames):
    for at, audio in frames:
        message = calls.media(audio, 0)
        message["media"]["timestamp"] = str(round(1000 * at))
        del message["media"]["chunk"]
        call.send(json.dumps(message))


def test_a_gateway_that_sends_no_silence_gets_its_finals_before_it_hangs_up(server, receiver):
    with server.connect("/v1/twilio") as call:
        call.send(json.dumps(calls.twilio_start("no-silence")))
        send_media(call, frames_of(SAMPLE) + frames_of(SAMPLE, 10))
        first, second = receiver.wait("no-silence", 2)
    assert [(final["digits"], final["reason"]) for final in (first, second)] == [(SAMPLE_DIGITS, "silence")] * 2
    assert second["start"] - first["start"] == pytest.approx(10, abs=0.06)


def test_a_gateway_that_sends_no_frame_at_all_gets_no_input(server, receiver):
    with server.connect("/v1/twilio") as call:
        call.send(json.dumps(calls.twilio_start("no-frames", no_input_ms="500")))
        assert [final["status"] for final in receiver.wait("no-frames")] == ["no_input"]


def test_a_keys_timer_starts_at_the_key_though_no_frames_come(server, receiver):
    with server.connect("/v1/twilio") as call:
        call.send(json.dumps(calls.twilio_start("late-key", length="1", complete_ms="1000")))
        time.sleep(1.5)
        pressed = time.monotonic()
        call.send(json.dumps({"event": "dtmf", "dtmf": {"digit": "7"}}))
        assert [final["digits"] for final in receiver.wait("late-key")] == ["7"]
        assert time.monotonic() - pressed >= 0.9


def test_the_stream_route_keeps_to_audio_time_unless_asked(server):
    query = f"/v1/stream?length={len(SAMPLE_DIGITS)}&complete_ms=700"
    with server.connect(query) as plain, server.connect(f"{query}&wall_clock=true") as asking:
        for call in plain, asking:
            for frame in chunks(pcm(SAMPLE), 320):
                call.send(frame)
        while (final := receive(asking))["type"] != "final":
            pass
        assert (final["digits"], final["reason"]) == (SAMPLE_DIGITS, "silence")
        time.sleep(0.3)
        plain.send(END)
        assert [final["reason"] for final in of_type("final", rest(plain))] == ["end"]
