"""Who may use the recognition routes."""

import base64
import hashlib
import hmac
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection

from digitline_server.errors import RefusalError
from digitline_server.settings import Settings

KEY_PARAMETERS = ("token", "api_key")

_GENESYS_SIGNS = {
    "@request-target",
    "@authority",
    "audiohook-organization-id",
    "audiohook-session-id",
    "audiohook-correlation-id",
    "x-api-key",
}
_SIGNATURE_INPUT = re.compile(r'([a-z*][\w.*-]*)=(\(([^()]*)\)((?:;[a-z]+=(?:"[^"]*"|[0-9]{1,15}))*))', re.ASCII)
"""A label, and then the parts of the request that are signed and the signature's parameters."""
_SIGNATURE_SECONDS = 30
"""How far from this server's time a signature may have been made."""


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
    yield from connection.headers.getlist("x-api-key")  # Genesys's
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


def check_genesys_signature(connection: HTTPConnection, settings: Settings) -> None:
    """Genesys signs the handshake with HMAC-SHA256, in the form of HTTP Message Signatures (RFC 9421)."""
    if not (key := settings.genesys_key()):
        return
    headers = connection.headers
    if not (found := _SIGNATURE_INPUT.match(headers.get("signature-input", ""))):
        raise RefusalError("unauthorized", "the request is not signed; give Genesys the client secret")
    label, signed_input, listed, rest = found.groups()
    names, parameters = listed.replace('"', "").split(), dict(re.findall(r';([a-z]+)=("[^"]*"|[0-9]+)', rest))
    if not set(names) >= _GENESYS_SIGNS or len(names) != len(set(names)):
        raise RefusalError("unauthorized", "the signature must cover the URL and Genesys's headers, once each")
    parts = {**headers, **_genesys_target(connection, settings)}
    lines = [*(f'"{name}": {parts.get(name, "")}' for name in names), f'"@signature-params": {signed_input}']
    digest = hmac.digest(key, "\n".join(lines).encode(), hashlib.sha256)
    expected = f"{label}=:{base64.b64encode(digest).decode()}:".encode()
    if not any(hmac.compare_digest(expected, one.strip().encode()) for one in headers.get("signature", "").split(",")):
        raise RefusalError("unauthorized", "the signature is wrong; are the client secret and public_url right?")
    created, expires, now = parameters.get("created", ""), parameters.get("expires", ""), time.time()
    recent = created.isdecimal() and abs(now - int(created)) <= _SIGNATURE_SECONDS
    if not recent or (expires.isdecimal() and int(expires) < now):
        raise RefusalError("unauthorized", "the signature has expired; is the server's clock right?")


def _genesys_target(connection: HTTPConnection, settings: Settings) -> dict[str, str]:
    """The URL as Genesys knows it. Without `public_url`, no proxy may have changed the path or the Host header."""
    public = urlsplit(settings.public_url or "")
    path = public.path.rstrip("/") + connection.scope["raw_path"].decode("latin-1")
    query = connection.scope["query_string"].decode("latin-1")
    return {
        "@request-target": path + (f"?{query}" if query else ""),
        "@authority": (public.netloc or connection.headers.get("host", "")).lower().removesuffix(":443"),
    }
