"""Keeps several workers running as child processes."""

import logging
import multiprocessing
import signal
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from prometheus_client.multiprocess import mark_process_dead

from digitline import DigitlineError
from digitline_server.monitoring.logs import log

Run = Callable[[socket.socket, Callable[[], None]], None]
"""Runs a worker on a socket. Its second argument is called once the worker takes calls."""

_MOST_TRIES = 4
_FIRST_WAIT = 0.5
"""Seconds before a worker is replaced. It doubles with each try that fails."""


class _Slot:
    """One worker, and those that take its place. Only the worker holds its socket, so a dead one takes no call."""

    def __init__(self, run: Run, bind: Callable[[], socket.socket]) -> None:
        self._run, self._bind = run, bind
        self.child: BaseProcess | None = None
        self.has_served = self._serving = False
        self.error: DigitlineError | None = None
        """Why the last try to start a worker failed."""
        self._failures, self._due = 0, 0.0

    @property
    def given_up(self) -> bool:
        return self._failures >= _MOST_TRIES

    def tend(self) -> None:
        if self.child is None:
            if not self.given_up and time.monotonic() >= self._due:
                self._start()
            return
        alive = self.child.is_alive()
        with suppress(EOFError):
            if not self._serving and self._news.poll():
                self.error = self._news.recv()
                self._serving = self.error is None
        if self._serving:
            self.has_served, self._failures = True, 0
        if not alive:
            self._bury(self.child)

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._news, theirs = context.Pipe(duplex=False)
        self._serving, self.error = False, None
        with theirs, self._bind() as listener:
            self.child = context.Process(target=_run_child, args=(self._run, listener, theirs))
            self.child.start()

    def _bury(self, child: BaseProcess) -> None:
        mark_process_dead(child.pid)  # type: ignore[no-untyped-call]
        self.child, self._due = None, time.monotonic() + _FIRST_WAIT * 2**self._failures
        self._news.close()
        if self._serving:
            log("a worker died and is replaced", logging.ERROR, exit_code=child.exitcode)
            return
        self._failures += 1
        self.error = self.error or DigitlineError(f"a worker ended as it started, with the code {child.exitcode}")
        if self.has_served:
            log("a worker cannot start", logging.ERROR, cause=str(self.error), given_up=self.given_up)


def supervise(count: int, run: Run, bind: Callable[[], socket.socket]) -> None:
    """Until a signal comes. It raises a worker's error if one never starts, or if all have been given up."""
    stop: list[int] = []
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, lambda received, _: stop.append(received))
    slots = [_Slot(run, bind) for _ in range(count)]
    try:
        while not stop:
            for slot in slots:
                slot.tend()
                if slot.error and not stop and (not slot.has_served or all(own.given_up for own in slots)):
                    raise slot.error
            wait([slot.child.sentinel for slot in slots if slot.child], 0.05)
    finally:
        children = [slot.child for slot in slots if slot.child]
        for child in children:
            child.terminate()
        for child in children:
            child.join()


def _run_child(run: Run, listener: socket.socket, news: Connection) -> None:
    try:
        run(listener, lambda: news.send(None))
    except DigitlineError as error:
        news.send(error)
