"""/v1/twilio: Twilio Media Streams and SignalWire. Telnyx and Plivo send the same events under other field names."""

import logging
from typing import Any, ClassVar

from starlette.requests import HTTPConnection

from digitline import OptionError
from digitline_server.auth import check_twilio_signature
from digitline_server.calls.clock import Stamp
from digitline_server.errors import MessageError
from digitline_server.gateways.base import Gateway
from digitline_server.gateways.frame_counter import FrameCounter
from digitline_server.gateways.wire import audio_format, chunk_number, parse_object, payload, section, timestamp
from digitline_server.monitoring.logs import log

_DEAF_AFTER = 250
"""Messages of the other track before any of ours, after which the operator is told: five seconds' worth."""


class MediaStream(Gateway):
    """Base64 audio inside JSON events. Nothing may be sent back."""

    by_webhook = True
    stamps_send_time: ClassVar[bool] = False
    """Whether `media.timestamp` may be the time at which a frame was sent, and not its place in the audio."""
    _track = "inbound"
    _passed_over: int | None = 0

    def on_open(self) -> None:
        self._counter = FrameCounter()

    def on_start(self, message: dict[str, Any]) -> None:
        raise NotImplementedError

    def on_media(self, media: dict[str, Any]) -> bytes | None:
        audio = payload(media)
        self.stamp(
            Stamp(timestamp(media), self._counter.missing_before(chunk_number(media)), audio, self.stamps_send_time)
        )
        return audio

    def on_binary(self, data: bytes) -> bytes | None:
        raise MessageError("this protocol has no binary messages")

    def on_text(self, text: str) -> bytes | None:
        message = parse_object(text)
        match message.get("event"):
            case "media" if self._is_ours(media := section(message, "media")):
                self._passed_over = None
                return self.on_media(media)
            case "media":
                self._pass_over(section(message, "media"))
            case "dtmf" if self._is_ours(dtmf := section(message, "dtmf")):
                self.press(dtmf.get("digit"))
            case "start":
                self.on_start(message)
                self._choose_track(section(message, "start").get("tracks"))
            case "stop":
                return self.end()
        return None

    def start_media(self, parameters: dict[str, Any], call_id: object, encoding: object, rate: object) -> None:
        declared = audio_format(encoding or "mulaw", rate, self.parameters | parameters)
        self.start(parameters, call_id, **declared)

    def _pass_over(self, media: dict[str, Any]) -> None:
        self._counter.note_other_track(chunk_number(media))
        if self._passed_over is not None:
            self._passed_over += 1
            if self._passed_over == _DEAF_AFTER:
                log("only the other track is streamed: set the option `track`", logging.WARNING, route=self.name)

    def _choose_track(self, listed: object) -> None:
        """Both directions may share the socket. The caller is the inbound one, unless only the other is streamed."""
        sent = {_direction(track) for track in listed} & {"inbound", "outbound"} if isinstance(listed, list) else set()
        asked = _direction(self.parameters.get("track") or "both")
        self._track = min(sent, default="inbound") if asked == "both" else asked
        if self._track not in (sent or ("inbound", "outbound")):
            raise OptionError("track: expected inbound or outbound, and one that the call streams")

    def _is_ours(self, body: dict[str, Any]) -> bool:
        track = body.get("track")
        return not track or track == self._track or _direction(track) == self._track


def _direction(track: object) -> str:
    """TwiML and Telnyx's API spell it inbound_track or both_tracks, and messages mostly inbound."""
    return str(track).strip().lower().removesuffix("_tracks").removesuffix("_track")


class Twilio(MediaStream):
    name = "twilio"

    def on_handshake(self, connection: HTTPConnection) -> None:
        check_twilio_signature(connection, self.worker.settings)

    def on_start(self, message: dict[str, Any]) -> None:
        start = section(message, "start")
        format = section(start, "mediaFormat")
        self.start_media(
            section(start, "customParameters"), start.get("callSid"), format.get("encoding"), format.get("sampleRate")
        )
