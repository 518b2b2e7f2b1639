"""Posts finals to the configured address, signed as the Standard Webhooks specification says."""

import asyncio
import base64
import hashlib
import hmac
import json
import logging
import random
import re
import time
import uuid
from email.utils import mktime_tz, parsedate_tz
from typing import Any

import httpx

from digitline import OptionError
from digitline_server.monitoring import metrics
from digitline_server.monitoring.counting import start_task
from digitline_server.monitoring.logs import log
from digitline_server.settings import Settings

_TIMEOUT = 15.0
_FIRST_DELAY = 0.5
_LONGEST_DELAY = 60.0
"""However long a receiver asks for: deliveries wait in memory, and a caller may be waiting for this one."""
_MOST_PENDING = 5000
_CONNECTIONS = 32

Delivery = asyncio.Task[None]


class Webhook:
    def __init__(self, url: str, settings: Settings) -> None:
        self._url, self._keys, self._attempts = url, _keys(settings), settings.webhook_attempts
        self._client = make_client()
        self._slots = asyncio.Semaphore(_CONNECTIONS)
        self.pending: set[Delivery] = set()
        for outcome in "delivered", "failed":
            metrics.WEBHOOKS.labels(outcome)

    def post(self, payload: dict[str, Any], after: Delivery | None) -> Delivery | None:
        """Deliver in the background, once the call's delivery before it is over."""
        payload = {**payload, "delivery_id": uuid.uuid4().hex}
        if len(self.pending) >= _MOST_PENDING:
            _count_failure(payload, "too many deliveries are waiting")
            return after
        delivery = start_task("webhook", self._deliver(payload, after))
        self.pending.add(delivery)
        delivery.add_done_callback(self.pending.discard)
        return delivery

    async def close(self) -> None:
        for delivery in self.pending:
            delivery.cancel()
        await asyncio.gather(*self.pending, return_exceptions=True)
        await self._client.aclose()

    async def _deliver(self, payload: dict[str, Any], after: Delivery | None) -> None:
        cause = "the server stopped"
        try:
            if after:
                await asyncio.wait([after])
            asked = 0.0
            for attempt in range(self._attempts):
                if attempt:
                    await asyncio.sleep(max(asked, _FIRST_DELAY * 2 ** (attempt - 1) * random.uniform(0.8, 1.2)))
                try:
                    response = await self._send(payload)
                except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
                    cause, asked = type(error).__name__, 0.0
                    continue
                status, asked = response.status_code, _retry_after(response.headers.get("retry-after", ""))
                cause = "" if 200 <= status < 300 else f"status {status}"
                if status < 500 and status not in (408, 425, 429):
                    break
        except Exception as error:
            cause = type(error).__name__
            raise
        finally:
            if cause:
                _count_failure(payload, cause)
            else:
                metrics.WEBHOOKS.labels("delivered").inc()

    async def _send(self, payload: dict[str, Any]) -> httpx.Response:
        async with self._slots, asyncio.timeout(_TIMEOUT):
            body, name, now = json.dumps(payload).encode(), payload["delivery_id"], str(int(time.time()))
            headers = {"content-type": "application/json", "webhook-id": name, "webhook-timestamp": now}
            if self._keys:
                digests = (hmac.digest(key, f"{name}.{now}.".encode() + body, hashlib.sha256) for key in self._keys)
                headers["webhook-signature"] = " ".join(f"v1,{base64.b64encode(d).decode()}" for d in digests)
            response = await self._client.post(self._url, content=body, headers=headers)
            response.stream = httpx.ByteStream(b"")  # the two point at each other, and collecting them stalls calls
            return response


def make_client() -> httpx.AsyncClient:
    """httpx reads its proxies and certificates from the environment. A proxy's address may hold a password."""
    try:
        return httpx.AsyncClient(timeout=None, limits=httpx.Limits(max_connections=None))
    except (ValueError, httpx.InvalidURL):
        raise OptionError(
            "webhook_url: one of HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY cannot be used; "
            "a proxy's address must begin with http://, https://, socks5:// or socks5h://"
        ) from None
    except OSError as error:
        raise OptionError(
            f"webhook_url: the certificates in SSL_CERT_FILE or SSL_CERT_DIR cannot be loaded ({error})"
        ) from None


def _keys(settings: Settings) -> list[bytes]:
    """The specification's libraries take any secret for base64, and other receivers take its bytes as they stand."""
    secret = settings.webhook_secret or ""
    keys = [settings.webhook_key()] if secret else []
    if re.fullmatch(r"[A-Za-z0-9+/]+={0,2}", secret) and len(secret.rstrip("=")) % 4 != 1:
        keys.append(base64.b64decode(secret + "=="))
    return keys


def _retry_after(header: str) -> float:
    """The header holds seconds or a date."""
    try:
        seconds = mktime_tz(date) - time.time() if (date := parsedate_tz(header)) else float(header)
    except (ValueError, OverflowError):
        return 0.0
    return min(seconds, _LONGEST_DELAY) if seconds > 0 else 0.0


def _count_failure(payload: dict[str, Any], cause: str) -> None:
    metrics.WEBHOOKS.labels("failed").inc()
    log(
        "webhook failed",
        logging.ERROR,
        delivery_id=payload["delivery_id"],
        call_id=payload["call_id"][:100],
        cause=cause,
    )
