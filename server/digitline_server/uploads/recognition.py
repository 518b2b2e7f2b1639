"""Recognises uploads on low-priority threads, so that a long one never stalls the live calls on the event loop."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from starlette.requests import Request

from digitline import OptionError, Options, Result, Transcript
from digitline.audio.byte_reader import ByteReader
from digitline.recognizer import read_numbers
from digitline_server.auth import KEY_PARAMETERS, check_key
from digitline_server.monitoring import metrics
from digitline_server.monitoring.counting import count_fault, record_final, start_task
from digitline_server.monitoring.logs import log
from digitline_server.runtime.limits import lower_priority
from digitline_server.uploads.bodies import Body, Form
from digitline_server.uploads.turn import Turn
from digitline_server.worker.queue import PendingFinal, skip
from digitline_server.worker.worker import Worker

Chooser = Callable[[Mapping[str, str]], dict[str, Any]]
"""Picks the options out of a form's fields."""

_Outcome = TypeVar("_Outcome")
_ANY_ORDER = 25 << 20
"""OpenAI's clients send fields in any order, so on their route a file up to OpenAI's own limit waits for them all."""


@dataclass(frozen=True)
class Upload:
    transcript: Transcript
    language: str
    fields: Mapping[str, str]
    options: Options


class Uploads:
    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._turn = Turn(worker)
        self._threads = ThreadPoolExecutor(worker.settings.max_uploads, "upload", lower_priority)

    @contextmanager
    def accept(self, request: Request, route: str) -> Iterator[tuple[Body, dict[str, str]]]:
        """Check the key and the limits. This gives the request's body, and the options in its URL."""
        worker = self._worker
        check_key(request, request.query_params, worker.settings)
        query = {name: value for name, value in request.query_params.items() if name not in KEY_PARAMETERS}
        is_form = request.headers.get("content-type", "").lower().startswith("multipart/")
        with worker.admit("uploads", route):
            body = (Form if is_form else Body)(request, worker.settings, self._turn)
            worker.calls.add(body)
            watcher = start_task("uploads", body.watch())
            try:
                yield body, query
            finally:
                watcher.cancel()
                worker.calls.discard(body)

    async def run(self, body: Body, work: Callable[[], _Outcome]) -> _Outcome:
        """Do some work for an upload, on one of the uploads' threads and in its turn."""
        return await asyncio.wrap_future(self._threads.submit(self._work, body, work))

    async def recognize(self, request: Request, route: str, choose: Chooser = dict) -> Upload:
        with self.accept(request, route) as (body, query):
            upload = await self.run(body, partial(self._decode, body, query, choose))
        transcript = upload.transcript
        for number in transcript.numbers:
            record_final(number, upload.options, route)
        metrics.AUDIO.labels(route).inc(transcript.duration)
        log("upload done", route=route, seconds=transcript.duration, finals=len(transcript.numbers))
        return upload

    def _work(self, body: Body, work: Callable[[], _Outcome]) -> _Outcome:
        with self._turn:
            try:
                return work()
            finally:
                if body.failure:  # it is the cause of whatever the decoder made of the missing bytes
                    raise body.failure

    def _decode(self, body: Body, query: dict[str, str], choose: Chooser) -> Upload:
        worker = self._worker
        body.read(0)  # a form has now been read as far as its file
        source, known = ByteReader(body, least_size=body.least_size), {}
        if isinstance(body, Form):
            fits = choose is not dict and body.least_size <= _ANY_ORDER and source.ends_within(_ANY_ORDER)
            known = dict(body.fields) if fits else body.fields_before_file or {}
        if body.failure:
            raise body.failure
        early = choose(known) if isinstance(body, Form) else {}
        given = early | query
        name = given.pop("filename", body.filename if isinstance(body, Form) else "")
        stream = worker.open_stream(given, live=False)
        longest = worker.settings.max_upload_seconds
        numbers = tuple(read_numbers(stream, source, given, name, longest, partial(settle, body), body.give_way))
        source.skip(worker.settings.max_upload_bytes)
        fields = body.fields if isinstance(body, Form) else {}
        if late := [name for name, value in choose(fields).items() if early.get(name) != value]:
            by_language = late[0] == "model" and "language" in fields and fields.get("model") not in worker.models
            name = "language" if by_language else late[0]
            if name not in ("language", "filename"):
                Options.parse({name: None})  # an unknown name has an error of its own, which stays out of the log
            raise OptionError(f"{name[:40]}: an option must be in the URL, or in a field before the file")
        language = worker.models[stream.options.model].vocabulary.language
        return Upload(Transcript(round(stream.duration, 3), numbers), language, fields, stream.options)


def settle(body: Body, pending: PendingFinal) -> list[Result]:
    """Run a second pass on the upload's own thread. Nobody is on the line, so it has no deadline."""
    body.give_way()
    try:
        finals = pending.resolve_all(body.give_way)
    except Exception as error:  # out of memory, say. The upload still has its first pass.
        if body.failure:
            raise
        count_fault("second_pass", error)
        return skip(pending, "failed")
    metrics.SECOND_PASSES.labels("done").inc()
    return finals
