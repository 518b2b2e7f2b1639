"""What the calls of one process share: its models, its second passes, its limits and its webhook."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from datetime import date
from typing import Any, Literal, Protocol

from digitline import DigitlineError, Options, Stream
from digitline.models.encoder_files import find_encoder
from digitline_server.errors import RefusalError
from digitline_server.monitoring import metrics
from digitline_server.monitoring.counting import count_fault, start_task
from digitline_server.runtime.garbage import Collector
from digitline_server.settings import Settings
from digitline_server.worker.encoder_check import EncoderCheck
from digitline_server.worker.lists import Lists
from digitline_server.worker.models import Models
from digitline_server.worker.queue import SecondPassQueue
from digitline_server.worker.upload_encoder import UploadSteps
from digitline_server.worker.webhook import Webhook

TICK = 0.04
"""A final that the wall clock brings can be this late."""
_LATE = 0.005
"""Seconds. A tick that is later than this shows that the event loop is short of time."""
_REST_AFTER_FAULT = 1.0
"""Seconds. An error that comes back at every tick must not flood the log."""


class Call(Protocol):
    last_active: float

    def interrupt(self, cause: DigitlineError) -> None: ...


class LiveCall(Call, Protocol):
    def tick(self, now: float) -> None: ...


class Worker:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.lists = Lists(settings.list_paths())
        self.encoder = find_encoder()
        self.models = Models(settings, self.encoder)
        self._encoder_check = EncoderCheck(self.encoder)
        self.upload_encoder = self.encoder and self.encoder.run_by(UploadSteps(lambda: bool(self.live)))
        self.second_passes = SecondPassQueue(
            settings.max_second_passes, settings.second_pass_seconds, on_failure=self._check_encoder
        )
        self.webhook = Webhook(settings.webhook_url, settings) if settings.webhook_url else None
        self.calls: set[Call] = set()
        self.live: set[LiveCall] = set()
        self.draining = False
        self.running_late = False
        """Whether the event loop has live calls and is short of time for them."""
        self.behind = 0.0
        """The seconds by which its last tick was late."""
        self._admitted: Counter[str] = Counter()

    @property
    def busy(self) -> bool:
        return bool(self._admitted.total() or (self.webhook and self.webhook.pending))

    def readiness(self) -> Literal["ok", "draining", "encoder_failed"]:
        if self.draining:
            return "draining"
        if self._encoder_check.passed:
            return "ok"
        self._check_encoder()  # no call will come to show that it works again
        return "encoder_failed"

    def open_stream(self, options: Mapping[str, Any], live: bool = True) -> Stream:
        """Its events may hold a `PendingFinal`. That of a live call is for `second_passes`."""
        encoder = self.encoder if live else self.upload_encoder
        model = options.get("model") or self.settings.default_model
        parsed = Options.parse({**options, "model": model})
        return Stream(
            parsed, self.models.find, lambda: encoder, defer=True, today=date.today(), find_list=self.lists.find
        )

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
        self.second_passes.close()
        for call in list(self.calls):
            call.interrupt(RefusalError("shutting_down", "the server is shutting down"))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        watchman = start_task("timers", self._watch())
        self.lists.start_watching()
        try:
            yield
        finally:
            watchman.cancel()
            self.lists.stop_watching()
            self.second_passes.close()
            await asyncio.to_thread(self.second_passes.join)
            if self.webhook:
                await self.webhook.close()

    def _check_encoder(self) -> None:
        self.second_passes.offer(self, self._encoder_check.repeat)

    async def _watch(self) -> None:
        """One timer for all calls, because one per message would cost as much as the message.

        Without it no call would ever time out, so it survives any error.
        """
        collector = Collector(time.monotonic())
        while True:
            before = time.monotonic()
            await asyncio.sleep(TICK)
            try:
                self._tick(before + TICK, collector)
            except Exception as error:
                count_fault("timers", error)
                await asyncio.sleep(_REST_AFTER_FAULT)

    def _tick(self, due: float, collector: Collector) -> None:
        now, idle = time.monotonic(), self.settings.idle_seconds
        self.behind = max(0, now - due)
        metrics.LAG.observe(self.behind)
        metrics.READY.set(self._encoder_check.passed and not self.draining)
        self.running_late = bool(self.live) and self.behind > _LATE
        for live in list(self.live):
            try:
                live.tick(min(now, due))  # if the loop ran late, frames may be waiting unread
            except Exception as error:
                count_fault("timers", error)
                self.live.discard(live)
                live.interrupt(RefusalError("internal_error", "the server failed to run this call's timers"))
        for call in [call for call in self.calls if now - call.last_active > idle]:
            call.interrupt(RefusalError("timeout", f"the call was idle for {idle:g} seconds"))
        collector.step(now, idle=not self.live)
