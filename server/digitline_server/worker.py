"""What the calls of one process share: its models, its limits and its webhook. They share no state."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from typing import Any, Literal, Protocol

from digitline import DigitlineError, Event, Options, Result, Stream
from digitline_server import metrics
from digitline_server.errors import RefusalError
from digitline_server.logs import log
from digitline_server.models import Models
from digitline_server.settings import Settings
from digitline_server.webhook import Webhook

_TICK = 0.25


class Call(Protocol):
    last_active: float

    def interrupt(self, cause: DigitlineError) -> None: ...


class Worker:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.models = Models(settings)
        self.webhook = Webhook(settings.webhook_url, settings) if settings.webhook_url else None
        self.calls: set[Call] = set()
        self.draining = False
        self._admitted: Counter[str] = Counter()

    @property
    def busy(self) -> bool:
        return bool(self._admitted.total() or (self.webhook and self.webhook.pending))

    def open_stream(self, options: Mapping[str, Any]) -> Stream:
        model = options.get("model") or self.settings.default_model
        return Stream(Options.parse({**options, "model": model}), self.models.find)

    @contextmanager
    def admit(self, kind: Literal["calls", "uploads"], route: str) -> Iterator[None]:
        limit = self.settings.max_calls if kind == "calls" else self.settings.max_uploads
        if self.draining:
            raise RefusalError("shutting_down", "the server is shutting down")
        if self._admitted[kind] >= limit:
            raise RefusalError("busy", f"the server is at its limit of {limit} {kind}")
        self._admitted[kind] += 1
        metrics.CALLS.labels(route).inc()
        try:
            with metrics.ACTIVE.labels(route).track_inprogress():
                yield
        finally:
            self._admitted[kind] -= 1

    def interrupt_calls(self) -> None:
        for call in list(self.calls):
            call.interrupt(RefusalError("shutting_down", "the server is shutting down"))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        watchman = asyncio.create_task(self._watch())
        try:
            yield
        finally:
            watchman.cancel()
            if self.webhook:
                await self.webhook.close()

    async def _watch(self) -> None:
        """One timer for all calls, because one per message would cost as much as the message."""
        idle = self.settings.idle_seconds
        while True:
            before = time.monotonic()
            await asyncio.sleep(_TICK)
            now = time.monotonic()
            metrics.LAG.observe(max(0, now - before - _TICK))
            for call in [call for call in self.calls if now - call.last_active > idle]:
                call.interrupt(RefusalError("timeout", f"the call was idle for {idle:g} seconds"))


def count_final(event: Event) -> None:
    if isinstance(event, Result):
        metrics.FINALS.labels(event.status, event.source).inc()
        if event.status == "match" and event.source == "speech":
            metrics.CONFIDENCE.observe(event.confidence)


def count_error(error: DigitlineError, route: str) -> None:
    metrics.ERRORS.labels(error.code).inc()
    log("refused", route=route, code=error.code)
