"""What every protocol has in common: options, the stream, and where finals go."""

import json
import logging
import math
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from starlette.requests import HTTPConnection

from digitline import DigitlineError, Event, OptionError, Result, SpeechStart, Stream
from digitline.options import OPTION_HELP, parse_flag
from digitline_server.calls.clock import CallClock, Stamp
from digitline_server.errors import MessageError
from digitline_server.gateways.wire import by_name
from digitline_server.monitoring.counting import record_final
from digitline_server.monitoring.logs import log
from digitline_server.worker.languages import model_for
from digitline_server.worker.queue import Heard, PendingFinal
from digitline_server.worker.webhook import Delivery
from digitline_server.worker.worker import Worker

PROMPT_GAP = 2.0
"""Asterisk sends audio only during a prompt, and says nothing when one ends. A gap of this many seconds says it."""


class Gateway:
    """The `on_binary`, `on_text` and `end` of a subclass return the audio in the message, if there is any.

    Two things take time, and the session waits for both before it hands over the next message.

    - A final may need the second pass. What is reported or sent after it is held, and follows it in order.
    - A model may need loading. Then `start`, `configure` or `worker.models[name]` raises, and the handler is run again
      with the same message. So do nothing before them that cannot be done twice.
    """

    name: ClassVar[str]
    """The route is /v1/NAME."""
    by_webhook: ClassVar[bool] = False
    """True where the socket cannot carry results."""
    survivable: tuple[str, ...] = ()
    """Codes of errors in a text message that the call survives. For a gateway, a lost message could be a lost digit."""
    answer_seconds: ClassVar[float | None] = None
    """How long a text message may wait for a second pass that is ahead of it, before that is given up."""
    strict_language: ClassVar[bool] = False
    """Whether a `language` that has no model is refused. Otherwise the default model listens."""
    real_time = True
    """Whether audio is sent as it is spoken. A call says otherwise with its parameter `wall_clock`."""
    wall_clock = False
    """Whether the wall clock runs the timers when frames stop. In real time it does, unless a route holds it."""

    def __init__(self, worker: Worker, parameters: Mapping[str, Any]) -> None:
        self.worker = worker
        self.parameters = by_name(parameters)
        self.call_id = ""
        self.clock = CallClock(lambda: worker.behind)
        self.inbox: list[bytes | Stamp] = []
        self.outbox: list[str] = []
        self.delivery: Delivery | None = None
        self.finals = 0
        self.speaking = False
        """Whether a number has begun and has had no final yet."""
        self.waited = 0.0
        """Seconds by the clock between the last message and the one before."""
        self.ending = self.over = False
        self.close_at = math.inf
        """The time, by `time.monotonic`, at which the server closes the call if the client has not."""
        self._stream: Stream | None = None
        self._close_on_final = self._closed = False
        self.held: list[Sequence[Heard] | Callable[[], None]] = []
        """The events with a pending final among them, and all that has to follow them."""

    @classmethod
    def read_url(cls, path: Mapping[str, str], query: Mapping[str, str]) -> dict[str, str]:
        """The call's parameters, from those in the URL's path and in its query."""
        return {**path, **query}

    def on_handshake(self, connection: HTTPConnection) -> None:
        """Raise to refuse the connection."""

    def on_open(self) -> None:
        pass

    def on_binary(self, data: bytes) -> bytes | None:
        return data

    def on_text(self, text: str) -> bytes | None:
        raise NotImplementedError

    def on_quiet(self) -> None:
        """Frames have stopped, and the wall clock is about to take over: `play` any audio that was kept back."""

    def on_heard(self, events: Sequence[Heard]) -> None:
        if events:
            self.report(events)

    def on_error(self, error: DigitlineError) -> None:
        """Tell the client, if the protocol has a way. A fatal error is in the closing frame in any case."""

    def reply(self, events: Sequence[Event]) -> None:
        """Put events on the socket."""

    def end(self) -> bytes | None:
        """The audio is over, by a message or a hang-up."""
        self.ending = True
        return None

    @property
    def started(self) -> bool:
        return self._stream is not None

    @property
    def stream(self) -> Stream:
        if self._stream is None:
            raise MessageError("the call has not been started: its opening message must come first")
        return self._stream

    def start(self, parameters: Mapping[str, Any], call_id: object = None, **declared: Any) -> None:
        """The gateway's parameters beat the URL's, and the format it declares beats both. Unknown names are its own."""
        if self._stream:
            raise MessageError("the call was started twice")
        self.restart(parameters, call_id, **declared)

    def restart(self, parameters: Mapping[str, Any], call_id: object = None, **declared: Any) -> None:
        """Like `start`, for a call that may have begun already. Its audio so far is forgotten."""
        self.parameters |= by_name(parameters)
        self.call_id = str(self.parameters.get("call_id") or call_id or uuid.uuid4())
        self._close_on_final = self.flag("close_on_final")
        if self.parameters.get("wall_clock") not in (None, ""):
            self.real_time = self.flag("wall_clock")
        self.wall_clock = self.clock.real_time = self.real_time
        self._stream = self.worker.open_stream(self.options() | declared)
        self.speaking = False
        self.clock.restart()
        if self.by_webhook and not self.worker.webhook:
            log("results are dropped: this route needs DIGITLINE_WEBHOOK_URL", logging.WARNING, route=self.name)

    def configure(self, /, **changes: Any) -> None:
        """Begin the next prompt. Its timers start now."""
        self.stream.configure(**changes)
        self.speaking = False
        self.clock.restart()

    def options(self) -> dict[str, Any]:
        options = {name: value for name, value in self.parameters.items() if name in OPTION_HELP}
        if "/" in str(options.get("channel")):  # a PBX's own channel, such as PJSIP/alice
            del options["channel"]
        if not options.get("model"):
            options["model"] = self.choose_model(self.parameters.get("language"))
        return options

    def choose_model(self, language: object) -> str | None:
        model = model_for(self.worker, language) if language else None
        if language and not model and self.strict_language:
            raise OptionError(f"language: expected one that has a model: {', '.join(self.worker.models)}")
        return model

    def flag(self, name: str) -> bool:
        try:
            return parse_flag(self.parameters.get(name) or False)
        except ValueError as error:
            raise OptionError(f"{name}: expected {error}") from None

    def stamp(self, stamp: Stamp) -> None:
        """Say where the next audio belongs, and whether frames before it were lost."""
        self.inbox.append(stamp)

    def play(self, audio: bytes) -> None:
        """Audio to be heard before what the handler returns, for a message that releases several stamped pieces."""
        self.inbox.append(audio)

    def lose(self, seconds: float) -> None:
        """The gateway says that this much audio went missing after the last that it sent."""
        self.report(self.clock.lose(seconds, self.stream))

    def press(self, key: object) -> None:
        missed = self.clock.catch_up(self.stream) if self.wall_clock else []
        self.report([*missed, *self.stream.press(str(key))])

    def finish(self) -> None:
        if self._stream and not self.over:
            self.report(self._stream.finish())
        self.over = True

    def report(self, events: Sequence[Heard]) -> None:
        """Count the finals, post them and `reply`: once for each call of this, and only with settled finals."""
        settled = [event for event in events if not isinstance(event, PendingFinal)]
        if self._closed:
            return
        if self.held or len(settled) < len(events):
            self.held.append(events)
        else:
            self.deliver(settled)

    def then(self, action: Callable[[], None]) -> None:
        """Do this once all that was reported so far has been replied to, which is usually now."""
        if self.held:
            self.held.append(action)
        else:
            action()

    @property
    def pending(self) -> PendingFinal | None:
        """The final that everything held is waiting for."""
        events = (event for item in self.held if not callable(item) for event in item)
        return next((event for event in events if isinstance(event, PendingFinal)), None)

    def settle(self, finals: Sequence[Result]) -> None:
        """Put these in the place of the pending final, and let go of what was waiting for it."""
        pending, held, self.held = self.pending, self.held, []
        for item in held:
            if callable(item):
                self.then(item)
            else:
                self.report([known for event in item for known in (finals if event is pending else [event])])

    def record(self, final: Result) -> None:
        """Count and log a final."""
        self.finals += 1
        stream = self.stream
        record_final(final, stream.options, self.name, self.call_id, stream.duration, self.clock.end_answer())

    def deliver(self, events: Sequence[Event]) -> None:
        for count, event in enumerate(events, 1):
            if isinstance(event, SpeechStart):
                self.speaking = True
            elif isinstance(event, Result):
                self.speaking = False
                self.record(event)
                if self.by_webhook and self.worker.webhook:
                    payload = {
                        **event.to_dict(),
                        "call_id": self.call_id,
                        "gateway": self.name,
                        "sequence": self.finals,
                    }
                    if label := self.stream.options.label:
                        payload["label"] = label
                    self.delivery = self.worker.webhook.post(payload, after=self.delivery)
                last_of_answer = count == len(events) or not isinstance(events[count], Result)
                if self._close_on_final and last_of_answer:
                    events, self.over, self._closed = events[:count], True, True
                    break
        self.reply(events)

    def send(self, message: Mapping[str, Any]) -> None:
        self.send_text(json.dumps(message))

    def send_text(self, text: str) -> None:
        self.then(lambda: self.outbox.append(text))
