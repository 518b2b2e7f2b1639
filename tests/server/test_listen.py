"""/v1/listen, with Deepgram's own SDK and LiveKit's plugin, unmodified, and with what Pipecat sends."""

import asyncio
import hashlib
import json

import aiohttp
import pytest
import soxr
from deepgram import DeepgramClient, DeepgramClientEnvironment
from deepgram.listen.v1.types import ListenV1Configure
from livekit import rtc
from livekit.agents import Agent, AgentSession, APIConnectOptions, APIStatusError
from livekit.agents.stt import SpeechEventType
from livekit.agents.voice.io import AudioInput
from livekit.plugins import deepgram
from websockets.exceptions import InvalidStatus

from support.calls import send
from support.servers import of_type, receive, rest, serving, wait_for
from support.speech import SAMPLE, SAMPLE_DIGITS, chunks, file_bytes, join, mulaw, pcm, silence
from support.toy import say, toy_path

KEY = "agent-key"
FINALIZE, CLOSE = {"type": "Finalize"}, {"type": "CloseStream"}
PHONE = "/v1/listen?model=nova-3&encoding=mulaw&sample_rate=8000"


@pytest.fixture(scope="module")
def guarded():
    with serving(api_keys=KEY, models=f"toy={toy_path()}") as server:
        yield server


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


def wide(samples):
    return pcm(soxr.resample(samples, 8000, 16000))


def transcripts(messages):
    finals = (message for message in of_type("Results", messages) if message["is_final"])
    return [final["channel"]["alternatives"][0]["transcript"] for final in finals]


def sdk(server, options):
    """As in the recipe for Pipecat, which hands its base URL to the SDK."""
    url = f"{server.url.replace('http', 'ws')}/v1/listen/{options}"
    environment = DeepgramClientEnvironment(base=server.url, production=url, agent=url, agent_rest=server.url)
    return DeepgramClient(api_key=KEY, environment=environment).listen.v1


def test_the_deepgram_sdk(guarded, clear_clips):
    clip = clear_clips[1]
    audio = wide(join(clip.samples, silence(1, 1e-4)))
    with sdk(guarded, "call_id=sdk").connect(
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


def test_the_sdks_configure_is_answered_and_may_begin_a_prompt(guarded):
    messages = {"features": {"numerals": True}}, {"keyterms": []}, {"keyterms": ["a"]}, {"length": "six"}, {"length": 4}
    with sdk(guarded, "model=toy").connect(model="nova-3", encoding="mulaw") as call:
        call.send_media(mulaw(say("0.2 99")))
        for message in messages:
            call.send_configure(ListenV1Configure(**message))
        call.send_media(mulaw(say("0.2 0047 0.5")))
        *answers, final = (call.recv() for _ in range(6))
    for answer in answers:
        type(answer).model_validate(answer.model_dump())
    assert [answer.type.removeprefix("Configure") for answer in answers] == [
        *["Success"] * 2,
        *["Failure"] * 2,
        "Success",
    ]
    assert "length" in answers[3].description
    assert final.channel.alternatives[0].transcript == "0047"


class Microphone(AudioInput):
    def __init__(self, samples):
        super().__init__(label="microphone")
        self._chunks = chunks(wide(samples), 640)

    async def __anext__(self):
        if not self._chunks:
            await asyncio.Event().wait()
        chunk = self._chunks.pop(0)
        return rtc.AudioFrame(chunk, 16000, 1, len(chunk) // 2)


@pytest.mark.parametrize(
    ("script", "turn"),
    [("0047 1.0", "0047"), ("004 5.0", ""), ("004 2.0", ""), ("004 0.5", "")],
    ids=["match", "rejected", "still-waiting", "audio-stopped"],
)
def test_a_livekit_agents_turn_never_holds_digits_that_were_not_accepted(guarded, script, turn):
    async def converse():
        async with aiohttp.ClientSession() as http:
            stt = deepgram.STT(api_key=KEY, base_url=f"{guarded.url}/v1/listen/model=toy/length=4", http_session=http)
            handling = {"turn_detection": "manual", "interruption": {"mode": "vad"}}  # the others use LiveKit's cloud
            session, interim = AgentSession(stt=stt, vad=None, turn_handling=handling), asyncio.Event()
            session.on("user_input_transcribed", lambda event: event.transcript == "004" and interim.set())
            session.input.audio = Microphone(say(f"0.2 {script}"))
            await session.start(Agent(instructions=""), record=False)
            await interim.wait()
            heard = await session.commit_user_turn(transcript_timeout=1.2, skip_reply=True)
            await session.aclose()
            return heard

    assert asyncio.run(asyncio.wait_for(converse(), 60)) == turn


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


@pytest.mark.parametrize("length", ["7", "4-30"])
def test_finalize_at_a_pause_does_not_split_an_unfinished_number(server, length):
    with server.connect(f"/v1/listen?model=toy&encoding=mulaw&wall_clock=false&length={length}") as call:
        send(call, mulaw(say("0.2 0047 0.2")), FINALIZE, mulaw(say("0.2 125 0.1")), FINALIZE, mulaw(say("2.0")))
        final = receive(call)
    assert (transcripts([final]), final["from_finalize"]) == (["0047125"], True)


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
    ("path", "option"),
    [
        ("?encoding=opus", "encoding"),
        ("?language=fr", "language"),
        ("/model=xx?language=fr", "language"),
        ("/length=six", "length"),
        ("?interim_results=often", "interim_results"),
    ],
)
def test_a_bad_option_is_refused_at_the_handshake(server, path, option):
    with pytest.raises(InvalidStatus) as refusal:
        server.connect(f"/v1/listen{path}")
    response = refusal.value.response
    assert (response.status_code, json.loads(response.body)["error"]["param"]) == (400, option)


def test_both_clients_raise_status_400_for_a_bad_option(guarded):
    async def listen():
        async with aiohttp.ClientSession() as http:
            stt = deepgram.STT(api_key=KEY, base_url=f"{guarded.url}/v1/listen/length=six", http_session=http)
            async with stt.stream(conn_options=APIConnectOptions(max_retry=0)) as stream:
                await anext(stream)

    with pytest.raises(APIStatusError, match="400"):
        asyncio.run(asyncio.wait_for(listen(), 60))
    with pytest.raises(Exception, match="400"), sdk(guarded, "length=six").connect(model="nova-3"):
        pass  # which class the SDK raises depends on the version of websockets


def test_compressed_audio_is_refused(server):
    with server.connect("/v1/listen") as call:
        send(call, file_bytes(SAMPLE, format="OGG", subtype="VORBIS"))
        assert rest(call) == []
    assert "compressed" in call.close_reason
