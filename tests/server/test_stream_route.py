"""/v1/stream on a running server."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
import soxr

from digitline.training.evaluation.error_rates import edits
from support.servers import END, RawCall, digits_of, of_type, play, receive, rest, wait_for
from support.speech import SAMPLE, SAMPLE_DIGITS, file_bytes, join, mulaw, pcm, silence
from support.toy import say

AUDIO = mulaw(SAMPLE)


def test_strings_give_the_same_streamed_uploaded_and_cut_any_way(server, clear_clips):
    def check(clip):
        audio = mulaw(clip.samples)
        messages = play(server, audio)
        assert of_type("partial", messages)
        assert play(server, audio, size=1237) == play(server, audio, size=len(audio)) == messages
        assert server.post("/v1/recognize?encoding=mulaw", content=audio).json()["numbers"] == of_type(
            "final", messages
        )
        return len(edits(clip.digits, digits_of(messages)))

    said = clear_clips
    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(check, said)) <= 0.045 * sum(len(clip.digits) for clip in said)


def test_the_messages_of_a_call(server):
    start, *partials, final = play(server, pcm(SAMPLE), "alternatives=3", size=333)
    assert start == {"type": "speech_start"}
    assert all(partial.keys() == {"type", "digits"} for partial in partials)
    assert " ".join(final) == (
        "type status digits text confidence start end source reason words alternatives "
        "cause second_pass second_pass_skipped correction value kind"
    )
    assert (final["digits"], final["reason"]) == (SAMPLE_DIGITS, "end")
    assert list(final["words"][0]) == ["word", "digits", "start", "end", "confidence"]
    assert final["alternatives"][0] == {"digits": SAMPLE_DIGITS, "confidence": final["confidence"]}


def test_a_wav_header_in_the_first_chunk(server):
    assert digits_of(play(server, file_bytes(soxr.resample(SAMPLE, 8000, 16000), 16000), size=7001)) == SAMPLE_DIGITS


def test_timers_are_set_per_call_in_the_url(server):
    for query, expected in ("", ["123456"]), ("&incomplete_ms=500", ["123", "456"]):
        heard = of_type("final", play(server, pcm(say("123 0.7 456")), "model=toy" + query))
        assert [final["digits"] for final in heard] == expected
    assert [m["reason"] for m in play(server, pcm(silence(3)), "no_input_ms=1000")] == ["no_input"]


def test_configure_and_flush_carry_a_call_through_several_prompts(server):
    with server.connect("/v1/stream?encoding=mulaw") as call:
        for message in AUDIO[:9000], '{"type": "configure", "length": 4}', AUDIO, '{"type": "flush"}':
            call.send(message)
        for message in '{"type": "configure", "length": 7}', AUDIO, END:
            call.send(message)
        heard = [(final["status"], final["digits"], final["reason"]) for final in of_type("final", rest(call))]
    assert heard == [("no_match", "", "flush"), ("match", SAMPLE_DIGITS, "end")]


@pytest.mark.parametrize(
    ("message", "code", "named"),
    [
        ("not json", "bad_message", "JSON"),
        ("[1]", "bad_message", "object"),
        ("[" * 50000, "bad_message", "JSON"),
        ('{"type": "dance"}', "bad_message", "type"),
        ('{"type": "configure", "length": "many"}', "bad_option", "length"),
        ('{"type": "configure", "self": 1}', "bad_option", "self"),
        ('{"type": "configure", "\\ud800": 1}', "bad_option", "unknown option"),
        ('{"type": "configure", "model": "../en.dlm"}', "bad_option", "model"),
    ],
    ids=range(8),
)
def test_a_bad_message_gets_an_error_and_the_call_goes_on(server, message, code, named):
    with server.connect("/v1/stream?encoding=mulaw") as call:
        for part in AUDIO[:9000], message, AUDIO[9000:], END:
            call.send(part)
        messages = rest(call)
    (error,) = of_type("error", messages)
    assert error["code"] == code
    assert named in error["message"]
    assert digits_of(messages) == SAMPLE_DIGITS


@pytest.mark.parametrize("query", ["colour=red", "sample_rate=1", "pattern=(", "model=fr", "close_on_final=perhaps"])
def test_a_bad_option_in_the_url_is_named(server, query):
    with server.connect(f"/v1/stream?{query}") as call:
        (error,) = rest(call)
    assert (error["type"], error["code"], call.close_code) == ("error", "bad_option", 1008)
    assert query.partition("=")[0] in error["message"]


def test_hanging_up_in_any_way_frees_the_call_quietly(server):
    for goodbye in [], [END]:
        with server.connect("/v1/stream?encoding=mulaw") as call:
            for message in AUDIO, *goodbye:
                call.send(message)
        raw = RawCall(server)
        raw.send(AUDIO, *goodbye)
        raw.reset()
    for junk in RawCall.frame(b"\xff\xfe", opcode=1), b"\xff" * 99, RawCall.frame(AUDIO)[:50]:
        raw = RawCall(server)
        raw.socket.sendall(junk)
        raw.socket.close()
    wait_for(lambda: server.metric("active_calls", route="stream") == 0)
    assert all("traceback" not in json.loads(line) for line in server.log.splitlines())


def test_the_server_can_close_after_the_first_number(server):
    with server.connect("/v1/stream?encoding=mulaw&close_on_final=true") as call:
        assert receive(call) == {"type": "ready"}
        call.send(mulaw(join(SAMPLE, silence(2), SAMPLE, silence(2))))
        assert (digits_of(rest(call)), call.close_code) == (SAMPLE_DIGITS, 1000)
