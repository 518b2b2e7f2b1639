"""What a server checks at its start, what it loads later, and what it tells its operator."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import pytest

from digitline import ModelError
from digitline.acoustics.decoder import Decoder
from digitline.models.files import shipped_models
from digitline_server.settings import Settings
from digitline_server.worker.worker import Worker
from support import calls
from support.servers import END, RawCall, digits_of, environment, of_type, play, receive, rest, serving, wait_for
from support.speech import DATA, SAMPLE, SAMPLE_DIGITS, SAMPLE_PATH, mulaw
from support.toy import toy_path

AUDIO = mulaw(SAMPLE)


def by_configure(server):
    with server.connect("/v1/stream?encoding=mulaw") as call:
        for message in '{"type": "configure", "model": "en"}', AUDIO, END:
            call.send(message)
        return digits_of(rest(call))


def by_url(server):
    return digits_of(play(server, AUDIO, "encoding=mulaw&model=en"))


def by_upload(server):
    return server.post("/v1/recognize?model=en", content=SAMPLE_PATH.read_bytes()).json()["digits"]


@pytest.mark.parametrize("use", [by_url, by_configure, by_upload])
def test_a_shipped_model_is_listed_at_once_and_loaded_at_its_first_use(use):
    with serving(models=f"small={DATA / 'format-1.dlm'}", default_model="small") as server:
        cards = server.get("/v1/models").json()["data"]
        assert {card["id"]: card["default"] for card in cards} == dict.fromkeys(shipped_models(), False) | {
            "small": True
        }
        assert "model loaded" not in server.log
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(use, [server] * 4)) == [SAMPLE_DIGITS] * 4
        assert server.log.count("model loaded") == 1


def test_the_api_reference_describes_every_field_of_a_final(server):
    (final,) = of_type("final", play(server, AUDIO))
    reference = server.get("/openapi.json").json()
    assert list(reference["components"]["schemas"]["Final"]["properties"]) == list(final)
    options = {parameter["name"] for parameter in reference["paths"]["/v1/recognize"]["post"]["parameters"]}
    assert {"second_pass", "min_level"} <= options


@pytest.mark.parametrize(
    ("given", "option", "cause"),
    [
        ({"length": "six98765"}, "length", "expected something like 6"),
        ({"model": "it's98765"}, "model", "is not loaded"),
        ({"pattern": "98765("}, "pattern", "bracket"),
        ({"channel": "57"}, "channel", "there is no channel ...;"),
        ({"encoding": "audio/98765"}, None, "codec"),
    ],
)
def test_a_refused_option_is_a_warning_with_its_name_and_cause_but_not_its_value(server, given, option, cause):
    before, call = len(server.log), RawCall(server, "/v1/twilio")
    call.send(*map(json.dumps, [calls.twilio_start("refused", **given), calls.media(AUDIO, 1)]))
    wait_for(lambda: '"refused"' in server.log[before:])
    call.socket.close()
    (line,) = [line for line in map(json.loads, server.log[before:].splitlines()) if line["event"] == "refused"]
    assert (line["level"], line["route"], line.get("option")) == ("warning", "twilio", option)
    assert cause in line["cause"] and "98765" not in line["cause"]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("del websocket.WebSocketsSansIOProtocol.pause_writing", "WebSocketsSansIOProtocol.pause_writing"),
        ("del uvicorn.Server.on_tick", "Server.on_tick"),
        ("del websocket.WebSocketsSansIOProtocol", "WebSocketsSansIOProtocol"),
    ],
)
def test_a_uvicorn_without_a_name_that_the_server_needs_is_refused_at_the_start(change, named):
    program = (
        "import uvicorn, uvicorn.protocols.websockets.websockets_sansio_impl as websocket\n"
        f"{change}\nfrom digitline_clients.cli import main\nmain()"
    )
    arguments = [sys.executable, "-c", program, "serve", "--port", "0"]
    run = subprocess.run(arguments, env=environment(), capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr.count("\n")) == (1, 1)
    assert run.stderr.startswith("error: uvicorn") and named in run.stderr


def test_the_host_for_all_of_ipv6_takes_ipv4_too_and_the_probe_follows_the_host():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("needs IPv6")
    for host, addresses in ("::", ["127.0.0.1", "::1"]), ("::1", ["::1"]):
        with serving(host=host, api_keys=uuid.uuid4().hex) as server:
            for named in host, *addresses:
                probe = [sys.executable, "-m", "digitline_server.probe"]
                assert subprocess.call(probe, env=environment(host=named, port=server.port)) == 0


def test_a_worker_that_cannot_start_takes_no_calls_and_is_given_up(tmp_path):
    model = Path(shutil.copy(toy_path(), tmp_path))
    hasty = "import digitline_server.runtime.workers as w, digitline_clients.cli as cli\nw._MOST_TRIES = 1\ncli.main()"
    with serving(program=[sys.executable, "-c", hasty], models=model, default_model="toy", workers=2) as server:
        first, second = (json.loads(line)["pid"] for line in server.log.splitlines() if '"listening"' in line)
        model.unlink()
        os.kill(first, signal.SIGKILL)
        wait_for(lambda: '"given_up": true' in server.log, 60)
        assert [server.get("/readyz").status_code for _ in range(12)] == [200] * 12
        assert server.metric("ready_workers") == 1
        os.kill(second, signal.SIGKILL)
        assert server.process.wait(60) == 1
        assert server.log.splitlines()[-1].startswith("error: model: ")


def test_a_worker_is_ready_only_while_its_encoder_works(with_encoder, monkeypatch):
    def fail(*_):
        raise MemoryError

    worker = Worker(Settings())
    pending = SimpleNamespace(resolve_all=fail)
    with monkeypatch.context() as broken:
        broken.setattr(Decoder, "hear", fail)
        assert worker.readiness() == "ok"
        worker.second_passes.submit(None, pending)
        wait_for(lambda: worker.readiness() == "encoder_failed")
        with pytest.raises(ModelError, match="does not work"):
            Worker(Settings())
    wait_for(lambda: worker.readiness() == "ok")
    worker.second_passes.close()
    worker.second_passes.join()


def test_a_url_has_room_for_the_most_phrases(server):
    phrases = ",".join(f"{'é' * 25}{'x' * 70} {number}" for number in range(200))
    with server.connect(f"/v1/stream?phrases={quote(phrases)}&length=six") as call:
        assert receive(call)["message"].startswith("length: ")
