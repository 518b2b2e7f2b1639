"""Logs as JSON lines on standard error. They never hold digits, keys, options' values, URLs or audio."""

import json
import logging
import warnings
from datetime import UTC, datetime

_logger = logging.getLogger("digitline")


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            "pid": record.process,
            **getattr(record, "fields", {}),
        }
        # uvicorn reports a client's bad UTF-8 with a traceback, though it is no fault of the server's.
        if record.exc_info and record.exc_info[0] is not UnicodeDecodeError:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    # Libraries log URLs, and with them keys, at INFO, and whole messages at DEBUG. They stay at WARNING.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # its complaints quote the upload
    _logger.setLevel(level.upper())
    warnings.showwarning = lambda message, *_: log(str(message), logging.WARNING)


def log(event: str, level: int = logging.INFO, **fields: object) -> None:
    _logger.log(level, event, extra={"fields": fields})
