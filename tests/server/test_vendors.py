"""What vendors' sources do that their documentation does not lead one to expect."""

import base64
import hashlib
import hmac
import json
import time
import uuid
from email.utils import formatdate

import openai
import pytest
import soxr
from standardwebhooks import Webhook

from digitline.models.files import shipped_models
from digitline_server.settings import Settings
from digitline_server.worker.languages import model_for
from digitline_server.worker.webhook import _retry_after
from digitline_server.worker.worker import Worker
from support import calls
from support.calls import send
from support.servers import Receiver, _Handler, of_type, receive, rest, serving
from support.speech import DATA, SAMPLE, SAMPLE_DIGITS, SAMPLE_PATH, chunks, file_bytes, join, mulaw, pcm, silence

STOP = {"event": "stop"}


@pytest.fixture
def call_id():
    return uuid.uuid4().hex


@pytest.mark.parametrize(("length", "digits"), [(4, ""), (7, SAMPLE_DIGITS)])
@pytest.mark.parametrize("early", [3, 100])
def test_mod_audio_streams_metadata_may_come_after_audio(server, length, digits, early):
    audio = chunks(pcm(soxr.resample(SAMPLE, 8000, 16000)), 640)
    with server.connect("/v1/freeswitch?wall_clock=false") as call:
        send(call, *audio[:early], {"length": length, "sampleRate": 16000}, *audio[early:], {"type": "end"})
        events = [message["data"] for message in rest(call)]
    assert of_type("final", events)[0]["digits"] == digits
    assert of_type("final", events)[0]["status"] == ("match" if digits else "no_match")


def test_mod_audio_forks_graceful_shutdown_gets_the_final(server):
    with server.connect("/v1/freeswitch?wall_clock=false") as call:
        send(call, pcm(SAMPLE), {"note": "no metadata"}, b"")
        assert (rest(call)[-1]["data"]["digits"], call.close_code) == (SAMPLE_DIGITS, 1000)


def test_jambonz_can_be_told_of_a_rejection_in_a_way_that_ends_its_gather(server):
    with server.connect("/v1/jambonz") as call:
        send(call, calls.jambonz_start(interim=False, length=12, rejections=True), pcm(SAMPLE), {"type": "stop"})
        (final,) = rest(call)
    assert final["alternatives"] == [{"transcript": "no_match", "confidence": 0.001}]
    assert final["digitline"]["cause"] == "too_short"


@pytest.mark.parametrize(
    ("asked", "tracks", "spoken_on"),
    [
        ("inbound_track", ["inbound", "outbound"], "inbound"),
        ("Outbound_Track", ["inbound", "outbound"], "outbound"),
        ("both_tracks", ["outbound", "inbound"], "inbound"),
        ("", ["outbound"], "outbound"),
        ("", ["outbound_track"], "outbound_track"),
    ],
)
def test_tracks_in_any_spelling(server, receiver, call_id, asked, tracks, spoken_on):
    media = [calls.media(chunk, number, spoken_on) for number, chunk in enumerate(chunks(mulaw(SAMPLE), 160), 1)]
    with server.connect("/v1/twilio") as call:
        send(call, calls.twilio_start(call_id, tracks=tracks, track=asked), *media, STOP)
    assert receiver.wait(call_id)[0]["digits"] == SAMPLE_DIGITS


@pytest.mark.parametrize("asked", ["outbound", "left"])
def test_a_track_that_is_not_streamed_is_refused(server, asked):
    with server.connect("/v1/twilio") as call:
        send(call, calls.twilio_start("deaf", track=asked))
        rest(call)
    assert (call.close_code, call.close_reason[:6]) == (1008, "track:")


def test_a_call_that_streams_only_the_other_track_unannounced_is_logged(server, call_id):
    with server.connect("/v1/telnyx") as call:
        send(call, calls.telnyx_start(call_id), *(calls.media(b"a", n, "outbound") for n in range(260)), STOP)
        rest(call)
    assert "only the other track" in server.log


@pytest.mark.parametrize("route", ["twilio", "telnyx", "plivo"])
def test_timestamps_keep_apart_two_numbers_with_no_frames_between_them(server, receiver, call_id, route):
    start = calls.MULAW_STARTS[route](call_id)
    number = chunks(mulaw(SAMPLE), 160)
    media = [calls.media(chunk, count) for count, chunk in enumerate(number * 2, 1)]
    for count, message in enumerate(media):
        origin = 1_797_800_000_000 if route == "plivo" else 0
        message["media"]["timestamp"] = str(origin + 20 * count + (5000 if count >= len(number) else 0))
    with server.connect(f"/v1/{route}") as call:
        send(call, start, *media)
    assert [post["digits"] for post in receiver.wait(call_id, 2)] == [SAMPLE_DIGITS] * 2


def test_telnyx_chunks_that_wait_for_a_lost_one_are_heard_when_frames_stop(server, receiver, recognizer, call_id):
    end = round(recognizer.recognize(SAMPLE_PATH).numbers[0].end * 50)
    media = calls.all_media(mulaw(SAMPLE))[:end]
    del media[-12]
    with server.connect("/v1/telnyx") as call:
        send(call, calls.telnyx_start(call_id, "PCMU"), *media)
        (final,) = receiver.wait(call_id)
    assert final["reason"] == "silence"
    assert final["end"] > (end - 4) / 50


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"DIALEDPEERNUMBER": "digits/c(slin)f(json)"}, "{channel}"),
        ({"DIALEDPEERNUMBER": "digits/f(json)v(length=6,7,call_id={own})n"}, "{own}"),
        ({"DIALEDPEERNUMBER": "digits/f(json)", "CALL_ID": "{own}"}, "{own}"),
    ],
)
def test_chan_websocket_never_posts_under_the_last_calls_id(server, receiver, call_id, variables, expected):
    names = {"channel": f"{call_id}.1", "own": f"{call_id}.2"}
    variables = {name: value.format(**names) for name, value in variables.items()}
    with server.connect(f"/v1/asterisk?call_id={call_id}") as call:
        send(call, calls.asterisk_start(names["channel"], "slin", **variables), pcm(SAMPLE))
    assert receiver.wait(expected.format(**names))[0]["digits"] == SAMPLE_DIGITS
    assert receiver.posts(call_id) == []


class _Busy(_Handler):
    def end_headers(self):
        self.server.times.append(time.monotonic())
        self.send_header("Retry-After", "2")
        super().end_headers()


def test_a_hex_secret_verifies_read_either_way_and_retry_after_is_honoured(call_id):
    secret = hashlib.sha256(b"any").hexdigest()
    with Receiver() as receiver, serving(webhook_url=receiver.url, webhook_secret=secret) as server:
        receiver.RequestHandlerClass, receiver.times, receiver.statuses[call_id] = _Busy, [], [429]
        with server.connect("/v1/twilio/close_on_final=true") as call:
            send(call, calls.twilio_start(call_id), STOP)
            rest(call)
        receiver.shutdown()
    headers, body = receiver.requests[1]
    assert Webhook(secret).verify(body, headers) == Webhook(secret.encode()).verify(body, headers) == json.loads(body)
    signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
    first = headers["webhook-signature"].split()[0]
    assert first == "v1," + base64.b64encode(hmac.digest(secret.encode(), signed, "sha256")).decode()
    assert receiver.times[1] - receiver.times[0] >= 2


def test_retry_after_is_seconds_or_a_date_within_a_bound():
    assert _retry_after(formatdate(time.time() + 40, usegmt=True)) == pytest.approx(35, abs=5)
    headers = ["3", "86400", "-1", "nan", "soon", "", "Mon, 01 Jan 99999999999 00:00:00 GMT"]
    assert [_retry_after(header) for header in headers] == [3, 60, 0, 0, 0, 0, 0]


@pytest.fixture
def client(server):
    with openai.OpenAI(
        base_url=f"{server.url}/v1",
        api_key="any",
        max_retries=0,
        http_client=openai.DefaultHttpxClient(trust_env=False),
    ) as opened:
        yield opened


def test_openai_streaming_errors_and_models(client):
    audio = file_bytes(join(SAMPLE, silence(2), SAMPLE))
    *deltas, done = client.audio.transcriptions.create(model="gpt-4o-transcribe", file=audio, stream=True)
    assert [delta.delta for delta in deltas] == [SAMPLE_DIGITS, f" {SAMPLE_DIGITS}"]
    assert (done.type, done.text) == ("transcript.text.done", f"{SAMPLE_DIGITS} {SAMPLE_DIGITS}")
    with pytest.raises(openai.BadRequestError) as refusal:
        client.audio.transcriptions.create(model="whisper-1", file=audio, extra_body={"length": "six"})
    assert (refusal.value.type, refusal.value.param) == ("invalid_request_error", "length")
    for model in client.models.list():
        assert openai.types.Model.model_validate(model.model_dump()).owned_by == "digitline"


def test_language_tags():
    old = DATA / "format-1.dlm"
    worker = Worker(Settings(models=[f"it={old}", f"zh={old}", f"own={shipped_models()['en']}"], default_model="own"))
    tags = {
        "it": ["it", "it-IT", "IT_ch", "ita"],
        "zh": ["zh", "zh-CN", "zh_TW", "cmn", "cmn-Hans-CN"],
        "own": ["en", "en-GB", "English"],
        None: ["fr-FR", "yue-HK", "", None, "-", ["it"]],
    }
    assert {model: [tag for tag in group if model_for(worker, tag) == model] for model, group in tags.items()} == tags


def test_each_gateways_language_field_chooses_the_model(receiver, call_id):
    """The model named `it` here is a weak English one, and is told from the default by what it makes of the sample."""

    def jambonz(language, **options):
        with server.connect("/v1/jambonz") as call:
            send(call, calls.jambonz_start(interim=False, language=language, **options), pcm(SAMPLE), {"type": "stop"})
            return rest(call)[-1]["digitline"]["confidence"]

    with serving(models=f"it={DATA / 'format-1.dlm'}", webhook_url=receiver.url) as server:
        italian, default = jambonz("en-US", model="it"), jambonz("en-US")
        assert jambonz("it-IT") == italian != default == jambonz("fr-FR") == jambonz("it-IT", model="en")
        with server.connect("/v1/twilio") as call:
            send(call, calls.twilio_start(call_id, "audio/x-l16", language="it-IT"), *calls.all_media(pcm(SAMPLE), 320))
        assert receiver.wait(call_id)[0]["confidence"] == italian
        for path in "?model=nova-3&language=it", "/model=it?model=nova-3&language=en-US":
            with server.connect(f"/v1/listen{path}") as call:
                send(call, {"type": "Finalize"})
                assert receive(call)["metadata"]["model_info"]["name"] == "it"
        with server.connect("/v1/aeap") as call:
            send(call, calls.aeap_setup(), calls.aeap("set", {"language": "it_IT"}), calls.aeap("get", ["model"]))
            assert [receive(call) for _ in range(3)][-1]["params"] == {"model": "it"}
