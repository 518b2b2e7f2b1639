"""The `digitline` command and the asyncio client."""

import asyncio
import json
import subprocess
import sys

import pytest

import digitline
from digitline import Partial, SpeechStart
from digitline_clients import Client, ServerError
from digitline_clients.cli import main
from support.servers import command, free_port
from support.speech import DATA, SAMPLE, SAMPLE_DIGITS, SAMPLE_PATH, finals, hear, mulaw, pcm

ZEROS = DATA / "synthetic-zeros.flac"


@pytest.fixture
def in_process(monkeypatch, capsys):
    """Like `command`, but a second quicker. It is for commands that stop early. An exception fails the test."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["digitline", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return subprocess.CompletedProcess(arguments, stopped.value.code, *capsys.readouterr())

    return run


def lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_transcribe_prints_the_uploads_answer_in_order_and_goes_on_after_a_bad_file(server, tmp_path):
    (tmp_path / "empty.wav").touch()
    result = command("transcribe", SAMPLE_PATH, tmp_path / "empty.wav", "missing.wav", ZEROS, "--json")
    first, empty, missing, last = lines(result)
    assert first == {"file": str(SAMPLE_PATH), **server.post(content=SAMPLE_PATH.read_bytes()).json()}
    assert "empty" in empty["error"]["message"]
    assert (missing["file"], last["digits"], result.returncode) == ("missing.wav", "307700", 1)
    assert "missing.wav: cannot open" in result.stderr


def test_transcribe_prints_a_table_and_names_stay_text(tmp_path):
    path = tmp_path / "[red]\x1b[2J.ulaw"
    path.write_bytes(mulaw(SAMPLE))
    result = command("transcribe", path, "--length", 7, "--no-dtmf")
    assert result.returncode == 0
    assert SAMPLE_DIGITS in result.stdout
    assert "[red]?[2J.ulaw" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "code", "named"),
    [
        (["transcribe", SAMPLE_PATH, "--length", "six"], 2, "length"),
        (["transcribe", SAMPLE_PATH, "--colour"], 2, "--colour"),
        (["transcribe", SAMPLE_PATH, "--model", "nowhere.dlm"], 1, "nowhere.dlm"),
        (["stream"], 2, "--mic"),
        (["stream", SAMPLE_PATH, "--url", f"ws://127.0.0.1:{free_port()}"], 1, "cannot reach"),
        (["serve", "--port", "http"], 2, "port"),
        (["serve", "--port", "0", "--models", "it=nowhere.dlm"], 1, "nowhere.dlm"),
        (["serve", "--tls-cert", SAMPLE_PATH], 2, "tls_cert"),
        (["serve", "--webhook-url", "somewhere"], 2, "webhook_url"),
        (["evaluate", "nowhere.jsonl"], 1, "nowhere.jsonl"),
        (["train", "x.jsonl", "--language", "klingon", "--output", "x.dlm"], 1, "en, es, it, nl, zh"),
    ],
)
def test_a_mistake_gets_a_message_and_no_traceback(in_process, arguments, code, named):
    result = command(*arguments, timeout=60) if arguments[0] == "serve" else in_process(*arguments)
    assert result.returncode == code
    assert named in result.stderr
    assert "Traceback" not in result.stderr


def test_a_port_in_use(server):
    result = command("serve", "--port", server.port, "--workers", 2, timeout=60)
    assert (result.returncode, "already in use" in result.stderr) == (2, True)


@pytest.mark.parametrize("name", ["serve", "transcribe", "stream", "evaluate", "train", "load"])
def test_help_has_examples(in_process, name):
    assert f"  digitline {name}" in in_process(name, "--help").stdout.partition("Examples:")[2]


def test_stream_prints_partials_and_the_final(server):
    *partials, final = command("stream", SAMPLE_PATH, "--url", server.url).stdout.splitlines()
    assert len(partials) > 3
    assert final.split()[:2] == ["final", SAMPLE_DIGITS]


NO_PORTAUDIO = "import ctypes.util; ctypes.util.find_library = lambda name: None"
NO_DEVICE = "import sounddevice; sounddevice.default.device = 9999"


@pytest.mark.parametrize(("setup", "message"), [(NO_PORTAUDIO, "PortAudio"), (NO_DEVICE, "no usable input device")])
def test_a_missing_microphone_is_explained(server, setup, message):
    program = f"try:\n {setup}\nexcept OSError: raise SystemExit(77)\nfrom digitline_clients.cli import main; main()"
    result = subprocess.run(
        [sys.executable, "-c", program, "stream", "--mic", "--url", server.url], capture_output=True, text=True
    )
    if result.returncode == 77:
        pytest.skip("needs PortAudio")
    assert result.returncode == 1
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def test_evaluate_counts_each_kind_of_error(tmp_path):
    texts = ["double oh six oh four five five", "0060456", "00604551", "060455", "hello"]
    rows = [json.dumps({"audio_filepath": str(SAMPLE_PATH), "text": text}) for text in texts]
    (tmp_path / "set.jsonl").write_text("\n".join(rows))
    (score,) = lines(command("evaluate", tmp_path / "set.jsonl", "--json"))
    assert [score[name] for name in ("digits", "substitutions", "deletions", "insertions")] == [28, 1, 1, 1]
    assert (score["string_error"], score["false_accepts"]) == (0.75, 1)
    assert "6>5 x1" in command("evaluate", tmp_path / "set.jsonl").stdout


def test_load_checks_every_calls_digits(server):
    result = command("load", SAMPLE_PATH, ZEROS, "--calls", 12, "--seconds", 0, "--url", server.url, "--json")
    ((run,),) = [line["runs"] for line in lines(result)]
    assert (run["completed"], run["wrong"], run["errors"], result.returncode) == (12, 0, {}, 0)
    assert 0 < run["latency_ms"]["p50"] <= run["latency_ms"]["p99"]


def test_the_client_gives_the_engines_events(server, recognizer):
    async def call():
        async with Client(server.url, alternatives=2) as client:
            await client.send(pcm(SAMPLE[:9000]))
            early = await client.catch_up()
            await client.configure(colour="red")
            with pytest.raises(ServerError, match="colour"):
                await client.catch_up()
            assert [event async for event in client] == []
            await client.send(pcm(SAMPLE[9000:]))
            await client.end()
            return early, [event async for event in client]

    early, late = asyncio.run(call())
    assert [type(event) for event in early[:2]] == [SpeechStart, Partial]
    assert finals(late) == finals(hear(recognizer, SAMPLE, alternatives=2))


def test_the_public_surface():
    def public(thing):
        return sorted(name for name in vars(thing) if not name.startswith("_"))

    assert public(digitline.Recognizer) == ["recognize", "redact", "stream"]
    assert public(digitline.Stream) == [
        "configure", "cuts_speech", "duration", "feed", "finish", "flush", "head_start", "note_missing", "options",
        "press", "received", "skip", "time_left",
    ]  # fmt: skip
    assert all(hasattr(digitline, name) for name in digitline.__all__)


def test_serving_imports_nothing_of_training():
    program = "import sys, digitline_clients.cli, digitline_server.runtime.supervisor; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "digitline.turns.pipeline" in loaded
    assert not loaded & {"torch", "scipy", "av", "digitline.training"}
