"""Logs as JSON lines on standard error. They never hold digits, keys, constraints, phrases, URLs or audio."""

import json
import logging
import re
import traceback
import warnings
from datetime import UTC, datetime

_logger = logging.getLogger("digitline")

_QUOTED = re.compile(r"""(?<!\w)b?(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""", re.DOTALL)
_NUMBER = re.compile(r"\d(?:\W{0,2}\d){2,}")
"""Three digits or more, also when they are written in groups."""
_MOST_CAUSES = 5


def without_quotations(text: str) -> str:
    """Error messages put quotes around the input that they repeat."""
    return _QUOTED.sub("...", text)


def without_input(text: str) -> str:
    """For a message that may repeat a client's input in any way. Numbers go as well as quotations."""
    return _NUMBER.sub("...", without_quotations(text))


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage()
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": message if record.name == _logger.name else without_input(message),
            "pid": record.process,
            **getattr(record, "fields", {}),
        }
        # uvicorn reports a client's bad UTF-8 with a traceback, though it is no fault of the server's.
        if record.exc_info and (error := record.exc_info[1]) and not isinstance(error, UnicodeDecodeError):
            line["traceback"] = _format_traceback(error)
        return json.dumps(line)


def _format_traceback(error: BaseException | None) -> str:
    """The error and its causes, the latest first. Python's own format would repeat each message as it is."""
    parts: list[str] = []
    while error and len(parts) < _MOST_CAUSES:
        frames = "".join(traceback.format_tb(error.__traceback__))
        parts.append(f"{frames}{type(error).__name__}: {without_input(str(error))}")
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    return "\nIt followed from:\n".join(parts)


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    # Libraries log URLs, and with them keys, at INFO, and whole messages at DEBUG. They stay at WARNING.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # its complaints quote the upload
    _logger.setLevel(level.upper())
    warnings.showwarning = lambda message, *_: log(without_input(str(message)), logging.WARNING)


def log(event: str, level: int = logging.INFO, error: BaseException | None = None, **fields: object) -> None:
    """`error` adds its traceback to the line."""
    _logger.log(level, event, exc_info=error, extra={"fields": fields})
