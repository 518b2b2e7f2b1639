"""/v1/jambonz: a custom speech-to-text vendor for jambonz."""

from collections.abc import Sequence
from typing import Any

from digitline import DigitlineError, Event, Partial, Result
from digitline_server.errors import describe
from digitline_server.gateways.base import Gateway
from digitline_server.gateways.wire import audio_format, parse_object, section

_NEXT_TO_NONE = 0.001
"""jambonz drops an empty transcript, and holds `minConfidence` only against a confidence that is not zero."""


class Jambonz(Gateway):
    name = "jambonz"

    def on_text(self, text: str) -> bytes | None:
        message = parse_object(text)
        match message.get("type"):
            case "start":
                options = section(message, "options")
                self._language = str(message.get("language", "en"))
                self._interim = bool(message.get("interimResults"))
                self.parameters.setdefault("language", message.get("language"))
                declared = audio_format(
                    message.get("encoding", "LINEAR16"), message.get("sampleRateHz"), self.parameters
                )
                self.start(options, options.get("callSid"), **declared)
                self._rejections = self.flag("rejections")
            case "stop":
                self.end()
        return None

    def on_error(self, error: DigitlineError) -> None:
        self.send({"type": "error", "error": describe(error)["message"]})

    def reply(self, events: Sequence[Event]) -> None:
        """A rejection is never an error message, which would raise an alert and fail over to another vendor."""
        for event in events:
            if isinstance(event, Result):
                rejection: tuple[str, float] = (event.status, _NEXT_TO_NONE) if self._rejections else ("", 0.0)
                readings = [(a.digits, a.confidence) for a in event.alternatives] if event.digits else [rejection]
                self._transcribe(readings, is_final=True, status=event.status, digitline=event.to_dict())
            elif isinstance(event, Partial) and event.digits and self._interim:
                self._transcribe([(event.digits, 0.0)], is_final=False)

    def _transcribe(self, readings: list[tuple[str, float]], **more: Any) -> None:
        alternatives = [{"transcript": digits, "confidence": confidence} for digits, confidence in readings]
        self.send(
            {"type": "transcription", "alternatives": alternatives, "channel": 1, "language": self._language, **more}
        )
