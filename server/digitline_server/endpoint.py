"""A WebSocket route: the handshake, and then a session."""

import asyncio
from contextlib import suppress
from urllib.parse import parse_qsl

from starlette.types import Receive, Scope, Send
from starlette.websockets import WebSocket

from digitline import DigitlineError
from digitline_server.auth import KEY_PARAMETERS, check_key
from digitline_server.errors import error_response
from digitline_server.framing import EXTENSION
from digitline_server.gateways.base import Gateway
from digitline_server.session import Session
from digitline_server.worker import Worker, count_error


class Endpoint:
    """A bare ASGI application, so that no wrapper stands between a frame and its session."""

    def __init__(self, worker: Worker, gateway: type[Gateway]) -> None:
        self._worker, self._gateway = worker, gateway

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        socket, worker = WebSocket(scope, receive, send), self._worker
        line = scope["extensions"].pop(EXTENSION)
        in_path = b"&".join(scope["raw_path"].replace(b"+", b"%2B").split(b"/")[3:]).decode("latin-1")
        parameters = self._gateway.read_url(dict(parse_qsl(in_path)), socket.query_params)
        with suppress(OSError):  # the client may have gone at any point
            try:
                check_key(socket, parameters, worker.settings)
                self._gateway.check_handshake(socket, worker.settings)
            except DigitlineError as error:
                count_error(error, self._gateway.name)
                await socket.send_denial_response(error_response(error))
                return
            await socket.accept(next(iter(scope["subprotocols"]), None))
            options = {name: value for name, value in parameters.items() if name not in KEY_PARAMETERS}
            session = Session(worker, self._gateway(worker, options), line, receive, send)
            # In a task of its own, or it would be woken through all the framework's coroutines above this one.
            await asyncio.create_task(session.run())
