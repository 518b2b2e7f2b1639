"""/v1/plivo: Plivo audio streams. There is no stop event; the socket just closes."""

import re
from contextlib import suppress
from typing import Any

from digitline_server.errors import MessageError
from digitline_server.gateways.twilio import MediaStream
from digitline_server.gateways.wire import parse_object, section


class Plivo(MediaStream):
    name = "plivo"
    stamps_send_time = True

    def on_start(self, message: dict[str, Any]) -> None:
        start = section(message, "start")
        format = section(start, "mediaFormat")
        headers = _parse_headers(message.get("extra_headers") or "")
        self.start_media(headers, start.get("callId"), format.get("encoding"), format.get("sampleRate"))


def _parse_headers(headers: object) -> dict[str, Any]:
    """`length=10,11;checksum=luhn`, with semicolons or commas between pairs, or the same as JSON."""
    if isinstance(headers, dict):
        pairs = headers
    else:
        text = str(headers)[:4096].strip()
        inner = text[1:-1] if text.startswith("{") else text
        found = (
            re.fullmatch(r"\s*([\w-]+)\s*[=:]\s*(.*)", part)
            for part in re.split(r";|,(?=\s*[A-Za-z][\w-]*[=:])", inner)
        )
        pairs = {pair[1]: pair[2].strip() for pair in found if pair}
        with suppress(MessageError):
            pairs = parse_object(text)
    return {name.lower().removeprefix("x-ph-"): value for name, value in pairs.items()}
