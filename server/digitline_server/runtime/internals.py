"""The names inside uvicorn that this server leans on. They are undocumented, so any release may change them."""

import asyncio
from contextlib import closing
from operator import attrgetter

import uvicorn

from digitline import DigitlineError

_REMEDY = "install the version of uvicorn that Digitline's package asks for"
_WEBSOCKET = (
    "close_sent config conn conn.parser conn.state handshake_initiated queue transport writable "
    "data_received handle_bytes handle_connect handle_text pause_writing resume_writing"
)
_HTTP = (
    "headers loop parser transport _should_upgrade "
    "connection_lost connection_made data_received handle_websocket_upgrade on_headers_complete on_message_complete "
    "on_response_complete pause_writing resume_writing"
)
_SERVER = "should_exit handle_exit on_tick"


def check_uvicorn() -> None:
    """Fail now, and not in the middle of a call or by silently skipping an override."""
    try:
        missing = _find_missing()
    except (ImportError, AttributeError, TypeError) as error:
        raise DigitlineError(f"uvicorn {uvicorn.__version__} cannot be used ({error}); {_REMEDY}") from None
    if missing:
        raise DigitlineError(f"uvicorn {uvicorn.__version__} has no {', '.join(missing)}; {_REMEDY}")


def _find_missing() -> list[str]:
    from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
    from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
    from uvicorn.server import ServerState

    config = uvicorn.Config(_no_application, log_config=None)
    with closing(asyncio.new_event_loop()) as loop:
        parts = [
            (WebSocketsSansIOProtocol(config, ServerState(), {}, loop), _WEBSOCKET),
            (HttpToolsProtocol(config, ServerState(), {}, loop), _HTTP),
            (uvicorn.Server(config), _SERVER),
        ]
    own = {type(part).__name__: (part, names.split()) for part, names in parts}
    return [f"{kind}.{name}" for kind, (part, names) in own.items() for name in names if not _has(part, name)]


def _has(part: object, name: str) -> bool:
    """asyncio's own empty methods do not count."""
    try:
        attrgetter(name)(part)
    except AttributeError:
        return False
    return not hasattr(asyncio.Protocol, name) or getattr(type(part), name) is not getattr(asyncio.Protocol, name)


async def _no_application(scope: object, receive: object, send: object) -> None:
    pass
