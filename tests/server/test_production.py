"""Limits, shutdown, workers, replicas and endurance. All traffic is bounded and stays on loopback."""

import json
import shutil
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from copy import copy

import httpx
import psutil
import pytest

from support import calls
from support.servers import (
    END,
    RawCall,
    digits_of,
    environment,
    free_port,
    of_type,
    play,
    receive,
    rest,
    serving,
    wait_for,
)
from support.speech import DATA, ROOT, SAMPLE, SAMPLE_DIGITS, SAMPLE_PATH, file_bytes, keys, mulaw, pcm, silence

AUDIO = mulaw(SAMPLE)
HALF_AN_UPLOAD = b"POST /v1/recognize HTTP/1.1\r\nHost: x\r\nContent-Length: 999\r\n\r\nRIFF"


@pytest.fixture(scope="module", autouse=True)
def quiet_call(server):
    """Opened first, so that its minute of silence passes while the other tests run."""
    with socket.create_connection(("127.0.0.1", server.port), 5) as mute:
        call = RawCall(server, "/v1/vosk")
        yield call, time.monotonic(), mute
        call.socket.close()


@pytest.fixture(scope="module")
def limited():
    limits = {"max_calls": 3, "max_uploads": 1, "max_message_bytes": 50_000, "max_upload_bytes": 200_000}
    with serving(**limits, max_upload_seconds=20, idle_seconds=2, upload_idle_seconds=1) as server:
        yield server


def half_a_call(stack, server):
    call = stack.enter_context(server.connect("/v1/stream?encoding=mulaw"))
    assert receive(call) == {"type": "ready"}
    call.send(AUDIO[:9000])
    return call


def other_half(call):
    call.send(AUDIO[9000:])
    call.send(END)
    return digits_of(rest(call))


def test_calls_past_the_limit_are_refused_and_the_admitted_go_on(limited):
    with ExitStack() as stack:
        admitted = [half_a_call(stack, limited) for _ in range(3)]
        with limited.connect() as refused:
            assert ([message["code"] for message in rest(refused)], refused.close_code) == (["busy"], 1013)
        assert list(map(other_half, admitted)) == [SAMPLE_DIGITS] * 3
    assert digits_of(play(limited, AUDIO)) == SAMPLE_DIGITS


def test_an_oversized_message_and_an_idle_call_are_closed(limited):
    with limited.connect() as large, limited.connect() as idle:
        large.send(bytes(50_001))
        rest(large)
        assert large.close_code == 1009
        assert of_type("error", rest(idle))[0]["code"] == "timeout"


def test_uploads_past_a_limit_are_refused(limited):
    def outcome(query, content):
        response = limited.post(f"/v1/recognize?{query}", content=content)
        return response.status_code, response.json()["error"]["code"]

    assert outcome("", bytes(200_001)) == (413, "too_large")
    assert outcome("sample_rate=48000", iter([bytes(100_000)] * 3)) == (413, "too_large")
    assert outcome("", file_bytes(silence(600), format="FLAC")) == (413, "too_long")
    assert outcome("", file_bytes(silence(600))[:99]) == (413, "too_long")  # on the header's word
    assert outcome("encoding=mulaw", bytes(170_000)) == (413, "too_long")
    with socket.create_connection(("127.0.0.1", limited.port), 30) as stalled:
        stalled.sendall(HALF_AN_UPLOAD)
        wait_for(lambda: limited.metric("active_calls", route="recognize") == 1)
        assert outcome("", b"RIFF") == (429, "busy")
        assert stalled.recv(12) == b"HTTP/1.1 408"


@pytest.mark.parametrize(
    "frame",
    [
        RawCall.frame(AUDIO),
        RawCall.frame(b"\0"),
        RawCall.frame('{"type": "flush"}'),
        RawCall.frame(bytes(125), opcode=9),
    ],
    ids=["audio", "crumbs", "flushes", "pings"],
)
def test_a_client_that_floods_and_never_reads_costs_no_memory_and_stops_no_one(server, frame):
    process, flooder = psutil.Process(server.process.pid), RawCall(server)
    flooder.socket.setblocking(False)
    before, flood, sent = process.memory_info().rss, memoryview(frame * (500_000 // len(frame))), 0
    for _ in range(4):
        for _ in range(30):
            with suppress(BlockingIOError):
                sent += flooder.socket.send(flood[sent % len(flood) :])
            time.sleep(0.005)
        assert digits_of(play(server, AUDIO)) == SAMPLE_DIGITS
    assert sent > 500_000
    assert process.memory_info().rss - before < 6e6
    flooder.reset()
    wait_for(lambda: server.metric("active_calls", route="stream") == 0)


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_lets_live_calls_finish(workers):
    with serving(workers=workers) as server, ExitStack() as stack:
        live = [half_a_call(stack, server) for _ in range(16)]
        server.process.send_signal(signal.SIGTERM)
        wait_for(lambda: all(server.get("/readyz").status_code == 503 for _ in range(8)))
        assert server.get("/healthz").status_code == 200
        with server.connect() as late:
            assert [message["code"] for message in rest(late)] == ["shutting_down"]
        assert list(map(other_half, live)) == [SAMPLE_DIGITS] * 16
        assert server.process.wait(10) == 0
        assert list(server.temporary.iterdir()) == []


def test_the_grace_period_has_an_end():
    with serving(grace_seconds=0.5) as server, ExitStack() as stack:
        call = half_a_call(stack, server)
        upload = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 30))
        upload.sendall(HALF_AN_UPLOAD)
        wait_for(lambda: server.metric("active_calls") == 2)
        server.process.terminate()
        assert upload.recv(12) == b"HTTP/1.1 503"
        assert (rest(call)[-1]["code"], call.close_code) == ("shutting_down", 1012)
        assert server.process.wait(10) == 0


def test_workers_share_the_calls_add_up_their_metrics_and_are_replaced():
    with serving("--models", f"small={DATA / 'format-1.dlm'}", workers=2) as server:
        assert [digits_of(play(server, AUDIO, size=9999)) for _ in range(24)] == [SAMPLE_DIGITS] * 24
        assert server.post("/v1/recognize?model=small&min_confidence=0", content=SAMPLE_PATH.read_bytes()).json()[
            "digits"
        ]
        pids = {line["pid"] for line in map(json.loads, server.log.splitlines()) if line["event"] == "call ended"}
        assert len(pids) == 2
        psutil.Process(pids.pop()).kill()
        wait_for(lambda: server.log.count('"listening"') == 3)
        assert {server.metric("finals_total", status="match") for _ in range(6)} == {25}
        assert server.metric("audio_seconds_total", route="stream") == pytest.approx(24 * len(SAMPLE) / 8000)


def test_when_one_replica_dies_the_others_calls_go_on():
    if not (haproxy := shutil.which("haproxy") or shutil.which("haproxy", path="/usr/sbin")):
        pytest.skip("needs haproxy")
    with serving() as first, serving() as second, ExitStack() as stack:
        front = copy(first)
        front.url = f"http://127.0.0.1:{free_port()}"
        addresses = {
            name: f"127.0.0.1:{s.port}" for name, s in {"bind": front, "first": first, "second": second}.items()
        }
        balancer = subprocess.Popen(
            [haproxy, "-db", "-q", "-f", ROOT / "deploy/haproxy.cfg"], env=environment(**addresses)
        )
        stack.callback(balancer.wait)
        stack.callback(balancer.kill)

        def is_up():
            with suppress(httpx.TransportError):
                return front.get("/readyz").status_code == 200

        wait_for(is_up)
        live = [half_a_call(stack, front) for _ in range(8)]
        survivors = second.metric("active_calls")
        assert 0 < survivors < 8
        first.process.kill()
        first.process.wait()
        heard = []
        for call in live:
            with suppress(Exception):
                heard.append(other_half(call))
        assert heard.count(SAMPLE_DIGITS) == survivors
        assert [digits_of(play(front, AUDIO)) for _ in range(4)] == [SAMPLE_DIGITS] * 4


def test_a_call_that_is_over_leaves_nothing_for_the_garbage_collector():
    """What it does leave is freed in one go, while every live call waits."""

    def collected():
        lines = server.get("/metrics").text.splitlines()
        return sum(float(line.split()[1]) for line in lines if line.startswith("python_gc_objects_collected_total"))

    with serving() as server:
        play(server, AUDIO)
        before = collected()
        for _ in range(200):
            call = RawCall(server)
            call.send(END)
            call.read_all()
        time.sleep(0.2)
        assert collected() - before < 400


def test_five_thousand_calls_with_abrupt_hang_ups():
    def one_call(number):
        """Each keys in a number of its own, and every tenth speaks first."""
        own, twilio = f"{number:04}", number % 7 == 0
        audio = (AUDIO + mulaw(keys("#")) if number % 10 == 1 else b"") + mulaw(keys(own, 0.05, 0.05))
        call = RawCall(server, "/v1/twilio" if twilio else "/v1/stream?encoding=mulaw")
        call.send(*(map(json.dumps, [calls.twilio_start(own), calls.media(audio, 1)]) if twilio else [audio]))
        if twilio or number % 3 == 0:
            return call.reset() if number % 2 else call.socket.close()
        call.send(END)
        replies = call.read_all()
        assert replies.count(b'"status": "match"') == (2 if number % 10 == 1 else 1)
        assert f'"status": "match", "digits": "{own}"'.encode() in replies
        return None

    def run(numbers):
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(one_call, numbers))
        wait_for(lambda: server.metric("active_calls") == 0)
        return process.memory_info().rss, process.num_fds()

    with serving() as server:
        process = psutil.Process(server.process.pid)
        memory, descriptors = run(range(1000))
        later_memory, later_descriptors = run(range(1000, 5000))
        assert server.metric("calls_total") == 5000
    assert later_memory - memory < 5e6
    assert later_descriptors <= descriptors + 2


def test_a_client_that_reads_and_sends_nothing_for_a_minute_carries_on(quiet_call):
    call, opened, mute = quiet_call
    time.sleep(max(0, 60 - (time.monotonic() - opened)))
    call.send(pcm(SAMPLE), '{"eof": 1}')
    assert f'"digits": "{SAMPLE_DIGITS}"'.encode() in call.read_all()
    assert mute.recv(1) == b"", "a connection that never made a request is still open"
