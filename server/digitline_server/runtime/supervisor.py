"""`digitline serve`: opens the port and runs one worker in this process, or keeps several running as children."""

import logging
import multiprocessing
import os
import signal
import socket
import ssl
import sys
import tempfile
import time
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from prometheus_client.multiprocess import mark_process_dead

from digitline import OptionError
from digitline.models.encoder_files import encoder_folder, find_damage, find_encoder, how_to_get_it
from digitline_server.monitoring.logs import configure_logging, log
from digitline_server.monitoring.metrics import SHARED_FOLDER
from digitline_server.runtime.internals import check_uvicorn
from digitline_server.runtime.limits import raise_descriptor_limit, return_free_memory
from digitline_server.settings import Settings
from digitline_server.worker.models import Models

_BACKLOG = 2048


def serve(settings: Settings) -> None:
    configure_logging(settings.log_level)
    check_uvicorn()
    _check_certificate(settings)
    _check_encoder(settings)
    _check_webhook(settings)
    raise_descriptor_limit()
    if settings.workers == 1:
        _run_worker(settings, _listen(settings.host, settings.port))
        return
    Models(settings)  # a bad one is reported once, here
    with tempfile.TemporaryDirectory(prefix="digitline-metrics-") as folder:
        os.environ[SHARED_FOLDER] = folder
        _supervise(settings, _listeners(settings))


def _run_worker(settings: Settings, listener: socket.socket) -> None:
    """Loading the encoder takes more memory for a moment, so it comes before all else that takes memory."""
    find_encoder()
    return_free_memory()
    from digitline_server.runtime.process import run_worker  # it builds on what `check_uvicorn` has to look at first

    run_worker(settings, listener)


def _supervise(settings: Settings, listeners: list[socket.socket]) -> None:
    def start(listener: socket.socket) -> BaseProcess:
        child = multiprocessing.get_context("spawn").Process(target=_run_worker, args=(settings, listener))
        child.start()
        return child

    stop: list[int] = []
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, lambda received, _: stop.append(received))
    children = [start(listener) for listener in listeners]
    while not stop:
        wait([child.sentinel for child in children], 0.05)
        for index, child in enumerate(children):
            if not stop and not child.is_alive():
                log("a worker died and is replaced", logging.ERROR, exit_code=child.exitcode)
                mark_process_dead(child.pid)  # type: ignore[no-untyped-call]
                time.sleep(0.5)
                children[index] = start(listeners[index])
    for listener, child in zip(listeners, children, strict=True):
        listener.close()
        child.terminate()
    for child in children:
        child.join()


def _listeners(settings: Settings) -> list[socket.socket]:
    """On Linux each worker has a socket, and the kernel deals calls out evenly. A shared one favours one worker."""
    first = _listen(settings.host, settings.port)  # this fails if another server has the port; a shared bind would not
    if sys.platform != "linux":
        return [first] * settings.workers
    port = first.getsockname()[1]
    first.close()
    return [_listen(settings.host, port, shared=True) for _ in range(settings.workers)]


def _listen(host: str, port: int, shared: bool = False) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=_BACKLOG, reuse_port=shared)
    except (OSError, TypeError) as error:
        raise OptionError(f"cannot listen on host {host}, port {port}: {getattr(error, 'strerror', error)}") from None


def _check_encoder(settings: Settings) -> None:
    """Once for all the workers, and without loading it into a process that serves no calls."""
    if not (folder := encoder_folder()):
        log(f"there is no encoder, so unclear numbers get no second pass: {how_to_get_it()}", logging.WARNING)
    elif settings.workers > 1 and find_damage(folder):
        find_encoder()  # it says what is wrong


def _check_webhook(settings: Settings) -> None:
    if settings.webhook_url:
        from digitline_server.worker.webhook import make_client  # httpx takes memory, so only if it is needed

        make_client()
        if not settings.webhook_secret:
            log("webhooks are not signed: set DIGITLINE_WEBHOOK_SECRET", logging.WARNING)


def _check_certificate(settings: Settings) -> None:
    if settings.tls_cert:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(settings.tls_cert, settings.tls_key, password="")
        except OSError as error:
            raise OptionError(f"tls_cert: not a PEM certificate with its unencrypted key ({error})") from None
