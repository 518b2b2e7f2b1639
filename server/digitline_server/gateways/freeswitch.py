"""/v1/freeswitch: mod_audio_stream and mod_audio_fork.

Neither announces its audio format, so that comes from the URL or the metadata. Replies use the envelopes that
mod_audio_fork knows; mod_audio_stream passes on any text.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from digitline import DigitlineError, Event, Result, SpeechStart
from digitline.options import OPTION_HELP
from digitline_server.errors import MessageError, describe
from digitline_server.gateways.base import Gateway
from digitline_server.gateways.native import obey
from digitline_server.gateways.wire import by_name, parse_object

_MOST_EARLY = 1 << 17
"""Bytes of audio kept for metadata that may yet come: eight seconds at 8 kHz."""
_METADATA = {*OPTION_HELP, "language", "call_id", "close_on_final", "samplerate", "uuid", "callsid"}


class FreeSwitch(Gateway):
    name = "freeswitch"

    def on_open(self) -> None:
        self._described = self._announced = False
        self._early: bytearray | None = bytearray()

    def on_binary(self, data: bytes) -> bytes | None:
        if not self.started:
            self.start({}, self.parameters.get("uuid"))
        if not data:  # mod_audio_fork's graceful-shutdown, which waits for the result
            return self.end()
        if self._early is not None and not self.finals and len(self._early) + len(data) <= _MOST_EARLY:
            self._early += data
        else:
            self._early = None
        return data

    def on_text(self, text: str) -> bytes | None:
        """The first text is the metadata. Later ones come from `send_text`, and may be control messages."""
        message: dict[str, Any] = {}
        with suppress(MessageError):  # any text is allowed
            message = parse_object(text)
        again = None
        if not self.started:
            self._describe(message)
        elif not obey(self, dict(message)) and not self._described and by_name(message).keys() & _METADATA:
            again = self._describe_late(message)
        self._described, self._early = True, None
        return again

    def _describe(self, metadata: dict[str, Any]) -> None:
        rate = {"sample_rate": metadata["sampleRate"]} if "sampleRate" in metadata else {}
        self.restart(rate | metadata, metadata.get("uuid") or metadata.get("callSid") or self.parameters.get("uuid"))

    def _describe_late(self, metadata: dict[str, Any]) -> bytes | None:
        """Audio that was queued while connecting can overtake the metadata. It is heard again, under its options."""
        early = None if self.finals else self._early
        if self.speaking and not early:
            raise MessageError("the metadata came in the middle of a number, too long after the first audio")
        announced = self.speaking
        self._describe(metadata)
        self._announced = announced
        return bytes(early) if early else None

    def on_error(self, error: DigitlineError) -> None:
        self.send({"type": "error", "data": {"type": "error", **describe(error)}})

    def reply(self, events: Sequence[Event]) -> None:
        for event in events:
            if not (isinstance(event, SpeechStart) and self._announced):  # before the audio was heard again
                self.send({"type": "transcription" if isinstance(event, Result) else "json", "data": event.to_dict()})
            self._announced = False
