"""/v1/genesys, with a client that keeps to the AudioHook protocol as Genesys's reference client does."""

import base64
import hashlib
import hmac
import time
import uuid
from contextlib import contextmanager

import numpy as np
import pytest
from websockets.exceptions import InvalidStatus

from digitline import OptionError
from digitline_server.settings import Settings
from support import calls
from support.calls import GENESYS_SESSION, send
from support.servers import receive, rest, serving, wait_for
from support.speech import SAMPLE, SAMPLE_DIGITS, chunks, join, mulaw, silence
from support.toy import say

PROBE = str(uuid.UUID(int=0))
KEY, SECRET, HOST = "flow-key", b"a secret that Genesys and the server share", "digits.example.com"


class Flow:
    """Numbers its own messages, and checks the numbers of the server's."""

    def __init__(self, call):
        self.call, self.sent, self.received = call, 0, 0

    def send(self, kind, **parameters):
        self.sent += 1
        send(self.call, calls.genesys(kind, self.sent, **parameters) | {"serverseq": self.received})

    def expect(self, kind):
        message = receive(self.call)
        self.received += 1
        assert (message["type"], message["seq"]) == (kind, self.received)
        assert (message["version"], message["id"]) == ("2", GENESYS_SESSION)
        assert message["clientseq"] == self.sent or kind == "disconnect"
        return message["parameters"]

    def open(self, conversation="c1", **variables):
        self.send("open", **calls.genesys_open(conversation, **variables))
        return self.expect("opened")

    def play(self, samples):
        send(self.call, *chunks(mulaw(samples), 1600))

    def ping(self):
        self.send("ping")
        assert self.expect("pong") == {}

    def close(self, reason):
        self.send("close", reason=reason)
        assert self.expect("closed") == {}
        assert (rest(self.call), self.call.close_code) == ([], 1000)

    def outputs(self):
        parameters = self.expect("disconnect")
        assert parameters["reason"] == "completed"
        assert all(isinstance(value, str) for value in parameters["outputVariables"].values())
        self.close("disconnect")
        return parameters["outputVariables"]

    def failure(self):
        parameters = self.expect("disconnect")
        assert (parameters["reason"], list(parameters)) == ("error", ["reason", "info"])
        self.close("disconnect")
        return parameters["info"]


@contextmanager
def session(server, path="/v1/genesys/digits?model=toy", headers=None):
    with server.connect(path, additional_headers=headers or {"Audiohook-Session-Id": GENESYS_SESSION}) as call:
        yield Flow(call)


def test_the_final_goes_to_the_flow_and_genesys_closes(server):
    with session(server, "/v1/genesys/digits") as flow:
        opened = flow.open("conversation-7", length="7", tenant="ours", close_on_final="true")
        assert [media["channels"] for media in opened["media"]] == [["external"]]
        flow.ping()
        flow.play(join(SAMPLE, silence(1, 1e-4), SAMPLE, silence(1, 1e-4)))
        outputs = flow.outputs()
    assert float(outputs["confidence"]) > 0.5
    expected = {"status": "match", "digits": SAMPLE_DIGITS, "cause": "", "source": "speech", "second_pass": "false"}
    assert expected.items() <= outputs.items()
    wait_for(lambda: '"call_id": "conversation-7"' in server.log)


@pytest.mark.parametrize(
    ("script", "expected"), [("3.0", ("no_input", "", "")), ("004 1.5", ("no_match", "", "too_short"))]
)
def test_silence_and_a_rejection_are_results_and_not_errors(server, script, expected):
    with session(server) as flow:
        flow.open(length="4", no_input_ms="2000", incomplete_ms="1000")
        flow.play(say(script))
        outputs = flow.outputs()
    assert (outputs["status"], outputs["digits"], outputs["cause"]) == expected


def test_the_connection_probe_gets_no_result(server):
    with session(server, "/v1/genesys?no_input_ms=100") as flow:
        flow.open(PROBE)
        flow.play(say("1.0"))
        flow.ping()
        flow.close("end")


def test_a_hang_up_in_the_middle_of_a_number_gets_only_closed(server):
    with session(server) as flow:
        flow.open()
        flow.play(say("0.2 0047"))
        flow.close("end")


def test_the_server_closes_a_session_that_ignores_its_disconnect(server):
    with session(server) as flow:
        flow.open(no_input_ms="100")
        flow.expect("disconnect")
        flow.ping()
        assert (rest(flow.call), flow.call.close_code) == ([], 1000)


@pytest.mark.parametrize(("said", "keys"), [("0.2", "9*0047#"), ("0.2 12 0.3", "0047#")])
def test_keys_are_the_answer_even_after_speech(server, said, keys):
    with session(server) as flow:
        flow.open(wall_clock="false")
        flow.play(say(said))
        for key in keys:
            flow.send("dtmf", digit=key)
        outputs = flow.outputs()
    assert (outputs["digits"], outputs["source"], outputs["reason"]) == ("0047", "dtmf", "terminator")


@pytest.mark.parametrize("channels", [("external", "internal"), ("internal", "external")])
def test_only_the_caller_is_heard_when_both_sides_are_streamed(server, channels):
    sides = {"external": say("0.2 0047 2.0"), "internal": say("0.2 1235 2.0")}
    with session(server) as flow:
        flow.open(offers=[channels, ["internal"]])
        flow.play(np.stack([sides[channel] for channel in channels], 1).ravel())
        assert flow.outputs()["digits"] == "0047"


@pytest.mark.parametrize("how", ["discarded", "resumed"])
@pytest.mark.parametrize(("missing", "sure"), [("PT0S", True), ("PT0.4S", False)])
def test_audio_that_genesys_left_out_of_a_number_is_a_loss(server, how, missing, sure):
    with session(server) as flow:
        flow.open(wall_clock="false")
        flow.play(say("0.2 0047 0.1"))
        if how == "resumed":
            flow.send("paused")
        flow.send(how, start="PT1.5S", discarded=missing)
        flow.play(say("0.1 12 2.0"))
        outputs = flow.outputs()
    assert outputs["alternatives"] == "004712"
    assert (outputs["status"] == "match" and float(outputs["confidence"]) >= 0.9) == sure


def test_the_timers_stand_still_during_a_pause(server):
    with session(server) as flow:
        flow.open(no_input_ms="700")
        flow.send("paused")
        time.sleep(1)
        flow.ping()
        flow.send("resumed", start="PT0S", discarded="PT60S")
        flow.play(say("0.2 0047 2.0"))
        assert flow.outputs()["digits"] == "0047"


def test_open_waits_for_a_model_that_has_to_be_loaded(server):
    with session(server) as flow:
        flow.open(model="zh")
        flow.close("end")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seq": 3}, "seq"),
        ({"seq": 1}, "seq"),
        ({"serverseq": 2}, "serverseq"),
        ({"id": PROBE}, "id"),
        ({"version": "1"}, "version"),
        ({"type": "open"}, "twice"),
        ({"type": "discarded"}, "duration"),
        ({"type": "dtmf"}, "key"),
    ],
)
def test_a_bad_message_fails_the_action_and_gives_no_number(server, change, cause):
    with session(server) as flow:
        flow.open()
        flow.play(say("0.2 0047"))
        send(flow.call, calls.genesys("ping", 2) | change)
        flow.sent = 3
        flow.play(say("2.0"))
        assert cause in flow.failure()


@pytest.mark.parametrize(("given", "cause"), [({"length": "six"}, "length"), ({"offers": [["internal"]]}, "external")])
def test_a_bad_open_fails_the_action(server, given, cause):
    with session(server) as flow:
        flow.send("open", **calls.genesys_open("c1", **given))
        assert cause in flow.failure()


def signed(target, key=KEY, secret=SECRET, host=HOST, age=0, leave_out=""):
    headers = {
        "audiohook-organization-id": PROBE,
        "audiohook-session-id": GENESYS_SESSION,
        "audiohook-correlation-id": str(uuid.uuid4()),
        "x-api-key": key,
    }
    parts = {"@request-target": target, "@authority": host, **headers}
    parts.pop(leave_out, None)
    created, names = int(time.time()) - age, " ".join(f'"{name}"' for name in parts)
    about = f'({names});keyid="{key}";nonce="{uuid.uuid4().hex}";alg="hmac-sha256";created={created}'
    about += f";expires={created + 30}"
    text = "".join(f'"{name}": {value}\n' for name, value in parts.items()) + f'"@signature-params": {about}'
    digest = base64.b64encode(hmac.digest(secret, text.encode(), hashlib.sha256)).decode()
    return headers | {"signature-input": f"sig1={about}", "signature": f"sig1=:{digest}:"}


def test_a_bad_key_or_signature_is_refused_and_harms_no_other_call():
    path = "/v1/genesys/digits?length=4"
    settings = {"genesys_client_secret": base64.b64encode(SECRET).decode(), "public_url": f"wss://{HOST}:443/pbx/"}
    good = signed(f"/pbx{path}")
    refused = [
        {"x-api-key": KEY},
        good | {"audiohook-session-id": PROBE},
        good | {"signature": "sig1=::"},
        good | {"signature-input": "sig1=("},
        signed(path),
        signed(f"/pbx{path}", key="another-key"),
        signed(f"/pbx{path}", secret=b"another secret"),
        signed(f"/pbx{path}", host="other.example.com"),
        signed(f"/pbx{path}", age=120),
        signed(f"/pbx{path}", age=-120),
        signed(f"/pbx{path}", leave_out="@request-target"),
    ]
    with serving(api_keys=KEY, **settings) as server, session(server, path, signed(f"/pbx{path}")) as flow:
        flow.open()
        for headers in refused:
            with pytest.raises(InvalidStatus, match="401"), session(server, path, headers):
                pass
        for key in "0047":
            flow.send("dtmf", digit=key)
        assert flow.outputs()["digits"] == "0047"


@pytest.mark.parametrize("secret", ["not base64!", " "])
def test_a_client_secret_that_is_not_base64_stops_the_server(secret):
    with pytest.raises(OptionError, match="genesys_client_secret must be in base64"):
        Settings.load(genesys_client_secret=secret)
