"""The encoder of a worker's uploads, which never makes a live call wait.

Each of the encoder's steps runs to its end, and a thread's priority cannot be raised again. So once uploads and live
calls meet in a worker, the uploads' steps move to a thread of the lowest priority, which the system interrupts at once.
"""

import copy
import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from digitline import ModelError
from digitline.acoustics.encoder import Encoder
from digitline.acoustics.whisper.runtimes import Generated, OwnRuntime, Runtime, load_runtime
from digitline.basics.arrays import Floats
from digitline.models.encoder_files import find_damage
from digitline_server.monitoring.logs import log
from digitline_server.runtime.limits import LOWEST_PRIORITY, lower_priority, return_free_memory


class UploadEncoder:
    """Stands in for an `Encoder`. Until the worker has had a live call, it is the live calls' own."""

    def __init__(self, shared: Encoder, has_live_calls: Callable[[], bool]) -> None:
        self._shared, self._has_live_calls = shared, has_live_calls
        self._own: Encoder | None = None
        self._loading = threading.Lock()

    def __getattr__(self, name: str) -> Any:
        with self._loading:
            if self._own is None and self._has_live_calls():
                self._own = self._lower()
        return getattr(self._own or self._shared, name)

    def _lower(self) -> Encoder:
        own, thread = copy.copy(self._shared), ThreadPoolExecutor(1, "upload encoder", _to_lowest_priority)
        try:
            runtime = own.runtime if isinstance(own.runtime, OwnRuntime) else thread.submit(self._load).result()
        except (OSError, RuntimeError, ValueError, MemoryError) as error:
            log("uploads have to share the live calls' encoder", logging.WARNING, cause=str(error))
            return self._shared
        own.runtime = _OnThread(runtime, thread)
        log("the uploads' encoder now runs at the lowest priority")
        return own

    def _load(self) -> Runtime:
        """CTranslate2 works on a thread of its own, which takes its priority from the one that loads it."""
        if damage := find_damage(self._shared.folder):  # the files may have changed since the start
            raise ModelError(damage)
        runtime = load_runtime(self._shared.folder)
        return_free_memory()
        return runtime


class _OnThread:
    def __init__(self, runtime: Runtime, thread: ThreadPoolExecutor) -> None:
        self._runtime, self._thread = runtime, thread

    def encode(self, spectrogram: Floats) -> Floats:
        return self._thread.submit(self._runtime.encode, spectrogram).result()

    def generate(self, encoded: Floats, start: Sequence[int], limit: int, suppressed: Sequence[int]) -> Generated:
        return self._thread.submit(self._runtime.generate, encoded, start, limit, suppressed).result()


_to_lowest_priority = partial(lower_priority, niceness=LOWEST_PRIORITY)
