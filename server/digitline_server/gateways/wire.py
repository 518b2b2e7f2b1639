"""Reading what gateways send, with an error that says what was wrong."""

import binascii
import json
import math
import re
from collections.abc import Mapping
from typing import Any

from digitline import AudioError
from digitline_server.errors import MessageError

_LONGEST_JSON = 1 << 20

_ENCODINGS = {
    **dict.fromkeys(["mulaw", "ulaw", "pcmu", "basic"], "mulaw"),
    **dict.fromkeys(["alaw", "pcma"], "alaw"),
    **dict.fromkeys(["l16", "linear16"], "pcm16"),
}


def parse_object(text: str) -> dict[str, Any]:
    if len(text) > _LONGEST_JSON:
        raise MessageError("a text message may have at most 1 MiB")
    try:
        message = json.loads(text)
    except (ValueError, RecursionError):
        raise MessageError("the message is not valid JSON") from None
    if not isinstance(message, dict):
        raise MessageError("the message is not a JSON object")
    return message


def section(message: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The object under `name`; an empty one if there is none."""
    value = message.get(name) or {}
    if not isinstance(value, dict):
        raise MessageError(f"`{name}` is not a JSON object")
    return value


def as_text(value: object) -> str:
    """For a dial plan or a flow, whose variables are all text."""
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def by_name(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Dial plans write LENGTH, or __LENGTH if it is inherited, and others write sample-rate."""
    return {name.lower().lstrip("_").replace("-", "_"): value for name, value in parameters.items()}


def audio_format(media_type: object, rate: object, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Options for a name such as PCMU or audio/x-l16;rate=16000.

    Vendors do not say in which byte order L16 comes. It is little-endian unless the call asks for `encoding=pcm16be`.
    """
    name, _, attributes = str(media_type).lower().partition(";")
    encoding = _ENCODINGS.get(name.strip().removeprefix("audio/").removeprefix("x-"))
    if not encoding:
        raise AudioError(f"the codec {name[:40]!r} cannot be streamed; ask the gateway for G.711 or L16")
    if encoding == "pcm16" and parameters.get("encoding") == "pcm16be":
        encoding = "pcm16be"
    rate = rate or attributes.partition("rate=")[2].partition(";")[0] or parameters.get("sample_rate")
    return {"encoding": encoding, "sample_rate": rate}


def asterisk_format(codec: str) -> dict[str, Any]:
    """Options for a name such as ulaw or slin16."""
    if linear := re.fullmatch(r"slin([0-9]{0,3})", codec):
        return {"encoding": "pcm16", "sample_rate": 44100 if linear[1] == "44" else 1000 * int(linear[1] or 8)}
    return audio_format(codec, 8000, {})


def timestamp(media: Mapping[str, Any]) -> float:
    """In seconds, or NaN. Vendors send milliseconds, as a string or a number. Audio is usable without one."""
    try:
        return float(media["timestamp"]) / 1000
    except (KeyError, TypeError, ValueError, OverflowError):
        return math.nan


def chunk_number(media: Mapping[str, Any]) -> int | None:
    """The frame's number by the sender's count, if it has one."""
    number = str(media.get("chunk"))
    return int(number) if number.isdecimal() and len(number) < 16 else None


def payload(media: Mapping[str, Any]) -> bytes:
    try:
        return binascii.a2b_base64(media["payload"], strict_mode=True)
    except (KeyError, TypeError, ValueError):
        raise MessageError("`media.payload` is missing or not base64") from None
