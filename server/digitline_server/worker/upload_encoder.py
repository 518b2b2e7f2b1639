"""The encoder of a worker's uploads, which never makes a live call wait.

CTranslate2 runs each step to its end, on a thread whose priority cannot be raised again. So while an upload used the
live calls' encoder, a final would have to wait for the rest of that step. Once uploads and live calls meet in a worker,
the uploads therefore get a second copy, at the lowest priority, which the operating system interrupts at once.
"""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from digitline import ModelError
from digitline.acoustics.encoder import Encoder
from digitline.models.encoder_files import find_damage
from digitline_server.monitoring.logs import log
from digitline_server.runtime.limits import LOWEST_PRIORITY, lower_priority, return_free_memory


class UploadEncoder:
    """Stands in for an `Encoder`. The copy takes memory, so a worker that has only uploads never loads it."""

    def __init__(self, shared: Encoder, has_live_calls: Callable[[], bool]) -> None:
        self._shared, self._has_live_calls = shared, has_live_calls
        self._own: Encoder | None = None
        self._loading = threading.Lock()

    def __getattr__(self, name: str) -> Any:
        with self._loading:
            if self._own is None and self._has_live_calls():
                with ThreadPoolExecutor(1) as loader:
                    self._own = loader.submit(self._load).result()
        return getattr(self._own or self._shared, name)

    def _load(self) -> Encoder:
        lower_priority(niceness=LOWEST_PRIORITY)  # the encoder's own thread inherits it
        try:
            if damage := find_damage(self._shared.folder):  # the files may have changed since the start
                raise ModelError(damage)
            own = Encoder(self._shared.folder)
        except (OSError, RuntimeError, ValueError, MemoryError) as error:
            log("uploads have to share the live calls' encoder", logging.WARNING, cause=str(error))
            return self._shared
        return_free_memory()
        log("loaded a second encoder, for uploads")
        return own
