"""One worker process: uvicorn, with a shutdown that lets live calls finish."""

import multiprocessing
import signal
import socket
import sys
import time
from collections.abc import Callable
from functools import partial
from types import FrameType

import uvicorn
import websockets.http11

from digitline_server.app import create_app
from digitline_server.monitoring.logs import configure_logging, log
from digitline_server.runtime.transport import FairWebSocketProtocol, ImpatientHttpProtocol
from digitline_server.settings import Settings
from digitline_server.worker.worker import Worker

_LAST_WORDS_SECONDS = 1.5
_LONGEST_REQUEST_LINE = 65_535
"""Room for the longest `phrases` in a WebSocket's URL. The parser's own limit is 8 KiB."""


class _DrainingServer(uvicorn.Server):
    """On a signal, uvicorn would close every WebSocket at once. This goes on listening, to say that it is not ready."""

    def __init__(self, config: uvicorn.Config, worker: Worker) -> None:
        super().__init__(config)
        self._worker = worker
        self._deadline = float("inf")
        self._announced = False

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        if not self._worker.draining:
            self._worker.draining = True
            self._deadline = time.monotonic() + self._worker.settings.grace_seconds
        elif sig == signal.SIGINT:  # a second Ctrl-C
            self._deadline = min(self._deadline, time.monotonic())

    async def on_tick(self, counter: int) -> bool:
        parent = multiprocessing.parent_process()
        if parent and not parent.is_alive():
            self.handle_exit(signal.SIGTERM, None)
        if self._worker.draining and not self._announced:
            self._announced = True
            log("draining", calls=len(self._worker.calls), grace_seconds=self._worker.settings.grace_seconds)
        overdue = time.monotonic() - self._deadline
        if overdue > 0:
            self._worker.interrupt_calls()
        if self._worker.draining and (not self._worker.busy or overdue > _LAST_WORDS_SECONDS):
            self.should_exit = True
        return await super().on_tick(counter)


def run_worker(settings: Settings, listener: socket.socket, on_ready: Callable[[], None] = lambda: None) -> None:
    """`listener` is bound. It takes no call until all has been loaded."""
    configure_logging(settings.log_level)
    worker = Worker(settings)
    config = uvicorn.Config(
        create_app(worker),
        http=partial(ImpatientHttpProtocol, reading_seconds=settings.upload_idle_seconds),  # type: ignore[arg-type]
        ws=FairWebSocketProtocol,
        ws_max_size=settings.max_message_bytes,
        ws_ping_interval=None,  # a PBX answers no pings between prompts; the idle limit finds dead calls instead
        ws_per_message_deflate=False,  # audio does not compress, and Asterisk refuses any extension
        ssl_certfile=settings.tls_cert,
        ssl_keyfile=settings.tls_key and str(settings.tls_key),
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=1,
    )
    config.load()
    websockets.http11.MAX_LINE_LENGTH = _LONGEST_REQUEST_LINE
    sys.setswitchinterval(0.001)  # how long another thread may keep the GIL from the live calls
    listener.listen(config.backlog)
    on_ready()
    host, port = listener.getsockname()[:2]
    log("listening", url=f"{'https' if settings.tls_cert else 'http'}://{f'[{host}]' if ':' in host else host}:{port}")
    _DrainingServer(config, worker).run([listener])
    log("stopped")
