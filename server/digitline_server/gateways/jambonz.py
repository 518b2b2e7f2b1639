"""/v1/jambonz: a custom speech-to-text vendor for jambonz."""

from collections.abc import Sequence
from typing import Any

from digitline import DigitlineError, Event, Partial, Result
from digitline_server.errors import describe
from digitline_server.gateways.base import Gateway
from digitline_server.gateways.one_answer import answers_in, as_one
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
        answers = {id(finals[-1]): finals for finals in answers_in(events)}
        for event in events:
            if id(event) in answers:  # a gather ends at the first final
                self._send_final(as_one(answers[id(event)]))
            elif isinstance(event, Partial) and event.value and self._interim:
                self._transcribe([(event.value, 0.0)], is_final=False)

    def _send_final(self, final: Result) -> None:
        rejection: tuple[str, float] = (final.status, _NEXT_TO_NONE) if self._rejections else ("", 0.0)
        readings = [(other.value, other.confidence) for other in final.alternatives] if final.value else [rejection]
        self._transcribe(readings, is_final=True, status=final.status, digitline=final.to_dict())

    def _transcribe(self, readings: list[tuple[str, float]], **more: Any) -> None:
        alternatives = [{"transcript": value, "confidence": confidence} for value, confidence in readings]
        self.send(
            {"type": "transcription", "alternatives": alternatives, "channel": 1, "language": self._language, **more}
        )
