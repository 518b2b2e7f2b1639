"""The server's own refusals, beside the engine's errors."""

import re
from collections.abc import Mapping

from starlette.responses import JSONResponse

from digitline import DigitlineError

_STATUSES = {"unauthorized": 401, "timeout": 408, "too_large": 413, "too_long": 413, "busy": 429, "shutting_down": 503}
_OPENAI_TYPES = {401: "authentication_error", 429: "rate_limit_error"}
_CLOSE_CODES = {
    "bad_message": 1007,
    "bad_audio": 1007,
    "busy": 1013,
    "shutting_down": 1012,
    "timeout": 1001,
    "internal_error": 1011,
}


class RefusalError(DigitlineError):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class MessageError(DigitlineError):
    """A WebSocket message that is malformed or out of order."""

    code = "bad_message"


def describe(error: DigitlineError) -> dict[str, str]:
    # An error may quote its input, and JSON input may hold half a surrogate pair.
    return {"code": error.code, "message": str(error).encode(errors="replace").decode()}


def error_response(error: DigitlineError) -> JSONResponse:
    status = _STATUSES.get(error.code, 400)
    headers = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}.get(status)
    return http_error(status, headers, **describe(error))


def http_error(status: int, headers: Mapping[str, str] | None, code: str, message: str) -> JSONResponse:
    """`type` and `param`, the option at fault, are what OpenAI's clients read."""
    kind = _OPENAI_TYPES.get(status, "invalid_request_error" if status < 500 else "server_error")
    named = re.match(r"(?:unknown option ')?(\w+)[:']", message) if code == "bad_option" else None
    body = {"code": code, "message": message, "type": kind, "param": named[1] if named else None}
    return JSONResponse({"error": body}, status, headers)


def close_code(error: DigitlineError) -> int:
    return _CLOSE_CODES.get(error.code, 1008)
