"""Real speech through the shipped model and the encoder, by each way in."""

import asyncio
import json
import subprocess
import sys

import pytest

from digitline import Partial, Result
from digitline_clients import Client, ServerError
from support.answers import spoken
from support.servers import command, environment, serving
from support.speech import ROOT, file_bytes, join, keys, pcm, silence, synthetic_path


@pytest.fixture(scope="module")
def accurate(encoder_folder):
    with serving(encoder=encoder_folder, log_level="debug", second_pass_seconds=30) as running:
        yield running


def test_a_call_asks_for_one_kind_after_another_and_keeps_its_secrets(accurate):
    prompts = [
        ({"expect": "date", "exclude": "1977-11-22"}, spoken("1962-05-09")),
        ({"expect": "yes_no"}, spoken("yes")),
        ({"expect": "code", "pattern": r"[A-Z]{2}\d+"}, spoken("AT77")),
        ({"expect": "amount"}, keys("8642*75")),
    ]

    async def call():
        heard = []
        async with Client(accurate.url, length=16) as client:
            for options, samples in prompts:
                await client.configure(**options)
                await client.send(pcm(join(samples, silence(2.5, 1e-4))))
                heard += await client.catch_up()
            await client.configure(expect="date", exclude="1977-22-11")
            with pytest.raises(ServerError, match="exclude: expected values such as"):
                await client.catch_up()
        return heard

    events = asyncio.run(call())
    finals = [event for event in events if isinstance(event, Result)]
    assert [final.value for final in finals] == ["1962-05-09", "yes", "AT77", "8642.75"]
    assert [final.alternatives[0].value for final in finals] == [final.value for final in finals]
    assert Partial("", value="8642.70") in events
    public = accurate.log + accurate.get("/metrics").text
    assert not any(secret in public for secret in ("1962-05", "1977-11", "1977-22", "AT77", "8642.7"))


def test_uploads(accurate):
    audio = file_bytes(spoken("1962-05-09"))
    answer = accurate.post("/v1/recognize?expect=date", content=audio).json()
    assert (answer["value"], answer["digits"], answer["numbers"][0]["value"]) == ("1962-05-09", "", "1962-05-09")
    fields = {"model": "whisper-1", "expect": "date", "response_format": "verbose_json"}
    answer = accurate.post("/v1/audio/transcriptions", data=fields, files={"file": ("date.wav", audio)}).json()
    assert answer["text"] == answer["segments"][0]["text"] == answer["words"][0]["word"] == "1962-05-09"


def test_a_server_without_the_encoder_says_what_is_missing(server):
    audio = file_bytes(spoken("yes"))
    assert server.post("/v1/recognize?expect=yes_no", content=audio).json()["value"] == "yes"
    refusal = server.post("/v1/recognize?expect=amount", content=audio).json()["error"]
    assert (refusal["code"], refusal["param"]) == ("bad_option", "expect")
    assert "download-encoder" in refusal["message"]


def test_transcribe_and_evaluate(tmp_path):
    (tmp_path / "yes.wav").write_bytes(file_bytes(spoken("yes")))
    assert command("transcribe", tmp_path / "yes.wav", "--expect", "yes_no").stdout.split()[7] == "yes"
    rows = "audio_filepath,text,expect,value\nyes.wav,yes,yes_no,Yes\nyes.wav,yes,yes_no,no\nyes.wav,yes,yes_no,\n"
    (tmp_path / "calls.csv").write_text(rows)
    score = json.loads(command("evaluate", tmp_path / "calls.csv", "--json").stdout)
    assert (score["accepted_right"], score["accepted_wrong"], score["false_accepts"]) == (0.5, 0.5, 1)
    failed = command("evaluate", synthetic_path("talk"), "--expect", "yes_no")
    assert (failed.returncode, "talk.jsonl:1: value is missing" in failed.stderr) == (1, True)


def test_the_payment_example(encoder_folder):
    run = [sys.executable, ROOT / "examples" / "payment.py"]
    said = subprocess.check_output(run, env=environment(encoder=encoder_folder), text=True).splitlines()
    assert "Prompt: I heard 32.50. Is that right?" in said
    assert said[-1] == "Paying 23.50 with the card that ends in 6467 and expires in 2031-03."
