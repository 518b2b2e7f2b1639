"""Calls that arrive over WebSocket: the handshake, and the line that the session then uses."""

import asyncio
from contextlib import suppress
from urllib.parse import parse_qsl

from starlette.types import Message as AsgiMessage
from starlette.types import Receive, Scope, Send
from starlette.websockets import WebSocket

from digitline import DigitlineError
from digitline_server.auth import KEY_PARAMETERS, check_key
from digitline_server.calls.line import Message, Signal, Taker
from digitline_server.calls.session import Session
from digitline_server.errors import close_code, error_response
from digitline_server.gateways.base import Gateway
from digitline_server.monitoring.counting import count_error
from digitline_server.runtime.framing import EXTENSION, WAKE, ShortCutProtocol
from digitline_server.worker.worker import Worker

_REASON_BYTES = 120
"""A closing frame has room for little more."""


class Endpoint:
    """A bare ASGI application, so that no wrapper stands between a frame and its session."""

    def __init__(self, worker: Worker, gateway: type[Gateway]) -> None:
        self._worker, self._gateway = worker, gateway

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        socket, worker = WebSocket(scope, receive, send), self._worker
        line = WebSocketLine(scope["extensions"].pop(EXTENSION), receive, send)
        in_path = b"&".join(scope["raw_path"].replace(b"+", b"%2B").split(b"/")[3:]).decode("latin-1")
        parameters = self._gateway.read_url(dict(parse_qsl(in_path)), socket.query_params)
        gateway = self._gateway(worker, {name: parameters[name] for name in parameters if name not in KEY_PARAMETERS})
        with suppress(OSError):  # the client may have gone at any point
            try:
                check_key(socket, parameters, worker.settings)
                gateway.on_handshake(socket)
            except DigitlineError as error:
                count_error(error, gateway.name)
                await socket.send_denial_response(error_response(error))
                return
            await socket.accept(next(iter(scope["subprotocols"]), None))
            session = Session(worker, gateway, line)
            # In a task of its own, or it would be woken through all the framework's coroutines above this one.
            await asyncio.create_task(session.run())


class WebSocketLine:
    """A `Line`. What takes no waiting goes straight to the protocol, and the rest goes through ASGI."""

    def __init__(self, protocol: ShortCutProtocol, receive: Receive, send: Send) -> None:
        self._protocol, self._receive, self._send = protocol, receive, send

    @property
    def idle(self) -> bool:
        return self._protocol.idle

    async def receive(self) -> Message:
        message = await self._receive()
        if message["type"] != "websocket.receive":
            return Signal.WAKE if message["type"] == WAKE else Signal.HANG_UP
        data: bytes | None = message.get("bytes")
        return message["text"] if data is None else data

    def set_taker(self, taker: Taker | None) -> None:
        self._protocol.taker = taker

    def wake(self) -> None:
        self._protocol.wake()

    def send_now(self, texts: list[str]) -> bool:
        return self._protocol.send_now(texts)

    async def send(self, text: str) -> bool:
        return await self._transmit({"type": "websocket.send", "text": text})

    async def close(self, error: DigitlineError | None) -> None:
        reason = str(error or "").encode(errors="replace")[:_REASON_BYTES].decode(errors="ignore")
        await self._transmit(
            {"type": "websocket.close", "code": close_code(error) if error else 1000, "reason": reason}
        )

    async def _transmit(self, message: AsgiMessage) -> bool:
        try:
            await self._send(message)
        except (OSError, RuntimeError):  # uvicorn's two ways of saying that the socket has closed
            return False
        return True
