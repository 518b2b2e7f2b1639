"""A worker's second passes: one at a time on a thread of low priority, from a queue of bounded length."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Literal, NamedTuple

from digitline import Event, Result
from digitline.turns.pending import PendingFinal as PendingFinal
from digitline_server.monitoring import metrics
from digitline_server.monitoring.logs import log
from digitline_server.runtime.limits import lower_priority

Heard = Event | PendingFinal
"""What a stream that defers its second passes reports."""
Outcome = Literal["done", "skipped", "abandoned", "failed"]


class Job(NamedTuple):
    pending: PendingFinal
    future: Future[tuple[Outcome, Result | None]]
    since: float


class SecondPassQueue:
    """Live calls' finals go first, then uploads', and a head start only when no final is waiting."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._live: deque[Job] = deque()
        self._uploads: deque[Job] = deque()
        self._head_starts: dict[object, Callable[[], None]] = {}
        self._working = self._closed = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="second pass", daemon=True)
        self._thread.start()
        for outcome in "done", "skipped", "abandoned", "failed":
            metrics.SECOND_PASSES.labels(outcome)

    def submit(self, pending: PendingFinal, live: bool = True) -> Job:
        """Wait for the job's future, or stop waiting at any time, and then call `conclude`."""
        job = Job(pending, Future(), time.monotonic())
        with self._changed:
            ahead = self._working + len(self._live) + (0 if live else len(self._uploads))
            if self._closed or ahead >= self._limit:
                job.future.set_result(("skipped", pending.give_up()))
            else:
                (self._live if live else self._uploads).append(job)
                self._changed.notify()
        return job

    def conclude(self, job: Job, otherwise: Outcome = "skipped") -> Result | None:
        """The job's final: the second pass's if that is ready, or else the first pass's, marked as skipped."""
        with self._changed:
            for queue in self._live, self._uploads:
                with suppress(ValueError):
                    queue.remove(job)
        if not job.future.done():
            return self.skip(job.pending, otherwise)
        outcome, result = job.future.result()
        metrics.SECOND_PASSES.labels(outcome).inc()
        if outcome == "done":
            metrics.SECOND_PASS_WAIT.observe(time.monotonic() - job.since)
        return result

    def skip(self, pending: PendingFinal, outcome: Outcome = "skipped") -> Result | None:
        metrics.SECOND_PASSES.labels(outcome).inc()
        return pending.give_up()

    def settle(self, pending: PendingFinal) -> Result | None:
        """The final of an upload. This blocks, so it is for the upload's own thread."""
        job = self.submit(pending, live=False)
        job.future.result()
        return self.conclude(job)

    def offer(self, call: object, head_start: Callable[[], None]) -> None:
        """Work that may shorten a call's wait. It takes the place of that call's last offer."""
        with self._changed:
            self._head_starts[call] = head_start
            self._changed.notify()

    def withdraw(self, call: object) -> None:
        with self._changed:
            self._head_starts.pop(call, None)

    def close(self) -> None:
        """Turn away all that wait and all that come. The pass under way goes on to its end."""
        with self._changed:
            self._closed = True
            for queue in self._live, self._uploads:
                while queue:
                    job = queue.pop()
                    job.future.set_result(("skipped", job.pending.give_up()))
            self._changed.notify()

    def join(self) -> None:
        """Python must not exit under the encoder's feet."""
        self._thread.join()

    def _work(self) -> None:
        lower_priority()
        while self._do_next():
            pass

    def _do_next(self) -> bool:
        """A function of its own, so that a caller's audio is let go as soon as it has been heard."""
        with self._changed:
            self._working = False
            self._changed.wait_for(lambda: self._closed or self._live or self._uploads or self._head_starts)
            if self._closed:
                return False
            queue = self._live or self._uploads
            job = queue.popleft() if queue else None
            # The newest head start is the likeliest to be of a pause that still lasts.
            work = job.pending.resolve if job else self._head_starts.popitem()[1]
            self._working = job is not None
        try:
            result = work()
        except Exception as error:  # out of memory, say. The call still has its first pass.
            log("a second pass failed", logging.ERROR, cause=type(error).__name__)
            if job:
                job.future.set_result(("failed", job.pending.give_up()))
        else:
            if job:
                job.future.set_result(("done", result))
        return True
