"""Frames that stop, come late or leave gaps. What needs exact times runs on a made-up wall clock."""

import json
import math
import time
import uuid

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from digitline_server.calls.clock import QUIET_SECONDS, CallClock, Stamp
from digitline_server.gateways.frame_counter import FrameCounter
from digitline_server.worker.worker import TICK
from support import calls
from support.servers import END, of_type, receive, rest
from support.speech import SAMPLE, SAMPLE_DIGITS, chunks, finals, join, mulaw, pcm, silence
from support.toy import DIGITS, NUMBER, WORD_SECONDS, say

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
            events = clock.follow(Stamp(stamp, audio=audio), stream) if stamped else []
            events += stream.feed(audio) if clock.admit(audio, stream, now) else []
        heard += [(now, final) for final in finals(events)]
    return heard


def on_time(frames):
    return [(at + FRAME, at, audio) for at, audio in frames]


def stalled(frames, start, seconds):
    return [(start + seconds if start <= now < start + seconds else now, *rest) for now, *rest in on_time(frames)]


@pytest.mark.parametrize(("length", "timer"), [(None, 1.5), (4, 0.3)])
@pytest.mark.parametrize("lead", [0.2, 0.24, 0.3, 0.36])
def test_the_final_comes_within_its_timer_and_300_ms_of_the_last_frame(toy, length, timer, lead):
    speech = say(f"{lead} 4007 0.04")
    end = len(speech) / 8000
    ((when, final),) = live(toy, on_time(frames_of(speech)), end + 5, length=length)
    assert (final.digits, final.reason) == ("4007", "silence")
    assert timer - 0.04 <= when - end <= timer + 0.3


@settings(max_examples=60)
@given(st.floats(0, len(DIGITS) * WORD_SECONDS), st.floats(0.1, 1.1), st.booleans())
def test_a_stall_shorter_than_the_timer_changes_nothing(toy, start, seconds, stamped):
    frames = frames_of(say(f"{DIGITS} 2.5"))
    smooth, late = (live(toy, own, 15, stamped) for own in (on_time(frames), stalled(frames, start, seconds)))
    assert [final for _, final in late] == [final for _, final in smooth]


@pytest.mark.parametrize("stamped", [False, True])
def test_late_silence_is_not_counted_twice(toy, stamped):
    frames = frames_of(join(silence(4, 1e-4), NUMBER, silence(2.5, 1e-4)))
    (_, _), (_, expected) = live(toy, on_time(frames), 15, stamped, no_input_ms=2000)
    (when, nothing), (_, number) = live(toy, stalled(frames, 0.5, 3), 15, stamped, no_input_ms=2000)
    assert (nothing.status, when) == ("no_input", pytest.approx(2, abs=0.15))
    assert (number.digits, number.start) == (DIGITS, pytest.approx(expected.start, abs=0.1))


def test_a_gap_that_the_wall_clock_has_passed_is_not_passed_again(toy):
    (_, first), (_, second) = live(toy, on_time(frames_of(NUMBER) + frames_of(NUMBER, 10)), 20)
    assert (first.digits, second.digits) == (DIGITS, DIGITS)
    assert second.start - first.start == pytest.approx(10, abs=0.06)


def test_a_sender_of_long_chunks_is_not_taken_for_silent(toy):
    pieces = chunks(mulaw(join(NUMBER, NUMBER, silence(3))), 16000)
    heard = live(toy, [(2.0 * (n + 1), 2.0 * n, piece) for n, piece in enumerate(pieces)], 20)
    assert [final.digits for _, final in heard] == [DIGITS * 2]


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
def test_odd_timestamps_do_no_harm(toy, stamp):
    frames = frames_of(join(NUMBER, silence(2.5)))
    odd = [(now, stamp(at), audio) for now, at, audio in on_time(frames)]
    assert live(toy, odd, 10) == live(toy, on_time(frames), 10)


def skips(toy, before, stamp, after):
    """How the clock passes the time between two runs of frames: (seconds, whether they were lost)."""
    stream, clock, passed = toy.stream(encoding="mulaw"), CallClock(), []
    stream.skip = lambda seconds, lost=False: passed.append((round(seconds, 3), lost)) or []
    for at, audio in frames_of(before):
        clock.follow(Stamp(at), stream)
        clock.admit(audio, stream, at)
        stream.feed(audio)
    clock.follow(stamp._replace(seconds=len(before) / 8000 + stamp.seconds, audio=mulaw(after)), stream)
    return [skip for skip in passed if skip[0]]


IN_A_PAUSE, IN_A_WORD = say("0.2 4 0.2"), say("0.2 47")[:-800]
FADING_IN, SUDDEN = say("7"), say("7")[800:]


@pytest.mark.parametrize(
    ("before", "stamp", "after", "expected"),
    [
        (IN_A_PAUSE, Stamp(0.1), FADING_IN, [(0.1, False)]),
        (IN_A_PAUSE, Stamp(0.1), SUDDEN, [(0.1, True)]),
        (IN_A_PAUSE, Stamp(3), SUDDEN, [(3, False)]),
        (IN_A_WORD, Stamp(0.1), FADING_IN, [(0.1, True)]),
        (IN_A_WORD, Stamp(3), FADING_IN, [(0.25, True), (2.75, False)]),
        (IN_A_PAUSE, Stamp(0.3, missing=15), FADING_IN, [(0.3, True)]),
        (IN_A_PAUSE, Stamp(math.nan, missing=15), FADING_IN, [(0.3, True)]),
        (IN_A_PAUSE, Stamp(3, missing=5), FADING_IN, [(2.9, False), (0.1, True)]),
        (IN_A_WORD, Stamp(0.12, is_send_time=True), SUDDEN, []),
        (IN_A_PAUSE, Stamp(0.9, is_send_time=True), FADING_IN, []),
        (IN_A_WORD, Stamp(1.2, is_send_time=True), SUDDEN, []),
        (IN_A_PAUSE, Stamp(3, is_send_time=True), FADING_IN, [(3, False)]),
        (IN_A_WORD, Stamp(0.5, missing=5, is_send_time=True), SUDDEN, [(0.1, True)]),
    ],
)
def test_a_gap_is_silence_loss_or_delay(toy, before, stamp, after, expected):
    assert skips(toy, before, stamp, after) == expected


@pytest.mark.parametrize("start", [0.9, 1.0, 1.1, 1.2, 1.3])
def test_a_stall_in_a_word_outlasts_the_short_timer_of_a_number_that_is_nearly_whole(toy, start):
    frames = frames_of(say("0.24 0047 1.0"))
    smooth, late = (live(toy, own, 5, length=4) for own in (on_time(frames), stalled(frames, start, 1.2)))
    assert [final for _, final in late] == [final for _, final in smooth]


def test_a_number_whose_frames_stop_for_good_inside_a_word_is_not_sure(toy):
    ((when, final),) = live(toy, on_time(frames_of(say("0.2 0047")[:-1200])), 5)
    assert final.confidence < 0.9
    assert 2.7 < when < 3.5


@pytest.mark.parametrize(
    ("frames", "missing"),
    [
        ("a1 a2 a5 a6", 2),
        ("a1 a1 a2 a3 a1 a2", 0),
        ("a1 b1 a2 b2 b3 b4 a5", 2),
        ("b1 a1 b2 b3 a4", 2),
        ("b1 a2 b3 a4 b5 b6 a7", 0),
        ("a1 b2 b4 a5", 1),
    ],
)
def test_missing_frames_are_counted_whether_or_not_the_tracks_share_a_counter(frames, missing):
    counter = FrameCounter()
    take = {"a": counter.missing_before, "b": counter.note_other_track}
    assert sum(take[frame[0]](int(frame[1:])) or 0 for frame in frames.split()) == missing


def posted(server, receiver, route, media):
    call_id = uuid.uuid4().hex
    with server.connect(f"/v1/{route}?model=toy&wall_clock=false") as call:
        calls.send(call, calls.MULAW_STARTS[route](call_id), *media)
    (final,) = receiver.wait(call_id)
    return {name: final[name] for name in ("digits", "confidence", "words")}


@pytest.mark.parametrize(
    ("route", "counters"),
    [(route, counters) for route in calls.MULAW_STARTS for counters in ("chunk timestamp", "chunk")],
)
def test_a_digit_that_is_lost_between_two_pauses_leaves_the_number_unsure(server, receiver, route, counters):
    media = calls.all_media(mulaw(say("0.2 00 0.2 4 0.2 7 0.2")))
    del media[45:70]
    for message in media:
        message["media"] = {name: message["media"][name] for name in ["payload", *counters.split()]}
    assert posted(server, receiver, route, media)["confidence"] < 0.9


def test_twilios_timestamps_alone_show_a_loss_that_cuts_into_a_word(server, receiver):
    media = calls.all_media(mulaw(say("0.2 0047 0.2")))
    del media[34:49]
    for number, message in enumerate(media, 1):
        message["media"]["chunk"] = str(number)
    assert posted(server, receiver, "twilio", media)["confidence"] < 0.9


def test_a_stall_in_plivos_timestamps_changes_nothing(server, receiver):
    media = calls.all_media(mulaw(say("0.2 0047 0.2")))
    smooth = posted(server, receiver, "plivo", media)
    for index, message in enumerate(media):
        message["media"]["timestamp"] = str(1_797_800_000_000 + 20 * (max(index, 52) if index >= 46 else index))
    assert posted(server, receiver, "plivo", media) == smooth
    assert smooth["digits"] == "0047"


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
