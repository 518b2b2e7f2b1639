"""uvicorn's protocols, changed so that no connection can take more than its share.

They also undo the reference cycles of a connection that is over. Left to the garbage collector, a thousand calls'
remains are freed in one go, which holds up every live call for a tenth of a second.
"""

import asyncio
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from digitline_server.runtime.framing import ShortCutProtocol
from digitline_server.runtime.upgrades import UpgradeDecliningProtocol

_SLICE = 2048
_LINGER_SECONDS = 10
_RESET = struct.pack("ii", 1, 0)


class _Valve:
    """Stands in for the transport, and only notes uvicorn's wish to pause reading."""

    def __init__(self, transport: asyncio.Transport, on_resume: Callable[[], None]) -> None:
        self.transport = transport
        self.on_resume: Callable[[], None] | None = on_resume
        self.write = transport.write
        self.paused = False

    def pause_reading(self) -> None:
        self.paused = True

    def resume_reading(self) -> None:
        self.paused = False
        if self.on_resume:
            self.on_resume()

    def close(self) -> None:
        if not self.transport.is_closing():
            self.transport.close()
            if self.transport.get_write_buffer_size():  # closing waits for a client that may never read
                asyncio.get_running_loop().call_later(_LINGER_SECONDS, self.transport.abort)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.transport, name)


class ImpatientHttpProtocol(UpgradeDecliningProtocol):
    """uvicorn waits for ever for a connection's first request, and for a client to read its response."""

    def __init__(self, *arguments: Any, reading_seconds: float, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._reading_seconds = reading_seconds

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._patience = self.loop.call_later(_LINGER_SECONDS, transport.abort)

    def on_headers_complete(self) -> None:
        if not self.transport.get_write_buffer_size():
            self._patience.cancel()
        super().on_headers_complete()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._wait_for_reader()

    def resume_writing(self) -> None:
        super().resume_writing()
        self._wait_for_reader()

    def on_response_complete(self) -> None:
        self._wait_for_reader()
        super().on_response_complete()

    def handle_websocket_upgrade(self) -> None:
        self._patience.cancel()
        super().handle_websocket_upgrade()
        del self.parser

    def connection_lost(self, exc: Exception | None) -> None:
        self._patience.cancel()
        super().connection_lost(exc)

    def _wait_for_reader(self) -> None:
        self._patience.cancel()
        if self.transport.get_write_buffer_size():
            self._patience = self.loop.call_later(self._reading_seconds, self._drop_if_unread)

    def _drop_if_unread(self) -> None:
        """With a reset, or the system would go on offering what it holds."""
        if self.transport.get_write_buffer_size():
            with suppress(OSError):
                self.transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET)
            self.transport.abort()


class FairWebSocketProtocol(ShortCutProtocol):
    """A connection gets a slice of its input per turn of the loop, and none while its session or its client is behind.

    uvicorn would parse all that a read brings, up to 256 KiB, before any other connection ran, and would answer pings
    whether or not the client read them. It would also stop and restart reading around every ordinary message.
    """

    _backlog = b""
    _offset = 0
    _scheduled = _client_behind = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._valve = _Valve(cast(asyncio.Transport, transport), self._schedule)
        super().connection_made(cast(asyncio.Transport, self._valve))

    def connection_lost(self, exc: Exception | None) -> None:
        self._backlog, self._valve.on_resume = b"", None
        super().connection_lost(exc)
        self.conn.parser.close()

    def _take_read(self, data: bytes) -> None:
        if len(data) <= _SLICE and not (self._backlog or self._valve.paused or self._client_behind):
            super()._take_read(data)
            return
        if not self._backlog:
            self._valve.transport.pause_reading()
        self._backlog, self._offset = self._backlog[self._offset :] + data, 0
        self._schedule()

    def pause_writing(self) -> None:
        self._client_behind = True
        super().pause_writing()

    def resume_writing(self) -> None:
        self._client_behind = False
        super().resume_writing()
        self._schedule()

    def _schedule(self) -> None:
        if self._backlog and not self._scheduled:
            self._scheduled = True
            asyncio.get_running_loop().call_soon(self._take_slice)

    def _take_slice(self) -> None:
        self._scheduled = False
        if not self._backlog or self._valve.paused or self._client_behind or self._valve.transport.is_closing():
            return
        data = self._backlog[self._offset : self._offset + _SLICE]
        self._offset += _SLICE
        if self._offset >= len(self._backlog):
            self._backlog, self._offset = b"", 0
            self._valve.transport.resume_reading()
        super()._take_read(data)
        self._usual_size = -1  # the next read must not pass the backlog
        self._schedule()
