"""/v1/asterisk: Asterisk's chan_websocket, with control messages in plain text or JSON.

Asterisk keeps the parameters of a dial string's v() with the connection, which all calls share. A call that has no v(),
or that is dialled in the same instant as another, connects with that other call's. Channel variables are its own.
"""

import logging
import re
from functools import cache
from typing import Any
from urllib.parse import parse_qsl

from digitline_server.gateways.base import Gateway
from digitline_server.gateways.wire import asterisk_format, by_name, parse_object, section
from digitline_server.monitoring.logs import log


class Asterisk(Gateway):
    name = "asterisk"
    by_webhook = True

    def on_text(self, text: str) -> bytes | None:
        is_json = text.lstrip().startswith("{")
        message = parse_object(text) if is_json else _parse_plain(text)
        match message.get("event"):
            case "MEDIA_START":
                call_id = message.get("channel_id") or message.get("connection_id")
                own = self._own_parameters(section(message, "channel_variables"))
                self.start(own, call_id, **asterisk_format(str(message.get("format"))))
                if self.flag("answer"):
                    self.send_text('{"command": "ANSWER"}' if is_json else "ANSWER")
            case "DTMF_END":
                self.press(message.get("digit"))
        return None

    def _own_parameters(self, variables: dict[str, Any]) -> dict[str, Any]:
        """Where the variables show the dial string, a `call_id` that is only in the URL is known to be another's."""
        own = by_name(variables)
        if isinstance(dialled := own.get("dialedpeernumber"), str):
            return {"call_id": None} | by_name(_dialled_parameters(dialled[:4096])) | own
        if self.parameters.get("call_id") and not own.get("call_id"):
            _warn_of_shared_parameters()
        return own


@cache
def _warn_of_shared_parameters() -> None:
    log(
        "a call_id given in v() can be another call's: dial with f(json), and set the variable _CALL_ID",
        logging.WARNING,
        route=Asterisk.name,
    )


def _dialled_parameters(dialled: str) -> dict[str, str]:
    """Those of digits/c(ulaw)v(length=5,6,call_id=7). A comma that no name follows is part of a value."""
    found = re.search(r"v\(([^)]*)\)", dialled.partition("/")[2])
    return dict(parse_qsl(re.sub(r",(?=[\w-]+=)", "&", found[1]))) if found else {}


def _parse_plain(text: str) -> dict[str, Any]:
    event, _, rest = text[:4096].strip().partition(" ")
    return {name: value for name, _, value in (field.partition(":") for field in rest.split())} | {"event": event}
