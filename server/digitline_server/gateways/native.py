"""/v1/stream: Digitline's own protocol."""

from collections.abc import Mapping, Sequence
from typing import Any

from digitline import DigitlineError, Event
from digitline_server.errors import MessageError, describe
from digitline_server.gateways.base import Gateway
from digitline_server.gateways.wire import parse_object
from digitline_server.worker.worker import Worker

_NOT_OPTIONS = ("call_id", "close_on_final", "wall_clock")


class Native(Gateway):
    name = "stream"
    survivable = ("bad_message", "bad_option")
    real_time = False

    def __init__(self, worker: Worker, parameters: Mapping[str, Any]) -> None:
        super().__init__(worker, parameters)
        self._given = {name: value for name, value in parameters.items() if name not in _NOT_OPTIONS}

    def options(self) -> dict[str, Any]:
        return self._given  # here an unknown name is an error

    def on_open(self) -> None:
        self.start({})
        self.send({"type": "ready"})

    def on_text(self, text: str) -> bytes | None:
        message = parse_object(text)
        if message.get("type") == "mark":
            self.send({"type": "mark"})
        elif not obey(self, message):
            raise MessageError("the message's `type` must be configure, flush, mark or end")
        return None

    def on_error(self, error: DigitlineError) -> None:
        self.send({"type": "error", **describe(error)})

    def reply(self, events: Sequence[Event]) -> None:
        for event in events:
            self.send(event.to_dict())


def obey(gateway: Gateway, message: dict[str, Any]) -> bool:
    """Carry out a control message. False if it is not one."""
    match message.pop("type", None):
        case "configure":
            if message.get("model", "unnamed") in (None, ""):
                message["model"] = gateway.worker.settings.default_model
            gateway.configure(**message)
        case "flush":
            gateway.report(gateway.stream.flush())
        case "end":
            gateway.end()
        case _:
            return False
    return True
