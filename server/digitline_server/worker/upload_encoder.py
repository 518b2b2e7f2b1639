"""The encoder of a worker's uploads, which never makes a live call wait.

Each of the encoder's steps runs to its end, and a thread's priority cannot be raised again. So once uploads and live
calls meet in a worker, the uploads' steps move to a thread of the lowest priority, which the system interrupts at once.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from digitline_server.monitoring.logs import log
from digitline_server.runtime.limits import LOWEST_PRIORITY, lower_priority

_T = TypeVar("_T")


class UploadSteps:
    """For `Encoder.run_by`. Until an upload has met a live call, a step runs on the thread that asks for it."""

    def __init__(self, has_live_calls: Callable[[], bool]) -> None:
        self._has_live_calls, self._starting = has_live_calls, threading.Lock()
        self._lowest: ThreadPoolExecutor | None = None

    def __call__(self, step: Callable[[], _T]) -> _T:
        with self._starting:
            if self._lowest is None and self._has_live_calls():
                self._lowest = ThreadPoolExecutor(1, "upload encoder", lambda: lower_priority(niceness=LOWEST_PRIORITY))
                log("the uploads' encoder now runs at the lowest priority")
        return self._lowest.submit(step).result() if self._lowest else step()
