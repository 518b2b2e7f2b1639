"""/v1/listen: Deepgram's streaming protocol, which voice-agent frameworks speak. The transcript is the value."""

import hashlib
import re
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from starlette.requests import HTTPConnection

from digitline import AudioError, Event, OptionError, Partial, Result, SpeechStart, Word, __version__
from digitline.options import FORMAT_OPTIONS, OPTION_HELP
from digitline_server.errors import describe
from digitline_server.gateways.base import Gateway
from digitline_server.gateways.wire import parse_object
from digitline_server.monitoring.counting import count_error
from digitline_server.worker.models import StillLoadingError
from digitline_server.worker.queue import Heard

_ENCODINGS = {"linear16": "pcm16", **{name: name for name in ("mulaw", "alaw", "pcm16", "pcm16be")}}
_CONTAINERS = re.compile(rb"OggS|\x1a\x45\xdf\xa3|fLaC|ID3[\x02-\x04]|#!AMR|....ftyp", re.DOTALL)
"""Deepgram takes these when no `encoding` is named. Here they would be heard as noise."""
_NOTHING: dict[str, Any] = {"transcript": "", "confidence": 0.0, "words": []}
_WITHDRAWN = " "
"""The interim transcript that takes back the one before it.

When a turn has no final text, LiveKit makes its last interim transcript the turn. It ignores an empty transcript, but
this one replaces the digits and is then stripped.
"""
_INTERIM_SECONDS = 1.6
"""An interim transcript is withdrawn after this long, since LiveKit waits only 2 s for a final."""


class Listen(Gateway):
    name = "listen"
    strict_language = True

    @classmethod
    def read_url(cls, path: Mapping[str, str], query: Mapping[str, str]) -> dict[str, str]:
        """LiveKit appends `?model=nova-3&...` to any URL, so the path is all that its user is sure to have written."""
        return {**{name: value.partition("?model=")[0] for name, value in query.items()}, **path}

    def on_handshake(self, connection: HTTPConnection) -> None:
        """Deepgram refuses a bad option with status 400. Its clients take a socket that closes for a network fault."""
        with suppress(StillLoadingError):
            Listen(self.worker, self.parameters).on_open()

    def on_open(self) -> None:
        self._interim, self._vad_events = self.flag("interim_results"), self.flag("vad_events")
        self._rejections = self.flag("rejections")
        self._request_id = str(uuid.uuid4())
        self.start({}, self._request_id)
        self._created = datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        self._digest = hashlib.sha256()
        self._opening = True
        self._finalizing = False
        self._partial = ""
        self._shown_at: float | None = None
        """When the client got its last interim transcript, if that holds part of an answer."""
        self._since = 0.0
        """Where the audio of the last final ended."""

    def options(self) -> dict[str, Any]:
        """Clients name one of Deepgram's models, which is ignored, and `multi` is no language."""
        if self.parameters.get("model") not in self.worker.models:
            self.parameters.pop("model", None)
        if self.parameters.get("language") == "multi":
            del self.parameters["language"]
        options = super().options()
        encoding = _ENCODINGS.get(str(options.get("encoding") or "linear16").lower())
        if not encoding:
            raise OptionError("encoding: expected linear16, mulaw or alaw")
        if self.flag("multichannel"):
            options.setdefault("channel", 0)
        return options | {"encoding": encoding}

    def on_binary(self, data: bytes) -> bytes | None:
        if not data:  # how older clients close the stream
            return self.end()
        if self._opening and _CONTAINERS.match(data):
            raise AudioError("compressed audio cannot be streamed; send linear16, mulaw or alaw")
        self._opening = False
        self._digest.update(data)
        return data

    def on_text(self, text: str) -> bytes | None:
        message = parse_object(text)
        match message.get("type"):
            case "Configure":
                self._configure(message)
            case "Finalize":
                self._finalize()
            case "CloseStream":
                self.end()
        return None

    def on_heard(self, events: Sequence[Heard]) -> None:
        super().on_heard(events)
        if self._shown_at is not None and self.stream.duration - self._shown_at > _INTERIM_SECONDS and not self.held:
            self._show("")

    def on_quiet(self) -> None:
        self._show("")

    def _configure(self, message: dict[str, Any]) -> None:
        """Deepgram's own settings change nothing here. Digitline's options, beside them, begin the next prompt."""
        answer = {"type": "ConfigureSuccess", "request_id": self._request_id}
        failure = answer | {"type": "ConfigureFailure"}
        changes = {name: value for name, value in message.items() if name in OPTION_HELP and name not in FORMAT_OPTIONS}
        if message.get("keyterms"):
            self.send(failure | {"code": "CONFIGURE_KEYTERMS_NOT_SUPPORTED", "description": "there are no keyterms"})
            return
        if changes:
            if changes.get("model") in (None, ""):
                changes.pop("model", None)
            try:
                self.configure(**changes)
            except OptionError as error:
                count_error(error, self.name, quietly=True)
                self.send(failure | {"code": error.code, "description": describe(error)["message"]})
                return
            self._show("")
            self._finalizing, self._partial = False, ""
        self.send(answer | ({"keyterms": []} if message.get("keyterms") == [] else {}))

    def _finalize(self) -> None:
        """Frameworks ask at every pause. A number that may yet grow is left to the timers, whose final answers."""
        if not self.speaking:
            self._send_results([_NOTHING], is_final=True, speech_final=False, from_finalize=True)
            return
        self._finalizing = True
        if self._may_end_here():
            self.report(self.stream.flush())

    def _may_end_here(self) -> bool:
        options = self.stream.options
        if options.expect != "digits":  # people pause inside a date, an amount or a code
            return options.expect in ("yes_no", "phrase")
        constraint = options.constraint()
        closing = (self.stream.time_left() or 0) <= options.complete_ms / 1000  # not after "twenty", which may go on
        return not constraint.restricts or (closing and constraint.is_complete(self._partial))

    def finish(self) -> None:
        unfinished = self.started and not self.over
        super().finish()
        if unfinished:
            self.send(
                {
                    "type": "Metadata",
                    "transaction_key": "deprecated",
                    "request_id": self._request_id,
                    "sha256": self._digest.hexdigest(),
                    "created": self._created,
                    "duration": self.stream.duration,
                    "channels": self.stream.options.channels,
                }
            )

    def reply(self, events: Sequence[Event]) -> None:
        for event, following in zip(events, [*events[1:], None], strict=False):
            if isinstance(event, SpeechStart) and self._vad_events:
                self.send({"type": "SpeechStarted", "channel": self._channel(), "timestamp": self.stream.duration})
            elif isinstance(event, Partial):
                self._partial = event.value
                if self._interim:
                    self._show(event.value)
            elif isinstance(event, Result):
                self._send_final(event, last=not isinstance(following, Result))

    def _show(self, partial: str) -> None:
        if partial or self._shown_at is not None:
            guess = _NOTHING | {"transcript": partial or _WITHDRAWN}
            self._send_results([guess], is_final=False, speech_final=False, from_finalize=False)
        self._shown_at = self.stream.duration if partial else None

    def _send_final(self, final: Result, last: bool) -> None:
        """An answer may have several finals. Only the last ends the utterance, so that an agent gets them together."""
        spoken = last and final.status != "no_input"
        if final.status != "match":
            self._show("")
        self._send_results(
            self._alternatives(final),
            until=final.end if final.value else None,
            is_final=True,
            speech_final=spoken,
            from_finalize=self._finalizing,
            digitline=final.to_dict(),
        )
        self._finalizing, self._partial, self._shown_at = self._finalizing and not last, "", None
        if spoken and self.parameters.get("utterance_end_ms"):
            self.send({"type": "UtteranceEnd", "channel": self._channel(), "last_word_end": final.end})

    def _alternatives(self, final: Result) -> list[dict[str, Any]]:
        """Frameworks drop an empty transcript, so an agent that is to hear of a rejection needs a word for it."""
        if not final.value:
            told = self._rejections and not (final.status == "no_input" and final.reason == "end")
            return [_NOTHING | {"transcript": final.status if told else ""}]
        parts: list[tuple[str, Word | Result]] = [(word.digits, word) for word in final.words if word.digits]
        words = [
            {"word": text, "punctuated_word": text, "start": part.start, "end": part.end, "confidence": part.confidence}
            for text, part in (parts if final.digits else [(final.value, final)])
        ]
        others = (_NOTHING | {"transcript": o.value, "confidence": o.confidence} for o in final.alternatives[1:])
        return [{"transcript": final.value, "confidence": final.confidence, "words": words}, *others]

    def _send_results(self, alternatives: Sequence[Mapping[str, Any]], until: float | None = None, **more: Any) -> None:
        """Each final covers the audio since the one before it."""
        model, start = self.stream.options.model, self._since
        end = max(start, self.stream.duration if until is None else until)
        if more["is_final"]:
            self._since = end
        metadata = {
            "request_id": self._request_id,
            "model_info": {"name": model, "version": __version__, "arch": "digitline"},
            "model_uuid": str(uuid.uuid5(uuid.NAMESPACE_OID, model)),
        }
        self.send(
            {
                "type": "Results",
                "channel_index": self._channel(),
                "start": round(start, 3),
                "duration": round(end - start, 3),
                "channel": {"alternatives": alternatives},
                "metadata": metadata,
                **more,
            }
        )

    def _channel(self) -> list[int]:
        options = self.stream.options
        return [0, 1] if options.channel == "mix" else [options.channel, options.channels]
