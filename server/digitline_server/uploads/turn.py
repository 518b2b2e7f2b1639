"""How uploads share a worker: one of them works at a time, and only in the time that live calls leave."""

import threading
import time
from collections import deque

from digitline_server.worker.worker import Worker

_LONGEST_WAIT = 0.5
"""Seconds that an upload waits for the live calls' second passes. Then it takes one step, so it never stops."""
_REST_PER_SECOND = 3
"""While the event loop runs late, an upload rests for this many times its own CPU time, and so leaves it the GIL."""


class Turn:
    """A lock that the uploads' threads get in the order in which they asked for it."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._guard = threading.Lock()
        self._queue: deque[threading.Event] = deque()
        """The holder, and then those who wait."""
        self._cpu_seconds = 0.0
        """The holder's CPU time when it got the turn, or when it last gave way."""

    def acquire(self) -> None:
        with self._guard:
            self._queue.append(ticket := threading.Event())
            self._queue[0].set()
        ticket.wait()
        self._cpu_seconds = time.thread_time()

    def release(self) -> None:
        with self._guard:
            self._queue.popleft()
            if self._queue:
                self._queue[0].set()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def give_way(self) -> None:
        """The holder calls this between two pieces of work. Other uploads and live calls go first."""
        if self._worker.running_late:
            time.sleep(min(_REST_PER_SECOND * (time.thread_time() - self._cpu_seconds), _LONGEST_WAIT))
        self.release()
        self.acquire()
        self._worker.second_passes.wait_until_idle(_LONGEST_WAIT)
