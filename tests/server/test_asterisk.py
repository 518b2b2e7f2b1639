"""The example and the manual's listings on a real Asterisk. Calls take real time, so each test places many at once."""

import re
import shutil

import pytest

from digitline.models.files import save_model
from support.answers import toy_with_answers
from support.pbx import core_sounds, example, from_manual, prompts_in, running
from support.servers import free_port, serving, wait_for
from support.speech import SAMPLE, SAMPLE_DIGITS, chunks, silence
from support.toy import say

pytestmark = pytest.mark.skipif(not shutil.which("asterisk"), reason="needs `asterisk` on the path")
DEMO = "digitline-demo,100"


def quiet(seconds):
    return silence(seconds, 1e-4)


@pytest.fixture(scope="module")
def pbx_server(receiver):
    with serving(api_keys="KEY", webhook_url=receiver.url) as running_server:
        yield running_server


def test_the_example_takes_speech_and_keys_and_tries_again(server, clear_clips):
    files = example(server.url)
    spoken = {f"n{count}": clip for count, clip in enumerate(clear_clips[:20])}
    calls = {name: [quiet(0.5), clip.samples] for name, clip in spoken.items()} | {
        "keys": [quiet(0.5), "0047#"],
        "short": [quiet(0.5), "12#", quiet(2), SAMPLE],
        "hash": [quiet(0.5), SAMPLE, "#"],
        "slow": [quiet(4.5), SAMPLE],
        "late": [quiet(7.5), SAMPLE],
        "mute": [],
    }
    with running(files) as pbx:
        numbers = {}
        for batch in chunks(list(calls), 5):  # with more at once, a busy machine starts prompts after their callers
            pbx.place({name: calls[name] for name in batch}, DEMO)
            numbers |= {name: pbx.outcome(name)[0] for name in batch}
        played = {name: pbx.played(name).replace(" silence/1", "") for name in calls}
    assert sum(numbers[name] == clip.digits for name, clip in spoken.items()) >= 19, played
    assert all(numbers[name] in ("", clip.digits) for name, clip in spoken.items())
    assert (numbers["keys"], played["keys"]) == ("0047", "agent-pass auth-thankyou 0047")
    assert [numbers[name] for name in ("short", "hash", "slow", "late")] == [SAMPLE_DIGITS] * 4
    assert played["short"].startswith("agent-pass please-try-again agent-pass auth-thankyou")
    assert played["slow"].startswith("agent-pass auth-thankyou")
    assert played["late"].startswith("agent-pass agent-pass")
    assert (numbers["mute"], played["mute"].count("agent-pass")) == ("", 3)
    if sounds := core_sounds():
        named = prompts_in({"digitline.conf": files["digitline.conf"]})
        assert [prompt for prompt in named if not (sounds / f"{prompt}.wav").exists()] == []


@pytest.fixture(scope="module")
def toy_server(tmp_path_factory):
    save_model(toy_with_answers(), path := tmp_path_factory.mktemp("models") / "toy.dlm")
    with serving(models=f"toy={path}", default_model="toy") as running_server:
        yield running_server


def test_the_example_confirms_by_voice_or_key_and_never_offers_a_denied_number_again(toy_server):
    files = example(toy_server.url)
    files["digitline.conf"] = files["digitline.conf"].replace(">= 900", "> 1000")  # so that it reads every number back
    number, other, yes, no = (say(f"0.5 {words} 4.5") for words in ("0047", "1235", "plus", "no"))
    calls = {
        "yes": [number, yes],
        "pressed": [number, "1"],
        "no": [number, no, other, yes],
        "again": [number, "2", quiet(2), number, other, yes],
        "abandoned": [say("0.5 1235 0.2"), "0", quiet(2), "047#", quiet(3), yes],
    }
    with running(files) as pbx:
        pbx.place(calls, DEMO)
        numbers = {name: pbx.outcome(name)[0] for name in calls}
        read_back = {name: re.findall(r"you-entered (\d+)", pbx.played(name)) for name in calls}
    assert numbers == {"yes": "0047", "pressed": "0047", "no": "1235", "again": "1235", "abandoned": "0047"}
    assert read_back["no"] == read_back["again"] == ["0047", "1235"]
    assert read_back["abandoned"] == ["0047"]


def test_the_manuals_option_p_does_not_keep_the_last_prompts_number(toy_server):
    plan = from_manual("Ending an answer at the timeout", toy_server.url)["extensions.conf"]
    plan += plan.partition("SpeechCreate(digitline)\n")[2] + " same => n,Set(NUMBER=${NUMBER}/${SPEECH_TEXT(0)})\n"
    calls = {"twice": [say("0.5 0047 0.3"), "#", say("1.0 1235 0.3"), "#"], "once": [say("0.5 0047 0.3"), "#"]}
    with running(example(toy_server.url) | {"extensions.conf": plan}) as pbx:
        pbx.place(calls, "by-deadline,100")
        assert [pbx.outcome(name)[0] for name in calls] == ["1235/1235", "/"]


def test_the_example_takes_keys_when_the_server_refuses_goes_or_is_down():
    with serving(grace_seconds=0) as server:
        files = example(server.url)
        files["extensions.conf"] += (
            "[misdialled]\nexten => 100,1,Answer()\n same => n,Gosub(digitline-ask,s,1(agent-pass,4,444))\n"
            " same => n,Set(NUMBER=${GOSUB_RETVAL})\n"
        )
        with running(files) as pbx:
            pbx.place({"refused": [quiet(2), "5005#"]}, "misdialled,100")
            assert pbx.outcome("refused")[0] == "5005"
            assert "length: expected" in server.log
            pbx.place({"gone": [quiet(5), "4004#"]}, DEMO)
            wait_for(lambda: pbx.played("gone"))
            server.process.kill()
            server.process.wait()
            pbx.place({"down": [quiet(2), "12#", quiet(2), "0047#"]}, DEMO)
            assert [pbx.outcome(name)[0] for name in ("gone", "down")] == ["4004", "0047"]


def test_the_manuals_chan_websocket(pbx_server, receiver, clear_clips):
    files = from_manual("chan_websocket", pbx_server.url)
    files["extensions.conf"] += files["extensions.conf"].replace("[by-webhook]", "[bad]").replace("5,6", "six")
    files["extensions.conf"] += (  # Asterisk gives this call's v() to every call after it
        "[careless]\nexten => 100,1,Answer()\n"
        " same => n,Dial(WebSocket/digits/c(ulaw)f(json)v(call_id=${UNIQUEID},no_input_ms=500))\n"
    )
    spoken = {f"n{count}": clip for count, clip in enumerate(c for c in clear_clips if len(c.digits) in (5, 6))}
    calls = {name: [quiet(1), clip.samples] for name, clip in spoken.items()} | {
        "mute": [],
        "keys": [quiet(1.5), "00470#"],
    }
    with running(files) as pbx:
        pbx.place({"first": []}, "careless,100")
        first = pbx.outcome("first")[1]
        pbx.place(calls, "by-webhook,100", "g722")
        pbx.place({"bad": []}, "bad,100")
        outcomes = {name: pbx.outcome(name) for name in [*calls, "bad"]}
        assert pbx.played("bad") == "agent-pass&beep please-try-call-later"
    posted = {name: [(p["status"], p["digits"]) for p in receiver.posts(own)] for name, (_, own, _) in outcomes.items()}
    assert {len(clip.digits) for clip in spoken.values()} == {5, 6}
    assert posted == {name: [("match", clip.digits)] for name, clip in spoken.items()} | {
        "mute": [("no_input", "")],
        "keys": [("match", "00470")],
        "bad": [],
    }
    assert [post["status"] for post in receiver.posts(first)] == ["no_input"]
    assert [name for name, outcome in outcomes.items() if outcome[2] != "ANSWER"] == ["bad"]


def test_the_manuals_res_speech_vosk(pbx_server, clear_clips):
    clip = next(clip for clip in clear_clips if len(clip.digits) == 6)
    files = from_manual("res_speech_vosk", pbx_server.url)
    twice = files["extensions.conf"].replace("[by-vosk]", "[twice]") + " same => n,Goto(by-vosk,100,1)\n"
    files["extensions.conf"] += twice
    with running(files, modules=["res_speech_vosk"]) as pbx:
        if "Running" not in pbx.command("module show like res_speech_vosk"):
            pytest.skip("needs Asterisk to have res_speech_vosk")
        pbx.place({"said": [quiet(0.5), clip.samples], "short": [quiet(1), "0047#"]}, "by-vosk,100")
        pbx.place({"again": [quiet(0.5), SAMPLE[:12000], "#", quiet(1), clip.samples]}, "twice,100")
        assert [pbx.outcome(name)[0] for name in ("said", "short", "again")] == [clip.digits, "", clip.digits]
    with running(from_manual("res_speech_vosk", f"http://127.0.0.1:{free_port()}"), modules=["res_speech_vosk"]) as pbx:
        pbx.place({"down": [quiet(1), "004700#"]}, "by-vosk,100")
        assert pbx.outcome("down")[0] == "004700"
