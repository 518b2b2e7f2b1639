"""`POST /v1/redact`: the muted recording as the response's body, and the report beside it.

Nothing can be sent before the whole upload has been heard, because the report and any error must come first, and most
clients read nothing while they send. Audio never goes to disk, so the upload waits in memory until its copy is sent.
"""

import json
import secrets
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from itertools import chain

from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from digitline import DigitlineError, OptionError, Redaction
from digitline.redaction.muted_copy import MutedCopy
from digitline.redaction.options import RedactionOptions, model_names
from digitline.redaction.original import Original, Replay
from digitline.redaction.redactor import Redactor
from digitline_server.errors import RefusalError
from digitline_server.monitoring import metrics
from digitline_server.monitoring.logs import log
from digitline_server.uploads.bodies import Body, Form
from digitline_server.uploads.recognition import Uploads
from digitline_server.worker.worker import Worker

ROUTE = "redact"
REPORT_HEADER = "Digitline-Report"
FORM = "multipart/form-data"
MOST_SPANS_IN_HEADER = 50
"""That is under 3 KB. Some proxies allow 4 KB for all of a response's headers."""
_PIECE_BYTES = 1 << 18


class Redactions:
    def __init__(self, worker: Worker, uploads: Uploads) -> None:
        self._worker, self._uploads = worker, uploads
        self._held: set[_HeldBody] = set()

    def respond(self, request: Request) -> Response:
        return _Deferred(partial(self._serve, request))

    async def _serve(self, request: Request, send: Send) -> None:
        """The upload counts against the limits until the last byte of its copy has been sent."""
        with self._uploads.accept(request, ROUTE) as (body, query):
            held = _HeldBody(body, self._has_room)
            self._held.add(held)
            try:
                copy = await self._uploads.run(body, partial(self._listen, body, held, query))
                metrics.AUDIO.labels(ROUTE).inc(copy.report.duration)
                headers, chunks = _package(copy, FORM in request.headers.get("accept", "").lower())
                await send({"type": "http.response.start", "status": 200, "headers": headers})
                sent = await self._send_body(send, body, chunks)
            finally:
                self._held.discard(held)
        outcome = "upload done" if sent else "a muted recording could not be sent to its end"
        log(outcome, route=ROUTE, seconds=copy.report.duration, spans=len(copy.report.spans))

    def _has_room(self) -> bool:
        return sum(held.size for held in list(self._held)) <= self._worker.settings.max_upload_bytes

    def _listen(self, body: Body, held: "_HeldBody", query: dict[str, str]) -> MutedCopy:
        worker, form = self._worker, body if isinstance(body, Form) else None
        body.read(0)  # a form has now been read as far as its file
        early = form.fields_before_file or {} if form else {}
        given = early | query
        name = given.pop("filename", form.filename if form else "")
        options = RedactionOptions.parse(given | {"model": given.get("model") or worker.settings.default_model})
        models = list(map(worker.models.find, model_names(options.stream.model, worker.models.__contains__)))
        redactor = Redactor(models, lambda: worker.upload_encoder, options)
        limit, least_size = worker.settings.max_upload_seconds, body.least_size
        original = Original(Replay(held), name, options.headerless, limit, least_size)
        copy = redactor.copy_of(original, between_blocks=body.give_way)
        while body.read(_PIECE_BYTES):
            pass
        if late := [field for field, value in (form.fields if form else {}).items() if early.get(field) != value]:
            if late[0] != "filename":
                RedactionOptions.parse({late[0]: None})  # an unknown name has an error of its own
            raise OptionError(f"{late[0]}: an option must be in the URL, or in a field before the file")
        return copy

    async def _send_body(self, send: Send, body: Body, chunks: Iterator[bytes]) -> bool:
        """If it fails, the response is left unfinished, so the client cannot take a part for the whole.

        The connection drops a client that stops reading. That interrupts the upload, as any hang-up does.
        """
        try:
            while piece := await self._uploads.run(body, partial(_next_piece, body, chunks)):
                await send({"type": "http.response.body", "body": piece, "more_body": True})
        except DigitlineError:
            return False
        await send({"type": "http.response.body"})
        return not body.failure


class _HeldBody:
    """Counts the bytes that an upload keeps in memory, and ends the upload when the worker has no more room."""

    def __init__(self, body: Body, has_room: Callable[[], bool]) -> None:
        self._body, self._has_room = body, has_room
        self.size = 0

    def read(self, size: int, /) -> bytes:
        data = self._body.read(size)
        self.size += len(data)
        if self._has_room():
            return data
        self.size = 0  # so that the other uploads can go on
        self._body.interrupt(RefusalError("busy", "the server has no room for more recordings to redact"))
        return b""


class _Deferred(Response):
    """A response that does its work when it is sent. An error before its start is answered as any other is."""

    def __init__(self, serve: Callable[[Send], Awaitable[None]]) -> None:
        super().__init__()
        self._serve = serve

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._serve(send)


def _next_piece(body: Body, chunks: Iterator[bytes]) -> bytes:
    body.give_way()
    piece = bytearray()
    while len(piece) < _PIECE_BYTES and (chunk := next(chunks, None)) is not None:
        piece += chunk
    return bytes(piece)


def _package(copy: MutedCopy, as_form: bool) -> tuple[list[tuple[bytes, bytes]], Iterator[bytes]]:
    """The headers and the body. The upload's own name is not sent back, since it may hold the number."""
    report, before, after = copy.report, b"", b""
    media_type, filename = f"audio/{report.format}", f'filename="redacted.{report.format}"'
    headers = {REPORT_HEADER: _short_report(report), "Cache-Control": "no-store"}
    if as_form:
        boundary = secrets.token_hex(16)
        before = (
            f'--{boundary}\r\nContent-Disposition: form-data; name="report"\r\nContent-Type: application/json\r\n\r\n'
            f"{json.dumps(report.to_dict())}\r\n"
            f'--{boundary}\r\nContent-Disposition: form-data; name="file"; {filename}\r\n'
            f"Content-Type: {media_type}\r\n\r\n"
        ).encode()
        after = f"\r\n--{boundary}--\r\n".encode()
        headers["Content-Type"] = f"{FORM}; boundary={boundary}"
    else:
        headers |= {"Content-Type": media_type, "Content-Disposition": f"attachment; {filename}"}
    if copy.size is not None:
        headers["Content-Length"] = str(len(before) + copy.size + len(after))
    encoded = [(name.lower().encode(), value.encode()) for name, value in headers.items()]
    return encoded, chain([before], copy.chunks(), [after])


def _short_report(report: Redaction) -> str:
    whole = report.to_dict()
    short = whole | {"span_count": len(report.spans), "spans": whole["spans"][:MOST_SPANS_IN_HEADER]}
    return json.dumps(short, separators=(",", ":"))
