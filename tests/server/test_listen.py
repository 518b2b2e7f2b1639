"""/v1/listen, with Deepgram's own SDK and LiveKit's plugin, unmodified, and with what Pipecat sends."""

import asyncio
import hashlib

import aiohttp
import pytest
import soxr
from deepgram import DeepgramClient, DeepgramClientEnvironment
from livekit import rtc
from livekit.agents.stt import SpeechEventType
from livekit.plugins import deepgram

from support.calls import send
from support.servers import of_type, receive, rest, serving, wait_for
from support.speech import SAMPLE, SAMPLE_DIGITS, chunks, file_bytes, join, mulaw, pcm, silence, trimmed

KEY = "agent-key"
FINALIZE, CLOSE = {"type": "Finalize"}, {"type": "CloseStream"}
PHONE = "/v1/listen?model=nova-3&encoding=mulaw&sample_rate=8000"


@pytest.fixture(scope="module")
def guarded():
    with serving(api_keys=KEY) as server:
        yield server


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


def wide(samples):
    return pcm(soxr.resample(samples, 8000, 16000))


def transcripts(messages):
    finals = (message for message in of_type("Results", messages) if message["is_final"])
    return [final["channel"]["alternatives"][0]["transcript"] for final in finals]


def test_the_deepgram_sdk(guarded, clear_clips):
    clip, url = clear_clips[1], guarded.url.replace("http", "ws")
    url += "/v1/listen/call_id=sdk"  # as in the recipe for Pipecat, which hands its base URL to the SDK
    environment = DeepgramClientEnvironment(base=guarded.url, production=url, agent=url, agent_rest=guarded.url)
    audio = wide(join(clip.samples, silence(1, 1e-4)))
    with DeepgramClient(api_key=KEY, environment=environment).listen.v1.connect(
        model="nova-3",
        encoding="linear16",
        sample_rate=16000,
        interim_results=True,
        vad_events=True,
        utterance_end_ms=1000,
        smart_format=True,
        request_options={"additional_query_parameters": {"length": len(clip.digits)}},
    ) as call:
        call.send_keep_alive()
        for chunk in chunks(audio, 640):
            call.send_media(chunk)
        call.send_close_stream()
        messages = list(call)
    for message in messages:  # the SDK reads leniently, so hold each to its schema
        type(message).model_validate(message.model_dump())
    wait_for(lambda: '"call_id": "sdk"' in guarded.log)
    started, *interim, final, end, metadata = messages
    assert (started.type, end.type, metadata.type) == ("SpeechStarted", "UtteranceEnd", "Metadata")
    assert len(interim) > 2
    assert not any(message.is_final for message in interim)
    best = final.channel.alternatives[0]
    assert (final.is_final, final.speech_final, best.transcript) == (True, True, clip.digits)
    assert "".join(word.word for word in best.words) == clip.digits
    assert final.start <= best.words[0].start < best.words[-1].end <= final.start + final.duration + 0.001
    assert (metadata.request_id, metadata.sha256) == (final.metadata.request_id, hashlib.sha256(audio).hexdigest())


@pytest.mark.parametrize("options", ["/length=7/rejections=true", "?length=7&rejections=true"])
def test_livekits_plugin(guarded, clear_clips, options):
    other = next(clip for clip in clear_clips if len(clip.digits) < 6)

    async def listen():
        async with aiohttp.ClientSession() as session:
            stream = deepgram.STT(
                api_key=KEY, base_url=f"{guarded.url}/v1/listen{options}", http_session=session
            ).stream()
            for chunk in chunks(wide(join(SAMPLE, silence(1, 1e-4), other.samples)), 640):
                stream.push_frame(rtc.AudioFrame(chunk, 16000, 1, len(chunk) // 2))
            stream.end_input()
            events = [event async for event in stream if event.type != SpeechEventType.RECOGNITION_USAGE]
            await stream.aclose()
            return events

    events = asyncio.run(asyncio.wait_for(listen(), 60))
    finals = [event for event in events if event.type == SpeechEventType.FINAL_TRANSCRIPT]
    assert [final.alternatives[0].text for final in finals] == [SAMPLE_DIGITS, "no_match"]
    assert finals[0].alternatives[0].confidence > 0.5
    assert finals[0].request_id
    assert (events[0].type, events[-1].type) == (SpeechEventType.START_OF_SPEECH, SpeechEventType.END_OF_SPEECH)


@pytest.mark.parametrize("length", ["{}", "4-30"])
def test_finalize_at_a_pause_does_not_split_an_unfinished_number(server, recognizer, clear_clips, length):
    first, second = clear_clips[:2]
    with server.connect(f"{PHONE}&wall_clock=false&length={length.format(len(first.digits + second.digits))}") as call:
        for clip in first, second:
            send(call, mulaw(join(silence(0.2, 1e-4), trimmed(recognizer, clip.samples), silence(0.2, 1e-4))), FINALIZE)
        send(call, mulaw(silence(2, 1e-4)))
        final = receive(call)
    assert (transcripts([final]), final["from_finalize"]) == ([first.digits + second.digits], True)


@pytest.mark.parametrize("options", ["", "&length=7&complete_ms=3000"])
def test_finalize_is_answered_at_once_for_a_number_that_is_whole_or_unconstrained_or_absent(server, options):
    with server.connect(f"{PHONE}&wall_clock=false{options}") as call:
        send(call, mulaw(SAMPLE), FINALIZE, FINALIZE)
        answers = [receive(call), receive(call)]
        send(call, b"")
        assert [message["type"] for message in rest(call)] == ["Metadata"]
    assert transcripts(answers) == [SAMPLE_DIGITS, ""]
    assert [answer["from_finalize"] for answer in answers] == [True, True]


def test_a_rejection_is_an_empty_transcript_with_its_cause_beside_it(server):
    with server.connect(f"{PHONE}&length=12") as call:
        send(call, mulaw(SAMPLE), CLOSE)
        final, _ = rest(call)
    assert (transcripts([final]), final["speech_final"]) == ([""], True)
    assert (final["digitline"]["status"], final["digitline"]["cause"]) == ("no_match", "too_short")


def test_a_browser_gives_its_key_as_a_subprotocol_and_a_wav_needs_no_encoding(guarded):
    with guarded.connect("/v1/listen?language=multi", subprotocols=["token", KEY]) as call:
        send(call, file_bytes(soxr.resample(SAMPLE, 8000, 16000), 16000), CLOSE)
        assert (transcripts(rest(call)), call.subprotocol) == ([SAMPLE_DIGITS], "token")


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("?encoding=opus", "encoding"),
        ("?language=fr", "language"),
        ("/model=xx?language=fr", "language"),
        ("", "compressed"),
    ],
)
def test_what_cannot_be_heard_is_refused(server, path, cause):
    with server.connect(f"/v1/listen{path}") as call:
        if not path:
            send(call, file_bytes(SAMPLE, format="OGG", subtype="VORBIS"))
        assert rest(call) == []
    assert cause in call.close_reason
