"""The rules of the second-pass queue and of the uploads' turns, on made-up work whose steps the test lets through."""

import asyncio
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import pytest

from digitline.turns.pending import PendingFinal
from digitline_server.calls.line import Signal
from digitline_server.calls.session import Session
from digitline_server.gateways.native import Native
from digitline_server.settings import Settings
from digitline_server.uploads import turn as turns
from digitline_server.worker import queue as queues
from digitline_server.worker.worker import Worker
from support.scores import final_of, scores_for
from support.servers import END, wait_for


class Work(PendingFinal):
    """Takes a step each time that `allow` lets it, and writes its name in `steps`."""

    def __init__(self, name, steps, count=1, allowed=0):
        self.name, self._steps, self._left = name, steps, count
        self._gate, self.begun = threading.Semaphore(allowed), threading.Event()

    def allow(self, count=1):
        self._gate.release(count)

    def resolve_all(self, between_steps):
        while self._left:
            self.begun.set()
            assert self._gate.acquire(timeout=30)
            self._steps.append(self.name)
            self._left -= 1
            if self._left:
                between_steps()
        return [self.name]

    def give_up(self):
        return f"{self.name} so far"


@pytest.fixture
def queue():
    made = queues.SecondPassQueue(limit=3, seconds=600)
    yield made
    made.close()
    made.join()


def outcome(queue, job):
    job.future.result(30)
    return queue.conclude(job)


def test_finals_go_in_order_and_those_past_the_limit_are_skipped(queue):
    steps = []
    works = [Work(name, steps) for name in "abcd"]
    jobs = [queue.submit(work, work) for work in works]
    for work in works:
        work.allow()
    assert [outcome(queue, job) for job in jobs] == [["a"], ["b"], ["c"], ["d so far"]]
    assert steps == ["a", "b", "c"]


def test_a_pass_that_nobody_waits_for_stops_after_its_step(queue):
    steps = []
    late, following = Work("late", steps, count=5), Work("following", steps, allowed=1)
    jobs = [queue.submit(work, work) for work in (late, following)]
    assert late.begun.wait(30)
    assert queue.conclude(jobs[0]) == ["late so far"]
    late.allow(5)
    assert outcome(queue, jobs[1]) == ["following"]
    assert steps == ["late", "following"]


def test_a_pass_is_not_begun_when_its_time_is_nearly_over(queue):
    steps = []
    first, stale = Work("first", steps), Work("stale", steps, allowed=1)
    jobs = [queue.submit(work, work) for work in (first, stale)]
    jobs[1].since -= 0.8 * queue.seconds
    first.allow()
    assert outcome(queue, jobs[1]) == ["stale so far"]
    assert steps == ["first"]


def test_a_long_pass_lets_the_finals_behind_it_go_first(queue, monkeypatch):
    monkeypatch.setattr(queues, "_LONG_SECONDS", 0)
    steps = []
    long, short = Work("long", steps, count=3), Work("short", steps, count=2, allowed=2)
    jobs = [queue.submit(work, work) for work in (long, short)]
    long.allow(3)
    assert [outcome(queue, job) for job in jobs] == [["long"], ["short"]]
    assert steps == ["long", "short", "short", "long", "long"]


@pytest.mark.parametrize(
    ("owner", "expected"), [("another call", ["early", "final", "early"]), ("call", ["early", "early", "final"])]
)
def test_a_head_start_steps_aside_for_another_calls_final_and_then_goes_on(queue, owner, expected):
    steps = []
    early = Work("early", steps, count=2)
    queue.offer("call", early.resolve_all)
    assert early.begun.wait(30)
    queue.submit(owner, Work("final", steps, allowed=1))
    early.allow(2)
    queue.wait_until_idle(30)
    assert steps == expected


def test_a_pass_that_fails_is_reported_and_the_next_one_runs(queue, caplog):
    broken = Work("broken", steps=None, allowed=1)
    jobs = [queue.submit(work, work) for work in (broken, Work("next", [], allowed=1))]
    assert [outcome(queue, job) for job in jobs] == [["broken so far"], ["next"]]
    assert [record.exc_info[0] for record in caplog.records] == [AttributeError]


@pytest.mark.parametrize(("longest_wait", "expected"), [(30, ["live", "upload"]), (0.01, ["upload", "live"])])
def test_an_upload_waits_for_live_work_but_not_for_ever(queue, monkeypatch, longest_wait, expected):
    monkeypatch.setattr(turns, "_LONGEST_WAIT", longest_wait)
    steps, turn = [], turns.Turn(SimpleNamespace(second_passes=queue, running_late=False))
    job = queue.submit("call", live := Work("live", steps))

    def upload():
        with turn:
            turn.give_way()
            steps.append("upload")

    with ThreadPoolExecutor() as pool:
        pool.submit(upload)
        wait_for(lambda: steps) if expected[0] == "upload" else time.sleep(0.1)
        live.allow()
    job.future.result(30)
    assert steps == expected


def test_uploads_take_turns(queue):
    steps, turn = [], turns.Turn(SimpleNamespace(second_passes=queue, running_late=False))

    def upload(name):
        with turn:
            for _ in range(2):
                steps.append(name)
                turn.give_way()

    with ThreadPoolExecutor() as pool, turn:
        for count, name in enumerate("abc", 2):
            pool.submit(upload, name)
            wait_for(lambda count=count: len(turn._queue) == count)
    assert "".join(steps) == "abcabc"


class ListLine:
    """A line with no socket under it."""

    idle = False

    def __init__(self, *messages):
        self._messages, self.sent, self.closed = list(messages), [], False

    async def receive(self):
        return self._messages.pop(0) if self._messages else await asyncio.sleep(60, Signal.HANG_UP)

    def set_taker(self, taker):
        pass

    async def send(self, text):
        self.sent.append(json.loads(text))
        return True

    async def close(self, error):
        self.closed = error or True


@pytest.mark.parametrize("numbers", [[], ["12"], ["12", "345", "6"]])
def test_a_session_on_any_line_delivers_all_the_finals_of_one_answer_in_order(numbers):
    pending, worker = Work("", []), Worker(Settings())
    pending.resolve_all = lambda _: [replace(final_of(scores_for("one")), digits=digits) for digits in numbers]

    class Answering(Native):
        def on_binary(self, data):
            self.report([pending])

    async def call():
        await Session(worker, Answering(worker, {}), line).run()

    line = ListLine(b"an answer", '{"type": "mark"}', END)
    asyncio.run(call())
    worker.second_passes.close()
    told = [message.get("digits", message["type"]) for message in line.sent]
    assert told[: len(numbers) + 2] == ["ready", *numbers, "mark"]
    assert line.closed is True
