"""Short cuts past the WebSocket parser and past ASGI, which cost more for a frame of audio than recognising it does."""

from collections.abc import Callable
from typing import Any, cast

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame, Opcode, apply_mask  # type: ignore[attr-defined]
from websockets.http11 import Request
from websockets.protocol import OPEN

EXTENSION = "digitline.line"
"""The ASGI extension under which an application finds its `ShortCutProtocol`."""
WAKE = "digitline.wake"

_FINAL, _MASKED, _CONTROL = 0x80, 0x80, 0x08
_TEXT, _BINARY = Opcode.TEXT, Opcode.BINARY
_WHOLE_BINARY = _FINAL | _BINARY
_PLAIN = {_FINAL | _TEXT: _TEXT, _WHOLE_BINARY: _BINARY}
_LENGTH_BYTES = {126: 2, 127: 8}
_MOST_AT_ONCE = 4
"""Messages of one read that go to `taker`. The rest are a flood's, and wait their turn in the queue."""


class ShortCutProtocol(WebSocketsSansIOProtocol):
    """Unmasks a valid message itself when all of it is in one frame and one read.

    Of any other frame it reads only the length, to know where the next one begins. The parser gets those, and so it
    alone deals with fragments, pings, closing and every error.
    """

    taker: Callable[[bytes | str], None] | None = None
    """Set by the application while it waits in `receive`. It gets such messages at once, if none is queued before."""

    _unread = b""
    """The start of a header."""
    _owed = 0
    """What the parser has yet to get of its frame."""
    _fragmented = False
    _usual_size, _usual_header = -1, b""
    """Of the last read, if it was one whole message for `taker`. Most reads are like the one before."""

    def handle_connect(self, event: Request) -> None:
        super().handle_connect(event)
        if not self.close_sent:
            cast(dict[str, Any], self.scope["extensions"])[EXTENSION] = self

    @property
    def idle(self) -> bool:
        """Whether the application has dealt with every message, and waits for the next."""
        return self.taker is not None and self.queue.empty()

    def wake(self) -> None:
        """Stop calling `taker`, and have `receive` return a message of the type `WAKE`."""
        self.taker = None
        self.queue.put_nowait(cast(Any, {"type": WAKE}))

    def send_now(self, texts: list[str]) -> bool:
        """False, with nothing sent, if the client is behind or gone. ASGI's `send` deals with that."""
        if not self.writable.is_set() or self.conn.state is not OPEN or self.transport.is_closing():
            return False
        for text in texts:
            self.conn.send_text(text.encode())
        self.transport.write(b"".join(self.conn.data_to_send()))
        return True

    def pause_writing(self) -> None:
        self._usual_size = -1
        super().pause_writing()

    def data_received(self, data: bytes) -> None:
        if len(data) == self._usual_size and self.taker and data.startswith(header := self._usual_header):
            start = len(header) + 4
            payload = apply_mask(data[start:], data[start - 4 : start])
            if header[0] == _WHOLE_BINARY or payload.isascii():
                self.taker(payload if header[0] == _WHOLE_BINARY else payload.decode())
                return
        self._usual_size = -1
        self._take_read(data)

    def _take_read(self, data: bytes) -> None:
        if not self.handshake_initiated:
            super().data_received(data)
            return
        data, self._unread = self._unread + data, b""
        whole, taken = len(data), 0
        while data:
            if not self._owed:
                size = data[1] & ~_MASKED if len(data) > 1 else 0
                mask = 2 + _LENGTH_BYTES.get(size, 0)
                if len(data) < mask:
                    self._unread = data
                    return
                size = int.from_bytes(data[2:mask]) if mask > 2 else size
                start = mask + 4 if data[1] & _MASKED else mask
                opcode, end = _PLAIN.get(data[0]), start + size
                valid = start > mask and size <= self.config.ws_max_size and not self._fragmented
                if opcode and valid and end <= len(data) and self.conn.state is OPEN and not self.close_sent:
                    payload, header, data = apply_mask(data[start:end], data[mask:start]), data[:mask], data[end:]
                    plain = opcode is _BINARY or payload.isascii()  # or it may be bad UTF-8
                    if self.taker and plain and taken < _MOST_AT_ONCE and self.queue.empty():
                        taken += 1
                        if end == whole:
                            self._usual_size, self._usual_header = end, header
                        self.taker(payload if opcode is _BINARY else payload.decode())
                    else:
                        (self.handle_bytes if opcode is _BINARY else self.handle_text)(Frame(opcode, payload))
                    continue
                self._owed = end
                if not data[0] & _CONTROL:
                    self._fragmented = not data[0] & _FINAL
            part, data = data[: self._owed], data[self._owed :]
            self._owed -= len(part)
            super().data_received(part)
            if self.transport.is_closing():
                return
