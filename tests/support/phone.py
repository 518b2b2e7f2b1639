"""A telephone that calls a test's own Asterisk over SIP, and sends G.711 and keys over RTP. It stays on loopback."""

import re
import socket
import struct
import time
import uuid
from collections import deque
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from digitline.audio.codecs import decode
from support.speech import chunks, mulaw, silence

FRAME, SAMPLES = 0.02, 160
_EVENT, _KEYS = 101, "0123456789*#"
_ECHO_FRAMES = 8


class Lossy(NamedTuple):
    """Speech of which these frames never arrive."""

    samples: np.ndarray
    lost: range


def sip_settings(port):
    return (
        f"[udp]\ntype = transport\nprotocol = udp\nbind = 127.0.0.1:{port}\n"
        "[phone]\ntype = endpoint\ncontext = callee\ndisallow = all\nallow = ulaw\nmedia_address = 127.0.0.1\n"
        "bind_rtp_to_media_address = yes\n"
    )


def _udp():
    own = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    own.bind(("127.0.0.1", 0))
    return own


def _waiting(own):
    with suppress(BlockingIOError):
        while True:
            yield own.recv(4096, socket.MSG_DONTWAIT)


def call(port, extension, next_answer, echo_db=None, seconds=240):
    """Until Asterisk hangs up. `next_answer()` gives samples, keys, a `Lossy`, or None while there is nothing to say.

    With `echo_db`, what Asterisk plays comes back that much fainter.
    """
    with _udp() as sip, _udp() as rtp:
        sip.connect(("127.0.0.1", port))
        rtp.connect(("127.0.0.1", _invite(sip, extension, rtp.getsockname()[1])))
        hiss, planned = chunks(silence(1, 3e-4), SAMPLES), deque()
        echoes = deque([silence(FRAME)] * _ECHO_FRAMES)
        began = time.monotonic()
        for number in range(round(seconds / FRAME)):
            time.sleep(max(0, began + number * FRAME - time.monotonic()))
            if any(message.startswith(b"BYE") for message in _waiting(sip)):
                return
            with suppress(ConnectionRefusedError):  # Asterisk closes its RTP port before its BYE comes
                played = [decode(packet[12:], "mulaw") for packet in _waiting(rtp)]
                echoes += [np.resize(own, SAMPLES) * 10 ** (-echo_db / 20) for own in played if echo_db]
                line = hiss[number % len(hiss)] + (echoes.popleft() if echoes else 0)
                if not planned and number % 5 == 0 and (answer := next_answer()) is not None:
                    planned += _frames(answer)
                if packet := _packet(number, planned.popleft() if planned else 0, line):
                    rtp.send(packet)
        raise AssertionError(f"{extension} is still on the line")


def _frames(answer):
    """For each 20 ms: samples, None for a lost packet, or a key with the frames since it was pressed (RFC 4733)."""
    if isinstance(answer, str):
        return [frame for key in answer for frame in [*((key, age) for age in range(6)), *[0] * 5]]
    samples, lost = answer if isinstance(answer, Lossy) else (answer, ())
    frames = chunks(np.pad(samples, (0, -len(samples) % SAMPLES)), SAMPLES)
    return [None if index in lost else frame for index, frame in enumerate(frames)]


def _packet(number, frame, line):
    if frame is None:
        return None
    if isinstance(frame, tuple):
        key, age = frame
        kind, number_at_start = _EVENT | 128 * (age == 0), number - age
        payload = struct.pack("!BBH", _KEYS.index(key), 10 | 128 * (age == 5), SAMPLES * (age + 1))
    else:
        kind, number_at_start, payload = 0, number, mulaw(np.float32(line + frame))
    return struct.pack("!BBHII", 128, kind, number, number_at_start * SAMPLES, 1) + payload


def _invite(sip, extension, rtp_port):
    """Returns Asterisk's RTP port, once it has answered."""
    here, name = f"127.0.0.1:{sip.getsockname()[1]}", uuid.uuid4().hex
    target = f"sip:{extension}@127.0.0.1:{sip.getpeername()[1]}"

    def send(method, to, body=""):
        lines = [
            f"{method} {target} SIP/2.0",
            f"Via: SIP/2.0/UDP {here};branch=z9hG4bK{method}{name}",
            f"From: <sip:phone@{here}>;tag={name}",
            f"To: {to}",
            f"Call-ID: {name}",
            f"CSeq: 1 {method}",
            f"Contact: <sip:phone@{here}>",
            "Max-Forwards: 70",
            *["Content-Type: application/sdp"] * bool(body),
            f"Content-Length: {len(body)}",
        ]
        sip.send("\r\n".join([*lines, "", body]).encode())

    offer = (
        f"v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
        f"m=audio {rtp_port} RTP/AVP 0 {_EVENT}\r\na=rtpmap:0 PCMU/8000\r\na=rtpmap:{_EVENT} telephone-event/8000\r\n"
    )
    send("INVITE", f"<{target}>", offer)
    sip.settimeout(30)
    while (response := sip.recv(4096).decode()).startswith("SIP/2.0 1"):
        pass
    assert response.startswith("SIP/2.0 200"), response
    sip.settimeout(None)
    send("ACK", re.search(r"^To: (.*)\r", response, re.M)[1])
    return int(re.search(r"m=audio (\d+)", response)[1])
