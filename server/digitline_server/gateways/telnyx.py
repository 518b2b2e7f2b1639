"""/v1/telnyx: Telnyx media streaming, whose chunks may come out of order."""

from typing import Any

from digitline_server.calls.clock import Stamp
from digitline_server.errors import MessageError
from digitline_server.gateways.twilio import MediaStream
from digitline_server.gateways.wire import chunk_number, payload, section, timestamp

_MOST_WAITING = 12
"""Chunks held back for a missing one before it is given up: about a quarter of a second."""


class Telnyx(MediaStream):
    name = "telnyx"

    def on_open(self) -> None:
        super().on_open()
        self._waiting: dict[int, tuple[float, bytes]] = {}
        self._next = 0

    def on_start(self, message: dict[str, Any]) -> None:
        start = section(message, "start")
        format, custom = section(start, "media_format"), start.get("custom_parameters")
        if isinstance(custom, list):  # as the API takes them
            custom = {str(pair.get("name")): pair.get("value") for pair in custom if isinstance(pair, dict)}
        else:
            custom = section(start, "custom_parameters")
        self.start_media(custom, start.get("call_control_id"), format.get("encoding"), format.get("sample_rate"))

    def on_media(self, media: dict[str, Any]) -> bytes | None:
        if not self.started or "chunk" not in media:
            return super().on_media(media)
        if (number := chunk_number(media)) is None:
            raise MessageError("`media.chunk` is not a number")
        if number >= self._next:
            self._waiting[number] = timestamp(media), payload(media)
        if len(self._waiting) > _MOST_WAITING or (self._next == 0 and 1 in self._waiting):
            self._next = min(self._waiting)
        self._release()
        return None

    def on_quiet(self) -> None:
        while self._waiting:
            self._next = min(self._waiting)
            self._release()

    def end(self) -> bytes | None:
        self.on_quiet()
        return super().end()

    def _release(self) -> None:
        while self._next in self._waiting:
            seconds, audio = self._waiting.pop(self._next)
            self.stamp(Stamp(seconds, self._counter.missing_before(self._next), audio))
            self.play(audio)
            self._next += 1
