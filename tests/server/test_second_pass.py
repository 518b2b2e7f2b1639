"""The second pass in a running server, with the real encoder."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest

from digitline import Recognizer
from support import calls
from support.servers import (
    DIGITLINE,
    END,
    RawCall,
    command,
    environment,
    of_type,
    play,
    receive,
    rest,
    serving,
    wait_for,
)
from support.speech import (
    ROOT,
    SAMPLE,
    SAMPLE_DIGITS,
    SAMPLE_PATH,
    chunks,
    finals,
    hear,
    join,
    keys,
    mulaw,
    pcm,
    silence,
)

AUDIO = mulaw(SAMPLE)
LONG = mulaw(join(*[SAMPLE] * 6))
ALWAYS = "encoding=mulaw&second_pass=always"
MARK = '{"type": "mark"}'


@pytest.fixture(scope="module")
def accurate(encoder_folder, receiver):
    with serving(encoder=encoder_folder, webhook_url=receiver.url) as server:
        yield server


@pytest.fixture
def unused(encoder_folder):
    with serving(encoder=encoder_folder, second_pass_seconds=0.001) as server:
        yield server


@pytest.fixture(scope="module")
def hasty(encoder_folder):
    with serving(encoder=encoder_folder, second_pass_seconds=0.001) as server:
        yield server


def about_to_end(stack, server, audio=AUDIO):
    """A call whose number has been heard, and is yet to be ended."""
    call = stack.enter_context(server.connect(f"/v1/stream?{ALWAYS}"))
    call.send(audio)
    call.send(MARK)
    while receive(call)["type"] != "mark":
        pass
    return call


def test_a_call_an_upload_and_the_engine_agree(accurate, with_encoder):
    samples = join(SAMPLE, silence(2), SAMPLE)
    expected = [final.to_dict() for final in finals(hear(Recognizer(), samples, second_pass="always"))]
    assert [(final["digits"], final["second_pass"]) for final in expected] == [(SAMPLE_DIGITS, True)] * 2
    before = accurate.metric("second_passes_total", outcome="done")
    for size in 320, 100_000:
        assert of_type("final", play(accurate, pcm(samples), "second_pass=always", size)) == expected
    upload = accurate.post("/v1/recognize?encoding=pcm16&second_pass=always", content=pcm(samples))
    assert upload.json()["numbers"] == expected
    assert accurate.metric("second_passes_total", outcome="done") - before == 6
    assert not of_type("final", play(accurate, AUDIO, "encoding=mulaw&second_pass=off"))[0]["second_pass"]


def test_what_follows_a_second_pass_stays_behind_it(accurate):
    flush, configure = '{"type": "flush"}', '{"type": "configure", "second_pass": "off"}'
    with accurate.connect(f"/v1/stream?{ALWAYS}") as call:
        for message in AUDIO, flush, MARK, "nonsense", AUDIO, flush, configure, AUDIO, flush, mulaw(keys("12")), END:
            call.send(message)
        told = [(m["type"], m.get("digits"), m.get("second_pass")) for m in rest(call) if m["type"] != "partial"]
    start, again = ("speech_start", None, None), ("final", SAMPLE_DIGITS, True)
    assert told[1:] == [
        *(start, again, ("mark", None, None), ("error", None, None)),
        *(start, again, start, ("final", SAMPLE_DIGITS, False), start, ("final", "12", False)),
    ]


def test_vosk_still_gets_one_reply_a_chunk(accurate):
    pieces = chunks(pcm(join(SAMPLE, silence(2.5))), 3200)
    with accurate.connect("/v1/vosk?second_pass=always") as call:
        for piece in [*pieces, '{"eof": 1}']:
            call.send(piece)
        replies = rest(call)
    assert len(replies) == len(pieces) + 1
    assert [reply["digits"] for reply in replies if "digits" in reply] == [SAMPLE_DIGITS]


def test_another_call_comes_and_goes_during_a_second_pass(accurate):
    with ExitStack() as stack:
        slow = [about_to_end(stack, accurate, LONG) for _ in range(2)]
        quick = stack.enter_context(accurate.connect("/v1/stream?encoding=mulaw"))
        for call in slow:
            call.send(END)
        quick.send(mulaw(keys("42#")))
        quick.send(END)
        assert of_type("final", rest(quick))[0]["digits"] == "42"
        with pytest.raises(TimeoutError):
            slow[1].recv(0)
        assert [of_type("final", rest(call))[0]["second_pass"] for call in slow] == [True, True]


@pytest.mark.parametrize("number_ended", [False, True])
def test_a_hang_up_loses_no_final(accurate, receiver, number_ended):
    call_id, call = f"hung-up-{number_ended}", RawCall(accurate, "/v1/twilio")
    audio = mulaw(join(SAMPLE, silence(2.5 * number_ended)))
    call.send(*map(json.dumps, [calls.twilio_start(call_id, second_pass="always"), *calls.all_media(audio)]))
    call.socket.shutdown(1)
    receiver.wait(call_id)
    wait_for(lambda: accurate.metric("active_calls") == 0)
    assert [(final["digits"], final["second_pass"]) for final in receiver.posts(call_id)] == [(SAMPLE_DIGITS, True)]
    call.socket.close()


def test_no_second_pass_is_run_for_a_client_that_has_gone(accurate):
    before = accurate.metric("second_passes_total", outcome="abandoned")
    with ExitStack() as stack:
        about_to_end(stack, accurate)
    wait_for(lambda: accurate.metric("second_passes_total", outcome="abandoned") == before + 1)


def test_a_worker_with_the_encoder_stays_under_400_mb(accurate):
    assert of_type("final", play(accurate, LONG * 2, ALWAYS, 8000))[0]["second_pass"]
    process = psutil.Process(accurate.process.pid)
    assert process.memory_info().rss < 400e6


@pytest.mark.skipif(sys.platform != "linux", reason="only there has a thread a priority of its own")
def test_the_encoder_works_below_the_event_loops_priority(accurate):
    def seconds():
        return {thread.id: thread.user_time for thread in psutil.Process(accurate.process.pid).threads()}

    before = seconds()
    play(accurate, LONG, ALWAYS, 8000)
    after = seconds()
    busiest = max(before.keys() & after.keys(), key=lambda thread: after[thread] - before[thread])
    assert busiest != accurate.process.pid
    assert os.getpriority(os.PRIO_PROCESS, busiest) >= 10


@pytest.mark.skipif(sys.platform != "linux", reason="only there has a thread a priority of its own")
def test_uploads_get_an_encoder_of_the_lowest_priority_once_they_meet_a_live_call(unused):
    def upload():
        return unused.post("/v1/recognize?encoding=mulaw&second_pass=always", content=AUDIO).json()["numbers"]

    def lowest():
        threads = psutil.Process(unused.process.pid).threads()
        return [thread for thread in threads if os.getpriority(os.PRIO_PROCESS, thread.id) == 19]

    alone = upload()
    assert alone[0]["second_pass"]  # an upload has no deadline
    assert "lowest priority" not in unused.log
    with unused.connect() as call:
        receive(call)
        assert upload() == alone
    assert unused.log.count("lowest priority") == 1
    assert sum(thread.user_time for thread in lowest()) > 0


def test_a_final_that_misses_its_deadline_goes_out_marked(hasty):
    (first_pass,) = of_type("final", play(hasty, AUDIO, "encoding=mulaw&second_pass=off", 8000))
    assert of_type("final", play(hasty, AUDIO, ALWAYS, 8000)) == [first_pass | {"second_pass_skipped": True}]


def test_a_full_queue_sends_the_first_pass_marked_and_a_drain_loses_nothing(encoder_folder):
    def end_together(stack, then=lambda: None):
        live = [about_to_end(stack, server, LONG) for _ in range(5)]
        for call in live:
            call.send(END)
        then()
        heard = [of_type("final", rest(call)) for call in live]
        assert all(len(own) == 1 and own[0]["second_pass"] != own[0]["second_pass_skipped"] for own in heard)
        return [final for (final,) in heard if final["second_pass_skipped"]]

    def drain():
        wait_for(lambda: server.metric("second_passes_total", outcome="skipped") > len(skipped))
        server.process.terminate()

    with serving(encoder=encoder_folder, max_second_passes=2, grace_seconds=0) as server, ExitStack() as stack:
        (first_pass,) = of_type("final", play(server, LONG, "encoding=mulaw&second_pass=off", 8000))
        skipped = end_together(stack)
        assert 1 <= len(skipped) <= 3
        assert skipped == [first_pass | {"second_pass_skipped": True}] * len(skipped)
        assert server.metric("second_passes_total", outcome="skipped") == len(skipped)
        end_together(stack, drain)
        assert server.process.wait(60) == 0


def test_concurrent_calls_get_their_own_second_passes(accurate, clear_clips):
    def call(clip):
        return of_type("final", play(accurate, mulaw(clip.samples), ALWAYS, 800))

    alone = list(map(call, clear_clips[:6]))
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(call, clear_clips[:6])) == alone


def test_the_command_line_shows_the_second_pass_and_the_cause(accurate):
    shown = command("stream", SAMPLE_PATH, "--url", accurate.url, "--second-pass", "always", "--length", "12").stdout
    assert ": too short" in shown.splitlines()[-1]
    assert shown.endswith("(second pass)\n")


def test_a_small_soak(encoder_folder):
    soak = [sys.executable, ROOT / "benchmarks" / "soak.py", "300"]
    run = subprocess.run(soak, env=environment(encoder=encoder_folder), capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def test_without_an_encoder_serve_says_once_how_to_get_it():
    with serving(workers=2) as server:
        assert not of_type("final", play(server, AUDIO))[0]["second_pass"]
        assert server.log.count("download-encoder") == 1
        with server.connect(f"/v1/stream?{ALWAYS}") as call:
            assert "download-encoder" in receive(call)["message"]


@pytest.mark.parametrize(("workers", "cause"), [(1, "no such folder"), (1, "damaged"), (2, "damaged")])
def test_a_bad_encoder_that_was_asked_for_stops_the_start(encoder_folder, tmp_path, workers, cause):
    folder = tmp_path / "encoder"
    if cause == "damaged":
        shutil.copytree(encoder_folder, folder, ignore=shutil.ignore_patterns("model.bin"))
        (folder / "model.bin").write_bytes(b"not the weights")
    variables = environment(encoder=folder, workers=workers, port=0)
    run = subprocess.run([*DIGITLINE, "serve"], env=variables, capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr.count("\n")) == (1, 1)
    assert cause in run.stderr and "DIGITLINE_ENCODER" in run.stderr
