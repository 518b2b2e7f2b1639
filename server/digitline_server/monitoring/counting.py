"""Puts finals, refusals and the server's own faults in the metrics and the log."""

import asyncio
import logging
import re
from collections.abc import Coroutine
from typing import Any

from digitline import DigitlineError, Event, Options, Result
from digitline_server.monitoring import metrics
from digitline_server.monitoring.logs import log, without_input, without_quotations

_OPTION = re.compile(r"([a-z_]+): (expected )?")
"""A message begins like this only with a name that the server knows. A name that it does not know is in quotes."""
_CHANNEL = re.compile(r"(?<=no channel )\d+")
_LOGGED = ("kind", "status", "cause", "reason", "source", "confidence", "second_pass", "second_pass_skipped")
_MOST_LABELS = 100
"""In one worker's metrics. Each label is a few series that Prometheus must keep."""
_labels: set[str] = set()


def record_final(
    final: Result, options: Options, route: str, call_id: str = "", now: float | None = None, lost: float = 0.0
) -> None:
    """Count and log a final, without its value or its words. `now` is the stream's time, if it is a live one."""
    count_final(final)
    metrics.ANSWERS.labels(_bounded(options.label or ""), options.expect, final.status, final.cause or "").inc()
    if lost:
        metrics.LOST_AUDIO.labels(route).inc(lost)
    log(
        "final",
        route=route,
        call_id=call_id[:100] or None,
        label=options.label,
        expect=options.expect,
        model=options.model,
        **{name: getattr(final, name) for name in _LOGGED},
        **{name: round(getattr(final, name), 2) for name in ("start", "end")},
        closing_seconds=None if now is None else round(now - final.end, 2),
        lost_seconds=round(lost, 2),
    )


def _bounded(label: str) -> str:
    if label and label not in _labels:
        if len(_labels) >= _MOST_LABELS:
            return "(other)"
        _labels.add(label)
    return label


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
