"""/v1/plivo: Plivo audio streams. There is no stop event; the socket just closes."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from digitline.options import OPTION_HELP
from digitline_server.errors import MessageError
from digitline_server.gateways.twilio import MediaStream
from digitline_server.gateways.wire import parse_object, section

_NAMES = {*OPTION_HELP, "call_id", "close_on_final", "language", "track", "wall_clock"}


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
        found = (re.fullmatch(r"\s*([\w-]+)\s*[=:]\s*(.*)", part) for part in _split_pairs(inner))
        pairs = {pair[1]: pair[2].strip() for pair in found if pair}
        with suppress(MessageError):
            pairs = parse_object(text)
    return {name.lower().removeprefix("x-ph-"): value for name, value in pairs.items()}


def _split_pairs(text: str) -> Iterator[str]:
    """An item of `phrases`, such as human:agent, looks like a pair with a colon. It is one only if its name is ours."""
    for group in text.split(";"):
        pair, *parts = re.split(r",(?=\s*[A-Za-z][\w-]*[=:])", group)
        for part in parts:
            name, sign = _name_and_sign(part)
            before, sign_before = _name_and_sign(pair)
            if before == "phrases" and sign == ":" and (sign_before == "=" or name not in _NAMES):
                pair += f",{part}"
            else:
                yield pair
                pair = part
        yield pair


def _name_and_sign(pair: str) -> tuple[str, str]:
    found = re.match(r"\s*(?:x-ph-)?([\w-]+)\s*([=:])", pair.lower())
    return (found[1].replace("-", "_"), found[2]) if found else ("", "")
