"""Puts finals and refusals in the metrics and the log."""

import logging
import re

from digitline import DigitlineError, Event, Result
from digitline_server.monitoring import metrics
from digitline_server.monitoring.logs import log

_VALUES = re.compile(r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|(?<=no channel )\d+""")
"""Where an error's message repeats what it was given."""
_OPTION = re.compile(r"(?:unknown option ')?([A-Za-z_-]+)[:']")
"""The name that a message begins with. One with digits in it may be a secret in the wrong place."""


def count_final(event: Event) -> None:
    if isinstance(event, Result):
        metrics.FINALS.labels(event.status, event.source).inc()
        if event.status == "match" and event.source == "speech":
            metrics.CONFIDENCE.observe(event.confidence)


def count_error(error: DigitlineError, route: str, call_id: str | None = None, quietly: bool = False) -> None:
    """A PBX shows nobody why a call was closed. So a mistake in its set-up is a warning here, without the value."""
    metrics.ERRORS.labels(error.code).inc()
    if quietly:
        return
    fields = {"route": route, "code": error.code} | ({"call_id": call_id[:100]} if call_id else {})
    if error.code in ("bad_option", "bad_model") or (error.code == "bad_audio" and call_id is not None):
        if named := _OPTION.match(str(error)):
            fields["option"] = named[1]
        log("refused", logging.WARNING, **fields, cause=_VALUES.sub("...", str(error)))
    else:
        log("refused", logging.INFO, **fields)
