"""Puts finals, refusals and the server's own faults in the metrics and the log."""

import asyncio
import logging
import re
from collections.abc import Coroutine
from typing import Any

from digitline import DigitlineError, Event, Result
from digitline_server.monitoring import metrics
from digitline_server.monitoring.logs import log, without_input, without_quotations

_OPTION = re.compile(r"([a-z_]+): (expected )?")
"""A message begins like this only with a name that the server knows. A name that it does not know is in quotes."""
_CHANNEL = re.compile(r"(?<=no channel )\d+")


def count_final(event: Event) -> None:
    if isinstance(event, Result):
        metrics.FINALS.labels(event.status, event.source).inc()
        if event.status == "match" and event.source == "speech":
            metrics.CONFIDENCE.observe(event.confidence)


def count_error(error: DigitlineError, route: str, call_id: str | None = None, quietly: bool = False) -> None:
    """A PBX shows nobody why a call was closed. So a mistake in its set-up is a warning here, without the input."""
    metrics.ERRORS.labels(error.code).inc()
    if quietly:
        return
    fields: dict[str, Any] = {"route": route, "code": error.code} | ({"call_id": call_id[:100]} if call_id else {})
    if error.code in ("bad_option", "bad_model") or (error.code == "bad_audio" and call_id is not None):
        message = _CHANNEL.sub("...", str(error))
        if named := _OPTION.match(message):
            fields["option"] = named[1]
        # The numbers after "expected" are the option's own limits.
        cause = without_quotations(message) if named and named[2] else without_input(message)
        log("refused", logging.WARNING, **fields, cause=cause)
    else:
        log("refused", logging.INFO, **fields)


def count_fault(task: str, error: BaseException) -> None:
    """An unexpected error in work that no request is waiting for, and that would otherwise go unnoticed."""
    metrics.FAULTS.labels(task).inc()
    log("a background task failed", logging.ERROR, error, task=task)


def start_task(name: str, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
    """A background task whose failure is reported at once."""

    def report(task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            count_fault(name, error)

    task = asyncio.create_task(work)
    task.add_done_callback(report)
    return task
