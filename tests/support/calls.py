"""What each gateway sends, as its documentation and source describe it."""

import base64
import json
import uuid

from support.speech import chunks, mulaw, pcm


def media(chunk, number, track="inbound"):
    body = {
        "track": track,
        "chunk": str(number),
        "timestamp": str(20 * number),
        "payload": base64.b64encode(chunk).decode(),
    }
    return {"event": "media", "sequenceNumber": str(number + 1), "media": body}


def all_media(audio, size=160):
    return [media(chunk, number) for number, chunk in enumerate(chunks(audio, size), 1)]


def twilio_start(call_id, encoding="audio/x-mulaw", rate=8000, tracks=("inbound",), **custom):
    format = {"encoding": encoding, "sampleRate": rate, "channels": 1}
    start = {"streamSid": "MZ1", "callSid": call_id, "accountSid": "AC1", "tracks": [*tracks], "mediaFormat": format}
    return {
        "event": "start",
        "sequenceNumber": "1",
        "streamSid": "MZ1",
        "start": start | ({"customParameters": custom} if custom else {}),
    }


def telnyx_start(call_id, encoding="PCMA", rate=8000, **custom):
    format = {"encoding": encoding, "sample_rate": rate, "channels": 1}
    return {
        "event": "start",
        "stream_id": "s1",
        "start": {"call_control_id": call_id, "media_format": format, "custom_parameters": custom},
    }


def plivo_start(call_id, headers="", encoding="audio/x-l16", rate=16000):
    start = {"callId": call_id, "streamId": "s1", "mediaFormat": {"encoding": encoding, "sampleRate": rate}}
    return {"event": "start", "sequenceNumber": 1, "start": start, "extra_headers": headers}


MULAW_STARTS = {
    "twilio": twilio_start,
    "telnyx": lambda call_id: telnyx_start(call_id, "PCMU"),
    "plivo": lambda call_id: plivo_start(call_id, encoding="audio/x-mulaw", rate=8000),
}
"""The routes that number their frames, and how a call in mu-law starts on each."""


def vonage_start(rate=16000, **headers):
    return {"event": "websocket:connected", "content-type": f"audio/l16;rate={rate}", **headers}


def asterisk_start(call_id, format="slin16", **variables):
    names = {"connection_id": "c41", "channel": "WebSocket/digits", "channel_id": call_id}
    return {
        "event": "MEDIA_START",
        **names,
        "format": format,
        "optimal_frame_size": 640,
        "channel_variables": variables,
    }


def jambonz_start(rate=8000, interim=True, language="en-GB", **options):
    format = {"format": "raw", "encoding": "LINEAR16", "sampleRateHz": rate}
    return {"type": "start", "language": language, **format, "interimResults": interim, "options": options}


def aeap(request, params=None, **more):
    return {"request": request, "id": str(uuid.uuid4()), **more} | ({"params": params} if params else {})


def aeap_setup(codec="ulaw", **params):
    return aeap("setup", params, version="0.1.0", codecs=[{"name": codec}])


GENESYS_SESSION = "e160e428-53e2-487c-977d-96989bf5c99d"


def genesys(kind, seq, **parameters):
    header = {"version": "2", "id": GENESYS_SESSION, "type": kind, "seq": seq, "serverseq": 0, "position": "PT0S"}
    return header | {"parameters": parameters}


def genesys_open(conversation, offers=(("external", "internal"), ("external",), ("internal",)), **variables):
    """The parameters of `open`."""
    media = [{"type": "audio", "format": "PCMU", "channels": [*channels], "rate": 8000} for channels in offers]
    participant = {"id": conversation, "ani": "", "aniName": "", "dnis": ""}
    names = {"organizationId": GENESYS_SESSION, "conversationId": conversation, "participant": participant}
    return names | {"media": media, "language": "en-us", "inputVariables": variables}


def send(call, *messages):
    for message in messages:
        call.send(json.dumps(message) if isinstance(message, dict) else message)


UNCOUNTED = {
    "stream": None,
    "vosk": None,
    "listen": None,
    "vonage": vonage_start(8000),
    "asterisk": asterisk_start("1.1", "slin"),
    "freeswitch": {},
    "jambonz": jambonz_start(),
    "aeap": aeap_setup(),
    "genesys": genesys("open", 1, **genesys_open("g1")),
}
"""The routes that do not number their frames, and how a call at 8 kHz starts on each."""


def open_uncounted(call, route, samples):
    """Start the call, and return the frames of 20 ms to send."""
    if UNCOUNTED[route] is not None:
        send(call, UNCOUNTED[route])
    return chunks(mulaw(samples), 160) if route in ("aeap", "genesys") else chunks(pcm(samples), 320)


_AUDIO = bytes(320)
_EVENTS = [media(_AUDIO, 1), {"event": "dtmf", "dtmf": {"track": "inbound_track", "digit": "1"}}, {"event": "stop"}]
OPENINGS = {
    "stream": [{"type": "configure", "length": 4, "model": "en"}, _AUDIO, {"type": "flush"}, {"type": "end"}],
    "vosk": [{"config": {"sample_rate": 8000.0, "words": 1, "max_alternatives": 2}}, _AUDIO, {"reset": 1}, {"eof": 1}],
    "twilio": [twilio_start("CA1", length="6"), *_EVENTS],
    "telnyx": [telnyx_start("v3:1", length="6"), *_EVENTS],
    "plivo": [plivo_start("p1", "length=6"), *_EVENTS],
    "vonage": [vonage_start(length="6"), _AUDIO, {"event": "websocket:dtmf", "digit": "3"}],
    "asterisk": [asterisk_start("1.1", LENGTH="6"), _AUDIO, {"event": "DTMF_END", "digit": "7"}],
    "freeswitch": [{"uuid": "f1", "sampleRate": 8000, "length": 6}, _AUDIO, {"type": "flush"}],
    "jambonz": [jambonz_start(length=6), _AUDIO, {"type": "stop"}],
    "aeap": [
        aeap_setup("slin", no_input_ms="6000"),
        aeap("set", {"length": "6"}),
        _AUDIO,
        aeap("get", ["results"]),
        aeap("set", {"dtmf": "12"}),
        aeap("get", ["status"]),
        {"response": "set", "id": "1"},
    ],
    "listen": [{"type": "KeepAlive"}, _AUDIO, {"type": "Finalize"}, {"type": "CloseStream"}],
    "genesys": [
        genesys("open", 1, **genesys_open("g1", length="6")),
        _AUDIO,
        genesys("ping", 2),
        genesys("discarded", 3, start="PT0.04S", discarded="PT0.2S"),
        genesys("paused", 4),
        genesys("resumed", 5, start="PT0.24S", discarded="PT1S"),
        genesys("dtmf", 6, digit="1"),
        genesys("dtmf", 7, digit="#"),
        genesys("close", 8, reason="disconnect"),
    ],
}
"""A short, well-formed call for each route."""
