"""/v1/aeap, with a client that does what Asterisk's res_speech_aeap does. test_asterisk.py has the real one."""

import json
import time
from contextlib import contextmanager

import pytest
import soxr

from digitline.audio.codecs import encode
from support import calls
from support.calls import send
from support.servers import receive, rest, serving, wait_for
from support.speech import SAMPLE, SAMPLE_DIGITS, chunks, join, keys, mulaw, pcm, silence
from support.toy import say

PAUSE = silence(0.8, 1e-4)


class Pbx:
    def __init__(self, call):
        self.call = call

    def ask(self, request):
        send(self.call, request)
        response = receive(self.call)
        assert (response.pop("response"), response.pop("id")) == (request["request"], request["id"])
        return response

    def set(self, **params):
        for name, value in params.items():
            assert self.ask(calls.aeap("set", {name: str(value)})) == {}

    def get(self, *names):
        return [self.ask(calls.aeap("get", [name]))["params"][name] for name in names]

    def say(self, *parts):
        send(self.call, *chunks(mulaw(join(*parts)), 160))

    def results(self):
        """In the dial plan's order."""
        request = receive(self.call)
        assert request["request"] == "set"
        send(self.call, {"response": "set", "id": request["id"]})
        return request["params"]["results"][::-1]

    def best(self):
        result = self.results()[0]
        return result["grammar"], result["text"]


@contextmanager
def speech(server, codec="ulaw", query="", **params):
    with server.connect(f"/v1/aeap{query}", subprotocols=["speech_to_text"]) as call:
        assert call.subprotocol == "speech_to_text"
        pbx = Pbx(call)
        assert pbx.ask(calls.aeap_setup(codec, **params)) == {"codecs": [{"name": codec}]}
        yield pbx


def test_each_prompt_has_its_own_options_and_result(server, clear_clips):
    with speech(server) as pbx:
        for clip in clear_clips[:4]:
            pbx.set(length=len(clip.digits))
            assert pbx.get("status", "digits") == ["no_input", ""]
            pbx.say(clip.samples, PAUSE)
            (result,) = pbx.results()
            assert (result["text"], result["grammar"], result["best"]) == (clip.digits, "match", 0)
            status, digits, score, confidence, reason = pbx.get("status", "digits", "score", "confidence", "reason")
            assert (status, digits, reason) == ("match", clip.digits, "silence")
            assert int(score) == result["score"] == round(1000 * float(confidence)) > 500
            assert pbx.get("second_pass", "cause", "source") == ["false", "", "speech"]


@pytest.mark.parametrize(("codec", "rate"), [("alaw", 8000), ("slin", 8000), ("slin", 16000)])
def test_codecs(server, codec, rate):
    samples = soxr.resample(join(SAMPLE, PAUSE), 8000, rate)
    with speech(server, codec, "?length=7", **({"sample_rate": str(rate)} if rate > 8000 else {})) as pbx:
        send(pbx.call, *chunks(encode(samples, "alaw") if codec == "alaw" else pcm(samples), 320))
        assert pbx.best() == ("match", SAMPLE_DIGITS)


@pytest.mark.parametrize("settings", [{"alternatives": 4}, {"results_type": "nbest"}])
def test_alternatives_follow_the_best(server, settings):
    noisy = SAMPLE + silence(len(SAMPLE) / 8000, SAMPLE.std() / 3)
    with speech(server) as pbx:
        pbx.set(min_confidence=0, **settings)
        pbx.say(noisy, silence(2.5, SAMPLE.std() / 3))
        best, *others = pbx.results()
    assert best["grammar"] == "match"
    assert {other["grammar"] for other in others} == {"alternative"}
    assert [best["score"], *(other["score"] for other in others)] == sorted(
        (result["score"] for result in [best, *others]), reverse=True
    )


def test_a_rejection_and_silence_end_the_prompt_once_each(server):
    with speech(server, no_input_ms="1000") as pbx:
        for _ in range(2):  # the second prompt has no `set` before it
            pbx.say(silence(3, 1e-4))
            assert pbx.best() == ("no_input", "")
        pbx.set(length="3,30", no_input_ms="off", incomplete_ms=1000)
        pbx.say(SAMPLE, silence(2, 1e-4), SAMPLE, silence(2, 1e-4))
        assert pbx.results()[0] | {"score": 0} == {"text": "", "grammar": "no_match", "score": 0, "best": 0}
        assert pbx.get("status", "digits") == ["no_match", ""]
        pbx.say(PAUSE)
        assert pbx.get("status") == ["no_input"]


@pytest.mark.parametrize("between", ["set", "gap"])
def test_digits_of_an_abandoned_prompt_do_not_join_the_next(server, clear_clips, between):
    clip = clear_clips[0]
    with speech(server, query="?wall_clock=false") as pbx:
        pbx.say(SAMPLE[:14000])
        assert pbx.get("status") == ["pending"]
        pbx.set(length="any") if between == "set" else time.sleep(2.3)
        pbx.say(clip.samples, silence(2, 1e-4))
        assert pbx.best() == ("match", clip.digits)


@pytest.mark.parametrize("query", ["", "&wall_clock=false"])
def test_a_pause_with_no_frames_does_not_drop_a_number_that_is_too_short(server, query):
    with speech(server, query=f"?model=toy&length=6{query}") as pbx:
        pbx.say(say("0.2 004 0.3"))
        assert pbx.get("status") == ["pending"]
        time.sleep(2.1)
        pbx.say(say("0.1 712 0.6"))
        assert pbx.best() == ("match", "004712")


def test_keys_that_the_dial_plan_hands_over_replace_the_speech_before_them(server):
    with speech(server, query="?model=toy&length=4") as pbx:
        pbx.say(say("0.2 1235 0.1"))  # the first key stops the audio, and the wall clock then ends the number
        assert pbx.best() == ("match", "1235")
        counted = server.metric("finals_total", source="dtmf")
        pbx.set(dtmf="0047")
        pbx.set(dtmf="0047")
        assert pbx.get("value", "source") == ["0047", "dtmf"]
        assert server.metric("finals_total", source="dtmf") == counted + 1


def test_a_key_whose_tone_leaked_into_the_audio_still_counts(server):
    with speech(server, query="?wall_clock=false") as pbx:
        pbx.say(keys("1"))
        pbx.set(dtmf="123")
        assert pbx.get("digits") == ["123"]


def test_option_p_gets_what_was_said_before_the_prompt_ended(server):
    with speech(server, query="?wall_clock=false") as pbx:
        pbx.say(PAUSE)
        assert pbx.get("results") == [[]]
        pbx.say(SAMPLE)
        ((result,),) = pbx.get("results")
        assert (result["grammar"], result["text"]) == ("match", SAMPLE_DIGITS)
        assert pbx.get("digits", "reason") == [SAMPLE_DIGITS, "flush"]
        pbx.set(length=4, incomplete_ms=9000)
        pbx.say(SAMPLE[:9000])
        assert [result["text"] for result in pbx.get("results")[0]] == [""]


@pytest.mark.parametrize(
    ("options", "pressed", "expected"),
    [
        ({"length": 4}, "0047", ["match", "0047", ""]),
        ({"length": 4}, "99*0047", ["match", "0047", ""]),
        ({"length": 4}, "004", ["no_match", "", "too_short"]),
        ({"length": 4}, "00477", ["no_match", "", "too_long"]),
        ({"pattern": r"1\d+"}, "0047", ["no_match", "", "pattern"]),
        ({"checksum": "luhn"}, "4111111111111112", ["no_match", "", "checksum"]),
        ({"dtmf": "false"}, "1", ["no_match", "", "not_a_number"]),
        ({}, "1" * 150, ["no_match", "", "too_long"]),
        ({}, "00#47A", ["match", "0047", ""]),
        ({"exclude": "0047"}, "0047", ["no_match", "", "excluded"]),
        ({}, "*", ["no_match", "", "too_short"]),
    ],
)
def test_keys_meet_the_same_constraint(server, options, pressed, expected):
    with speech(server, query="?wall_clock=false") as pbx:
        pbx.set(**options)
        pbx.say(SAMPLE[:6000])
        pbx.set(dtmf=pressed)
        assert pbx.get("status", "digits", "cause", "source") == [*expected, "dtmf"]


def test_options_last_until_changed_and_may_be_changed_in_any_order(server):
    with speech(server, length="9") as pbx:
        pbx.set(length=4, pattern=r"\d{4}")
        assert "pattern" in pbx.ask(calls.aeap("set", {"length": "6"}))["error_msg"]
        assert "pattern" in pbx.get("error")[0]
        pbx.set(pattern=r"\d{6}")
        assert pbx.get("length", "error") == ["6", ""]
        pbx.set(pattern="", length="")
        assert pbx.get("length", "pattern") == ["9", ""]


def test_a_refused_option_is_answered_and_logged_without_its_value(server):
    with speech(server, length="7") as pbx:
        for name in "length", "lenght", "language", "sample_rate":
            assert name in pbx.ask(calls.aeap("set", {name: "sixty-six"}))["error_msg"]
        assert "status" in pbx.ask(calls.aeap("get", ["nothing"]))["error_msg"]
        pbx.say(SAMPLE, PAUSE)
        assert pbx.best() == ("match", SAMPLE_DIGITS)
    warnings = [line for line in server.log.splitlines() if '"aeap"' in line and '"warning"' in line]
    assert any("length: expected" in line for line in warnings)
    assert "sixty-six" not in server.log


@pytest.mark.parametrize(
    ("setup", "cause"), [(calls.aeap_setup("g722"), "g722"), (calls.aeap_setup(checksum="crc"), "checksum")]
)
def test_a_bad_setup_fails_speech_create(server, setup, cause):
    with server.connect("/v1/aeap") as call:
        send(call, setup)
        (response,) = rest(call)
    assert response["id"] == setup["id"]
    assert cause in response["error_msg"]


def test_the_wall_clock_ends_a_number_but_is_still_between_prompts(server):
    with speech(server, no_input_ms="300") as pbx:
        time.sleep(1)
        pbx.set(length=7, no_input_ms="off")
        pbx.say(SAMPLE[:-800])
        assert pbx.best() == ("match", SAMPLE_DIGITS)


def test_a_second_pass_is_answered_in_order(encoder_folder):
    with (
        serving(encoder=encoder_folder) as server,
        speech(server, "ulaw", "?wall_clock=0", second_pass="always") as pbx,
    ):
        pbx.say(SAMPLE)
        assert pbx.get("results")[0][-1]["text"] == SAMPLE_DIGITS
        assert "true" in pbx.get("second_pass", "second_pass_skipped")
        pbx.call.close()
        ended = wait_for(lambda: [json.loads(line) for line in server.log.splitlines() if "call ended" in line])
    assert ended[0]["finals"] == 1


def test_a_silent_caller_is_counted_once_for_each_prompt(server):
    def counted():
        return server.metric("answers_total", label="silent", status="no_input")

    with speech(server, query="?model=toy&label=silent") as pbx:
        pbx.set(length=4, complete_ms=200, playing="true")
        pbx.say(PAUSE)
        assert (pbx.get("status"), counted()) == (["pending"], 0)
        pbx.say(PAUSE)
        assert (pbx.get("status", "status", "value"), counted()) == (["no_input", "no_input", ""], 1)
        pbx.set(length=4)
        pbx.say(PAUSE)
        pbx.set(length=4, complete_ms=200)  # this dial plan has not asked for the status
        pbx.say(PAUSE)
        pbx.set(dtmf="0047")
        pbx.set(length=4)
        pbx.say(PAUSE)
        assert pbx.get("results", "status") == [[], "no_input"]
        pbx.say(say("0.2 0047 0.6"))
        assert pbx.best() == ("match", "0047")
        assert (pbx.get("status"), counted()) == (["match"], 3)
    wait_for(lambda: server.metric("active_calls", route="aeap") == 0)
    assert counted() == 3


@pytest.mark.parametrize(
    ("playing", "script", "dbfs", "expected"),
    [
        ("false", "0.2 talk talk talk", -38, "1235"),
        ("false", "1.5 talk talk talk", -38, ""),
        ("false", "0.2 talk talk talk", -20, ""),
        ("false", "0.2 0047", -38, "0047"),
        ("true", "1.5 0047", -38, "1235"),
        ("true", "1.5 0047", -20, "0047"),
    ],
)
def test_faint_speech_that_goes_with_the_prompt_is_its_echo(server, playing, script, dbfs, expected):
    with speech(server, query="?model=toy&wall_clock=false") as pbx:
        pbx.set(playing=playing)
        pbx.say(say(f"{script} 2.0", dbfs), say("1235 2.0"))
        assert pbx.best()[1] == expected


@pytest.mark.parametrize("prompt_ends", [False, True])
def test_an_echo_is_not_joined_to_a_caller_who_is_little_louder(server, prompt_ends):
    with speech(server, query="?model=toy&wall_clock=false") as pbx:
        pbx.set(playing="true")
        pbx.say(say("0.2 777777 0.3", -33))
        if prompt_ends:
            assert pbx.get("status") == ["pending"]
        pbx.say(say("0.1 1235 2.0", -33 if prompt_ends else -27))
        assert pbx.best() == ("match", "1235")


def test_a_quiet_caller_is_heard_once_the_prompt_has_ended(server):
    with speech(server, query="?model=toy&wall_clock=false") as pbx:
        pbx.set(playing="true")
        pbx.say(say("0.2 0047 0.1", -38))
        assert pbx.get("status") == ["pending"]
        pbx.say(say("2.0 1235 2.0", -38))
        assert pbx.best() == ("match", "1235")


def test_a_range_rests_during_a_prompt_that_it_says_nothing_about(encoder_folder):
    with serving(encoder=encoder_folder) as server, speech(server) as pbx:
        pbx.set(expect="amount", max_value="50.00", phrases="human:agent")
        pbx.set(expect="yes_no", dtmf="1")
        assert pbx.get("value", "kind") == ["yes", "yes_no"]
        pbx.set(expect="amount", dtmf="51")
        assert pbx.get("cause") == ["out_of_range"]
        pbx.set(expect="phrase", dtmf="1")
        assert pbx.get("value", "kind", "phrases") == ["human", "phrase", "human:agent"]
        assert "max_value" in pbx.ask(calls.aeap("set", {"max_value": "9.00"}))["error_msg"]
