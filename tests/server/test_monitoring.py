"""What the log must never hold, and faults that it must never miss."""

import asyncio
import itertools
import json
import logging
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from digitline import Options, Result
from digitline_server.monitoring import counting, logs, metrics
from digitline_server.monitoring.counting import start_task
from digitline_server.settings import Settings
from digitline_server.worker.worker import Worker
from support import calls
from support.servers import DIGITLINE, RawCall, environment, play, receive, serving, wait_for
from support.speech import SAMPLE_PATH, file_bytes, mulaw
from support.toy import say


@pytest.mark.parametrize(
    "name", ["4111111111111111", "4111 1111", "four_one_four_one", "it's\"4111", "four_one: expected"]
)
def test_an_unknown_name_never_reaches_the_log(server, name):
    before = len(server.log)
    late_field = [("file", SAMPLE_PATH.read_bytes()), (name, (None, "6"))]
    assert server.post(f"/v1/recognize?{quote(name)}", content=b"RIFF").status_code == 400
    assert server.post(files=late_field).status_code == 400
    with server.connect(f"/v1/stream?{quote(name)}") as call:
        assert receive(call)["code"] == "bad_option"
    lines = [line for line in map(json.loads, server.log[before:].splitlines()) if line["event"] == "refused"]
    assert [(line.get("option"), line["cause"]) for line in lines] == [(None, "unknown option ...")] * 3


def test_the_log_still_says_which_option_a_misspelt_name_is_close_to(server):
    before = len(server.log)
    server.post("/v1/recognize?lenght=6", content=b"RIFF")
    assert "unknown option ...; did you mean length?" in server.log[before:]


def test_tracebacks_and_the_libraries_messages_hold_no_input():
    number = "".join(map(str, range(10)))
    try:
        try:
            int(f"pin {number}")
        except ValueError as first:
            raise RuntimeError(f"stuck at {' '.join(number)}") from first
    except RuntimeError as error:
        fault = type(error), error, error.__traceback__
    record = logging.LogRecord("asyncio", logging.ERROR, "", 0, "a task failed on %s", (number,), fault)
    line = json.loads(logs._Formatter().format(record))
    assert line["event"] == "a task failed on ..."
    assert "RuntimeError: stuck at ...\n" in line["traceback"]
    assert line["traceback"].endswith("ValueError: invalid literal for int() with base 10: ...")


class MadeUpCall:
    def __init__(self, broken):
        self.broken, self.last_active, self.ticks, self.cause = broken, time.monotonic(), 0, None

    def tick(self, now):
        self.ticks += 1
        if self.broken:
            raise ZeroDivisionError

    def interrupt(self, cause):
        self.cause = cause.code


def faults(task):
    return metrics.REGISTRY.get_sample_value("digitline_background_faults_total", {"task": task}) or 0


def test_a_fault_in_one_calls_timers_is_reported_and_ends_that_call_alone(caplog, monkeypatch):
    monkeypatch.setattr("gc.freeze", lambda: None)  # this process is not a server's
    monkeypatch.setattr("gc.set_threshold", lambda *_: None)
    broken, sound, before = MadeUpCall(broken=True), MadeUpCall(broken=False), faults("timers")

    async def run():
        worker = Worker(Settings())
        worker.live |= {broken, sound}
        async with worker.running(), asyncio.timeout(30):
            while sound.ticks < 3:
                await asyncio.sleep(0.01)

    asyncio.run(run())
    assert (broken.ticks, broken.cause, sound.cause) == (1, "internal_error", None)
    assert faults("timers") == before + 1
    assert [record.exc_info[0] for record in caplog.records] == [ZeroDivisionError]


def test_any_background_task_that_dies_is_reported(caplog):
    async def fail():
        raise KeyError

    async def run():
        await asyncio.wait([start_task("made_up", fail())])

    asyncio.run(run())
    assert faults("made_up") == 1
    assert [record.exc_info[0] for record in caplog.records] == [KeyError]


def answer_as_a_socks_proxy(listener):
    """Takes one connection (RFC 1928), and plays the receiver too. Returns the address asked for and the request."""
    with listener.accept()[0] as connection:
        connection.recv(100)
        connection.sendall(b"\5\0")
        address = connection.recv(100)[4:]
        connection.sendall(b"\5\0\0\1" + bytes(6))
        request = b""
        while not request.endswith(b"}"):
            request += connection.recv(65536)
        connection.sendall(b"HTTP/1.1 204 No Content\r\n\r\n")
    return address, request


@pytest.fixture
def without_proxies(monkeypatch):
    for name in "http_proxy", "https_proxy", "all_proxy", "no_proxy":
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


def test_the_webhook_goes_through_a_socks_proxy(receiver, without_proxies, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        listener.settimeout(90)
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{listener.getsockname()[1]}")
        proxied = pool.submit(answer_as_a_socks_proxy, listener)
        with serving(webhook_url=receiver.url) as server:
            call = RawCall(server, "/v1/twilio")
            call.send(json.dumps(calls.twilio_start("proxied")), '{"event": "stop"}')
            wait_for(lambda: server.metric("webhook_deliveries_total", outcome="delivered"))
            call.socket.close()
    address, request = proxied.result()
    assert address == socket.inet_aton("127.0.0.1") + receiver.server_port.to_bytes(2)
    assert b'"call_id": "proxied"' in request


@pytest.mark.parametrize(
    ("variable", "value"), [("ALL_PROXY", "socks4://user:password@127.0.0.1:1"), ("SSL_CERT_FILE", "missing.pem")]
)
def test_an_environment_that_the_webhook_cannot_use_stops_the_start(receiver, without_proxies, variable, value):
    variables = environment(webhook_url=receiver.url, workers=2, port=0, log_level="error") | {variable: value}
    run = subprocess.run([*DIGITLINE, "serve"], env=variables, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert variable in run.stderr and "password" not in run.stderr


def test_each_final_has_a_line_and_a_count_that_say_why_but_not_what(server):
    before = len(server.log)
    for script in "0.2 73519 0.2", "0.2 7351 0.2":
        play(server, mulaw(say(script)), "encoding=mulaw&model=toy&length=5&label=zip+code&call_id=c7")
    server.post("/v1/recognize?model=toy&label=zip+code&length=5", content=file_bytes(say("0.2 7351 0.2")))
    text = server.log[before:]
    match, short, upload = (line for line in map(json.loads, text.splitlines()) if line["event"] == "final")
    prompt = {"route": "stream", "call_id": "c7", "label": "zip code", "expect": "digits", "model": "toy"}
    assert match.items() >= (prompt | {"status": "match", "cause": None, "reason": "end", "lost_seconds": 0}).items()
    assert (match["start"], match["end"], match["closing_seconds"]) == pytest.approx((0.2, 1.7, 0.2), abs=0.06)
    assert match["confidence"] > 0.9
    assert (short["cause"], upload["cause"], upload["route"]) == ("too_short", "too_short", "recognize")
    assert not {"value", "digits", "text", "words", "alternatives"} & match.keys() and "seven" not in text
    assert server.metric("answers_total", label="zip code", expect="digits", cause="too_short") == 2
    assert server.metric("answers_total", label="zip code", status="match") == 1


def test_the_metrics_have_a_hundred_labels_at_most(monkeypatch):
    monkeypatch.setattr(counting, "_labels", set())
    final = Result("no_input", "", "", 0.0, 0, 1, "speech", "no_input")
    names = ["".join(pair) for pair in itertools.product("abcdefghijk", repeat=2)]
    for name in [*names, names[0]]:
        counting.record_final(final, Options(label=name, expect="date"), "stream")
    samples = [s for s in metrics.ANSWERS.collect()[0].samples if s.name.endswith("total")]
    counts = {sample.labels["label"]: sample.value for sample in samples if sample.labels["expect"] == "date"}
    assert counts == dict.fromkeys(names[:100], 1) | {names[0]: 2, "(other)": 21}


def test_an_opentelemetry_provider_gets_no_url():
    pytest.importorskip("opentelemetry.sdk")
    program = (
        "import sys\nfrom opentelemetry import trace\nfrom opentelemetry.sdk.trace import TracerProvider, export\n"
        "provider = TracerProvider()\ntrace.set_tracer_provider(provider)\n"
        "provider.add_span_processor(export.SimpleSpanProcessor(export.ConsoleSpanExporter(out=sys.stderr)))\n"
        "provider.get_tracer('test').start_span('the provider works').end()\n"
        "from digitline_clients.cli import main\nmain()"
    )
    with serving(program=[sys.executable, "-c", program], api_keys="sesame") as server:
        server.post("/v1/recognize?token=sesame", content=b"RIFF")
        play(server, b"", "token=sesame")
        server.get("/healthz")
        assert ("the provider works" in server.log, "sesame" in server.log) == (True, False)
