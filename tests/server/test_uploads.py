"""The HTTP routes."""

import json
import socket
from http.client import HTTPResponse

import openai
import psutil
import pytest

from digitline.options import OPTION_HELP
from support.recordings import RECORDINGS, with_length
from support.servers import digits_of, play, serving
from support.speech import DATA, SAMPLE, SAMPLE_DIGITS, SAMPLE_PATH, file_bytes, join, mulaw, pcm, silence

WAV = SAMPLE_PATH.read_bytes()
TWICE = file_bytes(join(SAMPLE, silence(2), SAMPLE))


def test_a_form_and_a_raw_body_give_the_engines_answer(server, recognizer):
    expected = recognizer.recognize(TWICE, alternatives=2).to_dict()
    assert expected["digits"] == SAMPLE_DIGITS * 2
    assert server.post("/v1/recognize?alternatives=2", files={"file": TWICE}).json() == expected
    assert server.post("/v1/recognize?alternatives=2", content=TWICE).json() == expected
    assert server.post(data={"alternatives": "2"}, files={"file": TWICE}).json() == expected


@pytest.mark.parametrize("name", RECORDINGS)
def test_every_kind_of_recording(server, name):
    assert server.post(files={"file": (name, RECORDINGS[name](SAMPLE))}).json()["digits"] == SAMPLE_DIGITS


@pytest.mark.parametrize("chunked", [False, True])
def test_an_offer_to_switch_to_http_2_is_ignored(server, chunked):
    """The headers are those of Java's HttpClient. The second request shows that the connection stays usable."""
    head = (
        "POST /v1/recognize HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\n"
        "HTTP2-Settings: AAEAAEAAAAIAAAAB\r\n"
        + ("Transfer-Encoding: chunked" if chunked else f"Content-Length: {len(WAV)}")
    ).encode()
    body = b"%x\r\n%b\r\n0\r\n\r\n" % (len(WAV), WAV) if chunked else WAV
    with socket.create_connection(("127.0.0.1", server.port), 30) as connection:
        for _ in range(2):
            connection.sendall(head + b"\r\n\r\n" + body)
            response = HTTPResponse(connection)
            response.begin()
            assert json.load(response)["digits"] == SAMPLE_DIGITS


def test_a_headerless_raw_body(server):
    for query, body in (
        ("filename=a.ulaw", mulaw(SAMPLE)),
        ("sample_rate=8000", pcm(SAMPLE)),
        ("encoding=pcm16", pcm(SAMPLE)),
    ):
        assert server.post(f"/v1/recognize?{query}", content=body).json()["digits"] == SAMPLE_DIGITS


def multipart(body, boundary="b"):
    return {"content": body, "headers": {"content-type": f"multipart/form-data; boundary={boundary}"}}


FILE_PART = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.wav"\r\n\r\n' + WAV
LENGTH_PART = b'\r\n--b\r\nContent-Disposition: form-data; name="length"\r\n\r\n4\r\n--b--\r\n'


@pytest.mark.parametrize(
    ("query", "request_", "code", "named"),
    [
        ("", {"content": b""}, "bad_audio", "empty"),
        ("", {"files": {"file": b""}}, "bad_audio", "empty"),
        ("", {"content": b"<html>" * 99}, "bad_audio", "not audio"),
        ("", {"content": WAV[:9000]}, "bad_audio", "cut off"),
        ("", {"files": {"audio": b"RIFF"}}, "bad_request", "`file`"),
        ("", {"files": [("file", WAV), ("file", WAV)]}, "bad_request", "more than one"),
        ("", multipart(b"--b\r\n: rubbish\r\n"), "bad_request", "malformed"),
        ("", multipart(FILE_PART), "bad_request", "cut off"),
        ("", multipart(FILE_PART, ""), "bad_request", "boundary"),
        ("", multipart(FILE_PART + LENGTH_PART), "bad_option", "length"),
        ("lenght=4", {"content": WAV}, "bad_option", "lenght"),
        ("channel=3", {"content": WAV}, "bad_option", "channel"),
        ("model=engine/digitline/models/en.dlm", {"content": WAV}, "bad_option", "not loaded"),
    ],
    ids=range(13),
)
def test_a_bad_upload_gets_an_error_that_names_the_cause(server, query, request_, code, named):
    response = server.post(f"/v1/recognize?{query}", **request_)
    assert (response.status_code, response.json()["error"]["code"]) == (400, code)
    assert named in response.json()["error"]["message"]


FORM_START = FILE_PART.removesuffix(WAV).replace(b"a.wav", b"a.ulaw")


@pytest.mark.parametrize(
    ("target", "kind", "start"),
    [
        ("/v1/recognize?encoding=mulaw", "audio/basic", b""),
        ("/v1/recognize?filename=a.g722", "audio/G722", b""),
        ("/v1/recognize", "audio/x-gsm", RECORDINGS["call.gsm"](SAMPLE)),
        ("/v1/recognize", "audio/wav", with_length(file_bytes(SAMPLE, subtype="ULAW"), 0)),
        ("/v1/recognize", "multipart/form-data; boundary=b", FORM_START),
        ("/v1/audio/transcriptions", "multipart/form-data; boundary=b", FORM_START),
    ],
    ids=range(6),
)
def test_an_upload_whose_size_shows_it_too_long_is_refused_before_it_has_arrived(server, target, kind, start):
    head = f"POST {target} HTTP/1.1\r\nHost: a\r\nContent-Type: {kind}\r\nContent-Length: {5 * 3600 * 8000}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", server.port), 20) as connection:
        connection.sendall(head.encode() + start.ljust(2000, b"\xff"))
        response = HTTPResponse(connection)
        response.begin()
        assert (response.status, json.load(response)["error"]["code"]) == (413, "too_long")


def test_a_form_of_exactly_the_longest_length_is_read():
    with serving(max_upload_seconds=20) as strict:
        audio = mulaw(join(SAMPLE, silence(20 - len(SAMPLE) / 8000)))
        assert strict.post(files={"file": ("a.ulaw", audio)}).json()["digits"] == SAMPLE_DIGITS
        assert strict.post(files={"file": ("a.ulaw", audio + bytes(80))}).status_code == 413


def test_openais_fields_may_follow_the_file():
    def post(server, audio, **fields):
        parts = [("file", ("a.wav", audio)), *((name, (None, value)) for name, value in fields.items())]
        return server.post("/v1/audio/transcriptions", files=parts).json()

    with serving("--models", f"xx={DATA / 'format-1.dlm'}") as two:
        assert post(two, WAV, model="whisper-1", length="7")["text"] == SAMPLE_DIGITS
        assert post(two, WAV, model="whisper-1", length="4")["text"] == ""
        late = post(two, WAV, model="whisper-1", language="xx", response_format="verbose_json")
        assert late == post(two, WAV, model="xx", response_format="verbose_json")
        assert late != post(two, WAV, response_format="verbose_json")
        large = WAV + bytes(26 << 20)
        assert post(two, large, model="whisper-1", language="en")["text"] == SAMPLE_DIGITS
        assert post(two, large, model="whisper-1", language="xx")["error"]["message"].startswith("language:")


def test_an_hour_is_decoded_in_constant_memory_off_the_disk_while_calls_go_on(server):
    process, minute = psutil.Process(server.process.pid), pcm(join(SAMPLE, silence(57.6, 1e-3)))
    memory, on_disk = [], []

    def hour():
        yield with_length(file_bytes(SAMPLE[:0]), 0)
        for count in range(60):
            yield minute
            memory.append(process.memory_info().rss)
            on_disk.extend(file.path for file in process.open_files() if file.path.startswith(str(server.temporary)))
            if count % 20 == 10:
                assert digits_of(play(server, mulaw(SAMPLE))) == SAMPLE_DIGITS

    answer = server.post(content=hour()).json()
    assert (answer["digits"], answer["duration"]) == (SAMPLE_DIGITS * 60, 3600)
    assert max(memory) - memory[5] < 8e6
    assert on_disk == list(server.temporary.iterdir()) == []


def test_the_openai_package(server):
    client = openai.OpenAI(base_url=f"{server.url}/v1", api_key="unused", max_retries=0)

    def transcribe(audio=TWICE, **more):
        return client.audio.transcriptions.create(model="whisper-1", file=("call.wav", audio), **more)

    both = f"{SAMPLE_DIGITS} {SAMPLE_DIGITS}"
    assert transcribe(language="en", prompt="digits", temperature=0).text == both
    assert transcribe(response_format="text").strip() == both
    assert transcribe(response_format="srt").startswith("1\n00:00:00,")
    assert transcribe(response_format="vtt").count(SAMPLE_DIGITS) == 2
    assert transcribe(extra_body={"length": 4}).text == ""
    verbose = transcribe(response_format="verbose_json", timestamp_granularities=["word", "segment"])
    assert "".join(word.word for word in verbose.words) == SAMPLE_DIGITS * 2
    assert [segment.text for segment in verbose.segments] == [SAMPLE_DIGITS] * 2
    assert {model.id for model in client.models.list()} == {"en", "it", "zh", "toy"}
    with pytest.raises(openai.BadRequestError, match="not audio"):
        transcribe(b"hello there")
    with pytest.raises(openai.BadRequestError, match="response_format"):
        transcribe(response_format="diarized_json")


def test_the_docs_show_every_option_and_the_typed_answer(server):
    schema = server.get("/openapi.json").json()
    route = schema["paths"]["/v1/recognize"]["post"]
    assert {parameter["name"] for parameter in route["parameters"]} == {*OPTION_HELP, "filename"}
    assert "Recognition" in str(route["responses"]["200"])
    (final,) = server.post(content=WAV).json()["numbers"]
    assert list(schema["components"]["schemas"]["Final"]["properties"]) == list(final)
    assert "https://" not in server.get("/docs").text


def test_health_and_unknown_routes(server):
    assert [server.get(path).json() for path in ("/healthz", "/readyz")] == [{"status": "ok"}] * 2
    assert server.get("/nowhere").json()["error"]["code"] == "not_found"
    assert server.get("/v1/recognize").json()["error"]["code"] == "method_not_allowed"
