"""A whole call in each gateway's protocol, quirks included."""

import json
import time
import uuid

import numpy as np
import pytest
import soxr
from standardwebhooks import Webhook

from digitline.audio.codecs import encode
from support import calls
from support.calls import send
from support.servers import digits_of, play, receive, rest, wait_for
from support.speech import SAMPLE, SAMPLE_DIGITS, chunks, file_bytes, join, keys, mulaw, pcm, silence

NAMES = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
STOP = {"event": "stop"}


@pytest.fixture
def clip(clear_clips):
    return next(clip for clip in clear_clips if "0" in clip.digits and len(clip.digits) > 6)


@pytest.fixture
def call_id():
    return uuid.uuid4().hex


def wide(samples):
    return pcm(soxr.resample(samples, 8000, 16000))


def spelled(digits):
    return " ".join(NAMES[int(digit)] for digit in digits)


def in_step(call, audio, size=3200):
    """One reply for each chunk, as Vosk's clients expect."""
    replies = []
    for chunk in chunks(audio, size):
        call.send(chunk)
        replies.append(call.recv(30))
    assert all(("partial" in reply) != ("text" in reply) for reply in replies)
    return replies


def test_vosk_python_sample(server, clip):
    with server.connect("/v1/vosk") as call:
        call.send('{ "config" : { "sample_rate" : 16000.0,\n "model": "/no/such", "phrase_list": ["one"] } }')
        partials = [json.loads(reply)["partial"] for reply in in_step(call, wide(clip.samples), 6400)]
        call.send('{"eof" : 1}')
        (final,) = rest(call)
    assert len(set(partials)) > 3
    assert final["text"] == spelled(clip.digits) == " ".join(word["word"] for word in final["result"])
    assert final["result"][0].keys() == {"conf", "start", "end", "word"}
    assert call.close_code == 1000


def test_vosk_go_sample_sends_a_whole_wav_file(server, clip):
    with server.connect("/v1/vosk") as call:
        in_step(call, file_bytes(soxr.resample(clip.samples, 8000, 16000), 16000) + bytes(3000), 1024)
        call.send('{"eof":1}')
        assert receive(call)["text"] == spelled(clip.digits)


def test_vosk_reset_alternatives_and_empty_finals(server):
    with server.connect("/v1/vosk") as call:
        send(call, {"config": {"words": 0}})
        in_step(call, pcm(SAMPLE))
        send(call, {"reset": 1})
        assert receive(call) == {"text": spelled(SAMPLE_DIGITS), "digits": SAMPLE_DIGITS}
        send(call, {"reset": 1}, {"config": {"max_alternatives": 3}})
        assert receive(call) == {"text": ""}
        in_step(call, pcm(SAMPLE))
        send(call, {"eof": 1})
        (final,) = rest(call)
    assert list(final) == ["alternatives"]
    assert final["alternatives"][0]["text"] == spelled(SAMPLE_DIGITS)


def test_asterisk_res_speech_vosk(server, clip):
    with server.connect("/v1/vosk?numerals=true", subprotocols=["ws"]) as call:
        assert call.subprotocol == "ws"
        assert "Sec-WebSocket-Extensions" not in call.response.headers
        in_step(call, pcm(SAMPLE[:12000]))
        time.sleep(2.2)  # that prompt timed out; its digits must not join the next answer
        replies = map(json.loads, in_step(call, pcm(join(clip.samples, silence(2)))))
        assert [reply["text"] for reply in replies if reply.get("text")] == [clip.digits]
        call.send('{"eof" : 1}')


def test_freeswitch_mod_vosk(server, clip):
    with server.connect("/v1/vosk?sample_rate=16000") as call:
        (final,) = (reply for reply in in_step(call, wide(join(clip.samples, silence(2)))) if '"partial"' not in reply)
    assert '""' not in final
    assert json.loads(final)["text"] == spelled(clip.digits)


def test_vosk_is_never_sent_an_error_object(server):
    with server.connect("/v1/vosk?length=six") as call:
        assert rest(call) == []
    assert call.close_code == 1008
    assert "length" in call.close_reason


def test_twilio(server, receiver, clip, call_id):
    prompt = np.resize(SAMPLE, len(clip.samples))
    with server.connect("/v1/twilio") as call:
        send(
            call,
            {"event": "connected", "protocol": "Call"},
            calls.twilio_start(call_id, length=str(len(clip.digits)), tenant="x"),
        )
        for number, (caller, ours) in enumerate(
            zip(chunks(mulaw(clip.samples), 160), chunks(mulaw(prompt), 160), strict=True)
        ):
            send(call, calls.media(caller, number + 1), calls.media(ours, number + 1, "outbound"))
        send(call, {"event": "mark", "mark": {"name": "x"}}, STOP)
        assert rest(call) == []
    ((headers, body),) = [request for request in receiver.requests if call_id.encode() in request[1]]
    posted = Webhook(receiver.secret).verify(body, headers)
    assert (posted["digits"], posted["gateway"], posted["delivery_id"]) == (
        clip.digits,
        "twilio",
        headers["webhook-id"],
    )


def test_twilio_resumes_the_call_flow_only_once_the_number_is_delivered(server, receiver, call_id):
    receiver.statuses[call_id] = [503]
    with server.connect(r"/v1/twilio/pattern=0+%5Cd%7B5%7D/close_on_final=true/") as call:
        send(call, calls.twilio_start(call_id), *calls.all_media(mulaw(join(SAMPLE, silence(2)))))
        assert (rest(call), call.close_code) == ([], 1000)
        first, second = receiver.posts(call_id)
    assert first == second
    assert first["digits"] == SAMPLE_DIGITS


def test_twilio_keys_as_events_and_tones(server, receiver, call_id):
    with server.connect("/v1/twilio") as call:
        send(call, calls.twilio_start(call_id))
        for key in "0047#":
            send(
                call,
                *calls.all_media(mulaw(keys(key))),
                {"event": "dtmf", "dtmf": {"track": "inbound_track", "digit": key}},
            )
        send(call, STOP)
        rest(call)
    assert [(post["digits"], post["source"]) for post in receiver.posts(call_id)] == [("0047", "dtmf")]


@pytest.mark.parametrize("query", ["", "?encoding=pcm16be"])
def test_signalwire_wideband_in_either_byte_order(server, receiver, clip, call_id, query):
    audio = np.frombuffer(wide(clip.samples), "<i2").astype(">i2" if query else "<i2").tobytes()
    with server.connect(f"/v1/twilio{query}") as call:
        send(call, calls.twilio_start(call_id, "audio/x-L16", 16000), *calls.all_media(audio, 640), STOP)
    assert receiver.wait(call_id)[0]["digits"] == clip.digits


def test_telnyx_with_chunks_out_of_order_repeated_and_lost(server, receiver, clip, call_id):
    ordered = calls.all_media(encode(join(silence(0.1), clip.samples), "alaw"))
    del ordered[3]
    shuffled = [message for group in chunks(ordered, 6) for message in [*group[::-1], group[0]]]
    with server.connect("/v1/telnyx") as call:
        send(call, {"event": "connected", "version": "1.0.0"}, calls.telnyx_start(call_id), *shuffled, STOP)
        assert rest(call) == []
    assert [post["digits"] for post in receiver.posts(call_id)] == [clip.digits]


@pytest.mark.parametrize(
    "headers",
    ["length=1,{n};alternatives=2", "X-PH-length={n},agent=7", '{{"length": {n}}}', "{{X-PH-length: {n}, a: b}}"],
)
def test_plivo_ends_by_closing(server, receiver, clip, call_id, headers):
    for call_name, length in (call_id, len(clip.digits)), (call_id + "x", 30):
        with server.connect("/v1/plivo") as call:
            send(
                call, calls.plivo_start(call_name, headers.format(n=length)), *calls.all_media(wide(clip.samples), 640)
            )
    assert receiver.wait(call_id)[0]["digits"] == clip.digits
    assert receiver.wait(call_id + "x")[0]["status"] == "no_match"


def test_vonage(server, receiver, clip, call_id):
    with server.connect("/v1/vonage") as call:
        send(
            call,
            calls.vonage_start(call_id=call_id, incomplete_ms="800"),
            *chunks(wide(join(clip.samples, silence(1.2))), 640),
        )
        send(call, *({"event": "websocket:dtmf", "digit": key, "duration": 180} for key in "31"))
    assert [(post["sequence"], post["digits"]) for post in receiver.wait(call_id, 2)] == [(1, clip.digits), (2, "31")]


def test_asterisk_chan_websocket_in_json(server, receiver, clip, call_id):
    with server.connect("/v1/asterisk?connection_id=c41&answer=true", subprotocols=["media"]) as call:
        send(call, calls.asterisk_start(call_id, __LENGTH=str(len(clip.digits)), CLOSE_ON_FINAL="yes"))
        send(call, {"event": "MEDIA_XON"}, *chunks(wide(join(clip.samples, silence(0.6))), 640))
        assert (rest(call), call.subprotocol) == ([{"command": "ANSWER"}], "media")
    assert [post["digits"] for post in receiver.posts(call_id)] == [clip.digits]


def test_asterisk_chan_websocket_in_plain_text(server, receiver, clip, call_id):
    with server.connect("/v1/asterisk") as call:
        send(call, f"MEDIA_START connection_id:{call_id} channel:WebSocket/digits format:alaw optimal_frame_size:160")
        send(call, *chunks(encode(clip.samples, "alaw"), 160), "QUEUE_DRAINED", "DTMF_END digit:# channel_id:1712.8")
    assert [(post["digits"], post["reason"]) for post in receiver.wait(call_id)] == [(clip.digits, "terminator")]


@pytest.mark.parametrize("metadata", [[], ["any text at all"]])
def test_mod_audio_stream_in_stereo(server, clip, metadata):
    stereo = np.stack([join(clip.samples, silence(2)), np.resize(SAMPLE, len(clip.samples) + 16000)], 1)
    with server.connect("/v1/freeswitch?channels=2&channel=0&close_on_final=1") as call:
        send(call, *metadata, *chunks(pcm(stereo.ravel()), 64000))
        assert digits_of([message["data"] for message in rest(call)]) == clip.digits


def test_mod_audio_fork(server, clip):
    with server.connect("/v1/freeswitch", subprotocols=["audio.drachtio.org"]) as call:
        send(
            call,
            {"sampleRate": 16000, "length": len(clip.digits), "channel": "sofia/internal/1"},
            *chunks(wide(clip.samples), 640),
            "bye",
            {"type": "end"},
        )
        *before, last = rest(call)
    assert call.subprotocol == "audio.drachtio.org"
    assert {message["type"] for message in before} == {"json"}
    assert (last["type"], last["data"]["digits"]) == ("transcription", clip.digits)


@pytest.mark.parametrize("interim", [True, False])
def test_jambonz(server, clip, interim):
    with server.connect("/v1/jambonz") as call:
        send(
            call,
            calls.jambonz_start(16000, interim, callSid="j1", hints=["x"]),
            *chunks(wide(clip.samples), 640),
            {"type": "stop"},
        )
        *before, last = rest(call)
    assert call.close_code == 1000
    assert bool(before) == interim
    assert not any(message["is_final"] for message in before)
    assert (last["type"], last["is_final"], last["language"], last["channel"]) == ("transcription", True, "en-GB", 1)
    assert last["alternatives"][0]["transcript"] == clip.digits


def test_jambonz_gets_no_error_and_no_digits_for_a_rejected_number(server):
    with server.connect("/v1/jambonz") as call:
        send(call, calls.jambonz_start(interim=False, length=4), pcm(SAMPLE), {"type": "stop"})
        (final,) = rest(call)
    assert (final["type"], final["status"]) == ("transcription", "no_match")
    assert final["alternatives"] == [{"transcript": "", "confidence": 0}]


@pytest.mark.parametrize(
    ("route", "messages", "cause"),
    [
        ("twilio", [calls.media(b"ab", 1)], "opening message"),
        ("twilio", [calls.twilio_start("bad"), calls.twilio_start("bad")], "twice"),
        ("twilio", [calls.twilio_start("bad"), {"event": "media", "media": {"payload": "%%"}}], "base64"),
        ("twilio", [calls.twilio_start("bad"), b"binary"], "binary"),
        ("twilio", [calls.twilio_start("bad", length="six")], "length"),
        ("telnyx", [calls.telnyx_start("bad", "OPUS")], "opus"),
        ("plivo", [{"event": "start", "start": [1]}], "start"),
        ("vonage", [b"audio"], "opening message"),
        ("asterisk", ["MEDIA_START format:g729"], "g729"),
        ("jambonz", [calls.jambonz_start(rate=5)], "sample_rate"),
        ("freeswitch", [{"checksum": "crc"}], "checksum"),
        ("vosk", ["{"], "JSON"),
    ],
)
def test_a_malformed_call_ends_with_its_cause_and_harms_no_other(server, receiver, route, messages, cause):
    audio = mulaw(SAMPLE)
    with server.connect("/v1/stream?encoding=mulaw") as good, server.connect(f"/v1/{route}") as bad:
        good.send(audio[:9000])
        send(bad, *messages)
        rest(bad)
        send(good, audio[9000:], {"type": "end"})
        assert digits_of(rest(good)) == SAMPLE_DIGITS
    assert bad.close_code in (1007, 1008)
    assert cause in bad.close_reason
    assert receiver.posts("bad") == []


@pytest.mark.parametrize(("statuses", "attempts"), [([500] * 9, 3), ([404], 1)])
def test_a_delivery_that_fails_for_good_is_counted(server, receiver, call_id, statuses, attempts):
    failed, receiver.statuses[call_id] = server.metric("webhook_deliveries_total", outcome="failed"), statuses
    with server.connect("/v1/twilio") as call:
        send(call, calls.twilio_start(call_id), *calls.all_media(mulaw(SAMPLE)))
    wait_for(lambda: server.metric("webhook_deliveries_total", outcome="failed") == failed + 1)
    assert len(receiver.posts(call_id)) == attempts
    assert SAMPLE_DIGITS not in server.log
    assert digits_of(play(server, mulaw(SAMPLE))) == SAMPLE_DIGITS


def test_a_client_cannot_choose_the_webhook(server, receiver, call_id):
    with server.connect(f"/v1/twilio?webhook_url={server.url}/healthz") as call:
        send(call, calls.twilio_start(call_id, webhook_url=f"{server.url}/healthz"), STOP)
    assert receiver.wait(call_id)[0]["status"] == "no_input"
