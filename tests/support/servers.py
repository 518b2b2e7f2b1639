"""Real server processes, a webhook receiver, and clients for them. Everything stays on loopback."""

import json
import os
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from support.speech import chunks

DIGITLINE = [sys.executable, "-m", "digitline_clients"]
END = '{"type": "end"}'


def environment(**settings):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("DIGITLINE_")}
    return kept | {f"DIGITLINE_{name.upper()}": str(value) for name, value in settings.items()}


def command(*arguments, **more):
    return subprocess.run([*DIGITLINE, *map(str, arguments)], capture_output=True, text=True, env=environment(), **more)


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Server:
    def __init__(self, process, folder):
        self.process, self.temporary, self._log = process, folder / "tmp", folder / "log"
        self.url = ""

    @property
    def log(self):
        return self._log.read_text()

    @property
    def port(self):
        return int(self.url.rpartition(":")[2])

    def connect(self, path="/v1/stream", **more):
        return connect(self.url.replace("http", "ws") + path, proxy=None, ping_interval=None, max_queue=None, **more)

    def get(self, path):
        return httpx.get(self.url + path, trust_env=False, verify=False)

    def post(self, path="/v1/recognize", **more):
        return httpx.post(self.url + path, trust_env=False, verify=False, timeout=120, **more)

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return sum(s.value for s in samples if s.name == f"digitline_{name}" and labels.items() <= s.labels.items())


@contextmanager
def serving(*flags, program=DIGITLINE, **settings):
    """A server on a free port. Whatever the test did to it, it must have logged no traceback."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "tmp").mkdir()
        with (folder / "log").open("w") as log:
            patient = {"second_pass_seconds": 600}  # so that a slow machine changes no result
            variables = environment(**patient | settings) | {"TMPDIR": str(folder / "tmp")}
            process = subprocess.Popen(
                [*program, "serve", "--port", "0", *flags], stderr=log, env=variables, cwd=folder
            )
        server = Server(process, folder)
        try:
            wait_for(
                lambda: server.log.count('"listening"') == settings.get("workers", 1) or process.poll() is not None, 60
            )
            assert process.poll() is None, server.log
            server.url = next(json.loads(line)["url"] for line in server.log.splitlines() if '"listening"' in line)
            yield server
        finally:
            process.terminate()
            try:
                process.wait(10)
            finally:
                process.kill()
        assert "traceback" not in server.log.lower(), server.log


def receive(call):
    return json.loads(call.recv(30))


def rest(call):
    """Every message until the server closes."""
    messages = []
    while True:
        try:
            messages.append(receive(call))
        except ConnectionClosed:
            return messages


def play(server, audio, query="encoding=mulaw", size=160, **more):
    """A whole call on /v1/stream. Returns its messages after "ready"."""
    with server.connect(f"/v1/stream?{query}", **more) as call:
        assert receive(call) == {"type": "ready"}
        for chunk in chunks(audio, size):
            call.send(chunk)
        call.send(END)
        messages = rest(call)
        assert call.close_code == 1000
        return messages


def of_type(kind, messages):
    return [message for message in messages if message["type"] == kind]


def digits_of(messages):
    return "".join(final["digits"] for final in of_type("final", messages))


class RawCall:
    """A WebSocket client that does only what it is told: it answers no ping, reads nothing, and can vanish."""

    def __init__(self, server, path="/v1/stream?encoding=mulaw"):
        self.socket = socket.create_connection(("127.0.0.1", server.port), 30)
        self.socket.sendall(
            f"GET {path} HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n".encode()
        )
        assert self.socket.recv(12) == b"HTTP/1.1 101"

    @staticmethod
    def frame(data, opcode=None):
        opcode = opcode or (1 if isinstance(data, str) else 2)
        data = data.encode() if isinstance(data, str) else data
        size = bytes([128 | len(data)]) if len(data) < 126 else struct.pack("!BH", 254, len(data))
        return bytes([128 | opcode]) + size + bytes(4) + data

    def send(self, *messages):
        self.socket.sendall(b"".join(map(self.frame, messages)))

    def read_all(self):
        """Until the server's closing frame."""
        data = b""
        while not data.endswith(b"\x88\x02\x03\xe8") and (more := self.socket.recv(65536)):
            data += more
        self.socket.close()
        return data

    def reset(self):
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.socket.close()


class Receiver(ThreadingHTTPServer):
    """Keeps the webhooks it is sent. `statuses[call_id]` is how to answer that call's first few."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.requests, self.statuses = [], {}
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def posts(self, call_id):
        return [json.loads(body) for _, body in self.requests if json.loads(body)["call_id"] == call_id]

    def wait(self, call_id, count=1):
        wait_for(lambda: len(self.posts(call_id)) >= count)
        return self.posts(call_id)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        self.server.requests.append((dict(self.headers), body))
        statuses = self.server.statuses.get(json.loads(body)["call_id"])
        self.send_response(statuses.pop(0) if statuses else 200)
        self.end_headers()

    def log_message(self, *_):
        pass
