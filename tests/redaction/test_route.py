"""`POST /v1/redact`."""

import json
import select
import socket
from email import message_from_bytes

import numpy as np
import pytest

from support.servers import serving, wait_for
from support.speech import file_bytes, join, keys, mulaw, silence
from support.toy import say, toy_path

CALL = say("talk 2.0 4172 2.0 talk")
WAV = file_bytes(CALL)
KEY = {"Authorization": "Bearer open-sesame"}
QUICK = "/v1/redact?second_pass=off"
LARGEST = 20_000_000


@pytest.fixture(scope="module")
def server(encoder_folder):
    limits = {"max_upload_bytes": LARGEST, "max_upload_seconds": 600, "upload_idle_seconds": 2}
    with serving(
        models=f"toy={toy_path()}", default_model="toy", encoder=encoder_folder, api_keys="open-sesame", **limits
    ) as running:
        yield running


def send(server, data, stated_size, path=QUICK):
    """A client that sends what it is told to, and reads nothing."""
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.connect(("127.0.0.1", server.port))
    head = f"POST {path} HTTP/1.1\r\nHost: x\r\nAuthorization: {KEY['Authorization']}\r\nContent-Length: {stated_size}"
    client.sendall(f"{head}\r\n\r\n".encode() + data)
    return client


def test_the_body_is_the_recording_and_a_header_is_the_report(server, toy):
    response, expected = server.post("/v1/redact", content=WAV, headers=KEY), toy.redact(WAV, second_pass="off")
    assert (response.content, response.headers["content-type"]) == (expected.audio, "audio/wav")
    assert json.loads(response.headers["digitline-report"]) == {**expected.to_dict(), "span_count": 1}


def test_a_form_with_options_and_a_name_that_holds_the_number(server, toy):
    files = {"file": ("4111111111111111.ulaw", mulaw(CALL))}
    response = server.post(QUICK, data={"fill": "tone", "format": "flac"}, files=files, headers=KEY)
    expected = toy.redact(mulaw(CALL), second_pass="off", encoding="mulaw", fill="tone", format="flac")
    assert (response.content, response.headers["content-type"]) == (expected.audio, "audio/flac")
    assert "41111111" not in f"{response.headers} {server.log}" and not list(server.temporary.iterdir())


def test_a_long_report_is_whole_in_a_form(server):
    recording = file_bytes(join(*[join(keys("5"), silence(7))] * 60))
    response = server.post(QUICK, content=recording, headers=KEY | {"Accept": "multipart/form-data"})
    form = message_from_bytes(f"Content-Type: {response.headers['content-type']}\r\n\r\n".encode() + response.content)
    report, audio = (part.get_payload(decode=True) for part in form.get_payload())
    short = json.loads(response.headers["digitline-report"])
    assert (len(json.loads(report)["spans"]), short["span_count"], len(short["spans"])) == (60, 60, 50)
    assert audio == recording[:44] + bytes(len(recording) - 44)


@pytest.mark.parametrize(
    ("query", "request_parts", "status", "code"),
    [
        ("", {"content": WAV, "headers": {}}, 401, "unauthorized"),
        ("&min_digits=none", {"content": WAV}, 400, "bad_option"),
        ("&model=unknown", {"content": WAV}, 400, "bad_option"),
        ("", {"files": [("file", ("a.wav", WAV)), ("fill", (None, "tone"))]}, 400, "bad_option"),
        ("", {"content": WAV[:-999]}, 400, "bad_audio"),
        ("", {"content": b""}, 400, "bad_audio"),
        ("", {"content": WAV[:40] + bytes(4)}, 400, "bad_audio"),
        ("&format=flac", {"content": file_bytes(CALL, 70_001)}, 400, "bad_audio"),
        ("&model=toy,unknown", {"content": WAV}, 400, "bad_option"),
        ("&model=toy,", {"content": WAV}, 400, "bad_option"),
        ("&encoding=mulaw", {"content": b"\xff" * 8000 * 601}, 413, "too_long"),
        ("", {"content": bytes(LARGEST + 1)}, 413, "too_large"),
    ],
)
def test_refusals(server, query, request_parts, status, code):
    response = server.post(QUICK + query, **{"headers": KEY} | request_parts)
    assert (response.status_code, response.json()["error"]["code"]) == (status, code)


def test_held_recordings_share_one_limit_and_a_client_that_does_not_read_is_dropped(server):
    large = file_bytes(silence(180), 48000, subtype="DOUBLE")
    with send(server, large, len(large)) as deaf:
        assert deaf.recv(12) == b"HTTP/1.1 200"
        assert server.post(QUICK, content=large, headers=KEY).json()["error"]["code"] == "busy"
        wait_for(lambda: "could not be sent to its end" in server.log)
        (hung_up := select.poll()).register(deaf, select.POLLHUP)
        assert hung_up.poll(30_000)
    assert server.post(QUICK, content=large, headers=KEY).content.endswith(large[-999:])


@pytest.mark.parametrize("route", ["redact", "recognize"])
def test_the_work_stops_when_the_client_hangs_up(server, route):
    def count(name):
        return server.metric(name, route=route)

    recording = file_bytes(np.tile(np.round(say("4172 talk 1.0") * 8) / 8, 235), format="FLAC", subtype="PCM_S8")
    assert len(recording) < 1 << 20
    heard_before = count("audio_seconds_total")
    with send(server, recording, len(recording), f"/v1/{route}?second_pass=always"):
        wait_for(lambda: count("active_calls"))
    wait_for(lambda: not count("active_calls"))
    assert count("audio_seconds_total") == heard_before


def test_several_models(server):
    response = server.post(f"{QUICK}&model=it,toy", content=WAV, headers=KEY)
    spans = json.loads(response.headers["digitline-report"])["spans"]
    assert any(span["start"] < 2.3 and span["end"] > 3.5 for span in spans)


def test_a_server_without_an_encoder_says_how_to_get_it():
    with serving() as server:
        response = server.post("/v1/redact", content=WAV)
    assert response.status_code == 400 and "download-encoder" in response.json()["error"]["message"]
