"""What the calls of one process share: its models, its limits and its webhook. They share no state."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from typing import Any, Literal, Protocol

from digitline import DigitlineError, Event, ModelError, OptionError, Options, Result, Stream
from digitline.models.files import load_model, shipped_models
from digitline.models.model import Model
from digitline_server import metrics
from digitline_server.errors import RefusalError
from digitline_server.logs import log
from digitline_server.settings import Settings
from digitline_server.webhook import Webhook

_TICK = 0.25


class Call(Protocol):
    last_active: float

    def interrupt(self, cause: DigitlineError) -> None: ...


def load_models(settings: Settings) -> dict[str, Model]:
    models = {name: load_model(path) for name, path in (shipped_models() | settings.model_paths()).items()}
    if settings.default_model not in models:
        raise ModelError(f"default_model: {settings.default_model!r} is not one of: {', '.join(models)}")
    return models


class Worker:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.models = load_models(settings)
        for name in self.models:
            self.open_stream({"model": name})  # builds its tables now, not during the first call
        self.webhook = Webhook(settings.webhook_url, settings) if settings.webhook_url else None
        self.calls: set[Call] = set()
        self.draining = False
        self._admitted: Counter[str] = Counter()

    @property
    def busy(self) -> bool:
        return bool(self._admitted.total() or (self.webhook and self.webhook.pending))

    def open_stream(self, options: Mapping[str, Any]) -> Stream:
        model = options.get("model") or self.settings.default_model
        return Stream(Options.parse({**options, "model": model}), self._find_model)

    def _find_model(self, name: str) -> Model:
        """Only ever a loaded model's name. A client's text is never taken for a path."""
        if name not in self.models:
            raise OptionError(f"model: {name[:40]!r} is not loaded; the server has: {', '.join(self.models)}")
        return self.models[name]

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
