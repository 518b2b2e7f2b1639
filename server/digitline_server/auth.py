"""Who may use the recognition routes."""

import base64
import hashlib
import hmac
from collections.abc import Iterator, Mapping
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection

from digitline_server.errors import RefusalError
from digitline_server.settings import Settings

KEY_PARAMETERS = ("token", "api_key")


def check_key(connection: HTTPConnection, parameters: Mapping[str, str], settings: Settings) -> None:
    if not settings.api_keys:
        return
    offered = [key.encode(errors="replace") for key in _offered_keys(connection, parameters)]
    if not any(hmac.compare_digest(key, valid.encode()) for key in offered for valid in settings.api_keys):
        raise RefusalError("unauthorized", "a valid API key is needed: as a bearer token, a basic password or `token`")


def _offered_keys(connection: HTTPConnection, parameters: Mapping[str, str]) -> Iterator[str]:
    scheme, _, credentials = connection.headers.get("authorization", "").partition(" ")
    if scheme.lower() in ("bearer", "token"):
        yield credentials.strip()
    elif scheme.lower() == "basic":
        with suppress(ValueError):
            yield from base64.b64decode(credentials).decode().split(":", 1)
    match connection.scope.get("subprotocols"):
        case ["token" | "bearer", key]:  # Deepgram's way for browsers, which cannot set a header
            yield key
    yield from connection.headers.getlist("x-telnyx-streaming-auth-token")
    yield from (parameters[name] for name in KEY_PARAMETERS if name in parameters)


def check_twilio_signature(connection: HTTPConnection, settings: Settings) -> None:
    if not settings.twilio_auth_token:
        return
    offered = connection.headers.get("x-twilio-signature", "").encode()
    for url in _signed_urls(connection, settings):
        digest = hmac.digest(settings.twilio_auth_token.encode(), url.encode(), hashlib.sha1)
        if hmac.compare_digest(base64.b64encode(digest), offered):
            return
    raise RefusalError("unauthorized", "X-Twilio-Signature is missing or wrong; is the server's public_url right?")


def _signed_urls(connection: HTTPConnection, settings: Settings) -> Iterator[str]:
    """Twilio does not say which scheme it signs, or whether with the port or a closing slash, so each is tried.

    The host is the configured one. Only without one is the Host header believed, which lets a signature made for
    another host of the same account be replayed here.
    """
    public = urlsplit(settings.public_url or "")
    host = public.netloc or connection.headers.get("host", "")
    path = public.path.rstrip("/") + connection.scope["raw_path"].decode("latin-1").rstrip("/")
    query = connection.scope["query_string"].decode("latin-1")
    bare = host.removesuffix(":443")
    for scheme in "wss", "https", "ws", "http":
        for authority in bare, f"{bare}:443":
            for slash in "", "/":
                yield f"{scheme}://{authority}{path}{slash}" + (f"?{query}" if query else "")
