"""A request's body as a file that a decoding thread reads while it arrives. None of it is spooled to disk."""

import asyncio
import math
from typing import Any

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.requests import Request

from digitline import DigitlineError
from digitline_server.errors import RefusalError
from digitline_server.settings import Settings
from digitline_server.uploads.turn import Turn

_MOST_FIELD_BYTES = 1 << 16
_MOST_PARTS = 100
_READ_AHEAD = 1 << 20
"""Bytes. A client's hang-up comes after its bytes, so it is seen only when they have all been taken in."""


class Body:
    """The thread holds `turn` while it works, and lets go of it for each read. So uploads take turns on one core."""

    last_active = math.inf  # it keeps its own idle limit

    def __init__(self, request: Request, settings: Settings, turn: Turn) -> None:
        self._receive, self._settings, self._turn = request.receive, settings, turn
        self._loop = asyncio.get_running_loop()
        self._pending = bytearray()
        self._size = 0
        self._more = True
        self._arrived, self._all_arrived = bytearray(), False
        """What the event loop has taken in, and the thread has not asked for yet."""
        self._news, self._room = asyncio.Event(), asyncio.Event()
        self.failure: DigitlineError | None = None
        """Why reading stopped. FFmpeg would swallow an exception, so reads just come up empty."""
        stated = request.headers.get("content-length", "")
        self._stated_size = int(stated[:20]) if stated.isdecimal() else 0
        if self._stated_size > settings.max_upload_bytes:
            raise self._too_large()

    @property
    def least_size(self) -> int:
        """How many bytes the recording has at least, going by Content-Length. Ask before the first is taken."""
        return self._stated_size

    async def watch(self) -> None:
        """Take in the body, and interrupt the work if the client hangs up. This runs as long as the upload."""
        while (message := await self._receive())["type"] == "http.request":
            self._arrived += message.get("body", b"")
            self._all_arrived = not message.get("more_body", False)
            self._news.set()
            if len(self._arrived) > _READ_AHEAD and not self._all_arrived:
                self._room.clear()
                await self._room.wait()
        self.interrupt(RefusalError("bad_request", "the upload was cut off"))

    def read(self, size: int) -> bytes:
        while not self._pending and self._more:
            self._turn.release()
            try:
                self._accept(asyncio.run_coroutine_threadsafe(self._next(), self._loop).result())
            except DigitlineError as error:
                self.failure, self._more = error, False
            finally:
                self._turn.acquire()
        data = bytes(self._pending[:size])
        del self._pending[:size]
        return data

    def give_way(self) -> None:
        """Call this between two pieces of work on the upload. It raises if the upload has been interrupted."""
        self._turn.give_way()
        if self.failure:
            raise self.failure

    def _accept(self, data: bytes) -> None:
        self._pending += data

    def interrupt(self, cause: DigitlineError) -> None:
        if not self.failure:
            self.failure = cause
            self._loop.call_soon_threadsafe(self._news.set)

    async def _next(self) -> bytes:
        idle = self._settings.upload_idle_seconds
        try:
            async with asyncio.timeout(idle):
                while not (self.failure or self._arrived or self._all_arrived):
                    self._news.clear()
                    await self._news.wait()
        except TimeoutError:
            raise RefusalError("timeout", f"the upload stalled for {idle:g} seconds") from None
        if self.failure:
            raise self.failure
        data, self._more = bytes(self._arrived), not self._all_arrived
        self._arrived.clear()
        self._room.set()
        self._size += len(data)
        if self._size > self._settings.max_upload_bytes:
            raise self._too_large()
        return data

    def _too_large(self) -> RefusalError:
        return RefusalError(
            "too_large", f"the upload is larger than the limit of {self._settings.max_upload_bytes} bytes"
        )


class Form(Body):
    """A multipart body. Reading gives the field `file`; the other fields collect in `fields` as they go by."""

    def __init__(self, request: Request, settings: Settings, turn: Turn) -> None:
        super().__init__(request, settings, turn)
        self.fields: dict[str, str] = {}
        self.fields_before_file: dict[str, str] | None = None
        self.filename = ""
        self._headers, self._value = bytearray(), bytearray()
        self._name, self._parts, self._complete = "", 0, False
        callbacks: Any = {
            "on_header_field": lambda data, start, end: self._keep(self._headers, data[start:end].lower()),
            "on_header_value": lambda data, start, end: self._keep(self._value, data[start:end]),
            "on_header_end": self._end_header,
            "on_part_data": self._take_data,
            "on_part_end": self._end_part,
            "on_end": lambda: setattr(self, "_complete", True),
        }
        boundary = parse_options_header(request.headers["content-type"])[1].get(b"boundary", b"")
        if not 0 < len(boundary) <= 200:
            raise RefusalError("bad_request", "the multipart body has no usable boundary")
        self._parser = MultipartParser(boundary, callbacks)

    @property
    def least_size(self) -> int:
        """What has come of the file and what is still to come, less room for fields after it."""
        return len(self._pending) + max(0, self._stated_size - self._size - _MOST_FIELD_BYTES)

    def _accept(self, data: bytes) -> None:
        try:
            self._parser.write(data)
        except FormParserError:
            raise RefusalError("bad_request", "the multipart body is malformed") from None
        if not self._more and not self._complete:
            raise RefusalError("bad_request", "the multipart body is cut off")
        if not self._more and self.fields_before_file is None:
            raise RefusalError("bad_request", "the form has no field named `file`")

    def _end_header(self) -> None:
        if self._headers == b"content-disposition":
            attributes = parse_options_header(bytes(self._value))[1]
            self._name = attributes.get(b"name", b"").decode(errors="replace")
            if self._name == "file":
                if self.fields_before_file is not None:
                    raise RefusalError("bad_request", "the form has more than one `file`")
                self.filename = attributes.get(b"filename", b"").decode(errors="replace")
                self.fields_before_file = dict(self.fields)
        self._headers.clear()
        self._value.clear()

    def _take_data(self, data: bytes, start: int, end: int) -> None:
        if self._name == "file":
            self._pending += data[start:end]
        else:
            self._keep(self._value, data[start:end])

    def _end_part(self) -> None:
        self._parts += 1
        if self._parts > _MOST_PARTS:
            raise RefusalError("bad_request", f"the form has more than {_MOST_PARTS} fields")
        if self._name != "file":
            self.fields[self._name] = self._value.decode(errors="replace")
        self._name = ""
        self._value.clear()

    def _keep(self, buffer: bytearray, data: bytes) -> None:
        buffer += data
        if len(buffer) > _MOST_FIELD_BYTES:
            raise RefusalError("bad_request", f"the field {self._name[:40]!r} is too long; the audio goes in `file`")
