"""The example's payment line on a real Asterisk, over SIP and RTP. Calls take real time, so they run side by side."""

import io
import json
import os
import re
import shutil
import signal
import subprocess
from contextlib import contextmanager
from functools import cache

import pytest
import soundfile
import soxr

from support.pbx import EXAMPLE, core_sounds, example, running
from support.phone import Lossy
from support.servers import serving
from support.speech import ROOT, SAMPLE, SAMPLE_DIGITS, at_level, join, silence

pytestmark = pytest.mark.skipif(
    not (shutil.which("asterisk") and shutil.which("flite") and core_sounds()),
    reason="needs `asterisk` with PJSIP and its English core sounds, and `flite`",
)
START, LISTS = "payment,100", f"accounts={EXAMPLE / 'accounts.txt'}"
KEYED = ["1", SAMPLE_DIGITS, "4111111111111111", "1239", "23*50#", "1"]
KEYED_PAYMENT = f"{SAMPLE_DIGITS} 4111111111111111 2039-12 23.50"
QUESTIONS = ["menu", "account", "card", "expiry", "amount", "you-are-paying"]


@cache
def said(words):
    """In a synthetic voice."""
    with subprocess.Popen(
        ["flite", "-voice", "rms", "-t", words, "-o", "/dev/stdout"], stdout=subprocess.PIPE
    ) as flite:
        samples, rate = soundfile.read(io.BytesIO(flite.stdout.read()), dtype="float32")
    return join(silence(0.3), at_level(soxr.resample(samples, rate, 8000), -24))


def clip(name):
    path = sorted((ROOT / "examples" / "payment").glob(f"*-{name}.flac"))[-1]
    return join(silence(0.3), soundfile.read(path, dtype="float32")[0])


@contextmanager
def payment_line(server):
    with running(example(server.url), core_sounds(), sip=True) as pbx:
        subprocess.run(["sh", EXAMPLE / "make-prompts.sh", pbx.folder / "sounds"], check=True)
        yield pbx
        assert not re.findall(r"(?:WARNING|ERROR).*(?:file\.c|ast_expr|pbx\.c|pbx_variables|app_stack).*", pbx.log)


def steps(pbx, name):
    """The first prompt of each thing that the line said, apart from reading an unsure answer back."""
    return re.findall(r"(?<!\S)payment/(?!i-heard)([\w-]+)", pbx.played(name))


def finals(server, pbx, name):
    lines = map(json.loads, server.log.splitlines())
    return [line for line in lines if line["event"] == "final" and line["call_id"] == pbx.outcome(name)[1]]


@pytest.fixture(scope="module")
def server(encoder_folder):
    with serving(encoder=encoder_folder, lists=LISTS) as running_server:
        yield running_server


def test_a_payment_by_voice_and_by_keys(server):
    spoken = [said("I want to pay a bill"), SAMPLE, *map(clip, ["card", "expiry", "amount", "yes"])]
    calls = {
        "spoken": spoken,
        "keyed": KEYED,
        "habit": [keys if keys.endswith("#") or len(keys) == 1 else keys + "#" for keys in KEYED],
        "refused": ["1", "0060456", KEYED[1], "4111111111111112", KEYED[2], "0120", KEYED[3], "9000#", *KEYED[4:]],
        "balance": [said("hear my balance"), SAMPLE],
        "lossy": ["1", SAMPLE_DIGITS, *KEYED[2:4], Lossy(clip("amount"), range(30, 45)), "99#", "1"],
    }
    with payment_line(server) as pbx:
        pbx.phone(calls, START)
        paid = {name: pbx.outcome(name)[0] for name in calls}
        assert re.fullmatch(rf"{SAMPLE_DIGITS} \d{{12}}6467 2031-03 23.50", paid["spoken"]), steps(pbx, "spoken")
        assert [paid[name] for name in ("keyed", "habit", "refused")] == [KEYED_PAYMENT] * 3
        assert steps(pbx, "keyed") == steps(pbx, "habit") == [*QUESTIONS, "paid"]
        assert [step for step in steps(pbx, "refused") if "-refused" in step] == [
            f"{q}-refused" for q in QUESTIONS[1:5]
        ]
        assert steps(pbx, "balance") == ["menu", "account", "balance"]
        assert [line["label"] for line in finals(server, pbx, "keyed")] == [*QUESTIONS[:5], "confirmation"]
        damaged = finals(server, pbx, "lossy")[4]
        assert (damaged["status"], damaged["lost_seconds"]) == ("no_match", pytest.approx(0.3, abs=0.05))
        assert paid["lossy"].endswith(" 99.00")


def test_agent_and_repeat_at_every_prompt(server):
    calls = {f"agent{count}": [*KEYED[:count], said("agent please")] for count in range(len(KEYED))}
    calls["repeat"] = [answer for keys in KEYED for answer in (said("repeat that"), keys)]
    calls["keys"] = ["*", "1", "0#"]
    with payment_line(server) as pbx:
        pbx.phone(calls, START)
        for count in range(len(KEYED)):
            assert steps(pbx, f"agent{count}") == [*QUESTIONS[: count + 1], "agent"]
        assert steps(pbx, "repeat") == [*(question for question in QUESTIONS for _ in range(2)), "paid"]
        assert steps(pbx, "keys") == ["menu", "menu", "account", "agent"]


@pytest.mark.parametrize("echo_db", [20, 26])
def test_the_prompts_echo_neither_answers_nor_uses_up_a_try(server, echo_db):
    calls = {
        "mute": [],
        "slow": [None, None, said("pay a bill"), None, SAMPLE, *KEYED[2:5], None, clip("yes")],
    }
    with payment_line(server) as pbx:
        pbx.phone(calls, START, echo_db)
        assert steps(pbx, "mute") == ["menu"] * 3 + ["agent"]
        assert [line["status"] for line in finals(server, pbx, "mute")] == ["no_input"] * 3
        assert steps(pbx, "slow") == [*["menu"] * 3, "account", *QUESTIONS[1:], QUESTIONS[-1], "paid"]
        assert pbx.outcome("slow")[0] == KEYED_PAYMENT


def test_a_restart_with_the_default_settings_lets_a_payment_finish(encoder_folder):
    with serving(encoder=encoder_folder, lists=LISTS) as server, payment_line(server) as pbx:
        pbx.phone({"slow": [lambda: server.process.terminate(), KEYED[0], None, *KEYED[1:]]}, START)
        assert (pbx.outcome("slow")[0], steps(pbx, "slow")[-1]) == (KEYED_PAYMENT, "paid")
        assert server.process.wait(10) == 0


def test_a_payment_goes_on_with_another_server_when_the_first_is_killed(encoder_folder):
    with (
        serving(encoder=encoder_folder, lists=LISTS, workers=2) as server,
        payment_line(server) as pbx,
    ):

        def kill_the_calls_worker():
            lines = map(json.loads, server.log.splitlines())
            os.kill(next(line["pid"] for line in lines if line["event"] == "final"), signal.SIGKILL)

        pbx.phone({"moved": [*KEYED[:3], kill_the_calls_worker, *KEYED[3:]]}, START)
        assert steps(pbx, "moved") == [*QUESTIONS[:4], "one-moment", *QUESTIONS[3:], "paid"]
        assert pbx.outcome("moved")[0] == KEYED_PAYMENT
