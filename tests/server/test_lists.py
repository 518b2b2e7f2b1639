"""The setting `lists`, and the option `among` on the server. The answers are keyed, so that no model decides them."""

import json
import subprocess
from urllib.parse import quote

import pytest

from support import calls
from support.servers import DIGITLINE, environment, receive, serving, wait_for
from support.speech import file_bytes, join, keys, pcm, silence
from support.toy import toy_path


@pytest.fixture(scope="module")
def accounts(tmp_path_factory):
    path = tmp_path_factory.mktemp("lists") / "accounts.csv"
    path.write_bytes(b'\xef\xbb\xbfAccount\r\n"0047-11"\r\n123512\r\n')
    return path


@pytest.fixture(scope="module")
def server(accounts, receiver):
    with serving("--lists", accounts, models=f"toy={toy_path()}", default_model="toy", webhook_url=receiver.url) as own:
        yield own


def keyed(digits):
    return join(silence(0.1), keys(f"{digits}#"), silence(0.1))


def verdict(call, digits):
    calls.send(call, {"type": "configure"}, pcm(keyed(digits)))
    while (final := receive(call))["type"] != "final":
        pass
    return final["value"] or final["cause"]


def test_an_upload_and_the_webhook_have_the_list_and_the_label(server, receiver):
    numbers = server.post("/v1/recognize?among=accounts", content=file_bytes(keyed("004711#004712"))).json()["numbers"]
    assert [(number["value"], number["cause"]) for number in numbers] == [("004711", None), ("", "not_listed")]
    with server.connect("/v1/twilio") as call:
        pressed = ({"event": "dtmf", "dtmf": {"digit": key}} for key in "123513#")
        calls.send(call, calls.twilio_start("unlisted", among="accounts", label="account"), *pressed)
        (post,) = receiver.wait("unlisted")
    assert (post["cause"], post["kind"], post["label"]) == ("not_listed", "digits", "account")


def test_a_client_gives_a_name_and_never_a_path_or_values(server, accounts):
    errors = []
    for among in str(accounts), "004711":
        errors.append(server.post(f"/v1/recognize?among={quote(among)}", content=b"RIFF").json()["error"])
        form = {"file": file_bytes(keyed("1")), "among": (None, among)}
        errors.append(server.post("/v1/audio/transcriptions", files=form).json()["error"])
    with server.connect() as call:
        receive(call)
        for among in str(accounts), ["004711"]:
            calls.send(call, {"type": "configure", "among": among})
            errors.append(receive(call))
    assert {error["message"] for error in errors} == {
        "among: expected the name of one of the server's lists; it has: accounts"
    }
    assert "004711" not in server.log


def test_a_changed_file_is_taken_up_in_mid_call_and_a_broken_one_is_not(server, accounts):
    def stale():
        return server.metric("stale_lists", list="accounts")

    with server.connect("/v1/stream?among=accounts") as call:
        assert verdict(call, "555000") == "not_listed"
        accounts.write_text("004711\n555000\n4.53915E+15\n")
        wait_for(stale)
        assert [verdict(call, digits) for digits in ("555000", "123512")] == ["not_listed", "123512"]
        accounts.unlink()
        wait_for(lambda: server.log.count("is broken") == 2)
        accounts.write_text("004711\n555000\n")
        wait_for(lambda: not stale())
        assert [verdict(call, digits) for digits in ("555000", "123512")] == ["555000", "not_listed"]
    broken = next(json.loads(line) for line in server.log.splitlines() if "is broken" in line)
    assert (broken["list"], "line 3" in broken["cause"], "53915" in server.log) == ("accounts", True, False)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_broken_list_stops_the_start(tmp_path, workers):
    (tmp_path / "cards.txt").write_text("4.53915E+15\n")
    variables = environment(lists=f"own={tmp_path / 'cards.txt'}", workers=workers, port=0, log_level="error")
    run = subprocess.run([*DIGITLINE, "serve"], env=variables, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert run.stderr.startswith("error: lists: own: ") and "line 1" in run.stderr
