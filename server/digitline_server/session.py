"""One WebSocket call, whatever its protocol. All the waiting happens here; the protocols themselves do no I/O."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl

from starlette.types import Receive, Scope, Send
from starlette.websockets import WebSocket

from digitline import DigitlineError, Event
from digitline_server import metrics
from digitline_server.auth import KEY_PARAMETERS, check_key
from digitline_server.errors import close_code, error_response
from digitline_server.gateways.base import Gateway
from digitline_server.logs import log
from digitline_server.worker import Worker, count_error

_TURN = 4000
"""Bytes of audio that a call may decode before the others get their turn: about half a millisecond's work."""
_MESSAGE_COST = 100
_FAREWELL_SECONDS = 1.0


class Endpoint:
    """A bare ASGI application, so that no wrapper stands between a frame and its session."""

    def __init__(self, worker: Worker, gateway: type[Gateway]) -> None:
        self._worker, self._gateway = worker, gateway

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        socket, worker = WebSocket(scope, receive, send), self._worker
        in_path = b"&".join(scope["raw_path"].replace(b"+", b"%2B").split(b"/")[3:]).decode("latin-1")
        parameters = {**dict(parse_qsl(in_path)), **socket.query_params}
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
            # In a task of its own, or every frame would wake it through all the framework's coroutines above this one.
            await asyncio.create_task(Session(worker, self._gateway(worker, options), receive, send).run())


class Session:
    def __init__(self, worker: Worker, gateway: Gateway, receive: Receive, send: Send) -> None:
        self._worker, self._gateway, self._receive, self._send = worker, gateway, receive, send
        self._work = 0
        self._connected = True
        self._cause: DigitlineError | None = None
        self._deadline = asyncio.timeout(None)
        self.last_active = time.monotonic()

    async def run(self) -> None:
        gateway = self._gateway
        try:
            with self._worker.admit("calls", gateway.name):
                await self._converse()
            await self._close(1000, "")
        except DigitlineError as error:
            count_error(error, gateway.name)
            gateway.on_error(error)
            await self._close(close_code(error), str(error))
        finally:
            if gateway.started:
                seconds = gateway.stream.duration
                metrics.AUDIO.labels(gateway.name).inc(seconds)
                log(
                    "call ended",
                    route=gateway.name,
                    call_id=gateway.call_id[:100],
                    seconds=seconds,
                    finals=gateway.finals,
                )

    def interrupt(self, cause: DigitlineError) -> None:
        """End the call from outside. What is pending is not made final: the caller may not have finished it."""
        if not self._cause:
            self._cause = cause
            self._deadline.reschedule(0)

    async def _converse(self) -> None:
        gateway = self._gateway
        try:
            async with self._deadline:
                self._worker.calls.add(self)
                gateway.on_open()
                await self._send_outbox()
                while not gateway.over:
                    await self._take(await self._receive())
                if gateway.delivery and self._connected:
                    await asyncio.wait([gateway.delivery])  # closing resumes the call flow, which expects its number
        except TimeoutError as error:
            raise self._cause or error from None
        finally:
            self._worker.calls.discard(self)

    async def _take(self, message: Mapping[str, Any]) -> None:
        gateway, now = self._gateway, time.monotonic()
        gateway.waited, self.last_active = now - self.last_active, now
        self._work += _MESSAGE_COST
        data = message.get("bytes")
        try:
            if data is not None:
                audio = gateway.on_binary(data)
            elif (text := message.get("text")) is not None:
                self._work += len(text) // 4
                audio = gateway.on_text(text)
            else:
                self._connected = False
                audio = gateway.end()
            if gateway.inbox:
                audio = b"".join(piece for piece in [*gateway.inbox, audio] if isinstance(piece, bytes))
                gateway.inbox.clear()
            if audio is not None:
                self._work += len(audio)
                events = gateway.stream.feed(audio) if len(audio) <= _TURN else await self._feed_in_turns(audio)
                gateway.on_heard(events)
            if gateway.ending:
                gateway.finish()
        except DigitlineError as error:
            if error.code not in gateway.survivable or data is not None:
                raise
            metrics.ERRORS.labels(error.code).inc()
            gateway.on_error(error)
        if gateway.outbox:
            await self._send_outbox()
        if self._work > _TURN:
            await self._give_way()

    async def _feed_in_turns(self, audio: bytes) -> list[Event]:
        events = []
        for start in range(0, len(audio), _TURN):
            events += self._gateway.stream.feed(audio[start : start + _TURN])
            await self._give_way()
        return events

    async def _give_way(self) -> None:
        self._work = 0
        await asyncio.sleep(0)
        self.last_active = time.monotonic()

    async def _send_outbox(self) -> None:
        """This waits for a client that does not read, and so stops reading from it, until the idle limit ends it."""
        outbox, self._gateway.outbox = self._gateway.outbox, []
        for text in outbox:
            await self._transmit({"type": "websocket.send", "text": text})

    async def _close(self, code: int, reason: str) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_SECONDS):
                await self._send_outbox()
                brief = reason.encode(errors="replace")[:120].decode(errors="ignore")
                await self._transmit({"type": "websocket.close", "code": code, "reason": brief})

    async def _transmit(self, message: dict[str, Any]) -> None:
        if self._connected:
            try:
                await self._send(message)
            except (OSError, RuntimeError):  # uvicorn's two ways of saying that the socket has closed
                self._connected = False
                self._gateway.over = self._gateway.over or not self._gateway.by_webhook
