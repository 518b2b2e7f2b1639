"""The second passes of a worker's live calls. They run one at a time, on a thread of low priority.

A pass is a series of slow steps. Between two steps it can be stopped, or let more urgent work go first.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal, get_args

from digitline import Event, Result
from digitline.turns.pending import PendingFinal as PendingFinal
from digitline_server.monitoring import metrics
from digitline_server.monitoring.counting import count_fault
from digitline_server.runtime.limits import lower_priority

Heard = Event | PendingFinal
"""What a stream that defers its second passes reports."""
Outcome = Literal["done", "skipped", "abandoned", "failed"]
HeadStart = Callable[..., None]
"""Work that may shorten a call's wait. Its one argument is what to call between its steps."""

_LONG_SECONDS = 1.0
"""A pass that has run for this long lets the finals behind it go first, so one long answer cannot hold up the rest."""
_LATEST_START = 0.75
"""A pass is not begun after this share of its time. Under overload, every pass would else start and none would end."""


@dataclass(eq=False)
class Job:
    call: object
    pending: PendingFinal
    future: Future[tuple[Outcome, list[Result]]] = field(default_factory=Future)
    since: float = field(default_factory=time.monotonic)
    wanted: bool = True


class _Stopped(Exception):
    """Raised between two steps, to end work that should not go on."""


class SecondPassQueue:
    """Finals go in the order of their arrival. A head start runs only while no other call's final is waiting."""

    def __init__(self, limit: int, seconds: float, on_failure: Callable[[], None] = lambda: None) -> None:
        self._limit, self._on_failure = limit, on_failure
        self.seconds = seconds
        """How long a final may wait for its pass, in the queue and at work."""
        self._waiting: deque[Job] = deque()
        self._running: list[Job] = []
        self._head_starts: dict[object, HeadStart] = {}
        self._ahead_for: object = None
        """The call whose head start is running, unless it has withdrawn it."""
        self._busy = self._closed = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="second pass", daemon=True)
        self._thread.start()
        for outcome in get_args(Outcome):
            metrics.SECOND_PASSES.labels(outcome)

    def submit(self, call: object, pending: PendingFinal) -> Job:
        """Wait for the job's future, for `seconds` at most, and then call `conclude`."""
        job = Job(call, pending)
        with self._changed:
            if self._closed or len(self._running) + len(self._waiting) >= self._limit:
                job.future.set_result(("skipped", []))
            else:
                self._waiting.append(job)
                self._changed.notify_all()
        return job

    def conclude(self, job: Job, otherwise: Outcome = "skipped") -> list[Result]:
        """The job's finals: those of the second pass if it has ended, or else the best reading so far."""
        with self._changed, suppress(ValueError):
            job.wanted = False
            self._waiting.remove(job)
        outcome, finals = job.future.result() if job.future.done() else (otherwise, [])
        if outcome != "done":
            return skip(job.pending, outcome)
        metrics.SECOND_PASSES.labels(outcome).inc()
        metrics.SECOND_PASS_WAIT.observe(time.monotonic() - job.since)
        return finals

    def offer(self, call: object, head_start: HeadStart) -> None:
        """It takes the place of that call's last offer."""
        with self._changed:
            self._head_starts[call] = head_start
            self._changed.notify_all()

    def withdraw(self, call: object) -> None:
        with self._changed:
            self._head_starts.pop(call, None)
            if self._ahead_for is call:
                self._ahead_for = None

    def wait_until_idle(self, seconds: float) -> None:
        """Block while there is work for live calls, but for no longer than this."""
        with self._changed:
            self._changed.wait_for(lambda: self._closed or not (self._busy or self._has_work()), seconds)

    def close(self) -> None:
        """Turn away all that wait and all that come. The pass under way stops after its present step."""
        with self._changed:
            self._closed = True
            while self._waiting:
                self._waiting.pop().future.set_result(("skipped", []))
            self._changed.notify_all()

    def join(self) -> None:
        """Python must not exit while the encoder is at work."""
        self._thread.join()

    def _has_work(self) -> bool:
        return bool(self._waiting or self._head_starts)

    def _work(self) -> None:
        lower_priority()
        while self._wait_for_work():
            if not self._run_next_final():
                self._run_head_start()

    def _wait_for_work(self) -> bool:
        with self._changed:
            self._busy = False
            if not self._has_work():
                self._changed.notify_all()
            self._changed.wait_for(lambda: self._closed or self._has_work())
            self._busy = True
            return not self._closed

    def _run_next_final(self) -> bool:
        """False if none is waiting."""
        with self._changed:
            if not self._waiting:
                return False
            self._running.append(job := self._waiting.popleft())
        result = self._resolve(job)
        with self._changed:
            self._running.remove(job)
        job.future.set_result(result)
        return True

    def _resolve(self, job: Job) -> tuple[Outcome, list[Result]]:
        began = time.monotonic()

        def between_steps() -> None:
            if job.wanted and len(self._running) == 1 and time.monotonic() - began > _LONG_SECONDS:
                for _ in range(len(self._waiting)):
                    self._run_next_final()
            if self._closed or not job.wanted:
                raise _Stopped

        if began - job.since > _LATEST_START * self.seconds:
            return "skipped", []
        try:
            return "done", job.pending.resolve_all(between_steps)
        except _Stopped:
            return "skipped", []
        except Exception as error:  # out of memory, say. The call still has its first pass.
            count_fault("second_pass", error)
            self._on_failure()
            return "failed", []

    def _run_head_start(self) -> None:
        with self._changed:
            if not self._head_starts:
                return
            call, work = self._head_starts.popitem()  # the newest is the likeliest to be of a pause that still lasts
            self._ahead_for = call

        def between_steps() -> None:
            with self._changed:
                if self._closed or (self._waiting and self._waiting[0].call is not call):
                    if self._ahead_for is call:
                        self._head_starts.setdefault(call, work)
                    raise _Stopped

        try:
            work(between_steps)
        except _Stopped:
            pass
        except Exception as error:
            count_fault("second_pass", error)
        self._ahead_for = None


def skip(pending: PendingFinal, outcome: Outcome = "skipped") -> list[Result]:
    """The best reading so far, marked as skipped. It is empty if no final is due."""
    metrics.SECOND_PASSES.labels(outcome).inc()
    return [final] if (final := pending.give_up()) else []
