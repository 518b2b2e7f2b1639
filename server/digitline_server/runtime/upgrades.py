"""Serves a request that offers to switch to a protocol other than WebSocket, as if it had made no offer.

Java's HttpClient and `curl --http2` add `Upgrade: h2c` to plain requests, and a server may ignore it (RFC 9110, 7.8).
But uvicorn's parser stops at the end of such a request's headers, and the body is lost. So the request is parsed again
without that header.
"""

import asyncio
from contextlib import suppress

from httptools import HttpParserUpgrade, HttpRequestParser
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class _Parser(HttpRequestParser):
    replay = b""
    """The request to parse again: first its rewritten head, and then also what followed the head."""

    def feed_data(self, data: bytes) -> None:  # type: ignore[override]
        try:
            super().feed_data(data)
        except HttpParserUpgrade as upgrade:
            if not self.replay:
                raise
            self.replay += data[upgrade.args[0] :]


class UpgradeDecliningProtocol(HttpToolsProtocol):
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._renew_parser()

    def data_received(self, data: bytes) -> None:
        while True:
            parser = self.parser
            super().data_received(data)
            if not (data := getattr(parser, "replay", b"")) or self.transport.is_closing():
                return
            self._renew_parser()

    def on_headers_complete(self) -> None:
        parser, kept = self.parser, [(name, value) for name, value in self.headers if name != b"upgrade"]
        if not parser.should_upgrade() or self._should_upgrade() or len(kept) == len(self.headers):
            super().on_headers_complete()
            return
        assert isinstance(parser, _Parser)
        first = b"%b %b HTTP/%b" % (parser.get_method(), self.url, parser.get_http_version().encode())
        parser.replay = b"\r\n".join([first, *map(b": ".join, kept), b"", b""])

    def on_message_complete(self) -> None:
        if not getattr(self.parser, "replay", b""):
            super().on_message_complete()

    def _renew_parser(self) -> None:
        self.parser = _Parser(self)
        with suppress(AttributeError):  # uvicorn's own choice, which httptools has had since 0.6.3
            self.parser.set_dangerous_leniencies(lenient_data_after_close=True)
