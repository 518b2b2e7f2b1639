"""/v1/genesys: Genesys Cloud's Audio Connector, which speaks version 2 of the AudioHook protocol.

One session asks one question. The final goes back in `disconnect`, which hands the call back to the flow. Only Genesys
may end a session: it answers `disconnect` with `close`, and the server's last message is `closed`.
"""

import logging
import re
import time
from collections.abc import Sequence
from typing import Any

from starlette.requests import HTTPConnection

from digitline import AudioError, DigitlineError, Event, Result
from digitline_server.auth import check_genesys_signature
from digitline_server.calls.clock import LONG_LOSS
from digitline_server.errors import MessageError, describe
from digitline_server.gateways.base import Gateway
from digitline_server.gateways.one_answer import first_answer
from digitline_server.gateways.wire import as_text, audio_format, by_name, parse_object, section
from digitline_server.monitoring.logs import log

_PROBE = "00000000-0000-0000-0000-000000000000"
"""The conversation of the empty session with which Genesys tests an integration."""
_CLOSE_SECONDS = 5.0
"""How long the server waits for `close` after it has sent `disconnect`."""
_LONGEST_ID = 100
_TOLD_ERRORS = ("bad_message", "bad_option", "bad_audio", "bad_model")
"""These end the question with a `disconnect`, and the socket stays open for the closing exchange."""


class Genesys(Gateway):
    name = "genesys"
    answer_seconds = 3.0  # a ping must have its pong within 5 s

    _session = ""
    _sent = _received = 0
    """The sequence numbers of the last message in each direction."""
    _opened = _listening = _disconnected = False

    def on_handshake(self, connection: HTTPConnection) -> None:
        check_genesys_signature(connection, self.worker.settings)
        self._name_session(connection.headers.get("audiohook-session-id", "")[:_LONGEST_ID])

    def on_binary(self, data: bytes) -> bytes | None:
        if not (self._opened or self._disconnected):
            raise MessageError("audio came before `open`")
        return data if self._listening else None

    def on_text(self, text: str) -> bytes | None:
        message = parse_object(text)
        self._check_order(message)
        parameters = section(message, "parameters")
        match message.get("type"):
            case "ping":
                self._send("pong")
            case "close":
                self._send("closed")
                self.end()
            case "error":
                code = parameters["code"] if parameters.get("code") in range(400, 600) else None
                log("Genesys reported an error", logging.WARNING, route=self.name, code=code)
            case _ if self._disconnected:
                pass
            case "open":
                self._open(parameters)
            case _ if not self._opened:
                raise MessageError("`open` must come first")
            case kind if self._listening:
                self._follow(kind, parameters)
        return None

    def on_error(self, error: DigitlineError) -> None:
        self._disconnect(reason="error", info=describe(error)["message"])

    def end(self) -> bytes | None:
        """The call has left the action, so nobody would take a result."""
        self.over = self._disconnected = True
        return None

    def reply(self, events: Sequence[Event]) -> None:
        if final := first_answer(events):
            self._disconnect(reason="completed", outputVariables=_variables(final))

    def _name_session(self, session: str) -> None:
        """No message can be sent without the session's id. Until it is known, an error simply closes the socket."""
        if session and not self._session:
            self._session, self.survivable = session, _TOLD_ERRORS

    def _check_order(self, message: dict[str, Any]) -> None:
        """A message that is missing could have been a key, or the notice of lost audio."""
        number, session = message.get("seq"), message.get("id")
        if type(number) is not int or not isinstance(session, str) or not 0 < len(session) <= _LONGEST_ID:
            raise MessageError("the message needs a `seq` and an `id`")
        # `open` is handled a second time if its model had to be loaded first.
        repeated = number == self._received and message.get("type") == "open" and not self._opened
        in_order = repeated or number == self._received + 1
        self._received = max(number, 0)
        self._name_session(session)
        if self._disconnected:
            return
        if message.get("version") != "2":
            raise MessageError('`version` must be "2"')
        if session != self._session:
            raise MessageError("`id` is not this session's")
        if not in_order:
            raise MessageError("`seq` must count up by one, from 1")
        if type(seen := message.get("serverseq")) is not int or not 0 <= seen <= self._sent:
            raise MessageError("`serverseq` must name a message that the server has sent")

    def _open(self, parameters: dict[str, Any]) -> None:
        if self._opened:
            raise MessageError("the session was opened twice")
        media = _choose_media(parameters.get("media"))
        if parameters.get("conversationId") != _PROBE:
            if not media:
                raise AudioError("none of the offered media has the external channel in PCMU or L16")
            channels = media["channels"]
            declared = audio_format(media["format"], media.get("rate"), {})
            declared |= {"channels": len(channels), "channel": channels.index("external")}
            self.parameters.setdefault("language", parameters.get("language"))
            variables = by_name(section(parameters, "inputVariables")) | {"close_on_final": False}  # Genesys closes
            self.start(variables, parameters.get("conversationId"), **declared)
            self._listening = True
        self._opened = True
        self._send("opened", media=[media] if media else [], startPaused=False)

    def _follow(self, kind: object, parameters: dict[str, Any]) -> None:
        match kind:
            case "dtmf":
                self.press(parameters.get("digit"))
            case "discarded":
                self.lose(_seconds(parameters.get("discarded")))
            case "paused":
                self.wall_clock = False
            case "resumed":
                # The timers stand still during a pause, but part of a number may have been said in it.
                withheld = _seconds(parameters.get("discarded"))
                self.clock.restart()
                self.wall_clock = self.real_time
                if self.speaking:
                    self.lose(min(withheld, LONG_LOSS))

    def _disconnect(self, **parameters: Any) -> None:
        if self._disconnected:
            return
        self._disconnected, self._listening, self.wall_clock = True, False, False
        self.close_at = time.monotonic() + _CLOSE_SECONDS
        if self._session:
            self._send("disconnect", **parameters)

    def _send(self, kind: str, **parameters: Any) -> None:
        self._sent += 1
        header = {"version": "2", "id": self._session, "type": kind, "seq": self._sent, "clientseq": self._received}
        self.send(header | {"parameters": parameters})


def _choose_media(offers: object) -> dict[str, Any] | None:
    """The caller is the external channel. It is taken alone if it is offered alone."""
    if not isinstance(offers, list):
        raise MessageError("`media` is not a list")
    usable = [
        offer
        for offer in offers
        if isinstance(offer, dict)
        and offer.get("format") in ("PCMU", "L16")
        and offer.get("channels") in (["external"], ["external", "internal"], ["internal", "external"])
    ]
    return min(usable, key=lambda offer: len(offer["channels"]), default=None)


def _seconds(duration: object) -> float:
    if not (found := re.fullmatch(r"PT((?:[0-9]{0,9}\.)?[0-9]{1,20})S", str(duration))):
        raise MessageError("`discarded` is not a duration such as PT0.2S")
    return float(found[1])


def _variables(final: Result) -> dict[str, str]:
    """A flow's variables are text. The alternatives are listed with commas, and the words are left out."""
    fields = {name: as_text(value) for name, value in final.to_dict().items() if name not in ("type", "words")}
    return fields | {"alternatives": ",".join(other.value for other in final.alternatives)}
