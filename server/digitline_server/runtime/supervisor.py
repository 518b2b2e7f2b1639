"""`digitline serve`: opens the port and runs one worker in this process, or keeps several running as children."""

import logging
import os
import socket
import ssl
import sys
import tempfile
from collections.abc import Callable
from functools import partial

from digitline import OptionError
from digitline.models.encoder_files import encoder_folder, find_encoder, how_to_get_it
from digitline_server.monitoring.logs import configure_logging, log
from digitline_server.monitoring.metrics import SHARED_FOLDER
from digitline_server.runtime.internals import check_uvicorn
from digitline_server.runtime.limits import raise_descriptor_limit, return_free_memory
from digitline_server.runtime.workers import supervise
from digitline_server.settings import Settings


def serve(settings: Settings) -> None:
    configure_logging(settings.log_level)
    check_uvicorn()
    _check_certificate(settings)
    if not encoder_folder():
        log(f"there is no encoder, so unclear numbers get no second pass: {how_to_get_it()}", logging.WARNING)
    _check_webhook(settings)
    raise_descriptor_limit()
    if settings.workers == 1:
        with _bind(settings.host, settings.port) as listener:
            listener.listen()  # no other server may take the port meanwhile
            _run_worker(settings, listener, lambda: None)
        return
    with tempfile.TemporaryDirectory(prefix="digitline-metrics-") as folder:
        os.environ[SHARED_FOLDER] = folder
        supervise(settings.workers, partial(_run_worker, settings), _binder(settings))


def _run_worker(settings: Settings, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    """Loading the encoder takes more memory for a moment, so it comes before all else that takes memory."""
    find_encoder()
    return_free_memory()
    from digitline_server.runtime.process import run_worker  # it builds on what `check_uvicorn` has to look at first

    run_worker(settings, listener, on_ready)


def _binder(settings: Settings) -> Callable[[], socket.socket]:
    """On Linux each worker has a socket, and the kernel deals calls out evenly. A shared one favours one worker."""
    first = _bind(settings.host, settings.port)  # this fails if another server has the port; a shared bind would not
    if sys.platform != "linux":
        return first.dup
    with first:
        return partial(_bind, settings.host, first.getsockname()[1], shared=True)


def _bind(host: str, port: int, shared: bool = False) -> socket.socket:
    """The worker listens on it once it is ready. The host `::` takes IPv4 as well."""
    try:
        bound = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        if os.name == "posix":
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if shared:
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        if ":" in host:
            bound.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        bound.bind((host, port))
    except (OSError, TypeError) as error:
        raise OptionError(f"cannot listen on host {host}, port {port}: {getattr(error, 'strerror', error)}") from None
    return bound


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
