"""One live call, whatever its protocol and its line. All the waiting happens here; the protocols do no I/O.

A message is dealt with in the very callback that read it, as far as that takes no waiting. The call's task is woken
for the rest: long audio, a second pass, a model that is loading, a client that is behind, an error or the end. Until it
has caught up, no further message is dealt with, which is what keeps a call's events in order.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from digitline import DigitlineError
from digitline_server.calls.clock import QUIET_SECONDS, Stamp
from digitline_server.calls.line import Line, Message, Signal
from digitline_server.gateways.base import Gateway
from digitline_server.monitoring import metrics
from digitline_server.monitoring.counting import count_error, start_task
from digitline_server.monitoring.logs import log
from digitline_server.worker.models import StillLoadingError
from digitline_server.worker.queue import Heard, PendingFinal, skip
from digitline_server.worker.worker import Worker

_TURN = 4000
"""Bytes of audio that a call may decode before the others get their turn: about half a millisecond's work."""
_MESSAGE_COST = 100
_READ_AHEAD = 100_000
"""How much is read past a second pass, in the same measure, to find a hang-up or a request that cannot wait."""
_LOGGED_ERRORS = 10
"""Of the errors that one call survives."""
_FAREWELL_SECONDS = 1.0


class Session:
    def __init__(self, worker: Worker, gateway: Gateway, line: Line) -> None:
        self._worker, self._gateway, self._line = worker, gateway, line
        self._work = self._errors = 0
        self._connected = True
        self._cause: DigitlineError | None = None
        self._deadline = asyncio.timeout(None)
        self.last_active = time.monotonic()
        self._heard: list[Heard] | None = None
        """The events so far of a message whose audio is being heard."""
        self._rest = memoryview(b"")
        """The audio that did not fit in a turn."""
        self._fault: tuple[Exception, Callable[[], None]] | None = None
        """What a step outside the task raised, and that step."""
        self._early: deque[Message] = deque()
        self._quiet_since = 0.0

    async def run(self) -> None:
        gateway = self._gateway
        try:
            with self._worker.admit("calls", gateway.name):
                await self._converse()
            await self._close(None)
        except DigitlineError as error:
            count_error(error, gateway.name, gateway.call_id)
            gateway.on_error(error)
            await self._close(error)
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
        """End the call from outside. A number that has ended gets its final; one that the caller may be in does not."""
        if not self._cause:
            self._cause = cause
            self._line.set_taker(None)
            self._deadline.reschedule(0)

    def tick(self, now: float) -> None:
        """Let the wall clock run the timers, if frames have stopped."""
        gateway = self._gateway
        if now > gateway.close_at and self._line.idle:
            gateway.over = True
            self._hand_on()
        elif gateway.wall_clock and now - gateway.clock.since > QUIET_SECONDS and gateway.started and self._line.idle:
            self._attempt(self._run_timers, now)
            self._hand_on()

    async def _converse(self) -> None:
        gateway, worker, line = self._gateway, self._worker, self._line
        try:
            async with self._deadline:
                worker.calls.add(self)
                worker.live.add(self)
                self._attempt(gateway.on_open)
                await self._catch_up()
                while not gateway.over:
                    if self._early:
                        message = self._early.popleft()
                    else:
                        line.set_taker(None if self._cause else self._take_now)
                        message = await line.receive()
                        line.set_taker(None)
                    if message is not Signal.WAKE:
                        self._attempt(self._take, message)
                    await self._catch_up()
                if gateway.delivery and self._connected:
                    await asyncio.wait([gateway.delivery])  # closing resumes the call flow, which expects its number
        except TimeoutError as error:
            raise self._cause or error from None
        finally:
            line.set_taker(None)
            self._fault = None
            worker.calls.discard(self)
            worker.live.discard(self)
            worker.second_passes.withdraw(self)
            self._salvage()

    # What takes no waiting.

    def _take_now(self, payload: bytes | str) -> None:
        gateway, self._work = self._gateway, 0
        try:  # this is `_attempt`, without the cost of one more call for every frame
            self._take(payload)
        except Exception as error:
            self._fault = error, partial(self._take, payload)
        if gateway.outbox or gateway.held or gateway.over or self._fault or self._heard is not None:
            self._hand_on()

    def _attempt(self, step: Callable[..., None], *arguments: Any) -> None:
        try:
            step(*arguments)
        except Exception as error:
            self._fault = error, partial(step, *arguments)

    def _hand_on(self) -> None:
        """Send the replies, or wake the task if there is more to it than that."""
        gateway = self._gateway
        if self._fault or self._heard is not None or gateway.held or gateway.over:
            self._line.wake()
        elif gateway.outbox:
            if self._line.send_now(gateway.outbox):
                gateway.outbox.clear()
            else:
                self._line.wake()

    def _take(self, payload: Message) -> None:
        gateway, now = self._gateway, time.monotonic()
        gateway.waited, self.last_active = now - self.last_active, now
        self._work += _MESSAGE_COST
        if isinstance(payload, bytes):
            audio = gateway.on_binary(payload)
        elif isinstance(payload, str):
            audio = self._take_text(payload)
        else:
            self._connected = False
            audio = gateway.end()
        if audio and len(audio) <= _TURN and not gateway.inbox:
            self._work += len(audio)
            stream = gateway.stream
            self._conclude(stream.feed(audio) if gateway.clock.admit(audio, stream, now) else [])
        elif audio is not None or gateway.inbox:
            gateway.inbox += [] if audio is None else [audio]
            self._heard = []
            self._listen()
        elif gateway.ending:
            gateway.finish()

    def _take_text(self, text: str) -> bytes | None:
        gateway = self._gateway
        self._work += len(text) // 4
        try:
            return gateway.on_text(text)
        except DigitlineError as error:
            if error.code not in gateway.survivable:
                raise
            self._errors += 1
            count_error(error, gateway.name, gateway.call_id, quietly=self._errors > _LOGGED_ERRORS)
            gateway.on_error(error)
            return None

    def _listen(self) -> None:
        """Hear the gateway's inbox, for one turn at most. `_heard` is None again once all of it has been reported."""
        gateway, heard = self._gateway, self._heard
        assert heard is not None
        stream, inbox = gateway.stream, gateway.inbox
        while self._rest or inbox:
            if self._work > _TURN:
                return
            if self._rest:
                audio, self._rest = bytes(self._rest[:_TURN]), self._rest[_TURN:]
            elif isinstance(piece := inbox.pop(0), Stamp):
                heard += gateway.clock.follow(piece, stream)
                continue
            elif piece and not gateway.clock.admit(piece, stream, self.last_active):
                continue
            elif len(audio := piece) > _TURN:
                self._rest = memoryview(piece)
                continue
            self._work += len(audio)
            heard += stream.feed(audio)
        self._heard = None
        self._conclude(heard)

    def _conclude(self, heard: Sequence[Heard]) -> None:
        """Report what a message's audio held."""
        gateway = self._gateway
        if self._worker.encoder and (head_start := gateway.stream.head_start()):
            self._worker.second_passes.offer(self, head_start)
        gateway.on_heard(heard)
        if gateway.ending:
            gateway.finish()

    def _run_timers(self, now: float) -> None:
        gateway, clock = self._gateway, self._gateway.clock
        if clock.overdue(gateway.stream, now) < QUIET_SECONDS:
            return
        if self._quiet_since != clock.since:
            self._quiet_since = since = clock.since
            gateway.on_quiet()
            if gateway.inbox:
                self._work, self._heard = 0, []
                self._listen()
                clock.since = since  # that audio came long ago
                return
        if events := clock.run_timers(gateway.stream, now):
            gateway.report(events)

    def _salvage(self) -> None:
        """The call is being cut short. The numbers that it had ended go out as they have been heard so far."""
        gateway, heard, self._heard = self._gateway, self._heard, None
        if heard:
            gateway.on_heard(heard)
        while pending := gateway.pending:
            gateway.settle(skip(pending))

    # What does.

    async def _catch_up(self) -> None:
        gateway = self._gateway
        while True:
            if self._fault:
                if not isinstance(self._fault[0], StillLoadingError):
                    raise self._fault[0]  # by no local name, which its traceback would tie into a cycle
                await self._fault[0].wait()
                step, self._fault = self._fault[1], None
                self.last_active = time.monotonic()
                self._attempt(step)
            elif gateway.outbox:
                await self._send_outbox()
            elif self._heard is not None:
                await self._give_way()
                self._attempt(self._listen)
            elif gateway.held and (pending := gateway.pending):
                await self._settle(pending)
            else:
                break
        if self._work > _TURN:
            await self._give_way()

    async def _settle(self, pending: PendingFinal) -> None:
        gateway, passes = self._gateway, self._worker.second_passes
        passes.withdraw(self)
        if self._unheard():
            gateway.settle(skip(pending, "abandoned"))
            return
        job, self.last_active = passes.submit(self, pending), math.inf  # it is not the caller who is idle
        waits = asyncio.wrap_future(job.future), start_task("read_ahead", self._lose_patience())
        try:
            await asyncio.wait(waits, timeout=passes.seconds, return_when=asyncio.FIRST_COMPLETED)
        finally:
            waits[1].cancel()
            self.last_active = time.monotonic()
            gateway.settle(passes.conclude(job, "abandoned" if self._unheard() else "skipped"))
        await asyncio.wait(waits[1:])

    async def _lose_patience(self) -> None:
        """Return when a second pass should be waited for no longer, which is usually never."""
        limit, early = self._gateway.answer_seconds, self._early
        room = _READ_AHEAD - sum(map(_size, early))
        asked = any(isinstance(message, str) for message in early)
        while room > 0 and not (self._hung_up() or (asked and limit is not None)):
            early.append(message := await self._line.receive())
            room, asked = room - _size(message), isinstance(message, str)
        if not self._unheard():
            await asyncio.sleep(limit if asked and limit is not None else math.inf)

    def _hung_up(self) -> bool:
        return not self._connected or bool(self._early and self._early[-1] is Signal.HANG_UP)

    def _unheard(self) -> bool:
        """Whether a final could no longer reach anyone."""
        return self._hung_up() and not (self._gateway.by_webhook and self._worker.webhook)

    async def _give_way(self) -> None:
        self._work = 0
        await asyncio.sleep(0)
        self.last_active = time.monotonic()

    async def _send_outbox(self) -> None:
        """This waits for a client that does not read, and so stops reading from it, until the idle limit ends it."""
        outbox, self._gateway.outbox = self._gateway.outbox, []
        for text in outbox:
            if self._connected and not await self._line.send(text):
                self._connected = False
                self._gateway.over = self._gateway.over or not self._gateway.by_webhook

    async def _close(self, error: DigitlineError | None) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_SECONDS):
                await self._send_outbox()
                if self._connected:
                    await self._line.close(error)


def _size(message: Message) -> int:
    return _MESSAGE_COST + (0 if isinstance(message, Signal) else len(message))
