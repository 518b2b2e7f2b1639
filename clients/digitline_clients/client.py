"""A small asyncio client for /v1/stream."""

import json
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from types import TracebackType
from typing import Any, Self
from urllib.parse import parse_qsl, urlencode, urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, ConnectionClosedOK, InvalidStatus, WebSocketException
from websockets.protocol import OPEN

from digitline import Alternative, DigitlineError, Event, OptionError, Options, Partial, Result, SpeechStart, Word

DEFAULT_URL = "ws://127.0.0.1:8000"


class ServerError(DigitlineError):
    """The server refused something, or could not be reached. `code` is the server's, or else `connection`."""

    def __init__(self, message: str, code: str = "connection") -> None:
        super().__init__(message)
        self.code = code


class Client:
    """One call.

    async with Client("ws://127.0.0.1:8000", encoding="mulaw", length=6) as call:
        await call.send(audio)
        await call.end()
        async for event in call: ...
    """

    _socket: ClientConnection

    def __init__(
        self, url: str = DEFAULT_URL, *, api_key: str | None = None, wall_clock: bool = False, **options: Any
    ) -> None:
        """`url` is the server's address, with or without /v1/stream. The options are those of `digitline.Options`.

        `among` is the name of one of the server's lists. With `wall_clock`, the timers go on running while no audio is
        sent.
        """
        _check_among(options)
        checked = Options.parse(options)
        try:
            parts = urlsplit(url if "://" in url else f"ws://{url}")
        except ValueError as error:
            raise ServerError(f"the server's address is not a URL: {error}") from None
        given = {name: getattr(checked, name) for name, value in options.items() if value is not None}
        query = dict(parse_qsl(parts.query)) | {name: value for name, value in given.items() if value is not None}
        if wall_clock:
            query["wall_clock"] = "true"
        path = parts.path if "/v1/" in parts.path else parts.path.rstrip("/") + "/v1/stream"
        self._url = parts._replace(
            scheme=parts.scheme.replace("http", "ws"), path=path, query=urlencode(query)
        ).geturl()
        self._address = parts.netloc.rpartition("@")[2]
        self._headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}

    async def __aenter__(self) -> Self:
        try:
            self._socket = await connect(
                self._url, additional_headers=self._headers, compression=None, ping_interval=None
            )
        except InvalidStatus as error:
            code = "unauthorized" if error.response.status_code == 401 else "connection"
            hint = "; it needs a valid API key" if code == "unauthorized" else ""
            raise ServerError(
                f"{self._address} refused the call with status {error.response.status_code}{hint}", code
            ) from None
        except (OSError, ValueError, WebSocketException) as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            raise ServerError(f"cannot reach a server at {self._address}: {cause}") from None
        try:
            await self._receive()  # "ready", or the reason why not
        except BaseException:
            await self._socket.close()
            raise
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        await self._socket.close()

    async def send(self, audio: bytes) -> None:
        await self._send(audio)

    async def configure(self, **options: Any) -> None:
        """Begin the next prompt, dropping what was pending."""
        _check_among(options)
        await self._send(json.dumps({"type": "configure", **options}, default=_for_json))

    async def flush(self) -> None:
        """Ask for one final now."""
        await self._send('{"type": "flush"}')

    async def end(self) -> None:
        """Ask for the pending final. The events stop after it."""
        await self._send('{"type": "end"}')

    async def catch_up(self) -> list[Event]:
        """The unread events of all that has been sent so far. Not for use while another task iterates."""
        await self._send('{"type": "mark"}')
        return [event async for event in self]

    async def __aiter__(self) -> AsyncIterator[Event]:
        """The events, until the call is over. An error from the server, or a lost connection, raises `ServerError`."""
        while message := await self._receive():
            match message["type"]:
                case "mark":
                    return
                case "speech_start":
                    yield SpeechStart()
                case "partial":
                    yield Partial(message["digits"], value=message.get("value", ""))
                case "final":
                    message["words"] = tuple(_build(Word, word) for word in message["words"])
                    message["alternatives"] = tuple(_build(Alternative, other) for other in message["alternatives"])
                    yield _build(Result, message)

    def _write(self, frame: bytes) -> None:
        """A ready-made frame, for the load generator. The library would take longer over it than the server does."""
        if self._socket.state is OPEN and not self._socket.transport.is_closing():
            self._socket.transport.write(frame)

    async def _send(self, message: str | bytes) -> None:
        with suppress(ConnectionClosed):  # the events will say why
            await self._socket.send(message)

    async def _receive(self) -> dict[str, Any] | None:
        try:
            message: dict[str, Any] = json.loads(await self._socket.recv())
        except ConnectionClosed as error:
            if isinstance(error, ConnectionClosedOK) and error.rcvd and error.rcvd.code == 1000:
                return None
            raise ServerError(f"the connection to {self._address} was lost: {error}") from None
        if message["type"] == "error":
            raise ServerError(message["message"], message["code"])
        return message


def _check_among(options: dict[str, Any]) -> None:
    if not isinstance(options.get("among"), str | None):
        raise OptionError("among: a server takes only the name of one of its lists")


def _for_json(value: object) -> object:
    """The other types that `Options` takes."""
    if isinstance(value, set | frozenset | range):
        return list(value)
    if isinstance(value, date | Decimal):
        return str(value)
    raise OptionError(f"an option cannot be of the type {type(value).__name__}")


def _build(kind: Any, values: dict[str, Any]) -> Any:
    """Fields that a later server adds are left out, and those that an earlier one lacks get their defaults."""
    return kind(**{name: values[name] for name in kind.__slots__ if name in values})
